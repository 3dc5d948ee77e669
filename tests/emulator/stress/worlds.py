"""Small worlds for explicit scenarios, which no change to the draw of seeds can make stale."""

from dataclasses import replace

from gridhead_emulator import Layout, Place, Settings
from gridhead_emulator.stress import World
from gridhead_emulator.stress.world import ALWAYS_ON, DEEP_SLEEPING, ELECTION_ONLY

LINE = World(
    seed=0,
    shape="line",
    mode=ALWAYS_ON,
    layout=Layout([Place(str(n + 1), 80 * n, 0) for n in range(3)], 100),
    settings=Settings(period_s=2, gateways=("1",), refine_rounds=0),
    micropython_version="1.28",
    drift_ppm=0,
    start_ticks_ms=0,
    start_spread_s=0,
    text_bytes=0,
    faults_end_s=30,
)
ELECTING_LINE = replace(LINE, mode=ELECTION_ONLY, settings=Settings(), faults_end_s=10)
# Its readings are so long that a few outgrow RTC memory.
SLEEPING_LINE = replace(
    LINE,
    mode=DEEP_SLEEPING,
    settings=replace(LINE.settings, period_s=10, deep_sleep_above_s=5),
    text_bytes=150,
    faults_end_s=500,
)
# One relay is the only way to the gateway for 24 nodes.
_BEHIND_THE_RELAY = [Place(str(n + 3), 150 + n, 2 * n - 20) for n in range(24)]
BUSY_RELAY = replace(
    LINE,
    layout=Layout([*LINE.layout.places[:2], *_BEHIND_THE_RELAY], 100),
    text_bytes=60,
    faults_end_s=70,
)
