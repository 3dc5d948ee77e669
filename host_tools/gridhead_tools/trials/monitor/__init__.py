"""The monitor: it takes in a site's messages, and serves the live page."""
