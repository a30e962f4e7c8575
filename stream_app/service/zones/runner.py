"""One zone in a worker: its queue of events, and the order in which their results are made durable."""

import asyncio
import logging
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from msgspec.structs import replace

from dayahead.models.core.errors import InputError
from dayahead.stream_app.config.zone_settings import ZoneSettings
from dayahead.stream_app.engine.protocol.events import NewSettings
from dayahead.stream_app.engine.protocol.formats import FormatError
from dayahead.stream_app.engine.protocol.news import Present
from dayahead.stream_app.engine.zone import Zone
from dayahead.stream_app.messages.outputs import Forecast, ZoneStatus
from dayahead.stream_app.monitoring.status_cache import Unavailable
from dayahead.stream_app.service.ingest.forwarder import mark_of
from dayahead.stream_app.service.storage.state_layout import Commit, Mark, head_key
from dayahead.stream_app.service.storage.state_table import StateTable
from dayahead.stream_app.service.zones.effects import Effects
from dayahead.stream_app.service.zones.engine_thread import Work
from dayahead.stream_app.service.zones.event_queue import EventQueue
from dayahead.stream_app.service.zones.journal import Journal
from dayahead.stream_app.service.zones.mending import Mending
from dayahead.stream_app.service.zones.open_zone import EventFailed, OpenZone, WaitingEvent
from dayahead.stream_app.service.zones.relay import Asking, Relay, has_news, linger_s
from dayahead.stream_app.service.zones.resets import Resets
from dayahead.stream_app.service.zones.services import Services
from dayahead.stream_app.service.zones.stop_alert import StopAlert
from dayahead.stream_app.service.zones.wanted_settings import Pace, WantedSettings

log = logging.getLogger(__name__)
_Answer = TypeVar("_Answer")

_TURN_EVENTS = 2000
_CATCHING_UP_SHOW_S = 2.0
_QUIET_SHOW_S = 300.0
_FIRST_RETRY_S, _LONGEST_RETRY_S = 5.0, 60.0


