"""Which rows of the repeated autumn hour are its first pass. Sorting by time leaves them in either order."""

from datetime import tzinfo

import numpy as np

from dayahead.models.core.arrays import Bools, Floats, Ints
from dayahead.models.core.grid import DAY_S, HOUR_S
from dayahead.stream_app.files.parsing.local_time import offsets_s
from dayahead.stream_app.files.parsing.table import groups_of

_NEAR_S = 5 * HOUR_S
_MOST_TRIED_APART = 12
_SMOOTHER, _BEYOND_USUAL = 2.0, 3.0
"""By how much another order must beat the written one: as a factor, and in the neighbours' usual roughness.

On the hourly nights of five real loads, these exchange under 1% of the pairs that were in order.
"""
_SMOOTHER_FOR_WHOLE_PASSES = 4.0
"""These are seldom out of order, and a noisy load would often be smoother by a factor of two the other way round."""


def _roughness(values: Floats) -> Floats:
    """Third differences, to which the bend of the night's trough adds nothing."""
    return np.diff(values, 3) ** 2


def _exchanges(count: int, each_apart: bool) -> Bools:
    """Each way to exchange some of so many pairs. The first exchanges none."""
    if each_apart and count <= _MOST_TRIED_APART:
        return (np.arange(2**count)[:, None] >> np.arange(count)) % 2 == 1
    return np.repeat([[False], [True]], count, axis=1)


def _smoothest(values: Floats, first: Ints, second: Ints, each_apart: bool) -> Bools:
    """Which pairs of positions to exchange: none, unless that clearly makes the curve smoother."""
    ways = _exchanges(len(first), each_apart)
    curves = np.tile(values, (len(ways), 1))
    curves[:, first] = np.where(ways, values[second], values[first])
    curves[:, second] = np.where(ways, values[first], values[second])
    start, end = first.min(), second.max() + 1
    roughness = _roughness(curves[:, max(start - 3, 0) : end + 3]).sum(axis=1)
    usual = np.append(_roughness(values[:start]), _roughness(values[end:]))
    best = int(roughness.argmin())
    smoother = _SMOOTHER if each_apart else _SMOOTHER_FOR_WHOLE_PASSES
    is_clear = len(usual) and roughness[0] > max(
        smoother * roughness[best], roughness[best] + _BEYOND_USUAL * np.median(usual)
    )
    return ways[best if is_clear else 0]


def order_by_neighbours(zone: tzinfo, wall: Ints, instant: Ints, values: Floats, part: Ints) -> list[int]:
    """Exchange, in place, the instants of rows that have one written time. Gives a row of each night that changed."""
    turns_back = offsets_s(zone, instant - _NEAR_S) > offsets_s(zone, instant + _NEAR_S)
    near, changed = np.flatnonzero(turns_back & np.isfinite(values)), []
    for group in groups_of(part[near] * 10**6 + (wall[near] + DAY_S // 2) // DAY_S):
        rows = near[group][np.argsort(instant[near[group]], kind="stable")]
        pairs = [pair for pair in groups_of(wall[rows]) if len(pair) == 2]
        if not pairs or not np.diff(instant[rows]).all():
            continue
        first, second = np.transpose(pairs)
        # Where a whole pass follows the other, no sorting has mixed them.
        each_apart = bool((np.abs(rows[first] - rows[second]) == 1).all())
        exchanged = _smoothest(values[rows], first, second, each_apart)
        one, other = rows[first[exchanged]], rows[second[exchanged]]
        instant[one], instant[other] = instant[other], instant[one]
        changed += one[:1].tolist()
    return changed
