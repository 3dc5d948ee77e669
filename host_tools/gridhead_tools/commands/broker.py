"""`gridhead broker`: an MQTT broker on loopback."""

import argparse
import sys
import time

from gridhead_emulator.internet.broker import embedded_broker


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port", type=int, default=1883, help="the port on 127.0.0.1; 0 takes a free one"
    )


def run(args: argparse.Namespace) -> int:
    with embedded_broker(args.port) as (host, port):
        print(f"{host}:{port}", flush=True)
        print("Serving MQTT to this computer only. Press Ctrl-C to stop.", file=sys.stderr)
        while True:
            time.sleep(3600)
