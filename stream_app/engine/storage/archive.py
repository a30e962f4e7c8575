"""Move days between a zone's open window and the archive."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass

from dayahead.stream_app.engine.clock import KEPT_DAYS, Clock
from dayahead.stream_app.engine.protocol.effects import NeedDays, Steps, StoreDay
from dayahead.stream_app.engine.storage.days import Days


@dataclass
class ArchiveIndex:
    _days: Days
    _clock: Clock
    _: KW_ONLY
    archived: tuple[int, int] | None = None
    """The first and last day that the archive may hold."""

    def __post_init__(self) -> None:
        self._settled: object = None

    def reopen(self, days: Iterable[int]) -> Steps[None]:
        """Fetch those of `days` that only the archive has."""
        if self.archived is None:
            return
        first, last = self.archived
        if wanted := sorted(day for day in days if first <= day <= last and not self._days.holds(day)):
            need = NeedDays(wanted)
            yield need
            for day, data in need.found.items():
                self._days.reopen(day, data)

    def store(self, days: Iterable[int]) -> Steps[None]:
        for day in sorted(days):
            yield StoreDay(day, self._days.archived(day))
            self._days.unarchived.discard(day)
            first, last = self.archived or (day, day)
            self.archived = min(first, day), max(last, day)

    def store_finished(self) -> Steps[None]:
        yield from self.store([day for day in self._days.unarchived if day < self._clock.today])

    def settle(self, last_reading: int | None) -> Steps[None]:
        """End an event: archive and close what is finished or outside the window, and forget the oldest days."""
        window = self._clock.open_days
        last_day = None if last_reading is None else self._clock.grid.day_of(last_reading)
        waiting = any(day not in window or day < self._clock.today for day in self._days.unarchived)
        if not waiting and self._settled == (window, last_day, self._days.count):
            return
        outside = self._days.held().difference(window)
        yield from self.store(self._days.unarchived & outside)
        if self._clock.is_set and last_day is not None:
            yield from self.store_finished()
            # The last week of load stays open however long the feed is silent, so that there is always a forecast.
            outside -= set(range(last_day - 7, last_day + 1))
            if self.archived and self.archived[0] < last_day - KEPT_DAYS:
                first, last = self.archived
                for day in range(first, min(last_day - KEPT_DAYS, last + 1)):
                    yield StoreDay(day, None)
                self.archived = last_day - KEPT_DAYS, max(last, last_day - KEPT_DAYS)
        self._days.close(outside)
        self._settled = window, last_day, self._days.count
