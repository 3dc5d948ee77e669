"""The link table that a recording holds, and what it says about the site."""
