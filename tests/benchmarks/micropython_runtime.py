"""Real MicroPython beside CPython: whether they agree, and the heap that the firmware holds."""

from gridhead_emulator import Layout, Network, Settings, random_layout
from gridhead_emulator.lockstep.runtime import AGENT_KB, HEAP_KB
from gridhead_tools.inputs import read_places
from tests.emulator.test_runtimes import crowd
from tests.shared_data import LAYOUTS, data_file

PROCESS_KB = HEAP_KB
SAMPLE_S = 0.25
PERIODS = 1000


def elect(layout, settings, runtime):
    """Every frame, the heads, and the most live heap that any node held."""
    frames, peak = [], 0
    heap_kb = PROCESS_KB - AGENT_KB
    with Network(layout, settings, seed=1, runtime=runtime, heap_kb=heap_kb) as network:
        network.on_frame(lambda *frame: frames.append(frame))
        while network.unfinished and network.now_s < 60:
            network.elect(SAMPLE_S)
            if runtime == "micropython":
                peak = max(peak, *(device.firmware.live_heap() for device in network.devices))
        return frames, network.result().heads, peak


def election_rows():
    lab = Layout(read_places(data_file("layouts/intel_lab.csv")), LAYOUTS["intel_lab"][0])
    for name, layout in (("intel_lab", lab), ("up to 32 neighbours", crowd(32))):
        for geometry in (True, False):
            frames, heads, peak = elect(layout, Settings(geometry=geometry), "micropython")
            same = (frames, heads) == elect(layout, Settings(geometry=geometry), "cpython")[:2]
            yield (
                f"| {name} | {'yes' if geometry else 'no'} | {len(frames):,} "
                f"| {'yes' if same else 'NO'} | {peak / 1024:.0f} |"
            )


def growth_rows():
    settings = Settings(period_s=60)
    layout = random_layout(6, degree=4, seed=2)
    light = {"runtime": "micropython", "apply_profile": False}  # deep sleep would hide a leak
    with Network(layout, settings, seed=1, loss=0.1, **light) as network:
        # The first elections load the code that is imported only when needed.
        for periods in (400, 400 + PERIODS // 2, 400 + PERIODS):
            network.run(periods * settings.period_s + 30 - network.now_s)
            heaps = {device.id: device.firmware.live_heap() / 1024 for device in network.devices}
            gateway = heaps.pop(network.settings.gateways[0])
            resets = sum(device.resets.total() for device in network.devices)
            yield f"| {periods:,} | {max(heaps.values()):.1f} | {gateway:.1f} | {resets} |"


def run() -> str:
    return "\n".join(
        [
            "## Real MicroPython beside CPython",
            "",
            f"Each node is a 64-bit MicroPython process under `-X heapsize={PROCESS_KB}k`. "
            "Identical means the same heads, and the same bytes sent at the same times. Live heap "
            f"includes the firmware's code, and is sampled every {SAMPLE_S} emulated seconds.",
            "",
            "| layout | geometry | frames | identical | most live heap (KB) |",
            "|---|---|--:|---|--:|",
            *election_rows(),
            "",
            "Six nodes that sleep lightly, with a reading a minute, 10% loss and default heaps:",
            "",
            "| periods | largest sensor node's live heap (KB) | gateway's | resets |",
            "|--:|--:|--:|--:|",
            *growth_rows(),
        ]
    )


if __name__ == "__main__":
    print(run())
