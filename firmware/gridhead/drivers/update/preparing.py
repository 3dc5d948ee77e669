"""Works out what a whole update changes on this node, and stages its configuration."""

import json
from binascii import hexlify
from hashlib import sha256

from gridhead.compat import TYPE_CHECKING
from gridhead.config import CONFIG_FILE
from gridhead.drivers.update.keys import Keys
from gridhead.drivers.update.record import STAGES, Record, read_json
from gridhead.drivers.update.store import PARCELS, home, read_parcel, size_of, staged
from gridhead.protocol.update.news import CARRYING, READY, RUNNING
from gridhead.protocol.update.sealing import CONFIGURATION

if TYPE_CHECKING:
    from gridhead.config import Config
    from gridhead.drivers.board import Board
    from gridhead.drivers.storage import Storage
    from gridhead.protocol.update.manifest import Manifest

FILE_LIST = "gridhead.files"
_SAFETY_NET = ("main.py", "gridhead_guard.py", "gridhead_switch.py")


def prepare(board: "Board", config: "Config", storage: "Storage", manifest: "Manifest") -> int:
    """Gives the stage that the update has reached. Raises OSError or ValueError."""
    if size_of(board, staged(PARCELS)):
        board.os.rename(staged(PARCELS), home(PARCELS))
    sealer = Keys(board.aes, storage).sealer
    parcel = sealer.open(CONFIGURATION, read_parcel(board, 2 * config.number - 1))
    fields: dict = {"trial_s": manifest.trial_s}
    stage = CARRYING
    if parcel and manifest.sequence > config.update:
        own = json.loads(parcel)
        fields["names"] = _stage_files(board, storage, manifest, own)
        fields["needs_child"] = own["needs_child"]
        fields["former_channels"] = manifest.former_channels
        stage = READY if fields["names"] else RUNNING
    fields["stage"] = STAGES[stage]
    Record(storage).put(fields)
    return stage


def _stage_files(board: "Board", storage: "Storage", manifest: "Manifest", own: dict) -> list:
    """Gives the names of those to replace, the ones that every wake opens last."""
    shared = json.loads(read_parcel(board, 0))
    config, before = shared["config"], read_json(storage, CONFIG_FILE)
    config.update(own["config"])
    before.pop("update", 0)
    names = [file[0] for file in manifest.files if own["takes_code"] and file[0] != PARCELS]
    names = [name for name in names if size_of(board, staged(name))]
    listing = read_json(storage, FILE_LIST)
    digests = listing.get("files", {})
    if not names and config == before and _is_as_listed(board, CONFIG_FILE, digests):
        return []
    for name in _SAFETY_NET:
        if not _is_as_listed(board, name, digests):
            raise ValueError(name + " is damaged; deploy the board by cable")
    config["update"] = manifest.sequence
    storage.write_file(staged(CONFIG_FILE), json.dumps(config).encode())
    names.insert(0, CONFIG_FILE)
    for name in names:
        digests["/" + name] = _digest(board, staged(name))
    listing["files"] = digests
    if own["takes_code"]:
        listing["gridhead"] = shared["gridhead"]
    storage.write_file(staged(FILE_LIST), json.dumps(listing).encode())
    return [FILE_LIST] + names


def _is_as_listed(board: "Board", name: str, digests: dict) -> bool:
    return "/" + name not in digests or digests["/" + name] == _digest(board, name)


def _digest(board: "Board", path: str) -> str:
    hasher = sha256()
    try:
        with board.open(path, "rb") as file:
            while chunk := file.read(512):
                hasher.update(chunk)
    except OSError:
        return ""
    return hexlify(hasher.digest()[:8]).decode()
