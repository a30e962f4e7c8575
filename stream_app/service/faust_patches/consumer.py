"""Faust's consumer, made to deliver every message in order and to commit only what is finished.

As it comes, it drops fetched messages around a rebalance, can commit past unfinished ones, starves its commits under
a backlog, and crashes the app when one fails. Mending that leans on Faust's and aiokafka's private parts.
"""

import asyncio
import logging
import time
from collections.abc import Callable, Coroutine, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar, cast

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError
from faust.tables import TableManager
from faust.transport.drivers.aiokafka import Consumer
from faust.types import TP, Message
from mode.threads import WorkerThread

from dayahead.stream_app.service.faust_patches.aiokafka_clients import attempt
from dayahead.stream_app.service.kafka.producer import RETRY_S
from dayahead.stream_app.service.logs import FAUST_LOG

log = logging.getLogger(__name__)
_Result = TypeVar("_Result")

BACKLOG_BYTES = 256 << 20
"""Unfinished messages in a worker. Beyond this, partitions that hold more than their share are not read."""
_MESSAGE_OVERHEAD_BYTES = 1500
_FETCH_RECORDS = 1000
_FETCH_WAIT_S = 0.25
_CALL_S = 10.0


class Owner(Protocol):
    async def pause(self) -> None:
        """The partitions are about to go. Finish or withdraw every write."""

    async def prepare(self, partitions: set[TP]) -> Callable[[], None]:
        """The table is recovered. Unless a rebalance comes first, the result is called, and then messages follow."""

    def lost(self, partition: TP, offsets: range) -> None:
        """Kafka no longer has these messages, which were not finished."""


@dataclass
class Cursor:
    """Where we are in one partition."""

    position: int
    """The next offset to fetch."""
    committed: int | None = None
    sought: bool = False
    unfinished: dict[int, Message] = field(default_factory=dict)
    backlog_bytes: int = 0
    untaken: int = 0
    last_delivered: int = -1
    moved_at: float = field(default_factory=time.monotonic)

    @property
    def finished_to(self) -> int:
        return next(iter(self.unfinished), self.position)


def _size(message: Message) -> int:
    return len(message.value or b"") + _MESSAGE_OVERHEAD_BYTES


class _DaemonThread(WorkerThread):
    """The consumer's thread as a daemon, so that waiting for a dead broker does not keep the process from ending."""

    def __init__(self, service: Any, **options: Any) -> None:
        super().__init__(service, **options)
        self.daemon = True

    def stop(self) -> None:
        self.join(1)


