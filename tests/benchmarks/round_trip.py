"""How well a survey recovers measured links, and whether a replay on it delivers alike."""

import statistics
import tempfile
from pathlib import Path

from tests.host_tools.trials.round_trip import round_trip
from tests.shared_data import LAYOUTS, data_file

# layout: duration, epoch. Each run ends half a period after a reading.
TRIALS = {"intel_lab": ("14430s", "30m"), "iotlab_strasbourg": ("3630s", "20m")}


def run() -> str:
    rows = []
    for name, (duration, epoch) in TRIALS.items():
        with tempfile.TemporaryDirectory() as folder:
            trip = round_trip(
                Path(folder),
                data_file(f"layouts/{name}.csv"),
                LAYOUTS[name][0],
                data_file(f"links/{name}.csv"),
                *("--duration", duration, "--epoch", epoch),
            )
        sizes = sorted(map(abs, trip.pdr_errors))
        rssi = f"{statistics.fmean(map(abs, trip.rssi_errors)):.1f}" if trip.rssi_errors else "-"
        rows.append(
            f"| {name} | {duration}, {epoch} | {len(sizes)} "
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
            "seed. Errors are surveyed less true, over both directions of every link that a node "
            "used to reach its parent.",
            "",
            "| links | duration, epoch | in use | pdr bias | mean error | 95% within "
            "| RSSI error (dB) | delivered | in the replay |",
            "|---|---|--:|--:|--:|--:|--:|--:|--:|",
            *rows,
        ]
    )


if __name__ == "__main__":
    print(run())
