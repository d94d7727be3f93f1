"""One node, two nodes."""


def counted(number: int, singular: str, plural: str = "") -> str:
    """ "1 node", "2 nodes". Give `plural` where an s will not do: `counted(n, "delivery was", "deliveries were")`."""
    return f"{number} {singular if number == 1 else plural or singular + 's'}"
