"""The temperature that people feel, and how it builds up over days."""

import math

import numpy as np
from scipy.linalg.lapack import dtbtrs

from dayahead.models.arrays import Floats

ACCUMULATION_HOURS = 48.0


def effective_temperature_c(temperature_c: Floats, humidity_pct: Floats, wind_speed_ms: Floats) -> Floats:
    """Missenard's index: 37 - (37 - T) / (0.68 - 0.14 h + 1 / (1.76 + 1.4 v^0.75)) - 0.29 T (1 - h).

    >>> effective_temperature_c(np.array([30.0]), np.array([60.0]), np.array([0.5])).round(2).tolist()
    [26.39]
    """
    humidity = humidity_pct / 100
    exchange = 0.68 - 0.14 * humidity + 1 / (1.76 + 1.4 * np.sqrt(wind_speed_ms * np.sqrt(wind_speed_ms)))
    return 37 - (37 - temperature_c) / exchange - 0.29 * temperature_c * (1 - humidity)


def accumulated(by_day_and_slot: Floats, hours: float = ACCUMULATION_HOURS) -> Floats:
    """The exponential moving average with a time constant of `hours`, running on from each day into the next.

    >>> accumulated(np.array([[10.0] * 24, [20.0] * 24]), hours=24)[-1, -1].round(2).item()  # 20 - 10 / e
    16.32
    """
    *_, days, slots = by_day_and_slot.shape
    keep, series = math.exp(-24 / slots / hours), by_day_and_slot.reshape(-1, days * slots)
    # Each value less `keep` times the one before is known. Solving for that takes half the time of a filter.
    known = np.multiply(series, 1 - keep, dtype=float)
    known[:, 0] = series[:, 0]
    smooth, _ = dtbtrs(np.full((days * slots, 2), -keep).T, known.T, "L", "N", "U", True)
    return smooth.T.reshape(by_day_and_slot.shape)
