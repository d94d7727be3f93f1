"""Every order must be carried out once, in its turn, whatever happens to the connection."""

from itertools import zip_longest

from etcsrig.classroom.exercises.trial import Run, Trial, at

_MARK = "carries out "
# Some come twice running, so an order cannot be told from its copy by its text.
_ORDERS = [f"{verb} {number}" for number in range(1, 5) for verb in ("open", "ring", "ring", "close")]
_SECONDS = 20


def _judge(run: Run) -> str | None:
    done = [event for event in run.events("log", node="doors") if event["text"].startswith(_MARK)]
    for index, (order, event) in enumerate(zip_longest(_ORDERS, done)):
        if event is None:
            return f"after {_SECONDS} s, only {len(done)} of the {len(_ORDERS)} orders had been carried out"
        found = event["text"].removeprefix(_MARK)
        if index and found == _ORDERS[index - 1] != order:
            return f'at {at(event["t_ms"])}, "{found}" was carried out once too often'
        if found != order:
            due = f'"{order}" was due' if order else "all orders were done"
            return f'at {at(event["t_ms"])}, "{found}" was carried out when {due}'
    if not run.events("delivered", node="doors"):
        return "the orders did not come over the connection"
    return None


def _trial(title: str, *faults: dict[str, object]) -> Trial:
    return Trial(title, _SECONDS, _judge, [{"sap": 33, "at_ms": 3500} | fault for fault in faults], {"orders": _ORDERS})


TRIALS = [
    _trial("no fault"),
    _trial("an order is damaged", {"node": "cab", "kind": "corruption"}),
    _trial("an order comes too late", {"node": "cab", "kind": "delay", "amount_ms": 600}),
    _trial("nothing from the cab arrives for 2 s", {"node": "cab", "kind": "omission", "for_ms": 2000}),
    _trial("nothing from the doors arrives for 2 s", {"node": "doors", "kind": "omission", "for_ms": 2000}),
]
