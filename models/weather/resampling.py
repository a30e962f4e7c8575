"""Bring one station's points to the load's step."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dayahead.models.arrays import Bools, Floats, Ints
from dayahead.models.grid import HOUR_S
from dayahead.models.weather.temperature_faults import sent_in_fahrenheit, to_celsius, wild

LONGEST_INTERPOLATION_S = 7 * HOUR_S
_SAMPLE_S = 300


@dataclass(frozen=True)
class Track:
    """One variable's points in order of time; of several for one time, the best comes last."""

    time: Ints
    known: Ints
    gate: Ints
    """The gate of the day that each point lies in."""
    values: Floats

    def __getitem__(self, kept: Bools) -> Self:
        if np.count_nonzero(kept) == len(kept):
            return self
        return type(self)(self.time[kept], self.known[kept], self.gate[kept], self.values[kept])

    def newest(self) -> Self:
        """One point for each time."""
        given = self[~np.isnan(self.values)]
        last = np.ones(len(given.time), bool)
        last[:-1] = given.time[1:] > given.time[:-1]
        return given[last]

    def in_celsius(self, recent_c: float, limits_c: tuple[float, float]) -> tuple[Self, Self]:
        """The sound temperatures, and a track that is 1 where they were converted from Fahrenheit."""
        if len(self.time) == 0:
            return self, self
        wrong = sent_in_fahrenheit(self.values, recent_c)
        values = np.where(wrong, to_celsius(self.values), self.values)
        sound = (values >= limits_c[0]) & (values <= limits_c[1]) & ~wild(values)
        celsius, converted = (type(self)(self.time, self.known, self.gate, each) for each in (values, wrong * 1.0))
        return celsius[sound], converted[sound]

    def at(self, instants: Ints, as_at_gates: bool = False) -> Floats:
        """Interpolate over short gaps. Before a long one the last value holds for an hour, and then there is NaN.

        With `as_at_gates`, a day's last value holds if the next day's first was not known at the day's gate.
        """
        if len(self.time) == 0:
            return np.full(instants.shape, np.nan)
        gap_s = self._gaps_s
        long = gap_s > LONGEST_INTERPOLATION_S
        if not as_at_gates and np.count_nonzero(long) == 1:
            held = np.interp(instants, self.time, self.values, left=np.nan)
            held[instants >= self.time[-1] + HOUR_S] = np.nan
            return held
        breaks = (long | self._before_news if as_at_gates else long).nonzero()[0]
        held_until = self.time[breaks] + np.where(long, HOUR_S, gap_s)[breaks] - 0.5
        blank_from = self.time[long] + HOUR_S - 0.25
        times = np.concatenate([self.time, held_until, blank_from], dtype=float)
        values = np.concatenate([self.values, self.values[breaks], np.full(len(blank_from), np.nan)])
        order = times.argsort(kind="stable")
        return np.interp(instants, times[order], values[order], left=np.nan, right=np.nan)

    @property
    def _gaps_s(self) -> Ints:
        return np.concatenate([self.time[1:] - self.time[:-1], [2 * LONGEST_INTERPOLATION_S]])

    @property
    def _before_news(self) -> Bools:
        """Whether the next point was not known at this one's gate."""
        return np.concatenate([self.known[1:], self.known[:1]]) > self.gate

    def mean_over(self, starts: Ints, as_at_gates: bool = False, *, step_s: int) -> Floats:
        """For points that are means up to the next one: the mean of each step from `starts`.

        Within its span a point slopes as its neighbours do, but keeps its mean and its sign.
        """
        if len(self.time) == 0:
            return np.full(starts.shape, np.nan)
        gap_s = self._gaps_s
        long = gap_s > LONGEST_INTERPOLATION_S
        # The last point before a long gap spans as much as the one before it did.
        span_s = np.where(long, np.where(np.roll(long, 1), HOUR_S, np.roll(gap_s, 1)), gap_s)
        joined = ~long & ~(as_at_gates & self._before_news)
        rise = np.where(joined, np.roll(self.values, -1) - self.values, 0)
        rise = np.clip((rise + np.roll(rise, 1)) / 2, -2 * np.abs(self.values), 2 * np.abs(self.values))
        instants = np.add.outer(np.arange(_SAMPLE_S // 2, step_s, _SAMPLE_S), starts)
        point = np.maximum(np.searchsorted(self.time, instants, side="right") - 1, 0)
        along = (instants - self.time[point]) / span_s[point]
        inside = (along >= 0) & (along < 1)
        total = ((self.values[point] + rise[point] * (along - 0.5)) * inside).sum(axis=0)
        return total / np.where(inside.any(axis=0), inside.sum(axis=0), np.nan)
