"""What `main.py` starts. In a build, this one module holds all of the stack that the node needs."""

from etcsbus.ports.boot import run
from etcsbus.ports.micropython_board import Board

__all__ = ["Board", "run"]