class Runner:
    """Runs one zone in a task of its own, so that one that waits for its model holds up no other."""

    def __init__(
        self, wanted: NewSettings, services: Services, relay: Relay, table: StateTable, zone_count: int
    ) -> None:
        self._wanted, self._services, self._table = WantedSettings(wanted), services, table
        self._name, self._relay = wanted.settings.name, relay
        self._asking = Asking(self._name, relay)
        self._events = EventQueue(services.reader, services.publisher, self._keys())
        self._journal = Journal(self._name, table, zone_count)
        self._stop = StopAlert(self._wanted, table, services.publisher, self._journal)
        self._resets = Resets(self._wanted, services, table, self._journal, self._stop, relay)
        self._mending = Mending(self._wanted, services, table, self._journal, self._events)
        self._retry: asyncio.TimerHandle | None = None
        self._retry_s = _FIRST_RETRY_S
        self._last_status: ZoneStatus | None = None
        self._open: OpenZone | None = None
        self._head: bytes | None = None
        self._lock = asyncio.Lock()
        self._shown_at = 0.0
        self._last_rolling: tuple[str, list[str]] | None = None
        self._unshown = False
        self._refresh_now = False
        self._paused = False
        self.task: asyncio.Task[None] | None = None
        self.needs_refresh = True
        """The status cache may lack even this zone's frozen forecasts."""

    @property
    def settings(self) -> ZoneSettings:
        """Those that the zone should have."""
        return self._wanted.settings

    @property
    def takes_ticks(self) -> bool:
        return self.settings.clock == "live" and not self.settings.retired

    def _keys(self) -> set[bytes | None]:
        """Of its records in the log. A tick has none."""
        return {self._services.topics.key(self._name), *([None] if self.takes_ticks else [])}

    def want(self, wanted: NewSettings, pace: Pace) -> None:
        """The settings have changed. A stopped zone tries again at once, as that may have been the remedy."""
        self._wanted.replace(wanted)
        self._events.keys = self._keys()
        if self._retry:
            self._wake()
        pace.add(partial(self._wake_if_behind, wanted))

    def _wake_if_behind(self, wanted: NewSettings) -> None:
        self._wanted.release(wanted)
        if self._open is None or self._wanted.is_ahead_of(self._open):
            self._refresh_now = True
            self._wake()

    @property
    def problem(self) -> str | None:
        """Why the zone is stopped, if it is."""
        return self._stop.reason

    def add(self, entry: WaitingEvent) -> None:
        self._events.add(entry)
        message = entry.message
        is_urgent = self._resets.note(message) or self._mending.note(message) or self._stop.is_acknowledged_by(message)
        if is_urgent or self._retry is None:
            self._wake()
        else:
            self._events.leave_in_kafka()

    def refresh(self) -> None:
        """Open the zone and put it on the status cache, unless one of its events has done so meanwhile."""
        if self.needs_refresh:
            self._refresh_now = True
            self._wake()

    def _wake(self) -> None:
        if self._retry:
            self._retry.cancel()
            self._retry, self._refresh_now = None, True
        if not self._paused and (self.task is None or self.task.done()):
            self.task = asyncio.create_task(self._run())

    def pause(self) -> None:
        """Start no further turn. The task may be cancelled at any point, as a crash could come at any."""
        self._paused = True
        if self._retry:
            self._retry.cancel()

    def resume(self, offset: int) -> None:
        """Keep the zone in memory only if it is what the table holds. Its events will come again from `offset` on."""
        if self._open and (self._open.uncommitted or self._head != self._stored_head()):
            self._open = None
        self.needs_refresh |= self._open is None or self._unshown or self._wanted.is_ahead_of(self._open)
        self._events.start_at(offset)
        self._resets.clear()
        self._mending.clear()
        self._stop.restore()
        self._retry, self._refresh_now, self._wanted.is_sent = None, False, False
        self._paused = False

    async def ask(self, question: Callable[[Zone], Work[_Answer]]) -> _Answer:
        """Put a question that changes nothing to the zone, between its turns."""
        if self.problem:
            raise Unavailable(f"zone {self._name!r} has stopped: {self.problem}")

        def work() -> Work[_Answer]:
            return (yield from question(self._opened().zone))

        async with self._lock:
            return await self._effects().drive(work())

    async def _run(self) -> None:
        while (self._events or self._refresh_now) and not self._paused:
            entries = await self._events.first(_TURN_EVENTS)
            if self.settings.members and (pause_s := linger_s(self.settings, [each.message for each in entries])):
                await asyncio.sleep(pause_s)
                entries = await self._events.first(_TURN_EVENTS)
            # Or at a gate, no region would freeze until every zone of this worker had.
            is_urgent = bool(self.settings.members) and has_news(each.message for each in entries)
            try:
                async with self._resets.room_for(entries), self._services.engine.admitted(is_urgent), self._lock:
                    if self._paused:
                        return
                    await self._step(entries)
            except EventFailed:
                log.exception("Zone %r: an event failed and will be rejected", self._name)
                self._open = None
            except Exception as error:
                # Its events stay in the log and its state untouched, so nothing is lost until somebody can look.
                self._open = None
                await self._show_stopped(self._explained(error), mark_of(entries[-1].message) if entries else None)
                if (offset := self._resets.first_due_after(entries[0].message.offset if entries else -1)) is not None:
                    self._events.skip_to(offset)
                    continue
                self._events.leave_in_kafka()
                self._retry = asyncio.get_running_loop().call_later(self._retry_s, self._wake)
                self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)
                return

    async def _step(self, entries: list[WaitingEvent]) -> None:
        before_reset = self._resets.until_next(entries)
        if self._open and self._wanted.stops(self._open):
            self._close()
        try:
            if entries and not before_reset:
                await self._reset(entries[0])
            elif self._mending.is_asked_for():
                self._close()
                await self._mending.rebuild_as_asked()
            else:
                await self._turn(before_reset)
                self._mending.succeeded()
                await self._send_settings()
                await self._asking.ask(self._open.zone.unheard if self._open else ())
        except FormatError as error:
            self._close()
            if not await self._mending.mend(error):
                raise

    async def _send_settings(self) -> None:
        """Put the registry's settings in the log if the zone has others. Once is enough, as no older ones count."""
        if self._open and self._wanted.is_due(self._open):
            await self._services.publisher.submit_as_owner(self._name, event := self._wanted.event)
            self._wanted.is_sent = event is self._wanted.event

    def _close(self) -> None:
        """The zone is about to be changed in the table. It is opened and shown again after that."""
        self._open, self._last_rolling, self._refresh_now = None, None, True
        self._asking.clear()

    def _explained(self, error: Exception) -> str:
        expected = isinstance(error, FormatError | InputError)
        log.error("Zone %r cannot go on: %s", self._name, error, exc_info=None if expected else error)
        if isinstance(error, FormatError):
            return f"its stored state cannot be read: {error}"
        return str(error) if expected else f"a defect in dayahead (see the worker's log): {error!r}"

    async def _turn(self, entries: list[WaitingEvent]) -> None:
        """The commit order. After a crash between any two steps, the events are applied again or skipped."""
        effects, archive = self._effects(), self._services.archive
        is_followed = bool(self._relay.followers(self._name))
        # 1. Apply events, and send their forecasts, alerts and news. Once the head says that an event was applied,
        #    nothing would bring those back. Sent twice, they are the same.
        count, commit = await effects.drive(self._apply(entries, is_followed))
        # 2. In one transaction, write the finished days, the open days, the head with the offset, and the journal.
        #    An event that met a day or an action of its own first attempt would not do the same again.
        journal = self._journal.changes(effects.for_journal)
        await self._table.write(commit | journal, after=archive.day_records(self._name, effects.days))
        if commit:
            self._head = commit[head_key(self._name)]
            self._unshown |= count > 0
        self._opened().uncommitted = False
        # 3. Delete the models that only the old head needed. Earlier, a crash would find them missing.
        for version in effects.dropped_models:
            await archive.drop_model(self._name, version)
        # 4. Let the consumer commit the offsets. Earlier, a crash would skip events that the head does not cover.
        self._events.finish(count)
        # 5. Issue the rolling forecast. It changes no state, and whoever opens the zone next issues it anyway.
        await self._show_if_due()
        if self._open and count == len(entries) < _TURN_EVENTS:
            self._open.zone.rest()
        if commit and count:
            self._services.metrics.update_took(time.monotonic() - entries[count - 1].arrived_at)

    async def _reset(self, entry: WaitingEvent) -> None:
        if self._resets.is_due(entry.message.offset):
            self._open = self._last_status = self._last_rolling = None
            self._asking.clear()
            await self._resets.carry_out(entry.message.offset)
            self._services.metrics.zone_left(self._name)
        self._resets.forget_until(entry.message.offset)
        self._events.finish(1)
        self._refresh_now = True

    async def _show_if_due(self) -> None:
        age_s = time.monotonic() - self._shown_at
        catching_up = bool(self._events) and age_s < _CATCHING_UP_SHOW_S
        # After a takeover, a tick must not put all zones' first forecasts ahead of those that have new readings.
        long_quiet = age_s > _QUIET_SHOW_S and not self.needs_refresh
        if not (self._refresh_now or (self._unshown and not catching_up) or long_quiet):
            return None
        self._refresh_now = False
        if self.problem and not self._stop.is_over_at(self._opened().position.mark):
            return await self._show_stopped(self.problem)
        # Going on after a stop, the zone has nothing left in the status cache.
        refresh, self.needs_refresh, self._unshown = self.needs_refresh or bool(self.problem), False, True
        try:
            rolling, status, frozen, present = await self._effects().drive(self._show(refresh))
        except Exception as error:
            # The gate does not depend on these, so events are still applied.
            return await self._show_stopped(f"its rolling forecast failed: {self._explained(error)}")
        if rolling and (rolling.id, rolling.reasons) != self._last_rolling:
            await self._services.publisher.publish(self._name, [rolling], self._opened().reset_id)
            self._last_rolling = rolling.id, rolling.reasons
        if present:
            self._relay.show(present)
        await self._stop.resolve()
        self._post([*frozen, *filter(None, [rolling])], status, whole=refresh)
        self._last_status, self._retry_s = replace(status, curves=None, tomorrow=None), _FIRST_RETRY_S
        return None

    async def _show_stopped(self, reason: str, failed_at: Mark | None = None) -> None:
        if self.settings.retired:
            self._last_status = None
            self._post([], await self._stop.retire(reason))
        else:
            await self._stop.announce(reason, failed_at)
            self._post([], self._stop.status(self._last_status))
        self.needs_refresh = False

    def _post(self, forecasts: list[Forecast], status: ZoneStatus | None = None, whole: bool = False) -> None:
        self._services.status_writer.post(self._name, forecasts, status, self._journal.lists(), whole)
        if status:
            self._services.metrics.zone_updated(status)
            self._shown_at, self._unshown = time.monotonic(), False
        for forecast in forecasts:
            if forecast.kind == "day_ahead":
                self._services.metrics.zone_froze(forecast)

    def _stored_head(self) -> bytes | None:
        return self._table.values_by_key.get(head_key(self._name))

    def _opened(self) -> OpenZone:
        if self._open is None:
            self._head, self._open = self._stored_head(), OpenZone(self.settings, self._table, self._journal)
            self.needs_refresh = True
        return self._open

    def _apply(self, entries: list[WaitingEvent], is_followed: bool) -> Work[tuple[int, Commit]]:
        opened = self._opened()
        opened.zone.set_followed(is_followed)
        # The worker that started this job may be gone.
        if self.needs_refresh and opened.zone.pending:
            yield opened.zone.pending
        return (yield from opened.apply(entries))

    def _show(self, with_frozen: bool) -> Work[tuple[Forecast | None, ZoneStatus, list[Forecast], Present | None]]:
        zone, position = self._opened().zone, self._opened().position.mark[:2]
        frozen = [forecast for forecast in (*zone.frozen(), zone.week()) if forecast] if with_frozen else []
        return (yield from zone.rolling()), (yield from zone.status()), frozen, (yield from zone.present(position))

    def _effects(self) -> Effects:
        return Effects(self._name, self._services, self._relay, self._opened, self._post)
