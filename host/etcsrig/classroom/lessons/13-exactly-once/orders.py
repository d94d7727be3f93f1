"""The master, `cab`, sends its orders one by one. The slave, `doors`, carries them out."""

from etcsbus.apps import App


class Orders(App):
    def on_start(self) -> None:
        self.next = 0  # the number of the order whose turn it is

    def on_period(self) -> None:
        orders = self.options["orders"]
        if self.role == "master" and self.next < len(orders) and self.send(orders[self.next].encode()):
            self.next += 1

    def on_data(self, data: bytes, age_ms: int) -> None:
        if self.role == "slave":
            self.carry_out(data.decode())

    def carry_out(self, order: str) -> None:
        """Leave this as it is: the check reads its words."""
        self.log("carries out " + order)
