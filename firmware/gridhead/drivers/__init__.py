"""Everything that touches the board."""
