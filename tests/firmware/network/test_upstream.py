"""The child's side of an exchange, stepped by hand where its timing is too fine for a site."""

from gridhead.protocol.collection.upstream import SILENT
from gridhead.protocol.ticks import add
from tests.firmware.network.sites import Site, line


def child(**settings):
    node = Site(line(2), gateways=("1",), **settings).run("30s").node("2").firmware
    return node, node.duty.collector.upstream, node.duty.collector.route


def test_a_call_that_is_open_as_a_window_begins_does_not_cost_that_cycle():
    node, upstream, route = child()
    upstream.open_window(0, 20)
    upstream.step(0, 58_000)  # late in the cycle, as while a backlog passes through
    route.fresh = False
    upstream.next_cycle(60_000, 2000)
    if upstream.round_trip_ms(node.link.count, node.duty.stream.session, 58_006) >= 0:
        upstream.answered(0, False, 58_006)  # with the word of the cycle that is ending
    sent = node.link.sent
    upstream.step(0, 60_000)
    assert node.link.sent == sent + 1


def test_short_cycles_do_not_hide_a_silent_parent():
    node, upstream, route = child(always_on=True)
    upstream.open_window(0, 12)
    route.fresh = False
    for now in range(0, 5000, 10):
        node.link.outgoing.clear()
        if now % 300 == 290:  # sooner than any real cycle, so that each finds a call open
            upstream.next_cycle(add(now, 10), 12)
        if upstream.step(0, now) == SILENT:
            return
    raise AssertionError("the parent was never given up")
