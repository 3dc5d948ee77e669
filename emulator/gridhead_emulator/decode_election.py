"""The documented name of the decoder of the election's payloads."""

from gridhead_emulator.observers.decode_election import describe

__all__ = ["describe"]
