"""Reads layouts and link tables."""

from gridhead_tools.inputs.links import read_links
from gridhead_tools.inputs.options import ReadOptions
from gridhead_tools.inputs.places import read_places

__all__ = ["ReadOptions", "read_links", "read_places"]
