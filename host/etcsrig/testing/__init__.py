"""What an engineer's tests use."""
