"""MicroPython's flash images: checking one, and fetching the official one."""

import http.client
import struct
import urllib.request
from dataclasses import dataclass
from pathlib import Path

import platformdirs
from esptool.bin_image import LoadFirmwareImage
from esptool.targets import CHIP_DEFS
from esptool.util import FatalError

from gridhead_site.errors import UserError
from gridhead_site.profiles import Profile
from gridhead_tools.boards.connection import Progress
from gridhead_tools.site.files import write_whole

DOWNLOADS = "https://micropython.org/resources/firmware"
RELEASE = "20260406-v1.28.0"

_MAX_IMAGE_BYTES = 16 << 20
_IMAGE_MAGIC = 0xE9
_PARTITION_TABLE_AT = 0x8000
_PARTITION = struct.Struct("<2sBBII")  # magic, type, subtype, offset, size; 32 bytes with its name
_PARTITION_MAGIC = b"\xaa\x50"
_APPLICATION = 0


@dataclass(frozen=True)
class Image:
    path: Path
    flash_bytes: int  # the least that holds its partitions


def check_image(path: Path, profile: Profile) -> Image:
    """A whole image, for the profile's chip and offset. Otherwise the board would not boot."""
    with path.open("rb") as file:
        content = file.read(_MAX_IMAGE_BYTES + 1)
    return Image(path.resolve(), _check(content, profile, str(path)))


def official_image(profile: Profile, progress: Progress) -> Image:
    name = f"{profile.firmware}-{RELEASE}.bin"
    path = platformdirs.user_cache_path("gridhead") / "firmware" / name
    if path.is_file():
        try:
            return check_image(path, profile)
        except UserError:
            path.unlink()
    url = f"{DOWNLOADS}/{name}"
    progress(f"Downloading {url}")
    try:
        with urllib.request.urlopen(url, timeout=30) as response:
            content = response.read(_MAX_IMAGE_BYTES + 1)
    except (OSError, http.client.HTTPException) as error:
        cause = getattr(error, "reason", error)
        raise UserError(f"cannot download {url} ({cause}); {_where(profile)}") from None
    _check(content, profile, url)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, content)
    return check_image(path, profile)


def _check(content: bytes, profile: Profile, name: str) -> int:
    if not 24 <= len(content) <= _MAX_IMAGE_BYTES or content[0] != _IMAGE_MAGIC:
        raise UserError(f"{name} is not an ESP32 flash image; {_where(profile)}")
    (chip_id,) = struct.unpack_from("<H", content, 12)
    chips = [
        chip for chip, rom in CHIP_DEFS.items() if getattr(rom, "IMAGE_CHIP_ID", -1) == chip_id
    ]
    if profile.chip not in chips:
        built_for = chips[0] if chips else "another chip"
        raise UserError(f"{name} is for {built_for}, not {profile.chip}; {_where(profile)}")
    offset = CHIP_DEFS[profile.chip].BOOTLOADER_FLASH_OFFSET
    if profile.flash_offset != offset:
        raise UserError(
            f"an {profile.chip} boots from {offset:#x}, but the profile {profile.name} has "
            f"flash_offset = {profile.flash_offset:#x}; correct the profile"
        )
    partitions = _partitions(content[_PARTITION_TABLE_AT - offset :][:0xC00])
    applications = [start for kind, start, _ in partitions if kind == _APPLICATION]
    if not applications:
        raise UserError(f"{name} lacks the bootloader or partition table; {_where(profile)}")
    if not _is_whole(content[applications[0] - offset :], profile.chip):
        raise UserError(f"{name} is cut short or damaged; {_where(profile)}")
    return max(start + size for _, start, size in partitions)


def _partitions(table: bytes) -> list[tuple[int, int, int]]:
    found = []
    for at in range(0, len(table) - 31, 32):
        magic, kind, _, start, size = _PARTITION.unpack_from(table, at)
        if magic != _PARTITION_MAGIC:
            break
        found.append((kind, start, size))
    return found


def _is_whole(application: bytes, chip: str) -> bool:
    try:
        image = LoadFirmwareImage(chip, application)
    except (FatalError, struct.error, TypeError, ValueError, RuntimeError):
        return False
    if image.append_digest and image.stored_digest != image.calc_digest:
        return False
    return image.checksum == image.calculate_checksum()


def _where(profile: Profile) -> str:
    return (
        f"get the .bin file from micropython.org/download/{profile.firmware} "
        "and name it with --firmware FILE"
    )
