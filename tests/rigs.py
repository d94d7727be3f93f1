"""Rig files for tests, written as Python values."""

import json

from etcsrig import Simulation, parse_rig


def _value(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_value(inner)}" for key, inner in value.items()) + "}"
    return json.dumps(value)


def toml(document):
    """Dicts become tables, and lists of dicts arrays of tables."""
    top, tables = [], []
    for key, value in document.items():
        if isinstance(value, dict | list):
            for table in [value] if isinstance(value, dict) else value:
                tables.append(f"[{key}]" if table is value else f"[[{key}]]")
                tables += [f"{name} = {_value(inner)}" for name, inner in table.items()]
        else:
            top.append(f"{key} = {_value(value)}")
    return "\n".join(top + tables) + "\n"


def classroom(nodes=None, connection=None, multicast=None, **tables):
    """The classroom rig. `nodes` maps names to keys to change; other keywords are whole tables."""
    changes = nodes or {}
    plain = [
        {"name": "clock", "address": 1, "reference_clock": True},
        {"name": "onboard", "address": 2, "drift_ppm": -30, "start_ms": 250, "clock_start_ms": 7000},
        {"name": "odometer", "address": 3, "drift_ppm": 45},
        {"name": "stm", "address": 8, "drift_ppm": 80, "start_ms": 900},
    ]
    return {
        "format": 1,
        "node": [node | changes.get(node["name"], {}) for node in plain],
        "connection": [{"master": "stm", "slave": "onboard", "sap": 33, **(connection or {})}],
        "multicast": [
            {"sender": "odometer", "receivers": ["onboard", "stm"], "sap": 39, "app": "odometer", **(multicast or {})}
        ],
        **tables,
    }


def crowd(count, **tables):
    """A reference clock, an on-board and an odometer, and STMs that each talk to the on-board."""
    stms = [f"stm{n}" for n in range(count - 3)]
    document = classroom(multicast={"receivers": ["onboard", *stms]}, **tables)
    document["node"][3:] = [
        {"name": name, "address": 50 + n, "drift_ppm": n * 37 % 200 - 100, "start_ms": n * 131 % 2000}
        for n, name in enumerate(stms)
    ]
    document["connection"] = [{"master": name, "slave": "onboard", "sap": 33, "period_ms": 500} for name in stms]
    return document


def rig(document, folder="."):
    return parse_rig(toml(document), folder)


def simulation(document, seed=1, folder=".", **options):
    return Simulation(rig(document, folder), seed, **options)
