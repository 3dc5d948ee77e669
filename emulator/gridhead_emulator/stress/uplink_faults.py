"""Faults of the router and of the way to the broker. Each method is a kind of fault."""

from collections.abc import Callable
from functools import partial

from gridhead_emulator.internet.conditions import Conditions
from gridhead_emulator.network import Network

After = Callable[[float, Callable[[], object]], None]

_SERVER_UNAVAILABLE = 3


class UplinkFaults:
    def __init__(self, network: Network, after: After) -> None:
        self._network = network
        self._internet = network.internet
        self._after = after

    def stop(self) -> None:
        """What stays: the router's channel, a connection that hangs, and Wi-Fi without memory."""
        if self._internet:
            self._internet.router.switch_on()
            vars(self._internet.conditions).update(vars(Conditions()))

    def router_off(self, for_s: float) -> None:
        self._internet.router.switch_off()
        self._after(for_s, self._internet.router.switch_on)

    def router_move(self, channel: int) -> None:
        self._internet.router.move(channel)

    def broker_refusal(self, for_s: float) -> None:
        self._set("refusal_code", _SERVER_UNAVAILABLE, for_s)
        self._internet.close()

    def broker_stall(self, for_s: float) -> None:
        self._set("stalled", True, for_s)

    def lost_pubacks(self, for_s: float) -> None:
        self._set("withhold_pubacks", True, for_s)

    def half_packet(self, after_bytes: int) -> None:
        self._internet.conditions.bytes_until_stall = after_bytes

    def starved_wifi(self, gateway: str) -> None:
        """Once it has been connected: a gateway that never was rightly waits an hour to reset."""
        device = self._network.node(gateway)
        if device.board.station.isconnected() and device.report()["counters"]["connections"]:
            self._network.faults.starve_wifi(gateway)

    def _set(self, name: str, value: object, for_s: float) -> None:
        conditions = self._internet.conditions
        setattr(conditions, name, value)
        self._after(for_s, partial(setattr, conditions, name, getattr(Conditions, name)))
