"""The voted clock: two to four master clocks instead of one reference. Outside the standard.

After Safe4RAIL D1.9 4.1.3; see docs/voted-clock.md. A master's node loads `master_clock`, any other `local_clock`.
"""
