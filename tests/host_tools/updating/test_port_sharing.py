"""Another command's way to a gateway whose port the monitor holds. The port here echoes."""

import json
import socket
import threading
from contextlib import closing

import pytest

from gridhead_tools.boards import port_sharing
from gridhead_tools.boards.gateway_port import GatewayPort
from gridhead_tools.boards.port_sharing import BorrowedPort, SharedPort, open_port
from tests.emulator.virtual_boards import wait_for

PORT = "loop://"


@pytest.fixture(autouse=True)
def address_file(tmp_path, monkeypatch):
    monkeypatch.setattr(port_sharing, "_address_file", lambda port: tmp_path / "address")
    return tmp_path / "address"


@pytest.fixture
def written():
    """The lines that have reached the gateway."""
    port, lines, done = SharedPort(PORT), [], threading.Event()

    def monitor():
        while not done.is_set():
            lines.extend(port.read_lines())

    thread = threading.Thread(target=monitor)
    thread.start()
    yield lines
    done.set()
    thread.join()
    port.end()


def test_only_commands_and_parts_of_updates_are_passed_on(written, address_file):
    assert address_file.stat().st_mode & 0o077 == 0
    with closing(open_port(PORT)) as port:
        assert isinstance(port, BorrowedPort)
        port.write_line(b"\x03print(1)\n#feed \x04\n#command {}\n")
        assert wait_for(port.read_lines) == [b"#command {}"]
    assert wait_for(lambda: written) == [b"#command {}"]


def test_a_guest_without_the_token_is_sent_away(written, address_file):
    address = ("127.0.0.1", json.loads(address_file.read_text())["port"])
    with socket.create_connection(address, 10) as guest:
        guest.sendall(b"guess\n#command {}\n")
        assert guest.recv(100) == b""
    assert written == []


def test_the_file_of_a_killed_monitor_is_passed_over(address_file):
    shared = SharedPort(PORT)
    left = address_file.read_bytes()
    shared.end()
    for content in (left, b"[]", b""):
        address_file.write_bytes(content)
        with closing(open_port(PORT)) as port:
            assert type(port) is GatewayPort
