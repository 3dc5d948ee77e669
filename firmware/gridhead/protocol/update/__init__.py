"""Carries an update from a gateway to every node. docs/updates.md has the theory."""
