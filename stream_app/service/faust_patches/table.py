"""The windowed Faust table of the zones' state, written in order through our own producer."""

import asyncio
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import faust
import msgspec
from faust.types import EventT

from dayahead.stream_app.engine.protocol.formats import FormatError, decode
from dayahead.stream_app.service.kafka.producer import OrderedProducer
from dayahead.stream_app.service.kafka.topics import Topics
from dayahead.stream_app.service.logs import FAUST_LOG
from dayahead.stream_app.service.storage.state_layout import HEAD_TAG, WINDOW, Head, Key, changelog_records

_KEYS = msgspec.json.Decoder(Key)


def _is_behind(new: bytes | None, old: bytes | None) -> bool:
    try:
        return new is not None and old is not None and decode(new, Head).mark < decode(old, Head).mark
    except FormatError:
        return False


class StateTable(faust.Table):
    """Faust recovers this table and moves it between workers. Its changelog is written through our producer."""

    logger = FAUST_LOG

    def __init__(self, app: faust.App, topics: Topics, producer: OrderedProducer) -> None:
        changelog = app.topic(topics.state, key_serializer="json", value_serializer="raw", acks=False, allow_empty=True)
        super().__init__(app, name="zones", window=WINDOW, changelog_topic=changelog)
        self._topics, self._producer = topics, producer
        self._windows: dict[tuple[float, float], tuple[float, float]] = {}
        self._writing: set[asyncio.Future[None]] = set()

    @property
    def values_by_key(self) -> dict[Key, bytes]:
        store: Any = self.data
        return store.data

    def recover(self, records: Iterable[Any]) -> None:
        """Apply records of the changelog, in order."""
        for record in records:
            try:
                (zone, tag), window = _KEYS.decode(record.key or b"")
            except msgspec.DecodeError:
                FAUST_LOG.warning("The state topic has a record that is not dayahead's, at offset %d", record.offset)
                continue
            key: Key = (sys.intern(zone), tag), self._windows.setdefault(window, window)
            # A worker that was frozen, and wakes up after losing its zones, may write one last, outdated head.
            if tag != HEAD_TAG or not _is_behind(record.value, self.values_by_key.get(key)):
                self._note({key: record.value})

    def apply_changelog_batch(self, batch: Iterable[EventT]) -> None:
        """Do nothing: the consumer has called `recover`, which takes a twentieth of the time of Faust's way here."""

    def write(self, values: Mapping[Key, bytes | None]) -> asyncio.Future[None]:
        """The table changes only once the changelog has, so it never holds what a crash would lose."""

        def written(delivery: asyncio.Future[None]) -> None:
            self._writing.discard(delivery)
            if not delivery.cancelled() and not delivery.exception():
                self._note(values)

        delivery = self._producer.send(changelog_records(self._topics, values))
        self._writing.add(delivery)
        delivery.add_done_callback(written)
        return delivery

    async def settled(self) -> None:
        """Wait for the writes that have been started."""
        if self._writing:
            await asyncio.wait(self._writing)

    def _note(self, values: Mapping[Key, bytes | None]) -> None:
        for key, value in values.items():
            if value is None:
                self.values_by_key.pop(key, None)
            else:
                self.values_by_key[key] = value

    def keep_only(self, partitions: set[int]) -> None:
        """Forget the keys of all other partitions, which Faust would leave with a worker that has lost them."""
        self._note({key: None for key in self.values_by_key if self._topics.partition(key[0][0]) not in partitions})
