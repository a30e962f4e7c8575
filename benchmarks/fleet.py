"""Many copies of a trained synthetic town and solar feeder on two workers, and the messages that `scale` times."""

import asyncio
import json
import random
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import partial
from zoneinfo import ZoneInfo

import msgspec
import numpy as np
from aiokafka import TopicPartition
from msgspec.structs import replace

from dayahead.models.core.grid import HOUR_S, QUARTER_S
from dayahead.models.weather.variables import VARIABLES
from dayahead.stream_app.config.zone_settings import ZoneSettings
from dayahead.stream_app.demo.synthetic import synthetic_zone
from dayahead.stream_app.demo.synthetic_feeder import synthetic_feeder
from dayahead.stream_app.engine.drivers.in_memory import InMemoryZone
from dayahead.stream_app.engine.drivers.replay import replay_events
from dayahead.stream_app.engine.protocol.events import NewSettings
from dayahead.stream_app.engine.protocol.formats import decode, encode, encode_compressed
from dayahead.stream_app.engine.protocol.packed_weather import decode_points
from dayahead.stream_app.engine.storage.records import ArchivedDay
from dayahead.stream_app.engine.storage.stored_settings import SETTINGS_PART
from dayahead.stream_app.messages.series import Inputs, LoadSeries
from dayahead.stream_app.service.kafka.partition_reader import PartitionReader
from dayahead.stream_app.service.kafka.producer import Record
from rig.seed import seed_zones
from rig.site import Site, WorkerProcess, wait_for

HISTORY_DAYS = 730
PATIENCE_S = 900
_FORECAST_HOURS = 48
_RUNNING_DAYS = 70
_LATITUDE = 40.0


@dataclass(frozen=True)
class Original:
    """A live zone with the default model, which has issued forecasts for ten weeks and is fed up to `now`."""

    settings: ZoneSettings
    inputs: Inputs
    """Runs on past `now`."""
    now: int
    parts: dict[str, bytes]
    days: dict[int, bytes]
    models: dict[str, bytes]

    def parts_for(self, settings: ZoneSettings) -> dict[str, bytes]:
        """Each copy has settings and a weather station of its own, and the forecasts that follow from those."""
        parts = {name: data for name, data in self.parts.items() if name != SETTINGS_PART}
        for name in [name for name in parts if name.startswith("weather/")]:
            parts[name] = encode_compressed(self._renamed(decode_points(parts[name]), settings.name))
        copy = InMemoryZone(settings, parts)
        copy.models = self.models
        copy.apply(NewSettings(settings))
        return copy.parts()

    def days_for(self, zone: str) -> dict[int, bytes]:
        days = {day: decode(data, ArchivedDay) for day, data in self.days.items()}
        return {
            day: encode(replace(it, weather=it.weather and self._renamed(it.weather, zone))) for day, it in days.items()
        }

    def _renamed(self, by_station: dict[str, bytes], zone: str) -> dict[str, bytes]:
        return {zone: by_station[self.settings.name]}


def train_originals() -> tuple[Original, Original]:
    """A town and a solar feeder."""
    # It is 07:00 to 08:00 in this time zone: before the gate, when a weather forecast changes two days' curves.
    timezone = f"Etc/GMT{(datetime.now(UTC).hour - 7 + 12) % 24 - 12:+d}"
    settings = ZoneSettings(name="original", timezone=timezone, country="DE", clock="replay")
    now = int(time.time()) // QUARTER_S * QUARTER_S
    first = date.fromordinal(settings.grid.day_of(now) - HISTORY_DAYS)
    place = _LATITUDE, 15 * datetime.now(ZoneInfo(timezone)).utcoffset().total_seconds() / HOUR_S
    feeder = synthetic_feeder(first, HISTORY_DAYS + 2, timezone=timezone, location=place)
    town = _trained(settings, synthetic_zone(first, HISTORY_DAYS + 2, timezone=timezone), now)
    return town, _trained(replace(settings, location=place), feeder, now)


def _trained(settings: ZoneSettings, inputs: Inputs, now: int) -> Original:
    known = inputs.load.time < now
    past = Inputs(LoadSeries(inputs.load.time[known], inputs.load.load_mw[known], inputs.load.step), inputs.weather)
    local = InMemoryZone(settings)
    for event in replay_events(settings, past, settings.grid.day_of(now) - _RUNNING_DAYS):
        local.apply(event)
    status = local.status()
    assert bool(local.rolling().estimated_split) == bool(settings.location) and not local.errors
    # A worker reads the previous model only to go back to it.
    models = {status.model_version: local.models[status.model_version]}
    return Original(settings, inputs, now, local.parts(), local.archive, models)


class _Issue(msgspec.Struct):
    zone: str
    kind: str
    issued_at: datetime
    model_version: str | None


