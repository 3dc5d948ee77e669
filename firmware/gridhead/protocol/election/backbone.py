"""Grows the backbone outward from the gateways. docs/election.md has the theory and the bound.

A node is *covered* once a neighbour is open, and may then open itself. It waits first, the longer
the dearer it is for each neighbour that it would newly cover, so the best bargain opens first and
the others see their gain shrink. An open node closes again if all its children can do without it.
"""

from struct import pack, unpack_from

from gridhead.compat import TYPE_CHECKING, const
from gridhead.protocol.election.prices import DOUBLING, log2, price
from gridhead.protocol.frames import CLAIM, ENVELOPE_BYTES, HEADER_BYTES
from gridhead.protocol.ticks import add, diff

if TYPE_CHECKING:
    from gridhead.protocol.chance import Chance
    from gridhead.protocol.link import Link

# CLAIM: state, flags, parent (while uncovered: whom it would have), hops, rank, opening cost, and
# the gain for which a node does not wait.
CLAIM_FIELDS = ">BBHBHHB"
CLAIM_BYTES = const(10)
UNHEARD = const(0)
UNCOVERED = const(1)
COVERED = const(2)
OPEN = const(3)
SPARE = const(1)  # flags: the sender could take another parent
NEW_GROUP = const(2)  # no node of its group is covered
SERVES = const(4)  # it is open, and has children or will stay so
KEPT = const(8)  # it is a head of the squares' answer that stays open for its members
SETTLED = const(16)  # it is open, and expects no further change

_ROUND_MS = const(150)
_PROMPT_MS = const(40)  # news goes out within this
_REVIEW_MS = const(30)
_DOUBLING_MS = const(350)  # of the wait, for half the gain or twice the price
_SILENT_ROUNDS = const(6)
_QUIET_MS = const(1200)
_NOTICE_MS = const(400)
_INSIST_AFTER_MS = const(8000)  # longer than any wait
_GIVE_UP_MS = const(16000)  # from being covered
_OPEN_IN_A_GROUP = const(6)
_GOOD_LINK = const(60)
_WHOLE = const(16)  # the gain of one neighbour on a good link
_HOP_COST = const(400)  # beside a head's opening cost of about 2,000
_DETOUR = const(3)  # further hops that a child accepts so that its parent can close
_NEAR_HOPS = const(4)  # further out, waits for a price shrink, or a long chain would take minutes
_MAX_HOPS = const(254)
_WORK_PER_PEER = const(4)


class Peer:
    state = flags = parent = hops = rank = opening = heard_at = 0
    offered = False  # this node was open, and the peer stayed uncovered

    def __init__(self, number: int, quality: int, cost: int, is_mate: bool) -> None:
        self.number = number
        self.quality = quality
        self.is_mate = is_mate
        # A lossy link costs its retries, however short it is.
        self.cost = cost // 8 + max(0, _GOOD_LINK + 15 - quality) ** 2 // 2


