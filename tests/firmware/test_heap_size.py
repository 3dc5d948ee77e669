"""The guard sizes a gateway's heap, on a model of the ESP32 port's (gc_try_add_heap)."""

import runpy
import sys
from types import SimpleNamespace

import pytest

from gridhead_site.resources import FIRMWARE_GUARD

KB = 1024
BROKER = {"host": "192.0.2.2"}
ON_USB = {"gateway": True}


class Chip:
    def __init__(self, heap_kb, *free_kb):
        self.heap, self.free = heap_kb * KB, [kb * KB for kb in free_kb]

    def grow(self, failed_bytes):
        needed = failed_bytes + max(2048, failed_bytes * 13 // 512)
        if needed > self.free[0]:
            raise MemoryError
        added = min(self.free[0], max(self.heap, needed))
        self.heap, self.free[0] = self.heap + added, self.free[0] - added

    def start_wifi(self, active):
        self.free[0] -= 40 * KB

    def boot(self, monkeypatch, config, frozen=False):
        station = SimpleNamespace(active=self.start_wifi)
        modules = {
            "machine": {"reset_cause": lambda: 1, "HARD_RESET": 2, "WDT_RESET": 3},
            "network": {"STA_IF": 0, "WLAN": lambda _: station},
            "esp32": {"HEAP_DATA": 4, "idf_heap_info": lambda _: [(n,) * 4 for n in self.free]},
            "guard": {},
        }
        for name, contents in modules.items():
            monkeypatch.setitem(sys.modules, name, SimpleNamespace(**contents))
        files = {"files": {} if frozen else {"/gridhead.mpy": ""}} | config
        check = runpy.run_path(str(FIRMWARE_GUARD), run_name="guard")["check"]
        check.__globals__.update(
            gc=SimpleNamespace(
                collect=list, mem_alloc=lambda: 0, mem_free=lambda: self.heap + self.free[0]
            ),
            io=SimpleNamespace(BytesIO=lambda _: SimpleNamespace(read=self.grow)),
            _read=lambda path: b"{}",
            _read_json=lambda path: files,
        )
        check()
        return self.heap // KB, sum(self.free) // KB


@pytest.mark.parametrize("config", [ON_USB, {"broker": BROKER}], ids=["USB", "broker"])
def test_a_c3_gets_more_than_twice_its_heap_and_wifi_keeps_its_reserve(monkeypatch, config):
    heap_kb, left_kb = Chip(64, 147, 9).boot(monkeypatch, config)
    assert heap_kb > 146 and left_kb >= 28


@pytest.mark.parametrize(
    ("free_kb", "config", "frozen"),
    [
        (147, {"gateway": False, "broker": {}}, False),
        (147, {"gateway": True, "broker": BROKER | {"ca": "a certificate"}}, False),
        (147, ON_USB, True),
        (8000, ON_USB, False),
        (100, ON_USB, False),
    ],
    ids=["no gateway", "TLS", "frozen", "PSRAM", "less than a doubling"],
)
def test_other_heaps_are_left_alone(monkeypatch, free_kb, config, frozen):
    assert Chip(64, free_kb, 9).boot(monkeypatch, config, frozen)[0] == 64
