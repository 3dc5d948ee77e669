"""Signs a command, and keeps the roll of the nodes that have confirmed it."""

import json
import time
from dataclasses import dataclass
from typing import Any

from gridhead.gateway.orders import SEQUENCE_EPOCH, tag
from gridhead_site.errors import UserError

_MAX_NODES = 65_534


def present_sequence() -> int:
    sequence = int(time.time()) - SEQUENCE_EPOCH
    if not 0 < sequence < 2**30 - 1:
        raise UserError("this computer's date is not between 2025 and 2058; set its clock")
    return sequence


def next_sequence() -> int:
    """The next second, once it has come: two commands from one computer never share one."""
    sequence = present_sequence() + 1
    time.sleep(max(0.0, sequence + SEQUENCE_EPOCH - time.time()))
    return sequence


def sign(key: bytes, site: str, sequence: int, action: str, target: int, argument: int) -> bytes:
    order: dict[str, Any] = {
        "version": 1,
        "sequence": sequence,
        "action": action,
        "target": target,
        "argument": argument,
    }
    return json.dumps(order | {"tag": tag(key, site, order)}).encode()


@dataclass(frozen=True)
class Status:
    number: int
    hops: int
    send_s: int  # how often its readings go out
    command: int


class Roll:
    """What a site's gateways have said."""

    def __init__(self) -> None:
        self.statuses: dict[str, Status] = {}
        self.offline: set[str] = set()
        self.replies: dict[tuple[int, str], str] = {}  # by sequence number and gateway

    def hear(self, fields: dict[str, Any]) -> None:
        """Anyone may publish on a broker, so what is not a gateway's message is passed over."""
        if max(len(self.statuses), len(self.offline), len(self.replies)) > _MAX_NODES:
            return
        match fields:
            case {
                "type": "status",
                "node": str(node),
                "number": int(number),
                "hops": int(hops),
                "period_s": int(period_s),
                "command": int(command),
            } if all(0 <= value < 0xFFFF for value in (number, hops, period_s)):
                send_s = fields.get("send_every_s")  # the first release does not say
                if not (isinstance(send_s, int) and period_s < send_s < 0xFFFF):
                    send_s = period_s
                self.statuses[node] = Status(number, hops, send_s, command)
            case {"type": "availability", "node": str(node), "state": state}:
                (self.offline.add if state == "offline" else self.offline.discard)(node)
            case {
                "type": "reply",
                "gateway": str(gateway),
                "sequence": int(sequence),
                "result": str(result),
            }:
                # A gateway that accepted will also refuse a stranger's replay.
                if self.replies.get((sequence, gateway)) != "accepted":
                    self.replies[sequence, gateway] = result

    def results(self, sequence: int) -> dict[str, str]:
        return {name: said for (to, name), said in self.replies.items() if to == sequence}

    def confirmed(self, sequence: int) -> set[str]:
        return {node for node, status in self.statuses.items() if status.command == sequence}

    def round_trip_s(self, least_send_s: float = 0) -> int:
        """A command may need a send for each hop down, and its confirmation three more.

        `least_send_s` is what the caller knows: the site's setting, or the period that it orders.
        """
        hops = max((status.hops for status in self.statuses.values()), default=0)
        send_s = max((status.send_s for status in self.statuses.values()), default=60)
        return round((hops + 3) * max(send_s, least_send_s)) + 30
