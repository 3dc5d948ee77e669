"""Watches a network from outside, without changing what happens in it."""
