"""Empty on purpose. MicroPython can make a new module only by importing one, so `apps` imports this."""
