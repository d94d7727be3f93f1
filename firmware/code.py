"""CircuitPython runs this file at power-on. `etcsrig build` writes the node's etcsnode.json beside it."""

if __name__ == "__main__":
    import supervisor

    supervisor.runtime.autoreload = False  # or any write to CIRCUITPY, a virus scanner's too, restarts the node

    from etcsbus.ports import boot, circuitpython_board

    boot.run(circuitpython_board.Board)
