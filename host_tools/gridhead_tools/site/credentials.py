"""secrets.toml, and the broker settings that need it."""

import re
from pathlib import Path
from typing import Any

from gridhead_build.update.signing import SigningKey
from gridhead_site.errors import UserError
from gridhead_site.text_files import read_text
from gridhead_site.toml_table import MAX_TOML_MB, Table
from gridhead_tools.inputs.certificates import certificates_in
from gridhead_tools.site.files import SECRETS_FILE, read_table, write_whole
from gridhead_tools.site.roster import read_roster, roster_lock
from gridhead_tools.terminal import warn

_BROKER_KEYS = ("host", "port", "ca_file", "discovery", "ntp")
_HOST = re.compile(r"[A-Za-z0-9_.-]*")
_MAX_CA_BYTES = 8192  # the gateway holds it in memory


def read_credentials(directory: Path, site: Table) -> dict[str, Any]:
    """The `key`, `wifi` and `broker` of the site's Settings."""
    secrets = _read_secrets(directory)
    wifi = secrets.table("wifi", ("ssid", "password"))
    login = secrets.table("broker", ("user", "password"))
    key = secrets.text("key")
    if not re.fullmatch(r"(?:[0-9a-fA-F]{2}){16,64}", key):
        secrets.refuse("key", "restore the 32 to 128 hex digits that `gridhead init` wrote")
    broker = _read_broker(directory, site)
    if not broker:
        return {"key": bytes.fromhex(key), "wifi": {}, "broker": {}}
    if not wifi.text("ssid", "", 32):
        wifi.refuse("ssid", "a site with a broker needs the name of its 2.4 GHz Wi-Fi network")
    return {
        "key": bytes.fromhex(key),
        "wifi": {"ssid": wifi.text("ssid"), "password": wifi.text("password", "", 64)},
        "broker": broker | {name: login.text(name, "", 256) for name in ("user", "password")},
    }


def signing_key_of(directory: Path) -> SigningKey:
    """A site that was made before there were updates gets its key now."""
    with roster_lock(directory):
        secrets = _read_secrets(directory)
        if "signing_key" in secrets:
            try:
                return SigningKey.from_text(secrets.text("signing_key", max_bytes=4096))
            except ValueError:
                secrets.refuse(
                    "signing_key", "restore the line that gridhead wrote, from your copy"
                )
        if any(entry.signer for entry in read_roster(directory).current):
            raise UserError(
                f"{secrets.path} lacks the signing_key that the site's boards know; copy the newer "
                f"file from whoever deployed them, or move it away, run `gridhead init {directory} "
                "--new-key` and deploy every board again"
            )
        key = SigningKey.generate()
        store_secret(directory, "signing_key", key.as_text())
    warn(f"{secrets.path} now has a key for signing updates; make a new private copy of that file")
    return key


def store_secret(directory: Path, name: str, value: str) -> None:
    """Keeps the file's other keys and its comments."""
    import tomlkit  # slow to import, and most commands only read

    path = (directory / SECRETS_FILE).resolve()
    document = tomlkit.parse(read_text(path, MAX_TOML_MB))
    document[name] = value
    write_whole(path, tomlkit.dumps(document).encode(), 0o600)


def _read_secrets(directory: Path) -> Table:
    path = directory / SECRETS_FILE
    if not path.exists():
        raise UserError(
            f"{path} is missing, as git ignores it; copy it from whoever made the site, "
            f"or run `gridhead init {directory} --new-key` and deploy every board again"
        )
    return read_table(path, ("version", "key", "signing_key", "wifi", "broker"), secret=True)


def _read_broker(directory: Path, site: Table) -> dict[str, Any]:
    section = site.get("broker")
    if isinstance(section, dict) and {"user", "password"} & section.keys():
        raise UserError(f"{site.path}: broker.user and broker.password belong in {SECRETS_FILE}")
    table = site.table("broker", _BROKER_KEYS)
    ca = _read_certificates(directory, table) if table.text("ca_file", "") else ""
    broker = {
        "host": _read_host(table, "host"),
        "port": table.integer("port", 1, 65535, 8883 if ca else 1883),
        "ca": ca,
        "discovery": table.flag("discovery", True),
        "ntp": _read_host(table, "ntp"),
    }
    if "host" not in table and any(key in table for key in _BROKER_KEYS):
        table.refuse("host", 'give the broker\'s name or address, or "" for no broker')
    if ca and not broker["ntp"]:
        table.refuse("ntp", 'TLS checks dates, so name a time server, such as "pool.ntp.org"')
    return broker if broker["host"] else {}


def _read_host(table: Table, key: str) -> str:
    host = table.text(key, "", 253)
    if not _HOST.fullmatch(host):
        # Not echoed: an address pasted whole may hold a password.
        raise UserError(
            f"{table.path}: broker.{key} is not a host; "
            "give only a name or an IPv4 address, without mqtt://, user or port"
        )
    return host


def _read_certificates(directory: Path, table: Table) -> str:
    """Only the certificates, so that a private key in the same file never reaches a board."""
    path = directory / table.text("ca_file")
    if not path.is_file():
        table.refuse("ca_file", f"give the path of a PEM file, from {directory}")
    pem = certificates_in(read_text(path))
    if len(pem) > _MAX_CA_BYTES:
        table.refuse("ca_file", "give only the certificate that signed the broker's, not a bundle")
    if not pem:
        table.refuse("ca_file", "give a PEM file that holds a -----BEGIN CERTIFICATE----- block")
    return pem
