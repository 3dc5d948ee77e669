"""Distances and groups for a site without positions. Only such a site imports this.

Anchors are a maximal independent set of the links shorter than half the range. The nodes within
half the range of one anchor are all in range of each other, so each anchor's group is a clique.
"""

from gridhead.compat import TYPE_CHECKING, const
from gridhead.config import RANGE_UNITS
from gridhead.protocol.election.neighbours import FAR, Neighbours
from gridhead.protocol.election.wire import DISCOVER, GATHER_AT, SETTLE

if TYPE_CHECKING:
    from gridhead.protocol.election.neighbours import Peer

_HALF_RANGE = const(4096)
_MARGIN_DB = const(4)  # a link this much weaker than the range's may be only noise
_FIRST_ANCHOR_ROUND = const(3)
_ENOUGH_FRAMES = const(8)
_WORK_PER_PEER = const(17)


class SignalNeighbours(Neighbours):
    """Neighbours whose distance comes from the mean signal, or else from the delivery ratio."""

    def review(self, needed: "list[int]", phase: int) -> int:
        for peer in self.heard:
            # Distances that never came to rest would keep members moving between heads.
            if phase < SETTLE or peer.heard < _ENOUGH_FRAMES:
                self.place(peer, self._measure(peer))
        work = super().review(needed, phase)
        if phase == DISCOVER and self.round >= _FIRST_ANCHOR_ROUND:
            self.group = choose_anchor(self._config.number, self.usable, self.round <= GATHER_AT)
        return work + _WORK_PER_PEER * len(self.heard)

    def _measure(self, peer: "Peer") -> int:
        if peer.rssi_sum:
            return self._distance_at(16 * peer.rssi_sum // peer.heard)
        # A link that delivers a quarter, the least that is used, is at full range.
        missed = 100 - min(100 * peer.heard // peer.sent, peer.hears_me)
        return min(RANGE_UNITS, RANGE_UNITS * missed // 75)

    def _first_distance(self, x: int, y: int, rssi: int) -> int:
        return self._distance_at(16 * rssi) if rssi else _HALF_RANGE

    def _distance_at(self, rssi_16ths: int) -> int:
        above = rssi_16ths - 16 * self._config.rssi_at_range_dbm
        if above <= 0:
            return RANGE_UNITS if above >= -16 * _MARGIN_DB else FAR
        # log2(10) * 256 / 16 = 53.15, so this is how often the distance halves, in 256ths.
        halvings, part = divmod(above * 5315 // (100 * self._config.rssi_decade_db), 256)
        # A parabola through 2 ** -t, for t from 0 to 1, true to 0.3%.
        return RANGE_UNITS - (part * (5504 - (11 * part >> 1)) >> 8) >> min(halvings, 15)


def choose_anchor(number: int, neighbours: "list[Peer]", may_wait: bool) -> int:
    """A node is an anchor once each near node that outranks it has turned out not to be one.

    Returns the nearest anchor, or 0 to wait. Numbers rank by their lowest differing bit, so that
    nodes numbered in order along a corridor do not wait for each other in a chain.
    """
    nearest, anchor = _HALF_RANGE + 1, 0
    beaten = waiting = False
    for peer in neighbours:
        if peer.distance > _HALF_RANGE:
            continue
        differing = peer.number ^ number
        outranks = bool(peer.number & differing & -differing)
        if peer.group == peer.number:
            beaten |= outranks
            if peer.distance < nearest:
                nearest, anchor = peer.distance, peer.number
        elif not peer.group:
            waiting |= outranks
    if beaten:
        return anchor
    if waiting:
        return 0 if may_wait else anchor or number
    return number