class OrderlyConsumer(Consumer):
    """Our cursors, not the client's positions, say what comes next. A rebalance throws them all away."""

    logger = FAUST_LOG

    def __init__(self, *arguments: Any, owner: Owner, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._thread.Worker = _DaemonThread
        self._owner = owner
        self._member_at = 0.0
        self._changelogs: dict[TP, Cursor] = {}
        self._assigned: set[TP] | None = None
        self._retired = False
        self.cursors: dict[TP, Cursor] = {}
        self.flowing = False
        self.recovered_at = time.monotonic()
        """When recovery last made a step."""

    def take(self, message: Message) -> bool:
        """Whether an agent is to work on this message. One that is not will come again."""
        if not self.flowing or (cursor := self._cursor_of(message)) is None:
            return False
        cursor.untaken -= 1
        cursor.moved_at = time.monotonic()
        return True

    def finish(self, message: Message) -> None:
        if cursor := self._cursor_of(message):
            cursor.backlog_bytes -= _size(cursor.unfinished.pop(message.offset))

    def is_full(self, cursor: Cursor) -> bool:
        over_its_share = cursor.backlog_bytes * len(self.cursors) > BACKLOG_BYTES
        return over_its_share and sum(each.backlog_bytes for each in self.cursors.values()) > BACKLOG_BYTES

    def is_in_group(self) -> bool:
        """Whether our partitions cannot have been given away behind our back, as they are after a long freeze.

        The broker takes a commit only from a member, and keeps a member for a session's length.
        """
        return not self.cursors or time.monotonic() - self._member_at < self.app.conf.broker_session_timeout

    def partitions_of(self, topic: str) -> list[TopicPartition]:
        return [TopicPartition(topic, number) for number in self._client.partitions_for_topic(topic) or ()]

    async def group_offsets(self, partitions: list[Any]) -> dict[Any, int]:
        """What the group has committed, whichever worker did."""
        found = await self._call(self._client._coordinator.fetch_committed_offsets(partitions))
        return {partition: entry.offset for partition, entry in found.items() if entry.offset >= 0}

    async def retire(self, patience_s: float) -> None:
        """Take no partition again."""
        self._retired = True
        await self._release(patience_s)

    async def _release(self, patience_s: float = _CALL_S) -> None:
        """Stop the flow, and commit what gets finished."""
        self._assigned, self._changelogs, self.flowing = None, {}, False
        self.recovered_at = time.monotonic()
        await self._owner.pause()
        with suppress(TimeoutError):
            await asyncio.wait_for(self.commit(), patience_s)
        self.cursors = {}

    async def on_partitions_revoked(self, revoked: set[TP]) -> None:
        await self._release()
        await super().on_partitions_revoked(revoked)

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        await self._release()
        self._assigned = None if self._retired else set(assigned)
        # Faust fixes this at 1.5 s, for which a partition that is left out of one fetch would wait.
        self._client._fetcher._fetch_max_wait_ms = int(1000 * _FETCH_WAIT_S)
        await super().on_partitions_assigned(assigned, generation_id)

    async def seek_wait(self, partitions: Mapping[TP, int]) -> None:
        """Recovery says where to read the changelog from."""
        self._changelogs |= {tp: Cursor(offset, last_delivered=offset - 1) for tp, offset in partitions.items()}

    async def perform_seek(self) -> None:
        """Recovery says that it is complete."""
        assigned, recovery = self._assigned, self._tables.recovery
        if assigned is None or self.flowing:
            return
        if recovery.need_recovery():
            raise KafkaError("the table is not complete")
        recovery.flush_buffers()
        streams = {partition for partition in assigned if not self._is_changelog_tp(partition)}
        places = [TopicPartition(*partition) for partition in streams]
        starts = await self.group_offsets(places)
        if new := [place for place in places if place not in starts]:
            starts |= await self._call(self._client.beginning_offsets(new))
        take_over = await self._owner.prepare(streams)
        if assigned is self._assigned:
            take_over()
            self.cursors = {partition: Cursor(starts[TopicPartition(*partition)]) for partition in streams}
            self._changelogs, self.flowing, self._member_at = {}, True, 0.0
            await self.commit()

    async def commit(self, topics: Any = None, start_new_transaction: bool = True) -> bool:
        now = time.monotonic()
        renew = now - self._member_at > self.app.conf.broker_session_timeout / 4
        moved = [(tp, at, at.finished_to) for tp, at in self.cursors.items() if renew or at.finished_to != at.committed]
        try:
            if not moved:
                if not (self.flowing or self._retired):
                    await self._call(self._raise_group_error())
                return False
            await self._call(self._client.commit({TopicPartition(*tp): offset for tp, _, offset in moved}))
        except (KafkaError, OSError) as error:
            log.warning("The consumer group failed a request, trying again: %r", error)
            return False
        for _, cursor, offset in moved:
            cursor.committed = offset
        self._member_at = now
        return True

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Do nothing: Faust's check only logs, and the health route takes its place."""

    def verify_recovery_event_path(self, now: float, tp: TP) -> None:
        """Do nothing, as in `verify_event_path`."""

    @property
    def _tables(self) -> TableManager:
        return cast(TableManager, self.app.tables)

    @property
    def _client(self) -> AIOKafkaConsumer:
        return self._thread._ensure_consumer()

    def _cursor_of(self, message: Message) -> Cursor | None:
        cursor = self.cursors.get(message.tp)
        return cursor if cursor and cursor.unfinished.get(message.offset) is message else None

    async def _call(self, call: Coroutine[Any, Any, _Result]) -> _Result:
        """Run in the client's thread. Faust's own way there takes two calls at a time, and they can block."""
        if self._thread.should_stop:  # after a crash the thread ends by itself
            call.close()
            raise KafkaError("the consumer has stopped")
        async with attempt(_CALL_S):
            return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(call, self._thread.thread_loop))

    async def _raise_group_error(self) -> None:
        """Take the group's last error, as a fetch would. After a refusal the client joins again only then."""
        if self._thread._consumer and self._client._coordinator:
            self._client._coordinator.check_errors()

    def _wanted(self) -> dict[TP, Cursor]:
        if not self.flow_active:
            return {}
        if self.flowing:
            return {partition: cursor for partition, cursor in self.cursors.items() if not self.is_full(cursor)}
        if self._tables.changelog_queue.qsize() > 2 * _FETCH_RECORDS:
            return {}
        return {tp: cursor for tp, cursor in self._changelogs.items() if tp in self._active_partitions}

    async def _drain_messages(self, fetcher: Any) -> None:
        try:
            await self._fetch_and_deliver(fetcher)
        except asyncio.CancelledError:
            # During a rebalance, Faust would report being stopped as a crash.
            if not self._retired:
                raise

    async def _fetch_and_deliver(self, fetcher: Any) -> None:
        while not (self.should_stop or fetcher.should_stop):
            if not (wanted := self._wanted()):
                await asyncio.sleep(0.02)
                continue
            seeks = {partition: cursor.position for partition, cursor in wanted.items() if not cursor.sought}
            try:
                fetched = await self._call(self._fetch(list(wanted), seeks))
                await self._report_losses(wanted, fetched)
            except (KafkaError, OSError) as error:
                log.log(logging.WARNING if self.flowing else logging.DEBUG, "Cannot fetch just now: %r", error)
                for cursor in wanted.values():
                    cursor.sought = False
                await asyncio.sleep(RETRY_S)
                continue
            for partition, (records, position) in fetched.items():
                await self._deliver(partition, wanted[partition], records, position)

    async def _fetch(self, wanted: list[TP], seeks: dict[TP, int]) -> dict[TP, tuple[list[Any], int]]:
        client, places = self._client, {partition: TopicPartition(*partition) for partition in wanted}
        assignment = client._subscription.subscription.assignment
        # Or the client would fetch the changelog's new records, which are our own, only for them to be dropped.
        client.pause(*(client.assignment() - set(places.values())))
        client.resume(*places.values())
        for partition, offset in seeks.items():
            client.seek(places[partition], offset)
        found = await client.getmany(*places.values(), timeout_ms=1000 * _FETCH_WAIT_S, max_records=_FETCH_RECORDS)
        fetched = {tp: (found.get(place, []), await client.position(place)) for tp, place in places.items()}
        if assignment is not client._subscription.subscription.assignment:
            raise KafkaError("the group has rebalanced")
        return fetched

    async def _report_losses(self, cursors: dict[TP, Cursor], fetched: dict[TP, tuple[list[Any], int]]) -> None:
        """The client silently starts a partition afresh if our offset is gone. Other gaps are transactions' markers."""
        for partition, (records, position) in fetched.items():
            cursor, first = cursors[partition], records[0].offset if records else position
            if first != cursor.position and self.cursors.get(partition) is cursor:
                (beginning,) = (await self._call(self._client.beginning_offsets([TopicPartition(*partition)]))).values()
                if first < cursor.position:
                    log.error("%s[%d] was cut back or made anew, and is read from its start", *partition)
                elif beginning > cursor.position:
                    self._owner.lost(partition, range(cursor.position, min(beginning, first)))

    async def _deliver(self, partition: TP, cursor: Cursor, records: list[Any], position: int) -> None:
        if self._changelogs.get(partition) is cursor:
            # Faust need only see the last, to know how far recovery has come.
            cast(Any, self.app).table.recover(records)
            records = records[-1:]
        for record in records:
            message = self._to_message(partition, record)
            message.generation_id = self.app.consumer_generation_id
            if self._changelogs.get(partition) is cursor:
                self.recovered_at = time.monotonic()
            elif self.flowing and self.cursors.get(partition) is cursor:
                cursor.unfinished[message.offset] = message
                cursor.backlog_bytes += _size(message)
                cursor.untaken += 1
            else:
                return
            cursor.last_delivered = message.offset
            await self.callback(message)
        # The position also passes the markers of a producer's transactions, which are no messages.
        cursor.position, cursor.sought = position, True
        # Faust waits for the changelog's very last record, but that is often a tombstone, which compaction removes.
        applied = (offsets := self._tables.recovery.active_offsets).get(partition)
        if self._changelogs.get(partition) is cursor and applied is not None and applied >= cursor.last_delivered:
            offsets[partition] = max(position - 1, applied)
