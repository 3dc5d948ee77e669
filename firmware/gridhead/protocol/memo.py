"""What a node notes in RTC memory, to carry on after deep sleep or a reset.

Each part names its integer attributes in `KEPT`. The memo is a count, those integers and any
others, and then the node's own readings as records.
"""

from struct import pack, unpack_from

from gridhead.compat import TYPE_CHECKING
from gridhead.protocol.records import pack_records, unpack_records

if TYPE_CHECKING:
    from gridhead.protocol.stream import Stream


def write(parts: tuple, extra: "list[int]", stream: "Stream", room: int) -> "tuple[bytes, bool]":
    """The memo, and whether every reading fitted."""
    numbers = [getattr(part, name) for part in parts for name in part.KEPT] + extra
    head = pack(">B%di" % len(numbers), len(numbers), *numbers)
    packed, count = pack_records(stream.own, stream.last_tenths, room - len(head))
    return head + packed, count == len(stream.own)


def numbers_in(memo: bytes) -> "list[int]":
    return list(unpack_from(">%di" % memo[0], memo, 1))


def restore(parts: tuple, numbers: "list[int]") -> None:
    """Give the parts their attributes, which leave `numbers`."""
    for part in parts:
        for name in part.KEPT:
            setattr(part, name, numbers.pop(0))


def restore_readings(memo: bytes, stream: "Stream") -> None:
    stream.own = unpack_records(memo, 1 + 4 * memo[0], len(memo), stream.last_tenths)
