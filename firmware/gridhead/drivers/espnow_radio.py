"""Frames over ESP-NOW. Nothing here waits for the air, and no driver error gets out."""

from gridhead.compat import TYPE_CHECKING, const
from gridhead.drivers.antenna import connect_antenna, limit_power
from gridhead.drivers.errors import NeedsReset
from gridhead.protocol.frames import MAX_FRAME_BYTES
from gridhead.protocol.ticks import diff

if TYPE_CHECKING:
    from gridhead.drivers.board import Board

RX_BUFFER_BYTES = const(6144)
_BROADCAST = b"\xff\xff\xff\xff\xff\xff"
_MAX_PEERS = const(16)  # the driver holds 20
_MAX_ADDRESSES = const(72)
_FAILURES_PER_RESTART = const(3)
_FAILURES_PER_RESET = const(12)
_STUCK_MS = const(400)
_IDLE_MS = const(60000)
MAX_SENDERS = const(256)
_FRAMES_A_COUNT = const(32)
_LEAST_UPTIME_MS = const(240000)  # or the guard would count a stranger's resets as a loop
# MicroPython names these only from 1.27.
_WIFI_AND_LONG_RANGE = const(15)  # 802.11b, g and n too, or a gateway could not join its router
_RATE_LONG_RANGE_500K = const(0x2A)


class EspNowRadio:
    ready = True
    latency_ms = 0

    def __init__(self, board: "Board", channel: int, setup: "dict | None" = None) -> None:
        """`setup` is the configuration's "radio"."""
        self.channel = channel
        self._setup = setup or {}
        self._machine = board.machine
        self.rssi = 0
        self.counters = {"radio_errors": 0, "radio_restarts": 0}
        self._time = board.time
        network = board.network
        self._station = network.WLAN(network.STA_IF)
        # A soft reset leaves Wi-Fi as it was.
        network.WLAN(network.AP_IF).active(False)
        self._station.active(False)
        self._espnow = board.espnow.ESPNow()
        self._espnow.active(False)
        self._espnow.config(rxbuf=RX_BUFFER_BYTES)
        self._slots: list = [None, bytearray(MAX_FRAME_BYTES), 0, 0]
        self._addresses: dict[int, bytes] = {}
        self._peers: list[bytes] = []
        self._failures = self._never_answered = self._unacknowledged = 0
        self._started = self._unsent = False
        self._frames_read = 0
        self.is_flooded = False  # it reads no more, which would fill the heap
        self._made_at = board.time.ticks_ms()
        self._unsent_since: int | None = None

    def open(self) -> None:
        connect_antenna(self._machine, self._setup)
        # ESP-NOW started before the station has crashed boards, and sleep forgets the channel.
        self._station.active(True)
        self._station.config(pm=self._station.PM_NONE)
        self.tune(self.channel)
        if not self._started:
            self._start()
        self._set_power_and_mode()

    def close(self) -> None:
        # ESP-NOW stays active: each start would ask a fragmented heap for a new ring.
        self._station.active(False)
        sent, answered = self._espnow.stats()[:2]
        self._never_answered = sent - answered

    def restart(self) -> None:
        """Restart ESP-NOW alone, so that a gateway keeps its access point."""
        self.counters["radio_restarts"] += 1
        self._started = False
        self._espnow.active(False)
        self._start()
        self._set_power_and_mode()

    def tune(self, channel: int) -> None:
        self.channel = channel
        # There is one radio: on an access point, the router chooses.
        if not self._station.isconnected():
            try:
                self._station.config(channel=channel)
            except (OSError, RuntimeError):  # still joining, or a channel that is not allowed
                self.counters["radio_errors"] += 1

    def send(self, frame: bytes, receiver: int) -> None:
        """Unicast, which the hardware retries, once the receiver's address is known."""
        address = self._addresses.get(receiver, _BROADCAST)
        try:
            if address is not _BROADCAST and address not in self._peers:
                if len(self._peers) == _MAX_PEERS:
                    self._espnow.del_peer(self._peers.pop(0))
                self._espnow.add_peer(address)
                self._peers.append(address)
            self._espnow.send(address, frame, False)
            self._failures = 0
            self._unsent, self._unsent_since = True, None
        except OSError:
            self._failures += 1
            self.counters["radio_errors"] += 1
            if self._failures >= _FAILURES_PER_RESET:
                raise NeedsReset("the radio will not send")
            if self._failures % _FAILURES_PER_RESTART == 0:
                self.restart()

    def receive(self) -> "bytes | None":
        if self.is_flooded:
            return None
        try:
            if not self._espnow.recvinto(self._slots, 0):
                return None
        except (OSError, ValueError):
            # A ring that has lost its framing stays that way until ESP-NOW restarts.
            self.counters["radio_errors"] += 1
            self.restart()
            return None
        self._frames_read += 1
        if self._frames_read == _FRAMES_A_COUNT:
            self._frames_read = 0
            self.is_flooded = len(self._espnow.peers_table) > MAX_SENDERS
        self.rssi = self._slots[2]
        return bytes(self._slots[1])  # the driver has set its length

    def remember(self, number: int, proved: bool = True) -> None:
        """The frame just received came from this node, or is a recording unless `proved`."""
        addresses = self._addresses
        if number not in addresses and len(addresses) == _MAX_ADDRESSES:
            if not proved:
                return
            addresses.clear()
        addresses[number] = bytes(self._slots[0])

    def has_frame(self) -> bool:
        return not self.is_flooded and self._espnow.any()

    def is_busy(self, now: int) -> bool:
        """Whether frames still wait for the air."""
        if not self._unsent:
            return False
        sent, answered = self._espnow.stats()[:2]
        if self._unsent_since is None:
            self._unsent_since = now
        # The driver may never report on a frame that was queued when it stopped.
        if sent - answered <= self._never_answered or diff(now, self._unsent_since) > _STUCK_MS:
            self._never_answered = sent - answered
            self._unsent = False
        return self._unsent

    def has_lost_unicast(self) -> bool:
        """Whether one has gone unacknowledged since the last time of asking."""
        before, self._unacknowledged = self._unacknowledged, self._espnow.stats()[2]
        return before != self._unacknowledged

    def step(self, now: int) -> int:
        """The driver keeps each address that it has read a frame from, until a reset."""
        if self.is_flooded:
            ticks_ms = self._time.ticks_ms()
            if not 0 <= diff(ticks_ms, self._made_at) < _LEAST_UPTIME_MS:
                raise NeedsReset("frames have come from too many addresses")
        return _IDLE_MS

    def wait(self, wait_ms: int) -> None:
        """Return when a frame is there, or after `wait_ms`."""
        time = self._time
        started = time.ticks_ms()
        while not self.has_frame() and time.ticks_diff(time.ticks_ms(), started) < wait_ms:
            time.sleep_ms(1)

    def _set_power_and_mode(self) -> None:
        try:
            limit_power(self._station, self._setup)
            if self._setup.get("long_range"):
                if self._station.config("protocol") != _WIFI_AND_LONG_RANGE:
                    self._station.config(protocol=_WIFI_AND_LONG_RANGE)
                self._espnow.config(rate=_RATE_LONG_RANGE_500K)
        except (OSError, RuntimeError):
            self.counters["radio_errors"] += 1

    def _start(self) -> None:
        self._espnow.active(True)
        self._peers.clear()
        self._espnow.add_peer(_BROADCAST)
        self._started = True
