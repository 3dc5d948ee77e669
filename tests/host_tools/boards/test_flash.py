"""`gridhead flash` through the real esptool's command line. Only the chip behind it is made up."""

import contextlib
import functools
import http.server
import inspect
import io
import os
import struct
import threading
from types import SimpleNamespace
from unittest import mock

import esptool
import pytest
from esptool.bin_image import ImageSegment
from esptool.targets import CHIP_DEFS

from gridhead_site.errors import UserError
from gridhead_site.profiles import load_profile
from gridhead_tools.boards import flashing, images, ports
from gridhead_tools.boards.ports import Plug
from tests.emulator.virtual_boards import printed, virtual_board

OFFSETS = {"esp32": 0x1000, "esp32c3": 0, "esp32c6": 0, "esp32s3": 0}
IMAGE_CLASSES = {chip: f"{chip.upper()}FirmwareImage" for chip in OFFSETS}


@functools.cache
def application(chip):
    image = getattr(esptool.bin_image, IMAGE_CLASSES[chip])()
    image.chip_id = CHIP_DEFS[chip].IMAGE_CHIP_ID
    image.segments.append(ImageSegment(0x3FFB0000, bytes(range(256)) * 4))
    image.segments[0].name = "data"
    return image.save(None)


def flash_image(chip):
    """Laid out as MicroPython's are: bootloader, partition table, application."""
    table = struct.pack("<2sBBII20x", b"\xaa\x50", 0, 0, 0x10000, 0x1F0000)
    table += struct.pack("<2sBBII20x", b"\xaa\x50", 1, 0x81, 0x200000, 0x200000)
    start = application(chip).ljust(0x8000 - OFFSETS[chip], b"\xff") + table
    return start.ljust(0x10000 - OFFSETS[chip], b"\xff") + application(chip)


@pytest.fixture
def chip(monkeypatch):
    """Set its name, mac and size_code; `writes` then holds what esptool was told to write."""
    state = SimpleNamespace(name="esp32", mac=bytes(6), size_code=0x16, writes=[])
    write_signature = inspect.signature(esptool.write_flash)

    def connect_esp(port, chip, **_):
        assert chip in ("auto", state.name)
        rom = CHIP_DEFS[state.name]
        esp = mock.create_autospec(rom, instance=True)
        esp.configure_mock(CHIP_NAME=rom.CHIP_NAME, secure_download_mode=False)
        esp._port = mock.Mock(port=port)
        esp.cache = {"flash_id": None}
        esp.flash_id.return_value = state.size_code << 16 | 0x40EF
        esp.get_chip_features.return_value = ["Wi-Fi"]
        macs = {"BASE_MAC": state.mac, "EUI64": None, "MAC_EXT": b"\xff\xfe"}
        if state.name == "esp32c6":
            macs["EUI64"] = state.mac[:3] + macs["MAC_EXT"] + state.mac[3:]
        esp.read_mac.side_effect = macs.get
        return esp

    def write_flash(esp, pairs, **options):
        write_signature.bind(esp, pairs, **options)
        state.writes += [(at, file.read(), options["erase_all"]) for at, file in pairs]

    def run_esptool(arguments):
        with contextlib.redirect_stdout(io.StringIO()) as output:
            esptool.main(arguments)
        return 0, output.getvalue()

    monkeypatch.setattr(esptool, "connect_esp", connect_esp)
    monkeypatch.setattr(esptool, "write_flash", write_flash)
    monkeypatch.setattr(esptool, "run_stub", lambda esp, **_: esp)
    for name in ("attach_flash", "reset_chip"):
        monkeypatch.setattr(esptool, name, mock.create_autospec(getattr(esptool, name)))
    monkeypatch.setattr(flashing, "run_esptool", run_esptool)
    return state


