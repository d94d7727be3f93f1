"""Puts a runtime and a node on each board."""