class Backbone:
    def __init__(
        self,
        link: "Link",
        chance: "Chance",
        neighbours: "list[tuple[int, int, int, bool]]",
        opening: int,
        surcharge: int,
        now: int,
    ) -> None:
        """`neighbours` are number, quality, connection cost, and whether in the same group."""
        self.peers = [Peer(*neighbour) for neighbour in neighbours]
        self.state = UNHEARD
        self.parent = self.hops = self.work = 0
        self.finished = False
        self._link = link
        self._chance = chance
        self._opening = opening
        self._surcharge = surcharge
        self._head = 0  # the squares' choice
        self._is_kept = False
        self._is_gateway = False
        self._rank = self._flags = self._full_gain = 0
        self._crowding = 1 + len(neighbours) // 24
        self._jitter_ms = chance.below(2 * _PROMPT_MS)
        self._claim_at = self._review_at = self._news_at = self._since = self._covered_at = now
        self._calm_at = self._needed_at = now
        self._claimed: tuple = ()

    def adopt(self, head: int, is_kept: bool) -> None:
        """`is_kept`: this node is a head that must open, whatever it would newly cover."""
        self._head, self._is_kept = head, is_kept

    def start(self, now: int) -> None:
        """At a gateway."""
        self._is_gateway = True
        self._full_gain = min(max(len(self.peers) * 2 // 3, 6), 255)
        self._enter(OPEN, now)
        self._covered_at = now

    def children(self) -> "list[int]":
        me = self._link.number
        return [peer.number for peer in self.peers if peer.parent == me and peer.state > UNCOVERED]

    def receive(self, sender: int, frame: bytes, now: int) -> None:
        if len(frame) < ENVELOPE_BYTES + CLAIM_BYTES:
            raise ValueError("frame cut short")
        state, flags, parent, hops, rank, opening, full_gain = unpack_from(
            CLAIM_FIELDS, frame, HEADER_BYTES
        )
        peer = self._find(sender)
        if not peer:
            if parent != self._link.number or len(self.peers) >= 96:
                return
            peer = Peer(sender, 1, 0, False)  # it hears this node better than this one thought
            self.peers.append(peer)
        if state != peer.state and OPEN in (state, peer.state):
            self._news_at = now
            self._calm_at = add(now, _ROUND_MS * self._crowding)  # its effect is yet to be heard
        if state > UNCOVERED:
            peer.offered = False
        peer.state, peer.flags, peer.parent, peer.hops = state, flags, parent, hops
        peer.rank, peer.opening, peer.heard_at = rank, opening, now
        self._full_gain = self._full_gain or full_gain
        if self.state == UNHEARD and state > UNCOVERED:
            self._enter(UNCOVERED, now)

    def step(self, now: int) -> int:
        """Gives ms until the next call."""
        if self.state == UNHEARD:
            return _ROUND_MS // 2
        if diff(now, self._review_at) >= 0:
            self._review_at = add(now, _REVIEW_MS * self._crowding)
            self.work += _WORK_PER_PEER * len(self.peers)
            self._review(now)
        claim = (self.state, self._flags, self.parent, self.hops, self._rank)
        if claim != self._claimed:
            self._claimed = claim
            soon = add(now, self._chance.below(_PROMPT_MS * self._crowding))
            if diff(self._claim_at, soon) > 0 or diff(self._claim_at, now) <= 0:
                self._claim_at = soon
        if diff(now, self._claim_at) >= 0:
            self._link.send(CLAIM, pack(CLAIM_FIELDS, *(claim + (self._opening, self._full_gain))))
            round_ms = _ROUND_MS * self._crowding
            self._claim_at = add(now, round_ms * 3 // 4 + self._chance.below(round_ms // 2))
        return max(1, min(diff(self._claim_at, now), diff(self._review_at, now)))

    def _find(self, number: int) -> "Peer | None":
        for peer in self.peers:
            if peer.number == number:
                return peer
        return None

    def _enter(self, state: int, now: int) -> None:
        if self.state <= UNCOVERED:
            self._covered_at = now
        self.state = state
        self._since = self._news_at = self._needed_at = now

    def _review(self, now: int) -> None:
        silent_ms = _SILENT_ROUNDS * _ROUND_MS * self._crowding
        heard = [p for p in self.peers if p.state and diff(now, p.heard_at) < silent_ms]
        if not self._is_gateway:
            self._choose_parent(heard, now)
        if self.state == UNCOVERED:
            self._ask_for_cover(heard, now)
            return
        if self.state == COVERED:
            waiting = self._consider_opening(heard, now)
        else:
            waiting = self._consider_closing(heard, now)
        quiet_ms = 0 if waiting else diff(now, self._news_at) // self._crowding
        self._flags |= SETTLED * (self.state == OPEN and quiet_ms > _QUIET_MS - _NOTICE_MS)
        # A child that left sooner would hold its parent open, and call it in vain.
        parent = self._find(self.parent)
        may_leave = not parent or parent not in heard or parent.flags & SETTLED != 0
        is_done = may_leave and quiet_ms > _QUIET_MS
        self.finished = is_done or diff(now, self._covered_at) > _GIVE_UP_MS * self._crowding

    def _choose_parent(self, heard: "list[Peer]", now: int) -> None:
        """An open node takes only one that opened before it, so that no loop can form."""
        me, is_open = self._link.number, self.state == OPEN
        best = None
        least = 0
        options = []
        for peer in self.peers:
            if peer.state != OPEN or peer.parent == me or peer.hops >= _MAX_HOPS:
                continue
            if is_open and peer.rank >= self._rank or peer.quality == 1:
                continue
            stays = peer.number == self.parent and self.state > UNCOVERED
            if not (stays or peer in heard or self.state == UNCOVERED):
                continue  # it has finished, and expects no more children
            options.append(peer)
            # A relay's link carries a whole branch.
            cost = (
                peer.cost * (3 if is_open else 1) + peer.hops * _HOP_COST - stays * _HOP_COST // 4
            )
            if self._is_own_head(peer) and not is_open:
                cost = -_HOP_COST
            if not best or cost < least:
                best, least = peer, cost
        if not best:
            if self.state != UNCOVERED:
                self._enter(UNCOVERED, now)
            return
        if self.state == UNCOVERED:
            self._enter(COVERED, now)
        elif best.number != self.parent:
            self._news_at = now
        self.parent, self.hops = best.number, best.hops + 1
        fair = min(_GOOD_LINK, best.quality)
        spare = not self._is_own_head(best) and any(
            [
                p is not best
                and p.flags & SERVES
                and p.quality >= fair
                and p.hops <= self.hops + _DETOUR
                for p in options
            ]
        )
        self._flags = SPARE * spare

    def _is_own_head(self, peer: Peer) -> bool:
        return peer.number == self._head and peer.flags & KEPT != 0

    def _ask_for_cover(self, heard: "list[Peer]", now: int) -> None:
        covered = [(-p.quality, p.number) for p in heard if p.state > UNCOVERED and p.quality > 1]
        insists = covered and diff(now, self._since) > _INSIST_AFTER_MS
        self.parent = min(covered)[1] if insists else 0
        self._flags = NEW_GROUP * (not any([p.is_mate and p.state > UNCOVERED for p in heard]))

    def _consider_opening(self, heard: "list[Peer]", now: int) -> bool:
        """True while it may yet open."""
        me = self._link.number
        crowded = len([p for p in self.peers if p.is_mate and p.state == OPEN]) >= _OPEN_IN_A_GROUP
        gain = 0
        for peer in heard:
            counts = not peer.offered and (not crowded or peer.flags & NEW_GROUP)
            if peer.state == UNCOVERED and (counts or peer.parent == me):
                gain += max(1, min(peer.quality, _GOOD_LINK) ** 2 * _WHOLE // _GOOD_LINK**2)
        if not self._is_kept:
            if not gain:
                return False
            parent = self._find(self.parent)
            assert parent
            dearness = self._price() + max(0, _GOOD_LINK - parent.quality) * DOUBLING // 12
            dearness = dearness * _NEAR_HOPS // max(_NEAR_HOPS, self.hops)
            shortfall = log2(self._full_gain * _WHOLE) - log2(gain)
            wait_ms = _ROUND_MS + max(0, shortfall + dearness) * _DOUBLING_MS // DOUBLING
            waited_ms = diff(now, self._covered_at) - self._jitter_ms
            if waited_ms < wait_ms * self._crowding or diff(self._calm_at, now) > 0:
                return True
        ranks = [p.rank for p in self.peers if p.state == OPEN]
        self._rank = min(max(ranks) + 1, 0xFFFF)
        self._enter(OPEN, now)
        for peer in heard:
            peer.offered = peer.state == UNCOVERED
        return True

    def _consider_closing(self, heard: "list[Peer]", now: int) -> bool:
        """True while it may yet close, or gain a child."""
        me = self._link.number
        children = [p for p in self.peers if p.parent == me and p.state > UNCOVERED]
        must_stay = self._is_gateway or self._is_kept
        self._flags = self._flags & SPARE | SERVES * bool(children or must_stay)
        self._flags |= KEPT * self._is_kept
        if must_stay or any([not (p.flags & SPARE and p in heard) for p in children]):
            self._needed_at = now
            return False
        # The dearest, and those with the least to hand over, go first.
        wait_ms = 2 * _ROUND_MS + 25 * len(children) + self._jitter_ms - self._price() * 2
        due = diff(now, self._needed_at) > max(wait_ms, _ROUND_MS) * self._crowding
        if due and diff(now, self._calm_at) >= 0:
            self._enter(COVERED, now)
        return True

    def _price(self) -> int:
        return price(self._opening, [p.opening for p in self.peers if p.state], self._surcharge)