class Fleet:
    def __init__(self, site: Site, originals: Mapping[str, Original]) -> None:
        """`originals` are by zone, and have one time zone and one `now`."""
        self.site, self._originals, self.original = site, originals, next(iter(originals.values()))
        self.zones, self._regions = list(originals), site.config.zones.keys() - originals.keys()
        self.seen_at: dict[str, float] = {}
        """When the forecast that was last waited for came, by zone."""
        self._clocks = dict.fromkeys(self.zones, self.original.now)

    def seed(self, with_history: Collection[str]) -> None:
        """Only zones that are to retrain need their finished days; a worker holds none of them in memory."""
        for zone in with_history:
            original = self._originals[zone]
            parts = {zone: original.parts_for(self.site.config.zones[zone])}
            asyncio.run(seed_zones(self.site.config, parts, original.days_for(zone), original.models))
        for original in {id(each): each for each in self._originals.values()}.values():
            zones = [zone for zone in self.zones if self._originals[zone] is original and zone not in with_history]
            for start in range(0, len(zones), 250):
                parts = {zone: original.parts_for(self.site.config.zones[zone]) for zone in zones[start : start + 250]}
                asyncio.run(seed_zones(self.site.config, parts, {}, original.models))

    @property
    def clock(self) -> int:
        return max(self._clocks.values())

    def send_load(self, zones: Collection[str], until: int, worker: WorkerProcess, kind: str = "rolling") -> None:
        """One message for each zone, with its readings up to `until`. Returns once all are forecast and served."""
        label, records = self.original.settings.grid.label, []
        for number, zone in enumerate(zones):
            load = self._originals[zone].inputs.load
            rows = range(*np.searchsorted(load.time, [self._clocks[zone], until]))
            readings = [
                {"zone": zone, "timestamp": label(int(load.time[at])), "load_mw": load.load_mw[at]} for at in rows
            ]
            records.append(Record(self.site.topics.load, number % self.site.topics.partitions, None, _json(readings)))
            self._clocks[zone] = until
        self._until_forecast(records, {*zones, *self._regions}, until, kind)
        self.wait_until_served(zones, until, worker)

    def weather_round(self, seed: int = 0) -> Callable[[], None]:
        """Make each zone a forecast of its own for the next 48 hours, and give what sends them all.

        Against the first one it is up to 1.5 C warmer or colder, and up to a fifth sunnier or duller.
        """
        label, issued, topics = self.original.settings.grid.label, self.clock + 60, self.site.topics
        dice, records = random.Random(seed), []
        for number, zone in enumerate(self.zones):
            weather, warmer_c, sunnier = (
                self._originals[zone].inputs.weather[""],
                dice.uniform(-1.5, 1.5),
                dice.uniform(0.8, 1.2),
            )
            rows = weather[weather["time"] > issued - HOUR_S][:_FORECAST_HOURS]
            rows["temperature_c"] += warmer_c
            rows["radiation_wm2"] *= sunnier
            names = [name for name in VARIABLES if not np.isnan(rows[name]).any()]
            hours = [
                {"station": zone, "timestamp": label(at), "issued_at": label(issued)}
                | {name: round(value, 1) for name, value in zip(names, values, strict=True)}
                for at, *values in rows[["time", *names]].tolist()
            ]
            records.append(Record(topics.weather, number % topics.partitions, None, _json(hours)))
        return partial(self._until_forecast, records, {*self.zones, *self._regions}, issued, "rolling")

    def wait_until_served(self, zones: Collection[str], clock: int, worker: WorkerProcess) -> None:
        def served() -> bool:
            lines = (line for line in worker.get("/api/v1/zones") or () if line["now"] and line["model_version"])
            return {line["zone"] for line in lines if datetime.fromisoformat(line["now"]).timestamp() >= clock} >= {
                *zones
            }

        # The list of thousands of zones is work for the worker too.
        wait_for(lambda: served() or time.sleep(len(self.zones) / 4000), "every zone to be served", PATIENCE_S)

    def _until_forecast(self, records: list[Record], zones: Collection[str], issued: int, kind: str) -> None:
        def is_new(issue: _Issue) -> bool:
            if issue.zone in self._regions:  # weather does not move a region's clock
                return issue.issued_at.timestamp() >= self.clock
            return bool(issue.model_version) and issue.issued_at.timestamp() >= issued

        async def follow() -> None:
            reader, waiting, topics = PartitionReader(self.site.config.kafka), set(zones), self.site.topics
            read_to = await reader.ends([TopicPartition(topics.forecasts, each) for each in range(topics.partitions)])
            await asyncio.to_thread(self.site.write, records)
            while waiting:
                await asyncio.sleep(0.1)
                for place, end in (await reader.ends(read_to)).items():
                    async for found, position in reader.scan(place, read_to[place], end):
                        read_to[place] = position
                        issues = (msgspec.json.decode(record.value, type=_Issue) for record in found)
                        come = waiting & {issue.zone for issue in issues if issue.kind == kind and is_new(issue)}
                        waiting -= come
                        self.seen_at |= dict.fromkeys(come, time.monotonic())
            await reader.close()

        asyncio.run(asyncio.wait_for(follow(), PATIENCE_S))


def _json(items: list[dict[str, object]]) -> bytes:
    return json.dumps(items[0] if len(items) == 1 else items).encode()
