"""Feeds the firmware's MQTT driver arbitrary bytes from its broker, name server and time server.

    python -m tests.fuzz.mqtt_client -max_total_time=60        (needs atheris)

Nothing may raise, no command may be obeyed, and every table must stay within its bound.
"""

import sys

import atheris

with atheris.instrument_imports(include=["gridhead"]):
    from tests.firmware.internet.hostile import survive

    survive(b"\0")  # the driver imports most of itself lazily
    survive(b"\2{}")

if __name__ == "__main__":
    atheris.Setup(sys.argv, survive)
    atheris.Fuzz()
