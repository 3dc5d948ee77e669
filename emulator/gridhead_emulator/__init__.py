"""Runs the firmware of many nodes on fake boards, in virtual time."""
