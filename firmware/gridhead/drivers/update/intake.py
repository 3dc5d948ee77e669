"""Takes an update in, block by block, from a parent or from the owner's computer."""

from gridhead.compat import TYPE_CHECKING, const
from gridhead.drivers.update.record import FOLDER, STAGES, Record
from gridhead.drivers.update.store import MANIFEST_PATH, Store, read_part, remove, size_of, staged
from gridhead.overlay import unload
from gridhead.protocol.update.manifest import BLOCK_BYTES, Manifest, count_blocks, is_signed
from gridhead.protocol.update.news import FROM_NOW, ON_TRIAL, RECEIVING, RUNNING, UNDECIDED

if TYPE_CHECKING:
    from gridhead.config import Config
    from gridhead.drivers.board import Board
    from gridhead.drivers.storage import Storage
    from gridhead.protocol.update.news import News
    from gridhead.protocol.update.transfer import Copy

_SPARE_BLOCKS = const(12)  # of littlefs: for its own logs, the configuration and the node's state
_SIGNATURE_WORK = const(10000)  # an estimate, in the emulator's units


class Refusal(Exception):
    """Its message says why, for the node's status."""


class Intake:
    def __init__(self, board: "Board", config: "Config", storage: "Storage", news: "News") -> None:
        self.work = 0
        self._board = board
        self._config = config
        self._storage = storage
        self._news = news
        self._store: Store | None = None
        self._looked_for = 0  # the update whose manifest was last sought in flash

    def held_below(self, sequence: int) -> int:
        """The first block of this update that the node lacks."""
        store = self._store_of(sequence)
        if not store:
            return 0
        return store.first_missing() if self._news.stage == RECEIVING else store.manifest.blocks

    def find(self, sequence: int, block: int) -> "Copy | None":
        store = self._store_of(sequence)
        return store.find(block) if store else None

    def read(self, path: str, start: int, length: int) -> bytes:
        return read_part(self._board, path, start, length)

    def advance(self, sequence: int) -> bool:
        """One step that needs no fetching. False if there is none. Raises Refusal."""
        store, news = self._store_of(sequence), self._news
        if not store or news.stage != RECEIVING:
            return False
        block = store.first_missing()
        news.percent = 100 * block // store.manifest.blocks
        if block == store.manifest.blocks:
            self._finish(store.manifest)
            return True
        try:
            pieces = store.read(block)
        except OSError:
            return False
        return bool(pieces) and self.take(sequence, pieces)

    def take(self, sequence: int, pieces: "list[bytes]") -> bool:
        """The first block that the node lacks. False if it is not that. Raises Refusal."""
        store = self._store_of(sequence)
        try:
            if not store:
                self._accept(sequence, b"".join(pieces))
            elif store.manifest.vouches_for(store.first_missing(), pieces):
                store.append(pieces)
            else:
                return False
        except (OSError, ValueError) as error:
            raise self.refuse(sequence, error)
        return True

    def refuse(self, sequence: int, error: Exception) -> Refusal:
        why = ("its flash failed: %s" if isinstance(error, OSError) else "%s") % error
        self._news.refused = sequence
        Record(self._storage).explain(why)
        return Refusal(why)

    def _store_of(self, sequence: int) -> "Store | None":
        if sequence != self._news.sequence:
            return None
        if sequence != self._looked_for:  # a gateway may be fed a new one while it serves
            self._looked_for, self._store = sequence, None
            try:
                manifest = Manifest(self._storage.read_file(MANIFEST_PATH))
                self._store = (
                    Store(self._board, manifest) if manifest.sequence == sequence else None
                )
            except ValueError:
                pass
        return self._store

    def _accept(self, sequence: int, data: bytes) -> None:
        """Nothing is written or given up until the manifest has passed every check."""
        from gridhead.drivers.update.keys import Keys  # a node that only serves has no need of it

        board, storage, news = self._board, self._storage, self._news
        self.work += _SIGNATURE_WORK
        if not is_signed(data, Keys(board.aes, storage).modulus):
            raise ValueError("it is not signed with the site's signing key")
        manifest = Manifest(data)
        is_lost = sequence == news.sequence and news.stage == RECEIVING  # to a power cut
        if manifest.sequence != sequence or sequence <= news.sequence and not is_lost:
            raise ValueError("it is older than one that the node has")
        if news.stage == ON_TRIAL:
            raise ValueError("another update is still on trial")
        self._check_room(manifest)
        fields = {"sequence": sequence, "stage": STAGES[RECEIVING], "former_channels": 0, "why": ""}
        Record(storage).put(fields)
        news.sequence, news.stage = sequence, RECEIVING
        news.refused = news.percent = news.forwards_until = 0
        if self._config.gateway:
            news.moment = UNDECIDED
        storage.write_file(MANIFEST_PATH, data)
        wanted = ["new." + file[0] for file in manifest.files]
        for name in board.os.listdir(FOLDER):
            if name[:4] in ("new.", "old.") and name not in wanted:
                remove(board, FOLDER + "/" + name)
        self._looked_for, self._store = sequence, Store(board, manifest)

    def _check_room(self, manifest: Manifest) -> None:
        needed = _SPARE_BLOCKS
        for name, size, _ in manifest.files:
            needed += count_blocks(size) + 1 - size_of(self._board, staged(name)) // BLOCK_BYTES
        figures = self._board.os.statvfs("/")
        free = figures[0] * figures[3] // BLOCK_BYTES
        if needed > free:
            raise ValueError("it needs %d KB of flash, and %d KB are free" % (4 * needed, 4 * free))

    def _finish(self, manifest: Manifest) -> None:
        from gridhead.drivers.update.preparing import prepare

        try:
            stage = prepare(self._board, self._config, self._storage, manifest)
        except (OSError, ValueError) as error:
            raise self.refuse(manifest.sequence, error)
        finally:
            unload("drivers.update.preparing")
        news = self._news
        news.stage, news.refused = stage, 0
        if stage == RUNNING and manifest.former_channels:
            news.forwards_until = FROM_NOW
