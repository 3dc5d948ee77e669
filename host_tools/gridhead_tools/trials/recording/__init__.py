"""The recording of a field trial: what goes into it, and what it knows of each node."""
