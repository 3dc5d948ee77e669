"""The election's two payloads. Integers are big-endian; docs/frames.md explains each field.

HELLO, one a round
0   2  opening cost
2   8  x and y, or zeros
10  2  group: the square's two low bytes, or the anchor's number
12  1  serial, counting HELLOs alone
13  1  phase
14  2  head in force, or 0
16  2  head wanted, or 0
18  1  number of that request, 0 to 127
19  2  head that refinement prefers; 21 its opening cost; 23 the cost of connecting to it
25  2  cheapest connection plus price; 27 the second cheapest
29  2  half the surplus of offers over the opening cost, signed
31  2  least price of a place, or FULL
33  1  count of answers
34  3n answers: node, its request's number | REFUSED
..  7n echoes: node, stamp of its frame, percent of its HELLOs heard | ECHO_ME

COSTS, a client's candidates for the rest of its group
0   2  group
2   1  part; 3 parts in all
4   6n candidate, connection cost, opening cost
"""

from gridhead.compat import const

COSTS = const(3)  # a frame kind

HELLO_FIELDS = ">HIIHBBHHBHHHHHhHB"
HELLO_BYTES = const(34)
ANSWER_BYTES = const(3)
ECHO_BYTES = const(7)
REFUSED = const(0x80)
ECHO_ME = const(0x80)
FULL = const(0xFFFF)

# Phases, in order.
DISCOVER = const(0)
GATHER = const(1)
REFINE = const(2)
CHECK = const(3)
SETTLE = const(4)
DONE = const(5)
GATHER_AT = const(6)  # the round, counted from 0, in which discovery ends


def find_entry(frame: bytes, number: bytes, start: int, end: int, size: int) -> int:
    """Where the entry that begins with `number` lies in a list of `size`-byte entries, or -1."""
    at = frame.find(number, start, end)
    while at >= 0 and (at - start) % size:
        at = frame.find(number, at + 1, end)
    return at
