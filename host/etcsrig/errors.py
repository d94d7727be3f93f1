"""The two errors that the command line shows without a traceback."""


class BadInput(ValueError):
    """The user's file or argument is wrong. The message names the cause and the remedy. Exit status 2."""


class Failed(RuntimeError):
    """The input was right but the job could not be done. Exit status 1."""
