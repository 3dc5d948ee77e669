"""Facility location for one square: pure functions over integers."""
