"""A node that still has its place in the tree needs no search, and must deliver again at once."""

from gridhead_emulator.network import Network
from gridhead_emulator.nodes.device import Device
from gridhead_emulator.stress.reading_audit import ReadingAudit
from gridhead_emulator.stress.world import World
from gridhead_emulator.world.topology import Topology

_ELECTION_S = 45  # a gateway that has been switched on holds one by itself
_CYCLES = 4  # and one for each hop
_CROWD = 28  # neighbours; with each further so many, the protocol takes as long again


class Promptness:
    """Made at the moment when the faults stop."""

    def __init__(
        self,
        world: World,
        network: Network,
        readings: ReadingAudit,
        topology: Topology,
        uplink_s: float,
    ) -> None:
        self.most_used = 0.0  # of a node's time
        self._network = network
        self._readings = readings
        self._topology = topology
        self._began_s = network.now_s
        paths = {device.index: self._path_in_place(device) for device in network.devices}
        self._paths = {index: path for index, path in paths.items() if path is not None}
        self._elected_mc = [self._electing_mc(device) for device in network.devices]
        crowding = 1 + max(map(len, world.layout.neighbours)) // _CROWD
        self._limits_s = {
            index: (_ELECTION_S * crowding + uplink_s + world.settings.period_s)
            + (_CYCLES + len(path)) * world.cycle_s * world.tries * crowding
            for index, path in self._paths.items()
        }

    def complaint(self) -> str | None:
        waited_s = self._network.now_s - self._began_s
        for index, limit_s in list(self._limits_s.items()):
            heard_s = self._readings.heard_s[index] - self._began_s
            if heard_s > 0:
                self.most_used = max(self.most_used, heard_s / self._limits_s.pop(index))
            elif any(self._electing_mc(d) > self._elected_mc[d.index] for d in self._paths[index]):
                del self._limits_s[index]  # an election has dissolved its place
            elif waited_s > limit_s:
                return f"node {index + 1} kept its place, yet delivered nothing in {limit_s:g} s"
        return None

    def _electing_mc(self, device: Device) -> float:
        return device.board.meter.charge_by_use_mc(self._network.now_s)["elections"]

    def _path_in_place(self, device: Device) -> list[Device] | None:
        """The nodes up to a gateway, if each works and has just been answered by the next.

        A gateway's children need no answer, since it always listens.
        """
        devices, internet = self._network.devices, self._network.internet
        channel = internet.router.channel if internet else self._network.settings.channel
        path: list[Device] = []
        for _ in devices:
            board, node = device.board, device.firmware
            if not (device.alive and node) or board.espnow.driver.starved or board.wifi_starved:
                return None
            route, reboots = node.parts.collector.route, node.parts.duties.reboot_at_cycle
            if reboots or route.channel != channel:
                return None
            if node.config.gateway:
                return path
            parent = devices[route.parent - 1]
            is_in_step = not route.missed or parent.id in self._network.settings.gateways
            is_near = self._topology.neighbours(device.index, parent.index)
            if not (route.parent and is_in_step and is_near):
                return None
            path.append(device)
            device = parent
        return None
