"""The `gridhead` command and the tools behind it."""
