"""Talks to a running site through a gateway: commands, and updates over the air."""
