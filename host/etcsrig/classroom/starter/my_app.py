"""The master asks and the slave answers. This file runs as it is in the simulator and on a board."""

from etcsbus.apps import App


class PingPong(App):
    def on_period(self) -> None:
        if self.role == "master":
            self.send(b"ping")

    def on_data(self, data: bytes, age_ms: int) -> None:
        self.log(f"{data.decode()}, {age_ms} ms old")
        if self.role == "slave":
            self.send(b"pong")
