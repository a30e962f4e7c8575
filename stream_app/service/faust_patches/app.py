"""Faust's app, put together from the patched consumer, recovery and flow control."""

import asyncio
from typing import Any

import faust
from aiokafka import TopicPartition
from faust.tables import TableManager
from faust.types import TP
from mode.utils.queues import FlowControlEvent

from dayahead.stream_app.service.faust_patches.consumer import OrderlyConsumer, Owner
from dayahead.stream_app.service.faust_patches.recovery import PatientRecovery
from dayahead.stream_app.service.faust_patches.table import StateTable
from dayahead.stream_app.service.kafka.partition_reader import PartitionReader
from dayahead.stream_app.service.kafka.producer import OrderedProducer
from dayahead.stream_app.service.kafka.topics import Topics
from dayahead.stream_app.service.logs import FAUST_LOG

_SKIP_S = 5.0


class _FlowControl(FlowControlEvent):
    """Resumes without emptying the queues, which may already hold messages that will not come again."""

    def resume(self) -> None:
        self._suspend.clear()
        self._resume.set()


class PatchedApp(faust.App):
    logger = FAUST_LOG
    consumer: OrderlyConsumer
    tables: TableManager
    assignment: Owner

    def __init__(self, name: str, topics: Topics, producer: OrderedProducer, **options: Any) -> None:
        super().__init__(name, **options)
        self.flow_control = _FlowControl()
        self.table = StateTable(self, topics, producer)
        self.tables.add(self.table)
        self.tables._recovery = PatientRecovery(self, self.tables, beacon=self.tables.beacon)

    async def failure(self) -> BaseException | None:
        """Run until Faust crashes, and say why."""
        try:
            await self.start()
            await self._crashed.wait()
        except Exception as error:
            return error
        return self.crash_reason

    async def skip_own_writes(self, reader: PartitionReader) -> None:
        """Mark our own changelog records as read. Otherwise each rebalance would read them back, with zones waiting."""
        while True:
            await asyncio.sleep(_SKIP_S)
            cursors, recovery = self.consumer.cursors, self.tables.recovery
            ends = await reader.ends([TopicPartition(*partition) for partition in recovery.active_tps])
            await self.table.settled()
            # A worker that has just thawed may have lost its zones, and those records would be the new owner's.
            if self.consumer.flowing and self.consumer.cursors is cursors and self.consumer.is_in_group():
                for place, end in ends.items():
                    recovery.active_offsets[TP(*place)] = end - 1

    def _new_consumer(self) -> OrderlyConsumer:
        return OrderlyConsumer(
            self.transport,
            callback=self.topics.on_message,
            on_partitions_revoked=self._on_partitions_revoked,
            on_partitions_assigned=self._on_partitions_assigned,
            beacon=self.beacon,
            owner=self.assignment,
        )

    def _create_directories(self) -> None:
        """A worker keeps nothing on disk."""
