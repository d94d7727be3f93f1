"""The conformance tester: plays every other node of a rig against one, and judges it from the wire alone.

`cases/` has the cases, `standard` what the two documents say, and `tester` with `connection` and `multicast` the part
that plays. None of them uses the stack's safe layers, so a mistake there cannot hide by being made on both sides.
"""
