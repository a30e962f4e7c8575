"""A zone's open days as its forecasts, scores and alerts see them."""

import numpy as np

from dayahead.models.arrays import Floats
from dayahead.models.bands import FORECAST
from dayahead.models.cleaning.faults import CONTEXT_DAYS
from dayahead.models.cleaning.routine import Routine
from dayahead.models.view import RECENT_DAYS
from dayahead.models.weather.series import ZoneWeather, zone_weather
from dayahead.stream_app.engine.clock import Clock
from dayahead.stream_app.engine.inputs.cleaning import Cleaning, Inspected
from dayahead.stream_app.engine.inputs.feeds import Feeds
from dayahead.stream_app.engine.inputs.views import GateInputs, gate_inputs, weather_over
from dayahead.stream_app.engine.storage.days import Days
from dayahead.stream_app.engine.storage.memo import Memo

_MONTH_DAYS = 30


class RecentHistory:
    """Everything here is derived from the stored days, and cached until they or the clock change."""

    def __init__(self, cleaning: Cleaning, days: Days, clock: Clock, feeds: Feeds) -> None:
        self.cleaning, self.days, self.clock, self.feeds = cleaning, days, clock, feeds
        self.settings, self.grid = cleaning.settings, clock.grid
        self._latest, self._finished = Memo[Inspected](), Memo[Inspected]()
        self._routine = Memo[Routine | None]()

    @property
    def finished_days(self) -> range:
        return range(self.clock.today - RECENT_DAYS, self.clock.today)

    @property
    def revision(self) -> object:
        """A key for whatever is derived from the finished days' load and forecasts."""
        return self._finished_key, self.days.revision("issued", self.finished_days)

    def span_for(self, day: int) -> range:
        """The rows of the view for a target day."""
        first = max(day - RECENT_DAYS, self.feeds.first_load_day or day)
        return range(min(first, day - 2), day + 1)

    def latest(self) -> Inspected:
        """The last days' readings, up to the clock."""
        key = self.clock.time, self.days.revision("load", self.clock.open_days), self.cleaning.revision
        return self._latest.get(key, self._inspect_latest)

    def _inspect_latest(self) -> Inspected:
        span = range(self.clock.today - CONTEXT_DAYS, self.clock.today + 1)
        return self._if_routine(span, self.clock.time) or self.inspect(span, self.finished())

    def level_mw(self) -> float:
        """The peak of the last nine weeks at the newest level."""
        span = self.span_for(self.clock.today)
        return (self._if_routine(self.finished_days, self.clock.time) or self.inspect(span)).level_mw

    def _if_routine(self, span: range, until: int) -> Inspected | None:
        """The verdicts from the start of `span`, an open day, up to an instant of today, if today's are plain."""
        today, finished = self.clock.today, self.finished()
        routine = self._routine.get(self._finished_key, lambda: self.cleaning.routine(finished))
        if routine and routine.holds(today_mw := self.days.raw_mw(range(today, today + 1), until)):
            return finished.followed_by(
                today_mw, span, self.grid.position(finished.days.start, self.grid.start(span.start))
            )
        return None

    @property
    def _finished_key(self) -> object:
        span = self.finished_days
        return span, self.days.revision("load", span), self.cleaning.revision

    def finished(self) -> Inspected:
        """The finished days that are still open."""
        return self._finished.get(self._finished_key, lambda: self.inspect(self.finished_days))

    def issued_mw(self, days: range) -> Floats:
        """The gate forecasts of `days`, hindcasts too, by interval; NaN where there is none."""
        by_slot = self.days.past(days, [FORECAST]).get(FORECAST)
        return self.grid.to_series(days, np.full((len(days), self.grid.slots), np.nan) if by_slot is None else by_slot)

    def last_month_mw(self) -> Floats:
        """`issued_mw` of the finished days, but NaN before the last 30, so that a reading need unpack no more."""
        days = self.finished_days
        before = self.grid.position(days.start, self.grid.start(days[-_MONTH_DAYS]))
        return np.append(np.full(before, np.nan), self.issued_mw(days[-_MONTH_DAYS:]))

    def by_slot(self, inspected: Inspected) -> Floats:
        """The measured load of whole days, by day and slot."""
        return inspected.measured_mw[self.grid.slot_positions(inspected.days.start, len(inspected.days))]

    def weather(self, days: range, known_by: int, only_temperature: bool = False) -> ZoneWeather:
        return weather_over(self.settings, self.days, days, known_by, only_temperature)

    def newest_weather(self, days: range) -> ZoneWeather:
        """As known now, and without the work of telling what each gate knew."""
        settings, points = self.settings, self.days.points(range(days.start, days.stop + 1))
        limits_c = settings.temperature_limits_c
        return zone_weather(points, settings.stations, self.grid, days, self.clock.now, limits_c, at_gates=False)

    def gate_inputs(
        self, span: range, weather: ZoneWeather, today_mw: Floats | None = None, lead_days: int = 1
    ) -> GateInputs:
        now, inspected = self.clock.time, None
        if span[-lead_days] == self.clock.today + 1 and span.start in self.finished_days and self.finished().is_level:
            inspected = self._if_routine(span, min(now, self.grid.gate(span[-lead_days])))
        return gate_inputs(self.cleaning, self.days, span, now, weather, today_mw, lead_days, inspected)

    def inspect(self, span: range, longer: Inspected | None = None) -> Inspected:
        return self.cleaning.inspect(self.days.raw_mw(span, self.clock.time), span, longer)
