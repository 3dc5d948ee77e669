"""A site folder: the settings, layout, sensors and secrets that its nodes share."""

from gridhead_tools.site.loading import Site, load_site

__all__ = ["Site", "load_site"]
