"""Makes an update as the firmware's `protocol.update` reads it, and feeds it to a gateway."""
