"""What a site's sensors.py costs, found by emulating a few leaves with it and without it."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from gridhead_emulator import Layout, Network, Place, Settings
from gridhead_emulator.nodes.user_sensors import wants_columns
from gridhead_emulator.world.energy import SENSORS, SLEEPING, WAKING
from gridhead_tools.planning.design import Design, SensorLoad

_MAX_KINDS = 12
_SETTLING_PERIODS, _PERIODS = 4, 4
_WINDOWS = 4  # of a period; the quietest holds no reading
_USES = (SENSORS, WAKING, SLEEPING)


def measure_sensors(design: Design, sensors: Path) -> dict[str, SensorLoad]:
    """By node id. One node stands for those with the same words in the layout's columns."""
    kinds: dict[object, list[Place]] = defaultdict(list)
    by_columns = wants_columns(sensors)
    for place in design.layout.places:
        words = [(name, isinstance(cell, str) and cell) for name, cell in place.columns.items()]
        kinds[frozenset(words) if by_columns else None].append(place)
    measured = sorted(kinds.values(), key=len, reverse=True)[:_MAX_KINDS]
    leaves = [places[0] for places in measured]
    added_mc = _charges_mc(design, leaves, sensors) - _charges_mc(design, leaves, None)
    period_s = design.settings.period_s
    loads = []
    for leaf_mc in added_mc.swapaxes(0, 1):
        steady_ma = leaf_mc[:, _USES.index(SENSORS)].min() * _WINDOWS / period_s
        sample_mc = max(0.0, leaf_mc.sum() / _PERIODS - steady_ma * period_s)
        loads.append(SensorLoad(round(sample_mc, 2), round(steady_ma, 4)))
    dearest = max(loads, key=lambda load: load.sample_mc + load.steady_ma * period_s)
    known = {p.id: load for places, load in zip(measured, loads, strict=True) for p in places}
    return {node: known.get(node, dearest) for node in design.layout.index}


def _charges_mc(design: Design, leaves: list[Place], sensors: Path | None) -> np.ndarray:
    """By window, leaf and use."""
    [gateway] = design.new_places("gateway", np.zeros((1, 2)))
    places = [Place(leaf.id, 1, k, columns=leaf.columns) for k, leaf in enumerate(leaves)]
    period_s = design.settings.period_s
    settings = Settings(period_s=period_s, gateways=(gateway.id,))
    with Network(
        Layout([*places, gateway], range_m=100),
        settings,
        profile=design.profile,
        battery_mah=1e9,
        sensors=sensors,
        stop_on_crash=False,
    ) as network:
        network.elect().run((_SETTLING_PERIODS + 0.5 / _WINDOWS) * period_s)
        totals = []
        for window in range(_PERIODS * _WINDOWS + 1):
            network.run(period_s / _WINDOWS if window else 0)
            meters = [device.board.meter for device in network.devices[:-1]]
            by_use = [meter.charge_by_use_mc(network.now_s) for meter in meters]
            totals.append([[charges[use] for use in _USES] for charges in by_use])
    return np.diff(totals, axis=0)
