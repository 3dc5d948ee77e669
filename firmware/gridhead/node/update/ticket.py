"""A lost node takes the site's new key and channel from its ticket; see `forwarding`."""

import json
from binascii import hexlify
from struct import unpack_from

from gridhead.compat import TYPE_CHECKING
from gridhead.config import CONFIG_FILE
from gridhead.drivers.update.keys import Keys
from gridhead.drivers.update.record import Record, read_json
from gridhead.protocol.update.news import FROM_NOW, ON_TRIAL
from gridhead.protocol.update.sealing import TICKET, TICKET_BYTES, TICKET_FIELDS

if TYPE_CHECKING:
    from gridhead.node.parts import Parts


def follow_ticket(parts: "Parts", sealed: bytes) -> bool:
    """False if it is not this board's, or not new."""
    config, storage = parts.config, parts.storage
    try:
        ticket = Keys(parts.board.aes, storage).sealer.open(TICKET, sealed)
    except ValueError:
        return False
    if not ticket or parts.collector.news.stage == ON_TRIAL:
        return False
    sequence, channel = unpack_from(TICKET_FIELDS, ticket, 0)
    record = Record(storage)
    if sequence <= max(config.update, record.get("ticket")):
        return False
    config.key, config.channel = ticket[TICKET_BYTES:], channel or config.channel
    fields = read_json(storage, CONFIG_FILE)
    fields.update({"key": hexlify(config.key).decode(), "channel": config.channel})
    storage.write_file(CONFIG_FILE, json.dumps(fields).encode())
    record.put({"ticket": sequence})
    if record.is_to_forward():
        parts.collector.news.forwards_until = FROM_NOW
    parts.link.use_key(config.key)
    if channel:
        parts.collector.route.channel = channel
    return True
