"""Runs each node's firmware in a real MicroPython process, on the same fake board."""
