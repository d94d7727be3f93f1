"""The Safe Link Layer (SUBSET-057).

`link` checks the telegrams of one connection, whose `machine` runs the `tables`; `multicast` is its one-way
sibling. Both speak `telegrams` through a `channel`, which hides whether there is one bus or two.
"""
