"""PROFIBUS FDL, the Safe Link Layer and the Safe Time Layer, for MicroPython, CircuitPython and CPython.

Programs use `etcsbus.apps.App` and `etcsbus.node.Node`. Nothing is imported here, so that a board loads
only what its roles need.
"""
