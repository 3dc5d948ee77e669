"""Firmware for ESP32 sensor nodes that elect cluster heads and sleep."""

__version__ = "0.2.0"
