"""MicroPython runs this file at power-on. `etcsrig build` writes the node's etcsnode.json beside it."""

if __name__ == "__main__":
    from etcsbus.ports.room import Room

    room = Room()
    room.reserve()  # before anything else is loaded

    from etcsbus.ports import boot, micropython_board

    boot.run(micropython_board.Board, room)
