"""The range, from a walk's stops: the distance at which a typical link delivers nine frames in ten.

One place can be several dB better than the next, so the last stop that worked says little. Two
fits use every stop instead: delivery against signal gives the faintest signal that will do, and
signal against distance gives where a typical link is that faint.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats

from gridhead_site.errors import UserError
from gridhead_tools.range_test.walk import Stop

GOOD_DELIVERY = 0.9
CONFIDENCE = 0.9
_MIN_STOPS = 3
_MIN_SPREAD = 2  # of the farthest stop over the nearest
_DECADE_DB = (10, 60)  # as site.toml allows
_RSSI_DBM = (-110, -20)
_GREY_ZONE_DB = (0.5, 5.0)  # the scale of the logistic curve
_EDGE_DOUBT_DB = 0.5  # a radio reports whole dB, and the two directions differ
_MAX_BEYOND = 2  # times beyond the nearest and farthest stops; the line is not trusted further
_POOR_DELIVERY = 0.8  # of the best stop's; such a stop shows that the edge was reached


@dataclass(frozen=True)
class Estimate:
    range_m: float
    rssi_at_range_dbm: int
    rssi_decade_db: int
    scatter_db: float  # of one place about the line
    interval_m: tuple[float, float] | None  # None: no stop was poor, so the range is at least this


def estimate_range(stops: Sequence[Stop]) -> Estimate:
    stops = [stop for stop in stops if stop.sent]
    heard = [stop for stop in stops if stop.rssi_dbm is not None]
    distances = [stop.distance_m for stop in heard]
    if len(heard) < _MIN_STOPS or max(distances) < _MIN_SPREAD * min(distances):
        raise UserError(
            f"{len(heard)} stops had a signal, and that gives no range; measure at least "
            f"{_MIN_STOPS}, the farthest at twice the distance of the nearest or more"
        )
    edge_dbm, silence_dbm = _fit_delivery(heard, len(heard) < len(stops))
    at_1_m, decade_db, scatter_db = _fit_signal(stops, silence_dbm)
    best = max(stop.delivery for stop in stops)
    if all(stop.delivery >= _POOR_DELIVERY * best for stop in stops):
        range_m, interval_m = max(distances), None
    else:
        limits_m = min(distances) / _MAX_BEYOND, max(distances) * _MAX_BEYOND
        range_m = float(np.clip(10 ** ((at_1_m - edge_dbm) / decade_db), *limits_m))
        factor = 10 ** (_doubt_db(stops, range_m, scatter_db) / decade_db)
        interval_m = _rounded(range_m / factor), _rounded(range_m * factor)
    rssi_dbm = np.clip(at_1_m - decade_db * math.log10(range_m), *_RSSI_DBM)
    return Estimate(
        _rounded(range_m), round(rssi_dbm), round(decade_db), round(scatter_db, 1), interval_m
    )


def _fit_delivery(heard: Sequence[Stop], any_silent: bool) -> tuple[float, float]:
    """The signals at which delivery is still good, and at which a stop would hear no echo."""
    signal = np.array([stop.rssi_dbm for stop in heard])
    delivery = np.array([stop.delivery for stop in heard])
    # Other traffic costs frames at any signal, and more range would not bring those back.
    ceiling = np.median(delivery[signal >= np.percentile(signal, 75)])
    if (delivery >= GOOD_DELIVERY * ceiling).all():  # no stop fell in the grey zone
        return signal.min(), signal.min() if any_silent else -math.inf

    def errors(curve: np.ndarray) -> np.ndarray:
        return ceiling * special.expit((signal - curve[0]) / curve[1]) - delivery

    start = signal[np.argmin(abs(delivery - ceiling / 2))] - 1, 1.5
    bounds = np.transpose([(-np.inf, np.inf), _GREY_ZONE_DB])
    half_dbm, scale_db = optimize.least_squares(
        errors, start, bounds=bounds, loss="soft_l1", f_scale=0.1
    ).x
    one_echo = np.mean([stop.sent + 1 for stop in heard]) ** -0.5
    edge_dbm, silence_dbm = half_dbm + scale_db * special.logit([GOOD_DELIVERY, one_echo])
    return edge_dbm, silence_dbm


def _fit_signal(stops: Sequence[Stop], silence_dbm: float) -> tuple[float, float, float]:
    """The signal at 1 m, its fall over a decade, and the scatter.

    A silent stop counts as fainter than `silence_dbm`. Left out, it would flatter the far ones.
    """
    decades = np.log10([stop.distance_m for stop in stops])
    centre = decades.mean()
    heard = np.array([stop.rssi_dbm is not None for stop in stops])
    signal = np.array([silence_dbm if s.rssi_dbm is None else s.rssi_dbm for s in stops])

    def surprise(line: np.ndarray) -> float:
        deviations = (signal - line[0] + line[1] * (decades - centre)) / line[2]
        of_heard = deviations[heard] ** 2 / 2 + np.log(line[2])
        return of_heard.sum() - special.log_ndtr(deviations[~heard]).sum()

    bounds = [(None, None), _DECADE_DB, (0.5, 30)]
    at_centre, decade_db, scatter_db = optimize.minimize(
        surprise, (signal.mean(), 30, 5), bounds=bounds
    ).x
    unbiased_db = scatter_db * math.sqrt(heard.sum() / (heard.sum() - 2))
    return at_centre + decade_db * centre, decade_db, float(unbiased_db)


def _doubt_db(stops: Sequence[Stop], range_m: float, scatter_db: float) -> float:
    """Half the confidence interval of the fitted signal at that distance."""
    decades = np.log10([stop.distance_m for stop in stops])
    count = len(stops)
    leverage = (1 + (math.log10(range_m) - decades.mean()) ** 2 / decades.var()) / count
    error_db = math.hypot(scatter_db * math.sqrt(leverage), _EDGE_DOUBT_DB)
    return stats.t.ppf((1 + CONFIDENCE) / 2, count - 2) * error_db


def _rounded(metres: float) -> float:
    return float(f"{metres:.3g}")
