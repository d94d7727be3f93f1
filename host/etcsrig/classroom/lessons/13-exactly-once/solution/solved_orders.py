"""The master repeats a numbered order until the slave asks for the next. The slave carries each number out once."""

from etcsbus.apps import App


class Orders(App):
    def on_start(self) -> None:
        self.next = 0  # the number of the order whose turn it is

    def on_period(self) -> None:
        orders = self.options["orders"]
        if self.role == "master" and self.next < len(orders):
            self.send(bytes([self.next]) + orders[self.next].encode())

    def on_data(self, data: bytes, age_ms: int) -> None:
        if self.role == "master":
            self.next = data[0]
            return
        if data[0] == self.next:
            self.carry_out(data[1:].decode())
            self.next += 1
        self.send(bytes([self.next]))

    def carry_out(self, order: str) -> None:
        """Leave this as it is: the check reads its words."""
        self.log("carries out " + order)
