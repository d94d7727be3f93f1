"""A safety code of your own. `courier.py` calls these two functions."""


def protect(data: bytes) -> bytes:
    """The message to send: the data, and up to 24 more bytes."""
    return data + bytes([sum(data) % 256])


def check(message: bytes) -> "bytes | None":
    """The data, or None if the message is damaged."""
    data = message[:-1]
    return data if protect(data) == message else None
