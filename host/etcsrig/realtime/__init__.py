"""This computer on the bus, in real time."""
