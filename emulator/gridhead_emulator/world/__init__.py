"""What surrounds the boards: virtual time, the air, the weather, and the charge that they draw."""
