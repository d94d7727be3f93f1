"""Trains for tests."""

import rigs


def document(order, lines=2, cars=None, train=None, **tables):
    """`cars` maps names to further keys, and may add cars that are not in `order`."""
    cars = {entry.removeprefix("-"): {} for entry in order} | (cars or {})
    return {
        "injectable": True,
        "train": {"order": list(order), **(train or {})},
        "car": [{"name": name, "lines": lines, **cars[name]} for name in sorted(cars)],
        **tables,
    }


def simulation(order, lines=2, **keys):
    return rigs.simulation(document(order, lines, **keys))


def driven(order, lines=2, end=1, **keys):
    """With a driver in car a, whom all boards trust if they can."""
    sim = simulation(order, lines, **keys).run(0.8)
    sim.act("take_cab", car="a", end=end)
    return sim.run(0.8)


def state(sim, key):
    return sim.summary()["train"][key]


def open_doors(sim):
    return {board: " ".join(sides) for board, sides in state(sim, "open_doors").items() if sides}
