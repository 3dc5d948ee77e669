"""Every frame that goes on the air, decoded: as text to read, or as JSON lines."""

import functools
import json
import shutil
import struct
import tempfile
from pathlib import Path
from typing import Any

from gridhead.protocol import frames
from gridhead.protocol.collection import wire
from gridhead.protocol.link import Link
from gridhead_build.update.aes import CbcEncryptor
from gridhead_emulator import Network
from gridhead_emulator.observers import decode_collection, decode_election, decode_update
from gridhead_tools.outputs import binary_output, write_errors

LOG_VERSION = 1


def decode_frame(frame: bytes, key: bytes = b"") -> dict[str, Any]:
    """The envelope and the payload's fields. Nodes are numbers, and `key` opens the records."""
    if len(frame) < frames.ENVELOPE_BYTES or frame[0] != frames.FORMAT:
        return {"receiver": None, "kind": "foreign", "fields": {"malformed": frame.hex()}}
    _, kind, _, receiver, era, count = struct.unpack_from(frames.HEADER, frame)
    if kind == frames.DATA and frame[frames.HEADER_BYTES] & wire.ENCRYPTED:
        frame = _decrypted(frame, key)
    name, fields = _describe(kind, frame[frames.HEADER_BYTES : -frames.TAG_BYTES])
    return {
        "receiver": None if receiver == frames.EVERYONE else receiver,
        "kind": name,
        "era": era,
        "count": count,
        "fields": fields,
    }


def _decrypted(frame: bytes, key: bytes) -> bytes:
    """Without its records, if it is under another key."""
    link, at = _link(key), frames.HEADER_BYTES + wire.DATA_BYTES
    return (
        link.decrypt(frame, at)
        if link.is_authentic(frame)
        else frame[:at] + frame[-frames.TAG_BYTES :]
    )


@functools.lru_cache(4)
def _link(key: bytes) -> Link:
    link = Link(0, key, int)
    link.aes = CbcEncryptor
    return link


def _describe(kind: int, payload: bytes) -> tuple[str, dict[str, Any]]:
    of_election = frames.CHALLENGE < kind < frames.FIRST_COLLECTION
    try:
        if kind >= frames.FIRST_UPDATE:
            return decode_update.describe(kind, payload)
        return (decode_election if of_election else decode_collection).describe(kind, payload)
    except ValueError:
        return f"kind {kind}", {"malformed": payload.hex()}


class FrameLog:
    def __init__(self, path: Path, network: Network) -> None:
        self._path = path
        self._ids = [place.id for place in network.layout.places]
        self._key = network.settings.key
        self._format = _json if path.suffix.lower() == ".jsonl" else _text
        # It can outgrow the memory, and must not replace an older log before it is whole.
        folder = None if path.exists() and not path.is_file() else path.parent
        self._spool = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self._failure: OSError | None = None
        network.on_frame(self._note)

    def write(self) -> None:
        with write_errors(self._path), self._spool, binary_output(self._path) as file:
            if self._failure:
                raise self._failure
            self._spool.seek(0)
            shutil.copyfileobj(self._spool, file)

    def _note(self, time_s: float, sender: int, frame: bytes) -> None:
        entry = decode_frame(frame, self._key)
        receiver = entry.pop("receiver")
        known = receiver is not None and 0 < receiver <= len(self._ids)
        envelope = {
            "version": LOG_VERSION,
            "time_s": round(time_s, 6),
            "from": self._ids[sender],
            "number": sender + 1,
            "to": self._ids[receiver - 1] if known else receiver,
            "bytes": len(frame),
        }
        try:
            self._spool.write(f"{self._format(envelope | entry)}\n".encode())
        except OSError as error:
            self._failure = error  # raised from here, it would crash the sending node


def _json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), default=bytes.hex)


def _text(entry: dict[str, Any]) -> str:
    sender = f"{_word(entry['from'])}#{entry['number']}"
    receiver = "*" if entry["to"] is None else _word(entry["to"])
    fields = " ".join(f"{name}={_word(value)}" for name, value in entry["fields"].items())
    return (
        f"{entry['time_s']:13.6f}  {sender:>9} > {receiver:<5} {entry['kind']:<9} "
        f"{entry['bytes']:3} B  {fields}"
    )


def _word(value: object) -> str:
    """Plain words stand bare; quoting the rest keeps a frame to one line, whatever the names."""
    return value if isinstance(value, str) and value.replace("_", "").isalnum() else _json(value)
