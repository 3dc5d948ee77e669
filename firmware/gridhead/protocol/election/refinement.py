"""Price rounds: max-sum message passing that starts soft and hardens.

A client offers each candidate what it would save by using it. A candidate's surplus is those
offers less its opening cost, and its price to a client is that client's offer less a share of the
surplus. A small share spreads a deficit over many clients, as dual ascent does, and so approaches
the linear relaxation; as the share grows past 1, every candidate is forced to be open or shut.

Nothing here changes the clustering in force. It only ends in a `choice`.
"""

from gridhead.compat import TYPE_CHECKING, const
from gridhead.protocol.election.wire import FULL, REFINE, SETTLE

if TYPE_CHECKING:
    from gridhead.protocol.election.neighbours import Peer

_GUARD_FACTOR = const(4)
_DEAREST = const(0xFFFE)
_HALF_DAMPED = const(20)  # neighbours
# In 64ths.
_FIRST_SHARE = const(8)
_SHARE_GROWTH = const(144)


class Refinement:
    def __init__(self, number: int, opening: int, tie_break: int, places: int) -> None:
        """`tie_break` is -25 to 25 thousandths of the opening cost; `places` is for members."""
        self._me = number
        self._opening = opening
        self._nudged = opening + opening * tie_break // 1000
        self._places = places
        # As sent: choice, its opening and connection costs, best, second, surplus / 2, least price.
        self.bid = (0, 0, 0, 0, 0, 0, 0)

    def run_round(self, neighbours: "list[Peer]", progress: int) -> None:
        """Update prices and offers; `progress` runs from 0 to 64 over the rounds."""
        me = self._me
        my_choice, _, _, my_best, my_second, _, _ = self.bid
        # The more nodes react to one price, the more it must lag, or they swing to and fro.
        damping = max(32, 64 * len(neighbours) // (len(neighbours) + _HALF_DAMPED))
        best = second = _DEAREST
        cheapest = None
        offers = []
        for peer in neighbours:
            choice, _, _, its_best, its_second, surplus, least = peer.bid
            cost, is_head = peer.cost, peer.head == peer.number
            offer = (its_second if choice == me else its_best) - cost
            if offer > 0:
                offers.append(offer)
            if least == FULL:
                continue
            if peer.phase >= SETTLE:
                price = 0 if choice == peer.number else peer.opening
            elif peer.phase < REFINE or peer.price < 0:
                # The squares' heads start cheap.
                price = peer.opening * (7 if is_head else 13) // (10 * len(neighbours) + 10)
            else:
                offer = (my_second if my_choice == peer.number else my_best) - cost
                price = max(least, max(offer, least) - 2 * surplus)
                price += (peer.price - price) * damping + 32 >> 6
            peer.price = price
            cost += price
            if cost < best:
                second, best, cheapest = best, cost, peer
            elif cost < second:
                second = cost
        least = 0
        places = self._places
        if len(offers) >= places > 0:
            offers.sort(reverse=True)
            # A place costs between the last offer taken and the first left out.
            least = offers[places - 1] + sum(offers[places : places + 1]) >> 1
        del offers[places:]
        share = _FIRST_SHARE + (_SHARE_GROWTH * progress * progress >> 12)
        own_offer = min(best, self._nudged)
        surplus = sum(offers) - self._nudged
        own_price = max(0, own_offer - ((surplus + own_offer) * share >> 6))
        if not my_choice:
            own_price = self._nudged // (len(neighbours) + 1)
        half = max(-0x7FFF, min(0x7FFF, (surplus + best) * share >> 7))
        if cheapest and best <= own_price:
            chosen = (cheapest.number, cheapest.opening, cheapest.cost)
            self.bid = chosen + (best, min(second, own_price), half, least)
        else:
            self.bid = (me, self._opening, 0, min(best, own_price), best, half, least)

    def within_bound(self, mates: "list[Peer]", square_cost: int) -> bool:
        """Whether the group's choices, costed for that group alone, keep the constant factor."""
        opened = {}
        cost = 0
        for bid in [self.bid] + [peer.bid for peer in mates]:
            opened[bid[0]] = bid[1]
            cost += bid[2]
        return cost + sum(opened.values()) <= _GUARD_FACTOR * square_cost
