"""What a node notes in RTC memory, to carry on after a reset or deep sleep. `waking` reads it.

1   how many integers follow, each of 4 bytes
..  the time, the calendar time, the node's fingerprint, how many readings it holds, and
        its patience with silence
    the `KEPT` attributes of each lasting part
    before deep sleep only: the frame counter, the parent's, the `KEPT` attributes of each
    sleeping part, and the stream positions of the readings
..  as many of those readings as fit, as records
"""

from binascii import crc32
from struct import pack, unpack

from gridhead.compat import TYPE_CHECKING
from gridhead.drivers.storage import MEMO_BYTES, SPILL_FILE
from gridhead.protocol.records import pack_records
from gridhead.protocol.ticks import MASK

if TYPE_CHECKING:
    from gridhead.config import Config
    from gridhead.duty import Duty
    from gridhead.node import Node
    from gridhead.protocol.collection.collector import Collector


def fingerprint(config: "Config") -> int:
    """Changes when the board is deployed as another node."""
    return (crc32(config.key + config.name.encode()) ^ config.number) & MASK


def lasting_parts(duty: "Duty") -> tuple:
    return (duty.reporter, duty.stream, duty.schedule)


def sleeping_parts(duty: "Duty", collector: "Collector") -> tuple:
    return (duty, duty.sampler, collector, collector.route, collector.search, collector.scout)


def save(node: "Node", duty: "Duty", sleeper: "Collector | None", spill: bool = False) -> bool:
    """True if every reading fitted. Give the collector before deep sleep.

    With `spill`, readings that do not fit go to flash, under the same integers.
    """
    stream, link = duty.stream, node.link
    now = node.clock.now()
    tenths = stream.tenths(now)
    numbers = [now, node.clock.calendar_ms(), duty.fingerprint, len(stream.own), duty.patience]
    numbers += _kept(lasting_parts(duty))
    if sleeper:
        numbers += [link.era, link.count]
        numbers += list(unpack(">IH", link.trusted.get(sleeper.route.parent, bytes(6))))
        numbers += _kept(sleeping_parts(duty, sleeper)) + stream.own_ends
    head = pack(">B%di" % len(numbers), len(numbers), *numbers)
    packed, count = pack_records(stream.own, tenths, MEMO_BYTES - len(head))
    node.storage.write_memo(head + packed)
    whole = count == len(stream.own)
    if spill and not whole:
        node.storage.write_file(SPILL_FILE, head + pack_records(stream.own, tenths, MASK)[0])
    return whole


def _kept(parts: tuple) -> "list[int]":
    return [getattr(part, name) for part in parts for name in part.KEPT]
