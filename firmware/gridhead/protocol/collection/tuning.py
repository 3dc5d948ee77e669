"""The numbers that trade a node's charge against its promptness. Times are milliseconds."""

from gridhead.compat import const

# Cycles.
ALWAYS_ON_CYCLE_MS = const(1200)
SHORTEST_SLEEPING_CYCLE_S = const(10)  # below this, starting the radio costs as much as leaving it
LONGEST_CYCLE_S = const(3600)  # a newcomer may have to listen through one

# Meeting a sleeping parent. The doubt is the standard deviation of the clock's error.
LEAF_LEAD_TENTHS = const(20)  # of the doubt: a late leaf keeps its parent listening
RELAY_LEAD_TENTHS = const(12)  # less, since a relay has the least charge to spare
PROBE_COST_MS = const(105)  # probes come every sqrt(this * doubt), which evens out the two ends
NAPPING_DOUBT_MS = const(95)  # above this, a child wakes early and naps between its probes
SHARING_DOUBT_MS = const(380)  # above this, a second window would cost a parent too much
OVERDUE_DOUBTS = const(3)  # then a relay serves its children, though its parent is silent
ALLOWANCE_DOUBTS = const(5)  # a parent waits this long for a child; only a dead one costs it all
PATIENCE_DOUBTS = const(8)  # a child waits longer, since its parent may wait for its own
MAX_MISSED = const(3)  # cycles, after which a child or a sleeping parent is given up

# Exchanges.
ANSWER_MS = const(10)  # beyond the usual round trip, before a call is repeated
FIRST_TRIP_MS = const(12)
MIN_CALLS = const(4)  # each of which the hardware retries too, if it is a unicast
APPOINTMENT_MS = const(150)  # either end of an appointment waits this long for the other
TRANSFER_MS = const(800)  # or this long amid a transfer, which a hidden one can drown for a while
RETRY_MS = const(28)  # between calls on a good clock
SLOT_MS = const(8)  # what a parent takes to serve a leaf
VISIT_MS = const(25)  # and a relay that brings a few frames
LINGER_MS = const(8)  # after an answer: the parent may not have heard its acknowledgement
CHALLENGE_MS = const(80)  # for a challenge and the call that follows it

# Turns.
BRANCH_GAP_MS = const(170)  # between a gateway's branches, in case one overruns
SPREAD_MS = const(3000)  # more would spare large sites, but lengthen every search

# Links, by the percentage of frames that arrive.
GOOD_LINK = const(60)
UNKNOWN_LINK = const(60)
UNLISTED_LINK = const(20)  # the last election would have found it, if it were any good
STRONG_LINK = const(80)  # one that is unlisted, but has a strong signal
SPARE_CALL_LINK = const(70)  # below this, a call goes twice
ANSWER_LOSS_PERCENT = const(6)  # a broadcast answer goes in as many copies as leave this risk
MAX_COPIES = const(8)
CROWD = const(28)  # neighbours; with each further so many, a node says less

# Repairs.
OFFER_HOLD_MS = const(900)  # a node that has offered its route listens this long for a taker
MAX_HOLD_MS = const(5000)  # in one cycle, whatever is played back to it
