"""A node's place in the tree: the offers that it makes, and the one that it takes.

Heads attach first, nearest the tree first, and recruit at most two members as relays. A relay
then offers its route cheaply, so later heads share it. No loop can last: a route counts only
while the gateway's wave number keeps advancing along it.
"""

from struct import pack, unpack_from

from gridhead.compat import TYPE_CHECKING, const
from gridhead.config import RANGE_UNITS
from gridhead.protocol.collection import wire
from gridhead.protocol.frames import EVERYONE, HEADER_BYTES, OFFER
from gridhead.protocol.ticks import add, diff

if TYPE_CHECKING:
    from gridhead.config import Config
    from gridhead.protocol.chance import Chance
    from gridhead.protocol.link import Link
    from gridhead.protocol.schedule import Schedule

MAX_PENALTIES = const(72)
_UNKNOWN_LINK = const(60)  # in the same units as a relay on a full battery, which costs 100
_WORST_LINK = const(2000)
_MAX_DOUBT = const(800)
_WEAK_LINK = const(120)  # about half of its frames arrive
_MAX_WEIGHT = const(12000)
_CROWD = const(28)
_MAX_GAP = const(2)
_HEAD_WAIT_MS = const(2500)
_HEAD_WAIT_IN_REPAIR_MS = const(800)
_REACH = RANGE_UNITS + 2  # positions are rounded


