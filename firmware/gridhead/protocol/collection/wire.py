"""The payloads of collection frames. Integers are big-endian; times are milliseconds.

SEEK   POSITION, then the number of the only node that should answer, or 0
OFFER  POSITION, PLAN
DATA   DATA_FIELDS, records
ACK    ACK_FIELDS, PLAN, and the newest command if the child lacks it
"""

from gridhead.compat import const

POSITION = ">II"  # zeros without geometry
POSITION_BYTES = const(8)
# flags, hops, wave, gateway, period in s, time into the cycle, time until the election, route cost
PLAN = ">BBBHHiiH"
PLAN_BYTES = const(17)
DATA_FIELDS = ">BIHI"  # flags, session, low half of the first record's position, last command
DATA_BYTES = const(11)
# The DATA frame's count, session, received, committed, the child's slot in the cycle.
ACK_FIELDS = ">HIIIH"
ACK_BYTES = const(16)

NO_ROUTE = const(255)  # as hops

# PLAN flags.
GAP = const(3)  # how many nodes on the offered route have yet to attach
FRESH = const(4)  # the sender has heard from its gateway in this cycle
MEMBER = const(8)  # the sender is the receiver's head
RESTART = const(16)  # the sender does not know the receiver's stream
LOST = const(32)  # the sender has no route, and the receiver should seek its own

# DATA flags.
MORE = const(1)  # the sender will be back in this cycle
HEAD = const(2)
LEAF = const(4)
RETRY = const(8)
UNSURE = const(32)  # the sender's clock may be far off in the next cycle
FIRST = const(16)  # the position is 0 itself, not just in its low half
