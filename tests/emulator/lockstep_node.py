"""A small firmware that uses much of the board, and runs on both runtimes."""

BROADCAST = b"\xff" * 6


class Node:
    work = 7
    head = parent = boot = taken = 0
    wake_on_frame = True
    electing = backbone = False

    def __init__(self, board):
        self._board = board
        self._log = [board.machine.reset_cause(), board.machine.RTC().memory()]
        station = board.network.WLAN(board.network.STA_IF)
        station.active(True)
        station.config(channel=3, pm=station.PM_NONE)
        self._radio = board.espnow.ESPNow()
        self._radio.active(True)
        self._radio.add_peer(BROADCAST)
        self._into = [None, bytearray(250), 0, 0]
        self._steps = 0
        self._hoard = []

    def step(self):
        board = self._board
        self._steps += 1
        while self._radio.recvinto(self._into, 0):
            self._log.append((self._into[0], bytes(self._into[1]), self._into[2], self._into[3]))
        if self._steps < 6:
            self._radio.send(BROADCAST, board.os.urandom(1 + 20 * self._steps), False)
        elif self._steps == 6:
            self._use_the_rest(board)
        elif self._steps == 20 and self._log[0] == board.machine.PWRON_RESET:
            board.machine.RTC().memory(b"kept")
            try:
                board.machine.deepsleep(100)
            except Exception:
                self._log.append("a reset must not be caught")
        while "hoard" in board.os.listdir():
            self._hoard.append(bytearray(1000))
        self.head = self._steps
        return 20 + board.os.urandom(1)[0] % 20

    def _use_the_rest(self, board):
        for attempt in (
            lambda: self._radio.add_peer(BROADCAST),
            lambda: self._radio.add_peer(b"short"),
            lambda: board.open("absent"),
            lambda: board.load("absent"),
        ):
            try:
                attempt()
            except (OSError, ValueError, ImportError) as error:
                self._log.append((isinstance(error, OSError), error.args))
        with board.open("note", "w") as file:
            file.write("°C")
        self._log.append((board.open("note").read(), board.time.time_ns(), hasattr(board, "x")))
        self._log.append([read() for read in board.load("sensors").SENSORS])

    def report(self):
        return {"log": self._log, "steps": self._steps}
