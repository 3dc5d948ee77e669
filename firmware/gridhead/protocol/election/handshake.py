"""Members ask and heads answer, so that the clustering is valid whatever is lost.

Three rules keep it so. A node names a head only once that head has accepted its current request.
A head keeps a member until it hears that node neither name it nor want it. A node with a member is
a head.
"""

from struct import pack

from gridhead.compat import TYPE_CHECKING, const
from gridhead.protocol.election.wire import FULL, REFUSED, SETTLE

if TYPE_CHECKING:
    from gridhead.protocol.election.neighbours import Neighbours, Peer

MAX_MEMBERS = const(62)  # the table's 64, less the head in force and the head wanted
_MAX_ANSWERS = const(24)
_PATIENCE_ROUNDS = const(10)


class Handshake:
    def __init__(
        self, number: int, opening: int, max_members: int, neighbours: "Neighbours", request: int
    ) -> None:
        self.head = 0  # in force
        self.aim = 0  # whom this node would have, if nobody needed it as a head
        self.want = 0  # whom it is asking for, or has
        self.request = request
        self.members: list[Peer] = []
        self.limited = 0 <= max_members < MAX_MEMBERS
        self.limit = max_members if self.limited else MAX_MEMBERS
        self.reply_due = False
        self._me = number
        self._opening = opening
        self._neighbours = neighbours
        self._refused: list[Peer] = []
        self._accepted = False
        self._waited = 0

    def hear(self, peer: "Peer", answer: int) -> None:
        """Act on the HELLO that `peer` just sent, and on its answer for this node (or -1)."""
        me = self._me
        if peer.head != me and peer.want != me:
            if peer in self.members:
                self.members.remove(peer)
        elif peer not in self.members:
            if len(self.members) < self.limit:
                self.members.append(peer)
                self.head = me
            elif peer not in self._refused and len(self._refused) < _MAX_ANSWERS:
                self._refused.append(peer)
        if answer >= 0:
            self.reply_due = True
        if peer.number == self.want:
            if answer == self.request | REFUSED:
                peer.shunned = True
                self._accepted = False
            elif answer == self.request:
                self._accepted = True
            elif peer.head != peer.number:
                self._accepted = False
        if peer.number == self.head:
            if peer.head != peer.number or answer >= REFUSED:
                self.head = me  # it rebooted, and has forgotten this node or has no place for it
            elif peer.heard == 1:
                self.reply_due = True  # it rebooted and is a head again: remind it

    def update(self, settling: bool, improving: bool) -> None:
        """Once a round: give up on a head that will not do, then move towards the aim."""
        me = self._me
        asked = self._neighbours.by_number.get(self.want)
        if self.want != self.head and asked:
            self._waited += 1
            if self._waited > _PATIENCE_ROUNDS:
                if self._accepted:
                    self.aim = me  # a member that was leaving fell silent
                else:
                    asked.shunned = True
        wanted = False
        for peer in self.members:
            if peer.want == me:
                wanted = True
                if settling and peer.phase >= SETTLE:
                    self.aim = me
        if self.aim and self.aim != me:
            aimed = self._neighbours.by_number.get(self.aim)
            if not aimed or aimed.shunned:
                self.aim = self._cheapest(me, self._opening, False)
        if improving and self.head == self.aim and not self.members:
            aimed = self._neighbours.by_number.get(self.aim)
            self.aim = self._cheapest(self.aim, aimed.cost if aimed else self._opening, True)
        want = me if wanted else self.aim
        if want != self.want:
            self.want = want
            self.request = self.request + 1 & 0x7F
            self._accepted = False
            self._waited = 0
            if self.limited and self.head:
                self.head = me  # free the old place now, or full heads could never swap members
        if want == me or (self._accepted and not self.members):
            self.head = want
            self._waited = 0

    def answers(self) -> bytes:
        """Refusals, and a line for each member that is still joining or is leaving."""
        me = self._me
        recent = self._neighbours.round - _PATIENCE_ROUNDS
        entries = []
        least_phase = SETTLE
        for peer in self.members:
            if peer.last_round >= recent:
                least_phase = min(least_phase, peer.phase)
                if peer.head != me or peer.want != me:
                    entries.append(pack(">HB", peer.number, peer.request))
        for peer in self._refused:
            # A member that is still refining may be about to leave, so a final request can wait.
            if peer not in self.members and (peer.phase < SETTLE or least_phase == SETTLE):
                entries.append(pack(">HB", peer.number, peer.request | REFUSED))
        self._refused = []
        return b"".join(entries[:_MAX_ANSWERS])

    def _cheapest(self, number: int, cost: int, heads_only: bool) -> int:
        """The neighbour that would serve this node for less than `cost`, or else `number`."""
        for peer in self._neighbours.usable:
            if peer.shunned or peer.bid[6] == FULL:
                continue
            is_head = peer.head == peer.want == peer.number
            if heads_only and not (is_head and peer.phase >= SETTLE and peer.bid[0] == peer.number):
                continue
            total = peer.cost if is_head else peer.cost + peer.opening
            if total < cost:
                number, cost = peer.number, total
        return number
