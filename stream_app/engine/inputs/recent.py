"""A zone's open days as its forecasts, scores and alerts see them."""

import numpy as np

from dayahead.models.arrays import Floats
from dayahead.models.bands import FORECAST
from dayahead.models.cleaning.faults import CONTEXT_DAYS
from dayahead.models.view import RECENT_DAYS
from dayahead.models.weather.series import ZoneWeather
from dayahead.stream_app.engine.clock import Clock
from dayahead.stream_app.engine.inputs.cleaning import Cleaning, Inspected
from dayahead.stream_app.engine.inputs.feeds import Feeds
from dayahead.stream_app.engine.inputs.views import GateInputs, gate_inputs, weather_over
from dayahead.stream_app.engine.storage.days import Days
from dayahead.stream_app.engine.storage.memo import Memo


class RecentHistory:
    """Everything here is derived from the stored days, and cached until they or the clock change."""

    def __init__(self, cleaning: Cleaning, days: Days, clock: Clock, feeds: Feeds) -> None:
        self.cleaning, self.days, self.clock, self.feeds = cleaning, days, clock, feeds
        self.settings, self.grid = cleaning.settings, clock.grid
        self._latest, self._finished = Memo[Inspected](), Memo[Inspected]()

    @property
    def finished_days(self) -> range:
        return range(self.clock.today - RECENT_DAYS, self.clock.today)

    @property
    def revision(self) -> object:
        """A key for whatever is derived from the finished days' load and forecasts."""
        span = self.finished_days
        return span, self.days.revision("load", span), self.days.revision("issued", span), self.cleaning.revision

    def span_for(self, day: int) -> range:
        """The rows of the view for a target day."""
        first = max(day - RECENT_DAYS, self.feeds.first_load_day or day)
        return range(min(first, day - 2), day + 1)

    def latest(self) -> Inspected:
        """The last days' readings, up to the clock."""
        span = range(self.clock.today - CONTEXT_DAYS, self.clock.today + 1)
        return self._latest.get(
            (self.clock.moment, self.cleaning.revision), lambda: self.inspect(span, self.finished())
        )

    def finished(self) -> Inspected:
        """The finished days that are still open."""
        span = self.finished_days
        key = span, self.days.revision("load", span), self.cleaning.revision
        return self._finished.get(key, lambda: self.inspect(span))

    def issued_mw(self, days: range) -> Floats:
        """The gate forecasts of `days`, hindcasts too, by interval; NaN where there is none."""
        by_slot = self.days.past(days, [FORECAST]).get(FORECAST)
        return self.grid.to_series(days, np.full((len(days), self.grid.slots), np.nan) if by_slot is None else by_slot)

    def by_slot(self, inspected: Inspected) -> Floats:
        """The measured load of whole days, by day and slot."""
        return inspected.measured_mw[self.grid.slot_positions(inspected.days.start, len(inspected.days))]

    def weather(self, days: range, known_by: int, only_temperature: bool = False) -> ZoneWeather:
        return weather_over(self.settings, self.days, days, known_by, only_temperature)

    def gate_inputs(
        self, span: range, weather: ZoneWeather, today_mw: Floats | None = None, lead_days: int = 1
    ) -> GateInputs:
        return gate_inputs(self.cleaning, self.days, span, self.clock.time, weather, today_mw, lead_days)

    def inspect(self, span: range, longer: Inspected | None = None) -> Inspected:
        return self.cleaning.inspect(self.days.raw_mw(span, self.clock.time), span, longer)
