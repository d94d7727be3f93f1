"""One module a command. Each has a function `command` and the `PANEL` of the help that lists it.

A module imports its heavy libraries inside `command`, so that the others start quickly.
"""

SIMULATE = "Without boards"
BOARDS = "With boards"
CLASSROOM = "The classroom"
STUDIES = "Studies"
PANELS = (SIMULATE, BOARDS, CLASSROOM, STUDIES)
