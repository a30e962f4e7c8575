"""Correct a day-ahead curve by its latest errors, fading with lead time, and join it to the next day's."""

import math
import statistics
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import toeplitz

from dayahead.models.arrays import Floats

_MEMORY_HOURS = 3
_LONGEST_LEAD_DAYS = 3
_FADES_HOURS = 20
_PRIOR_DAYS = 3
_JOIN_HOURS = 5


def _autocorrelation(errors_mw: Floats, lags: int) -> tuple[Floats, float]:
    """The errors' correlation at each lag, and how many errors it rests on."""
    given = ~np.isnan(errors_mw)
    errors = np.where(given, errors_mw, 0)
    if not errors.any():
        return np.zeros(lags), 0
    size = 1 << (len(errors) + lags).bit_length()
    products = np.fft.irfft(np.abs(np.fft.rfft(errors, size)) ** 2, size)[:lags]
    return products / products[0], float(given.sum())


@dataclass(frozen=True)
class Correction:
    """The best linear forecast of the coming errors from the last three hours' (Yule-Walker, for each lead).

    >>> correction = Correction.fit(np.zeros(0), slots=24)  # with no history: errors persist for hours
    >>> hour, half_day, two_days = correction.ahead(np.array([100.0, 100.0, 100.0]), 48)[0][[0, 11, 47]].tolist()
    >>> 100 > hour > 80 > half_day > 10 > two_days
    True
    """

    gains: Floats
    """By lead and by age of the error, newest first."""
    band_share: Floats
    """By lead: the part of the day-ahead band that is left."""

    @classmethod
    def fit(cls, errors_mw: Floats, slots: int) -> Self:
        """Learn from recent day-ahead errors, by interval, with NaN where there is none."""
        hour, leads = slots // 24, _LONGEST_LEAD_DAYS * slots
        memory = _MEMORY_HOURS * hour
        hours = np.arange(leads + memory) / hour
        seen, count = _autocorrelation(errors_mw, len(hours))
        prior = 0.98 * (0.75 * np.exp(-hours / 16) + 0.25 * np.exp(-hours / 3))
        prior[0] = 1
        trust = count / (count + _PRIOR_DAYS * slots)
        correlation = trust * seen + (1 - trust) * prior
        ahead = correlation[np.arange(1, leads + 1)[:, None] + np.arange(memory)]
        gains = np.linalg.solve(toeplitz(correlation[:memory]) + 1e-3 * np.eye(memory), ahead.T).T
        fade = np.exp(-((hours[1 : leads + 1] / _FADES_HOURS) ** 2))
        explained = (gains * ahead).sum(axis=1) * fade
        return cls((gains * fade[:, None]).astype(np.float32), np.sqrt(np.clip(1 - explained, 0.01, 1)))

    def ahead(self, latest_errors_mw: Floats, leads: int) -> tuple[Floats, Floats]:
        """For the next `leads` intervals: what to add to the forecast, and the share of its band that is left.

        The errors are actual minus forecast up to now, NaN where unknown.
        """
        offsets_mw, shares = np.zeros(leads), np.ones(leads)
        if len(given := (latest_errors_mw == latest_errors_mw).nonzero()[0]):
            errors_mw = np.interp(given[-1] - np.arange(self.gains.shape[1]), given, latest_errors_mw[given])
            age = len(latest_errors_mw) - 1 - given[-1]
            gains = self.gains[age : age + leads]
            offsets_mw[: len(gains)], shares[: len(gains)] = gains @ errors_mw, self.band_share[age : age + leads]
        return offsets_mw, shares


@dataclass(frozen=True)
class MidnightSteps:
    """How the load usually moves across midnight, by which two days' curves are joined.

    >>> steps = MidnightSteps.of(np.tile([90.0, *[100.0] * 23], (28, 1)))  # it falls by 10 each midnight
    >>> steps.joined_mw(np.full(24, 100.0), np.full(24, 103.0), days_ahead=1)[[0, 23]].round().tolist()
    [90.0, 103.0]
    """

    lowest_mw: Floats
    highest_mw: Floats
    """By weekday, counted from the day after the history: the usual step on any day, or on that one."""

    @classmethod
    def of(cls, by_day_and_slot_mw: Floats) -> Self:
        steps_mw = np.append(np.full(28, np.nan), by_day_and_slot_mw[1:, 0] - by_day_and_slot_mw[:-1, -1])[-28:]

        def usual_mw(values_mw: Floats) -> float:
            known_mw = [mw for mw in values_mw.tolist() if not math.isnan(mw)]
            return statistics.median(known_mw) if known_mw else np.nan

        any_day_mw, by_weekday_mw = usual_mw(steps_mw[-14:]), [usual_mw(steps_mw[day::7]) for day in range(7)]
        return cls(np.fmin(by_weekday_mw, any_day_mw), np.fmax(by_weekday_mw, any_day_mw))

    def excess_mw(self, before_mw: Floats, after_mw: Floats, days_ahead: int) -> float:
        """The part of the step from one curve to the next that the load does not usually make."""
        step_mw = after_mw[0] - before_mw[-1]
        excess_mw = float(
            step_mw - np.minimum(np.maximum(step_mw, self.lowest_mw[days_ahead]), self.highest_mw[days_ahead])
        )
        return 0.0 if math.isnan(excess_mw) else excess_mw

    def joined_mw(self, before_mw: Floats, after_mw: Floats, days_ahead: int) -> Floats:
        """The later curve, starting where the earlier leaves off and back on its own course within hours."""
        fade = np.exp(-((np.arange(len(after_mw)) * 24 / len(after_mw) / _JOIN_HOURS) ** 2))
        return after_mw - self.excess_mw(before_mw, after_mw, days_ahead) * fade
