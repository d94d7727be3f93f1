"""Finds boards and talks to them: ports, drives, the REPL, and who a board is."""
