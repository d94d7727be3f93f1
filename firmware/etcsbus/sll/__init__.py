"""The Safe Link Layer (SUBSET-057).

`link` runs the `tables` for one connection and `multicast` is its one-way sibling. Both speak `telegrams`
through a `channel`, which hides whether there is one bus or two.
"""
