"""What lies beyond an emulated board's radio: a router, and a real MQTT broker."""
