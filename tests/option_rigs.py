"""The built-in rigs `sfda` and `voted` as Python values, to be varied."""

import tomllib

from etcsrig.resources import RIGS


def built_in(name, nodes=None, connection=None, without=(), **tables):
    """`nodes` maps names to keys to change, and a key of `connection` that is None is left out."""
    document = tomllib.loads((RIGS / f"{name}.toml").read_text("utf-8"))
    kept = [node for node in document["node"] if node["name"] not in without]
    document["node"] = [node | (nodes or {}).get(node["name"], {}) for node in kept]
    keys = document["connection"][0] | (connection or {})
    document["connection"] = [{key: value for key, value in keys.items() if value is not None}]
    return document | tables


def disconnects(simulation):
    return [each for connection in simulation.summary()["connections"] for each in connection["disconnects"]]
