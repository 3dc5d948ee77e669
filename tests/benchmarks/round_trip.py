"""How well a survey recovers measured links, and whether a replay on it delivers alike."""

import statistics
import tempfile
from pathlib import Path

from tests.host_tools.trials.round_trip import round_trip
from tests.shared_data import LAYOUTS, data_file

# Layout, duration in minutes, and seed. Each run ends half a period after a reading.
TRIALS = [*(("intel_lab", 120, seed) for seed in range(3)), ("iotlab_strasbourg", 30, 0)]


def run() -> str:
    rows = []
    for name, minutes, seed in TRIALS:
        with tempfile.TemporaryDirectory() as folder:
            trip = round_trip(
                Path(folder),
                data_file(f"layouts/{name}.csv"),
                LAYOUTS[name][0],
                data_file(f"links/{name}.csv"),
                *("--duration", f"{minutes}.5m", "--epoch", "10m"),
                seed=seed,
            )
        sizes = sorted(map(abs, trip.pdr_errors))
        rssi = f"{statistics.fmean(map(abs, trip.rssi_errors)):.1f}" if trip.rssi_errors else "-"
        rows.append(
            f"| {name} | {minutes} | {len(sizes)} "
            f"| {statistics.fmean(trip.pdr_errors):+.3f} | {statistics.fmean(sizes):.3f} "
            f"| {sizes[int(0.95 * len(sizes))]:.3f} | {rssi} "
            f"| {trip.delivery:.2%} | {trip.replayed_delivery:.2%} |"
        )
    return "\n".join(
        [
            "## Survey and replay",
            "",
            "A site is emulated on measured links that the tools never see, through Mosquitto and "
            "`monitor`. `survey` makes a table, and `emulate --links` replays it with another "
            "seed. An error is the surveyed value minus the true one. "
            "Errors are taken over both directions of every link that a node "
            "used to reach its parent. Nodes elect every 10 minutes. In intel_lab, mote 5 sends "
            "nothing and mote 15 hangs on one link of 0.26, beside the firmware's limit of 0.25; "
            "each is 1.85% of the readings. A run ends just after an election, and readings that "
            "are then still in transit count as not delivered.",
            "",
            "| links | minutes | in use | pdr bias | mean error | 95% within "
            "| RSSI error (dB) | delivered | in the replay |",
            "|---|---|--:|--:|--:|--:|--:|--:|--:|",
            *rows,
        ]
    )


if __name__ == "__main__":
    print(run())
