"""MicroPython runs this file at power-on. `etcsrig build` writes the node's etcsnode.json beside it."""

if __name__ == "__main__":
    from etcsbus.ports.room import Room

    room = Room()
    room.reserve()  # before anything else is loaded
    room.make_way(110000)  # the largest linked stack takes about 80 KB, and more while it loads

    from etcsbus.ports import firmware

    try:
        from etcsbus.ports import rp2040_flash
    except ImportError:  # only a build for that chip has it
        pass
    else:
        rp2040_flash.run_from_flash()
        rp2040_flash.unload(globals())

    firmware.run(firmware.Board, room)
