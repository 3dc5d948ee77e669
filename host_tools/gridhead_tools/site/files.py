"""The names in a site folder, and how its files are read and written."""

import os
from collections.abc import Collection
from pathlib import Path

from gridhead_site.toml_table import Table, read_toml

SITE_FILE = "site.toml"
SECRETS_FILE = "secrets.toml"
LAYOUT_FILE = "layout.csv"
SENSORS_FILE = "sensors.py"
LIBRARY_FOLDER = "lib"
ROSTER_FILE = "roster.json"
SITE_FILES = (SITE_FILE, SECRETS_FILE, LAYOUT_FILE, SENSORS_FILE, ROSTER_FILE)
SITE_VERSION = 1  # of site.toml and secrets.toml


def read_table(path: Path, keys: Collection[str], secret: bool = False) -> Table:
    values = read_toml(path)
    # A newer file's unknown keys are not the user's mistake, so the version comes first.
    if isinstance(values.get("version"), int):
        Table(path, values, values).check_version(SITE_VERSION)
    table = Table(path, values, keys, secret=secret)
    table.check_version(SITE_VERSION)
    return table


def write_whole(path: Path, content: bytes, mode: int = 0o666) -> None:
    """Leaves the old content or the new, whenever it is stopped."""
    partial = path.with_name(f"{path.name}.{os.getpid()}.partial")
    try:
        with open(partial, "wb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
