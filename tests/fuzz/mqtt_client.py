"""Feeds the firmware's MQTT driver arbitrary bytes from its broker, name server and time server.

    python -m tests.fuzz.mqtt_client -max_total_time=60        (needs atheris)

Nothing may raise, no command may be obeyed, and every table must stay within its bound.
"""

from tests.firmware.internet.hostile import sound_inputs, survive
from tests.fuzz.nodes import fuzz

if __name__ == "__main__":
    fuzz(survive, sound_inputs(), max_bytes=2000)
