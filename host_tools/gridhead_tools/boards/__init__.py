"""Works on real boards over a serial port: flashing, deploying and checking them."""
