"""A group's clients swap their lists of candidates, and each solves the same small problem."""

from array import array
from struct import pack, unpack_from

from gridhead.compat import TYPE_CHECKING, const
from gridhead.config import MAX_COST
from gridhead.protocol.election.wire import DONE, FULL
from gridhead.protocol.frames import HEADER_BYTES, TAG_BYTES

if TYPE_CHECKING:
    from collections.abc import Sequence

    from gridhead.protocol.election.neighbours import Peer

MAX_LISTS = const(65)
_ENTRY_BYTES = const(6)
_PART_BYTES = const(198)  # 33 entries, so that two parts hold a full table and the node itself
_MAX_PARTS = const(2)
_WORK_PER_ENTRY = const(14)


class Gathering:
    def __init__(self, number: int) -> None:
        self.payloads: list[bytes] = []  # this node's list, ready to send
        self.lists: dict[int, list[bytes]] = {}  # client: its payloads, each empty while missing
        self.clients: list[int] = []  # once solved
        self.cost = 0  # of the solution
        self._me = number

    def hear(self, sender: int, frame: bytes, group: int) -> None:
        """Read a COSTS frame, and keep it if it is for `group`."""
        payload = frame[HEADER_BYTES:-TAG_BYTES]
        part, parts, size = payload[2], payload[3], len(payload) - 4
        if not (part < parts <= _MAX_PARTS and 0 < size <= _PART_BYTES) or size % _ENTRY_BYTES:
            raise ValueError("bad COSTS")
        if self.clients or payload[0] << 8 | payload[1] != group:
            return
        if len(self.lists.get(sender, ())) != parts:
            if len(self.lists) >= MAX_LISTS - (self._me not in self.lists):
                return
            self.lists[sender] = [b""] * parts
        self.lists[sender][part] = payload

    def make_list(self, group: int, opening: int, neighbours: "list[Peer]") -> None:
        """Fix this node's list, so that every copy of it is the same."""
        entries = pack(">HHH", self._me, 0, opening)
        for peer in neighbours:
            if peer.bid[6] != FULL:
                paid_for = peer.phase == DONE and peer.head == peer.number
                entries += pack(">HHH", peer.number, peer.cost, 0 if paid_for else peer.opening)
        parts = (len(entries) + _PART_BYTES - 1) // _PART_BYTES
        self.lists[self._me] = self.payloads
        for part in range(parts):
            self.payloads.append(pack(">HBB", group, part, parts) + entries[:_PART_BYTES])
            entries = entries[_PART_BYTES:]

    def has_all(self, mates: "list[Peer]") -> bool:
        return all(all(self.lists.get(peer.number, (b"",))) for peer in mates)

    def solve(self) -> "tuple[int, int]":
        """This node's head in the best answer for the lists that came, and the work it took."""
        from gridhead.solver import square  # needed for this one step, so not held before it

        self.clients = sorted(number for number, parts in self.lists.items() if all(parts))
        # Sorted clients come first, so that mates number the candidates alike and each client
        # keeps itself however many candidates there are.
        numbers = list(self.clients)
        indices = {number: index for index, number in enumerate(numbers)}
        opening = [MAX_COST] * len(numbers)
        problem: list[tuple[Sequence[int], Sequence[int]]] = []
        work = 0
        for client in self.clients:
            entries = b"".join([payload[4:] for payload in self.lists.pop(client)])
            costs = {indices[client]: 0}
            for at in range(0, len(entries), _ENTRY_BYTES):
                number, connection, to_open = unpack_from(">HHH", entries, at)
                index = indices.get(number)
                if index is None:
                    if len(numbers) == square.MAX_CANDIDATES:
                        continue
                    index = indices[number] = len(numbers)
                    numbers.append(number)
                    opening.append(MAX_COST)
                if len(costs) < MAX_LISTS:
                    opening[index] = min(opening[index], to_open)
                    costs[index] = min(connection, MAX_COST)
            order = sorted(costs)
            problem.append((array("H", order), array("H", [costs[index] for index in order])))
            work += _WORK_PER_ENTRY * len(order)
        self.lists = {}
        chosen, solving = square.solve(opening, problem)
        self.cost = square.cost(opening, problem, chosen)
        return numbers[chosen[indices[self._me]]], work + solving