@pytest.fixture(autouse=True)
def downloads(tmp_path, monkeypatch):
    """A loopback server in the place of the official one, for every test here."""
    served = SimpleNamespace(content=flash_image("esp32"), requests=[])

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            served.requests.append(self.path)
            self.send_response(200 if served.content else 404)
            self.end_headers()
            self.wfile.write(served.content)

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(images, "DOWNLOADS", f"http://127.0.0.1:{server.server_port}")
        cache = SimpleNamespace(user_cache_path=lambda name: tmp_path / "cache")
        monkeypatch.setattr(images, "platformdirs", cache)
        yield served
        server.shutdown()


@pytest.fixture
def flash(bench):
    """The command for a board that is plugged in, and that none of these tests gets to deploy."""
    bench.init()
    with virtual_board() as bench.plugged["USB0"]:
        yield ["flash", "--site", bench.site, "--next", "--port", "USB0"]


@pytest.mark.parametrize("name", OFFSETS)
def test_each_chip_is_detected_and_written_at_its_offset(chip, tmp_path, monkeypatch, name):
    monkeypatch.setattr(flashing, "check_port", lambda port: None)
    chip.name, chip.mac = name, bytes.fromhex("40 4c ca 01 02 03")
    assert flashing.detect_chip(Plug("USB0")) == flashing.Chip(name, "40:4c:ca:01:02:03", 4 << 20)
    path = tmp_path / "@ my [build].bin"
    path.write_bytes(flash_image(name))
    profile = load_profile(name)
    flashing.write_image(Plug("USB0"), profile, images.check_image(path, profile))
    assert chip.writes == [(OFFSETS[name], flash_image(name), True)]


def test_flash_downloads_asks_writes_and_then_deploys(bench, flash, chip, downloads, monkeypatch):
    board = bench.plugged["USB0"]
    chip.mac = board.mac
    for answer in ("", "\n", "no\n"):
        monkeypatch.setattr("sys.stdin", io.StringIO(answer))
        assert "nothing was erased" in bench.refusal(*flash)
    assert chip.writes == []
    monkeypatch.setattr("sys.stdin", io.StringIO("y\n"))
    assert "Node 1 (gateway) is on board" in bench.run(*flash).out
    assert chip.writes == [(0x1000, flash_image("esp32"), True)]
    assert downloads.requests == [f"/ESP32_GENERIC-{images.RELEASE}.bin"]
    assert printed(board, "# gridhead ")[-1].endswith("node 1 of site site")


def native_port(device, serial_number, location):
    return SimpleNamespace(
        device=device, vid=0x303A, serial_number=serial_number, location=location
    )


def test_an_s3_is_followed_through_each_change_of_its_ports_name(
    bench, chip, downloads, monkeypatch
):
    bench.init("--nodes", 3, "--board", "esp32s3")
    stranger = native_port("USB9", "AA:BB:CC:00:00:09", "1-9:1.0")
    bootloader = native_port("USB1", "F4:12:FA:01:02:03", "1-2:1.0")
    running = native_port("USB2", "f412fa0102030000", None)
    ports_here, asked, run_esptool = [running], [], flashing.run_esptool

    def esptool_that_renames(arguments):
        asked.append(arguments[0])
        was_running = running in ports_here
        ports_here[:] = [stranger, bootloader if was_running else running]
        bench.plugged = {ports_here[1].device: board}
        return (2, "Could not configure port") if was_running else run_esptool(arguments)

    monkeypatch.setattr(flashing, "run_esptool", esptool_that_renames)
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports_here)
    with virtual_board(profile="esp32s3") as board:
        bench.plugged["USB2"] = board
        chip.name, chip.mac, downloads.content = "esp32s3", board.mac, flash_image("esp32s3")
        output = bench.run("flash", "--site", bench.site, "--next", "--yes", "--port", "USB2").out
    assert asked == ["--port=USB2", "--port=USB1"] * 2
    assert "Node 1 (gateway) is on board" in output


def test_a_board_is_known_by_its_mac_or_else_its_socket_and_never_by_its_name(monkeypatch):
    ports_here = [native_port("COM3", "F4:12:FA:01:02:03", "1-2:x.0")]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports_here)
    plug = Plug("COM3")
    ports_here[:] = [native_port("COM4", None, "1-3"), native_port("COM5", "123456", "1-2")]
    assert plug.find() == "COM5"
    ports_here[:] = [native_port("COM5", "AA:BB:CC:00:00:09", "1-2")]
    with pytest.raises(UserError, match="has not come back"):
        plug.find(0)


