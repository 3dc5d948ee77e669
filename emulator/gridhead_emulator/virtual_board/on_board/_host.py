"""The board's end of the two pipes to the host process."""

import json
import select

import uos

HARDWARE = json.loads(uos.getenv("GRIDHEAD_HARDWARE"))
MAC = bytes.fromhex(HARDWARE["mac"])
FRAME, ACKNOWLEDGED, UNANSWERED = range(3)

# Opened now, since `open` reaches only the flash once that is mounted.
_events = open(HARDWARE["events"], "wb")
_records = open(HARDWARE["records"], "rb")
_poller = select.poll()
_poller.register(_records, select.POLLIN)


def tell(*event: object) -> None:
    _events.write(json.dumps(event) + "\n")


def next_record(timeout_ms: int) -> "tuple[int, bytes, bytes] | None":
    """Its kind, a MAC address and a payload."""
    if not _poller.poll(timeout_ms):
        return None
    record = _records.read(258)
    return record[0], record[1:7], record[8 : 8 + record[7]]
