"""An update in flash: its record, its files, and the board's keys."""
