"""Looks into builds."""


def modules(files):
    """The stack's modules among a node's files, such as "sll/link"."""
    return {path.removeprefix("lib/etcsbus/").rpartition(".")[0] for path in files if path.startswith("lib/")}
