"""Pass what a zone says on to the logs of the zones that follow it, whichever worker holds them."""

import asyncio
import time
from collections.abc import Collection, Container, Iterable, Sequence

from faust.types import Message
from msgspec.structs import replace

from dayahead.stream_app.config.regions import followers_of
from dayahead.stream_app.config.registry import ZoneRegistry
from dayahead.stream_app.config.zone_settings import ZoneSettings
from dayahead.stream_app.engine.protocol.events import Event, encode_event
from dayahead.stream_app.engine.protocol.news import Follow, Present, Presents
from dayahead.stream_app.service.ingest.forwarder import source_header
from dayahead.stream_app.service.kafka.producer import Record
from dayahead.stream_app.service.zones.engine_thread import MarkedNews
from dayahead.stream_app.service.zones.services import Services

_SOURCE = "zone:"
_HOLD_S_A_MEMBER, _LONGEST_HOLD_S = 0.3, 30.0
_LINGER_S_A_MEMBER, _LONGEST_LINGER_S = 0.06, 6.0
"""A region's turn costs in proportion to its members, so a large one takes their news in batches."""
_PRESENTS_A_RECORD = 50
_ASK_AGAIN_S = 3600.0
_NEWS, _OTHER = ("relayed", b"news"), ("relayed", b"")


def linger_s(settings: ZoneSettings, waiting: Sequence[Message]) -> float:
    """How long a region lets more of its members' news come before it takes these events."""
    kinds = {next((header for header in each.headers or () if header in (_NEWS, _OTHER)), None) for each in waiting}
    if len(waiting) < len(settings.members) and _NEWS in kinds and None not in kinds:
        return min(_LINGER_S_A_MEMBER * len(settings.members), _LONGEST_LINGER_S)
    return 0


def has_news(waiting: Iterable[Message]) -> bool:
    return any(_NEWS in (each.headers or ()) for each in waiting)


class Relay:
    """It writes under no claim, or a worker that hangs in a transaction would hold up its regions' partitions.

    News carries its place in the sender's log, by which a follower takes it once and in order.
    """

    def __init__(self, zones: ZoneRegistry, services: Services, held: Container[str]) -> None:
        """`held` are the zones of this worker."""
        self._zones, self._topics, self._producer, self._held = zones, services.topics, services.producer, held
        self._version, self._followers = -1, dict[str, list[str]]()
        self._askers: dict[str, set[str]] = {}
        """Followers that this worker's registry may not have heard of yet."""
        self._presents: dict[str, dict[str, Present]] = {}
        self._timers: dict[str, asyncio.TimerHandle] = {}
        self._reached: dict[str, tuple[int, int]] = {}
        """By zone: the day and the interval of its last present."""

    def followers(self, zone: str) -> Collection[str]:
        if self._version != self._zones.version:
            self._version, self._followers = self._zones.version, followers_of(self._zones)
            self._askers = {name: left for name, it in self._askers.items() if (left := it - self._listed(name))}
        return (
            sorted(self._askers[zone] | self._listed(zone)) if zone in self._askers else self._followers.get(zone, ())
        )

    def _listed(self, zone: str) -> set[str]:
        return set(self._followers.get(zone, ()))

    def tell(self, zone: str, told: Iterable[MarkedNews]) -> asyncio.Future[None]:
        """Await it before the zone's commit: after that, nothing would say it again."""
        records = []
        for news, mark in told:
            if news.to and news.to not in self.followers(zone):
                self._askers.setdefault(zone, set()).add(news.to)
            data, headers = encode_event(news), [source_header(_SOURCE + zone, mark), _NEWS]
            records += [self._record(each, data, headers) for each in ([news.to] if news.to else self.followers(zone))]
        return self._producer.send(records)

    def show(self, present: Present) -> None:
        """A region gets its members' together: when all of this worker's have one, or after a while.

        An older one may have completed the last batch. So the last member to reach an interval also completes one.
        """
        reached = present.today, len(present.measured)
        has_moved, self._reached[present.zone] = reached != self._reached.get(present.zone), reached
        for region in self.followers(present.zone):
            members = self._zones[region].members if region in self._zones else ()
            if present.zone not in members and region not in self._askers.get(present.zone, ()):
                continue
            waiting = self._presents.setdefault(region, {})
            earlier = waiting.get(present.zone)
            waiting[present.zone] = replace(present, coming=present.coming or earlier.coming) if earlier else present
            if all(name in waiting or name not in self._held for name in members) or (
                has_moved and all(self._reached.get(name) == reached or name not in self._held for name in members)
            ):
                self._flush(region)
            elif region not in self._timers:
                hold_s = min(_HOLD_S_A_MEMBER * len(members), _LONGEST_HOLD_S)
                self._timers[region] = asyncio.get_running_loop().call_later(hold_s, self._flush, region)

    def _flush(self, region: str) -> None:
        if timer := self._timers.pop(region, None):
            timer.cancel()
        presents = list(self._presents.pop(region).values())
        firsts = range(0, len(presents), _PRESENTS_A_RECORD)
        self._submit((region, Presents(presents[first : first + _PRESENTS_A_RECORD])) for first in firsts)

    def ask(self, follower: str, zones: Iterable[str]) -> asyncio.Future[None]:
        return self._submit((zone, Follow(follower)) for zone in zones)

    def _submit(self, events: Iterable[tuple[str, Event]]) -> asyncio.Future[None]:
        return self._producer.send(self._record(zone, encode_event(event), [_OTHER]) for zone, event in events)

    def _record(self, zone: str, data: bytes, headers: Sequence[tuple[str, bytes]]) -> Record:
        return Record(self._topics.log, self._topics.partition(zone), self._topics.key(zone), data, headers)


class Asking:
    """One zone's requests for the past of those that it follows. A request waits in a log, so it is seldom repeated."""

    def __init__(self, zone: str, relay: Relay) -> None:
        self._zone, self._relay, self._asked_at = zone, relay, dict[str, float]()

    def clear(self) -> None:
        self._asked_at = {}

    async def ask(self, unheard: Collection[str]) -> None:
        now = time.monotonic()
        self._asked_at = {
            name: at for name, at in self._asked_at.items() if name in unheard and now - at < _ASK_AGAIN_S
        }
        if due := [name for name in unheard if name not in self._asked_at]:
            await self._relay.ask(self._zone, due)
            self._asked_at |= dict.fromkeys(due, now)
