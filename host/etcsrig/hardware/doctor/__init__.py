"""Finds out why a rig does not work."""