def test_a_batch_does_not_take_a_renamed_port_for_a_new_board(monkeypatch):
    before = native_port("COM3", "F4:12:FA:01:02:03", "1-2")
    after = native_port("COM4", "f412fa0102030000", "1-2")
    ports_here, later = [], [[before], [before], [after], [native_port("COM7", "ab" * 6, "1-2")]]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports_here)

    def sleep(seconds):
        ports_here[:] = later.pop(0) if later else ports_here

    monkeypatch.setattr(ports, "time", SimpleNamespace(monotonic=lambda: 0, sleep=sleep))
    plugged_in = ports.new_ports()
    assert [next(plugged_in), next(plugged_in)] == ["COM3", "COM7"]


def test_a_wrong_chip_or_a_small_flash_is_refused_before_erasing(bench, flash, chip):
    chip.name = "esp32c3"
    assert "is esp32c3, but the profile esp32 is for esp32; change board" in bench.refusal(*flash)
    chip.name, chip.size_code = "esp32", 0x15
    assert "needs 4 MB of flash and the board has 2 MB" in bench.refusal(*flash, "--yes")
    assert chip.writes == []


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (flash_image("esp32s3"), "is for esp32s3, not esp32"),
        (b"<html>Not found</html>" * 9, "not an ESP32 flash image"),
        (b"", "not an ESP32 flash image"),
        (application("esp32"), "lacks the bootloader or partition table"),
        (flash_image("esp32")[:-100], "cut short or damaged"),
        (flash_image("esp32")[:0x9000], "cut short or damaged"),
        (flash_image("esp32")[:-200] + b"x" + flash_image("esp32")[-199:], "cut short or damaged"),
    ],
    ids=["other chip", "page", "empty", "application", "end missing", "half", "one byte"],
)
def test_an_image_that_would_not_boot_is_refused(tmp_path, content, message):
    (tmp_path / "image.bin").write_bytes(content)
    with pytest.raises(UserError, match=f"{message}; get the .bin file from"):
        images.check_image(tmp_path / "image.bin", load_profile("esp32"))


def test_a_profile_with_the_wrong_offset_is_refused(tmp_path):
    (tmp_path / "own.toml").write_text('version = 1\nbase = "esp32"\nflash_offset = 0')
    (tmp_path / "image.bin").write_bytes(flash_image("esp32"))
    with pytest.raises(UserError, match="boots from 0x1000"):
        images.check_image(tmp_path / "image.bin", load_profile(tmp_path / "own.toml"))


def test_a_bad_download_is_not_cached_and_a_bad_cache_is_replaced(downloads):
    profile, whole = load_profile("esp32"), downloads.content
    for downloads.content, message in ((b"", "cannot download"), (whole[:-9], "cut short")):
        with pytest.raises(UserError, match=f"{message}.*--firmware FILE"):
            images.official_image(profile, print)
    downloads.content = whole
    images.official_image(profile, print).path.write_bytes(b"damaged")
    assert images.official_image(profile, print).path.read_bytes() == whole
    assert len(downloads.requests) == 4


def test_the_real_esptool_on_a_silent_port_is_answered_with_the_boot_button(monkeypatch):
    monkeypatch.setenv("ESPTOOL_CONNECT_ATTEMPTS", "1")
    monkeypatch.setenv("ESPTOOL_BEFORE", "no-reset")  # a pseudo-terminal has no reset line
    near, far = os.openpty()
    try:
        with pytest.raises(UserError, match="Failed to connect.*hold the board's BOOT button"):
            flashing.detect_chip(Plug(os.ttyname(far)))
    finally:
        os.close(near)
        os.close(far)


def test_a_virtual_board_is_sent_to_deploy(bench, flash):
    assert "use `gridhead deploy`" in bench.refusal(*flash[:-1], bench.plugged["USB0"].url)
