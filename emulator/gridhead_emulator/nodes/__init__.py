"""Runs the firmware and a user's sensors on a fake board, from boot to death."""
