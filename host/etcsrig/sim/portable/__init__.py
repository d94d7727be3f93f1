"""The simulator's core. It runs on CPython and on MicroPython alike, and gives the same bytes on both.

So it uses integers only, brings its own random numbers, and imports nothing of the host package.
"""
