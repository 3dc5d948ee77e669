"""MicroPython's ESP32 modules, one set for each emulated node."""