class Route:
    KEPT = ("parent", "fresh", "hops", "root", "wave", "cost", "is_head", "favourite", "weight")

    def __init__(
        self, config: "Config", link: "Link", chance: "Chance", schedule: "Schedule"
    ) -> None:
        self._config = config
        self._link = link
        self._chance = chance
        self._schedule = schedule
        self.position = pack(wire.POSITION, *(config.position or (0, 0)))
        self.weight = 100  # what this node costs as a relay
        self.penalties: dict[int, int] = {}
        self._offer_at = self._attach_at = self._seeker = 0
        self.parent = self.cost = self.favourite = self._offers_left = 0
        self.is_head = self.fresh = config.gateway
        self.hops = 0 if config.gateway else wire.NO_ROUTE
        self.root = config.number if config.gateway else 0
        self.wave = chance.below(256)
        self.best: tuple | None = None  # (cost, sender, hops, gap, root, wave)

    def begin(self, head: int, links: list) -> None:
        """Start from an election's result; `head` is 0 if the node was alone in it."""
        self.is_head = self.is_head or head == self._config.number
        self.favourite = 0 if self.is_head else head
        self.penalties = {
            link[0]: (100 - link[4]) ** 2 // 20 if link[4] else _WORST_LINK // 2
            for link in links[:MAX_PENALTIES]
        }

    def weigh(self, permille: int) -> None:
        """Relaying is the dearest job, so its price rises steeply as the battery falls."""
        percent = max(permille // 10, 1)
        self.weight = 6 if self._config.mains else min(100000000 // percent**3, _MAX_WEIGHT)

    def plan(self, flags: int, on_backbone: bool, now: int) -> bytes:
        schedule = self._schedule
        cost, hops, root, wave = self.cost, self.hops, self.root, self.wave
        if self.best:
            cost, _, hops, gap, root, wave = self.best
            flags |= gap + 1
        if self.fresh:
            flags |= wire.FRESH
        # The gateway's neighbours tire first, so as few of them as will do should relay.
        cost += self.weight // 6 if on_backbone else self.weight * (3 if hops == 1 else 1)
        return pack(
            wire.PLAN,
            flags,
            hops,
            wave,
            root,
            schedule.period_s,
            diff(now, schedule.start),
            diff(schedule.elect_at, now),
            min(cost, 0xFFFF),
        )

    def is_near(self, frame: bytes) -> bool:
        """Whether the sender of a SEEK or an OFFER is within range."""
        position = self._config.position
        if len(frame) < HEADER_BYTES + wire.POSITION_BYTES:
            return False
        if not position:
            return True
        x, y = unpack_from(wire.POSITION, frame, HEADER_BYTES)
        across, up = abs(diff(x, position[0])), abs(diff(y, position[1]))
        return max(across, up) <= _REACH and across * across + up * up <= _REACH * _REACH

    def consider(self, sender: int, plan: tuple, now: int) -> None:
        """Weigh an offer, while the node has no parent."""
        flags, hops, wave, root, _, _, _, cost = plan
        gap = flags & wire.GAP
        # Such an offer may lead back through this node.
        if (
            hops >= wire.NO_ROUTE - 1
            or (root, wave) == (self.root, self.wave)
            and hops >= self.hops
        ):
            return
        penalty = self.penalty(sender)
        cost += penalty
        best = self.best
        if sender == self.favourite and not gap:
            delay_ms = self._chance.below(120 * self.crowding() ** 2)
        elif best is None or cost < best[0] and (best[1] != self.favourite or best[3]):
            # Dear routes wait longer, which gives cheap ones time to appear.
            head_ms = _HEAD_WAIT_IN_REPAIR_MS if self.root else _HEAD_WAIT_MS
            delay_ms = head_ms if self.favourite else 60 + 130 * gap
            delay_ms += 2 * min(penalty, _MAX_DOUBT) + self._chance.below(60)
            news = best is None or cost < best[0] - 20
            if self.favourite and gap < _MAX_GAP and news and self.is_my_turn():
                self.offer(2, now)
        else:
            return
        if best is None or diff(self._attach_at, now) > delay_ms:
            self._attach_at = add(now, delay_ms)
        self.best = (cost, sender, hops + 1, gap, root, wave)

    def crowding(self) -> int:
        """1 among few neighbours, and more among many, who must each say less."""
        return 1 + len(self._link.trusted) // _CROWD

    def patience(self) -> int:
        """Cycles that count as one before giving up: a crowd's calls can outlast a short one."""
        return self.crowding() if self._schedule.always_on else 1

    def is_my_turn(self) -> bool:
        """In a crowd, a few will do for what any neighbour could do."""
        return not self._chance.below(self.crowding() ** 2)

    def penalty(self, number: int) -> int:
        return self.penalties.get(number, _UNKNOWN_LINK)

    def is_weak(self, number: int) -> bool:
        return self.penalty(number) > _WEAK_LINK

    def attach_in(self, now: int) -> int:
        return diff(self._attach_at, now)

    def take_best(self) -> None:
        assert self.best
        self.cost, self.parent = self.best[:2]
        self.best = None
        self._offers_left = 0

    def lose_parent(self, blame: int) -> None:
        """Leave the parent; `blame` makes its link dearer from now on."""
        parent, penalties = self.parent, self.penalties
        if blame:
            if parent in penalties or len(penalties) < MAX_PENALTIES:
                penalties[parent] = min(self.penalty(parent) + blame, _WORST_LINK)
            if parent == self.favourite:
                self.favourite = 0
        self.parent = 0
        self.fresh = False

    def offer(self, times: int, now: int, seeker: int = EVERYONE) -> None:
        """Offer the route as soon as there is one."""
        # Unicast is retried, so a lone seeker behind a weak link is answered that way.
        alone = not self._offers_left or seeker == self._seeker
        self._seeker = seeker if alone and self.is_weak(seeker) else EVERYONE
        if not self._offers_left:
            self._offer_at = add(now, 2 + self._chance.below(24))
        self._offers_left = max(self._offers_left, times)

    def step(self, on_backbone: bool, now: int) -> int:
        """Send the offer that is due. Gives ms until the next, or 0."""
        best = self.best
        if not self._offers_left or not (
            self.fresh or best and self.favourite and best[3] < _MAX_GAP
        ):
            return 0
        wait_ms = diff(self._offer_at, now)
        if 0 < wait_ms <= 100:  # any further ahead, it is an old time that has wrapped
            return wait_ms
        self._link.send(OFFER, self.position + self.plan(0, on_backbone, now), self._seeker)
        self._offers_left -= 1
        wait_ms = 40 + self._chance.below(60)
        self._offer_at = add(now, wait_ms)
        return wait_ms if self._offers_left else 0
