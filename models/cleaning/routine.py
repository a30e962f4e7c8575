"""Tell at a glance that today's readings are routine, which most are. Any others get the full checks.

The limits are those of `meter_faults`, a little tighter, and are worked out once a day from the finished days.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dayahead.models.arrays import Floats
from dayahead.models.cleaning.faults import CONTEXT_DAYS, Verdicts
from dayahead.models.cleaning.flags import Flag, runs
from dayahead.models.cleaning.habits import Habits
from dayahead.models.cleaning.levels import same_level
from dayahead.models.cleaning.meter_faults import MeterChecks, shares_of_change
from dayahead.models.cleaning.units import daily_peaks_mw

_MARGIN = 0.85
_SETTLED_DAYS = 3
_LONGEST_DAY_HOURS = 26


@dataclass(frozen=True)
class Routine:
    before_mw: Floats
    """The last readings of yesterday."""
    range_mw: tuple[float, float]
    floor_mw: float
    changes: Floats
    """The least and the most that each reading of today may change, as a share."""
    dead_mw: tuple[float, float]
    """Under the first is near zero, which may be reached only from under the second."""
    repeats: float
    least_variance: Floats
    """Of the hours that end with each reading."""

    @classmethod
    def after(cls, finished: Verdicts, slots: int, limits_mw: tuple[float | None, float | None]) -> Self | None:
        """None where a verdict on the last days may yet change, or the level is not the usual one."""
        since = len(finished.flags) - CONTEXT_DAYS * slots
        load_mw, flags = finished.load_mw[since:], finished.flags[-_SETTLED_DAYS * slots :]
        if since < 0 or finished.changes or finished.doubted_from is not None:
            return None
        if flags[flags != Flag.MISSING].any() or any(end > since for _, end in finished.aside):
            return None
        peaks_mw = np.nan_to_num(daily_peaks_mw(load_mw, slots))
        if not (peaks_mw.any() and same_level(peaks_mw[-_SETTLED_DAYS:].max(), peaks_mw[:-_SETTLED_DAYS].max())):
            return None
        checks = MeterChecks(load_mw, finished.flags[since:], slots, Habits(slots, 0, finished.habits))
        if checks.peak == 0:
            return None
        ahead, size_mw = len(load_mw) + np.arange(_LONGEST_DAY_HOURS * slots // 24), 1.5 * peaks_mw.max()
        low_mw, high_mw = (
            sign * size_mw if limit is None else limit for limit, sign in zip(limits_mw, (-1, 1), strict=True)
        )
        return cls(
            before_mw=load_mw[-checks.frozen_width :].copy(),
            range_mw=(max(low_mw, -size_mw), min(high_mw, size_mw)),
            floor_mw=checks.floor_mw,
            changes=checks.harmless_changes(ahead, _MARGIN),
            dead_mw=(checks.near_zero_mw / _MARGIN, checks.jump_to_zero_mw * _MARGIN),
            repeats=min(checks.harmless_repeats(), checks.frozen_width - 1),
            least_variance=(checks.frozen_spread(ahead) * checks.peak / _MARGIN) ** 2,
        )

    def holds(self, today_mw: Floats) -> bool:
        """Whether no check would find fault with any of these readings. NaN is a missing one."""
        count, width = len(today_mw), len(self.before_mw)
        if count == 0 or count > len(self.least_variance):
            return count == 0
        if np.fmin.reduce(today_mw) < self.range_mw[0] or np.fmax.reduce(today_mw) > self.range_mw[1]:
            return False
        load_mw = np.concatenate([self.before_mw, today_mw])
        change = shares_of_change(load_mw, self.floor_mw)
        if ((change[-count:] < self.changes[0, :count]) | (change[-count:] > self.changes[1, :count])).any():
            return False
        size_mw = np.abs(load_mw[width - 1 :])
        if (
            np.fmin.reduce(size_mw) < self.dead_mw[0]
            and not (size_mw[:-1][size_mw[1:] < self.dead_mw[0]] < self.dead_mw[1]).all()
        ):
            return False
        if (
            np.count_nonzero(change == 0) > self.repeats
            and max(end - start for start, end in runs(change == 0)) > self.repeats
        ):
            return False
        window = np.full(width, 1 / width)
        mean, square = (np.convolve(values, window, "valid") for values in (load_mw[1:], load_mw[1:] ** 2))
        return not (square - mean**2 < self.least_variance[:count]).any()
