"""Run the engine in a thread, so that no step of it holds up the event loop for long."""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator, Generator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import asynccontextmanager
from typing import Any, NamedTuple, TypeAlias, TypeVar

from faust.types import Message

from dayahead.stream_app.engine.protocol.consulting import Consult
from dayahead.stream_app.engine.protocol.effects import Effect, NeedDays, NeedModel, Train
from dayahead.stream_app.engine.protocol.news import News
from dayahead.stream_app.service.ingest.parser import Refusal
from dayahead.stream_app.service.storage.state_layout import Mark

_Result = TypeVar("_Result")
_TURNS_AT_ONCE, _URGENT_TURNS_AT_ONCE, _IDLE_TURN_S = 48, 8, 0.25
_BATCH_S, _LOOP_WAITS_S, _LOOP_ROUNDS = 0.03, 0.1, 8


class Refused(NamedTuple):
    source: Message
    number: int
    refusal: Refusal


class MarkedNews(NamedTuple):
    news: News
    mark: Mark
    """The place in the zone's log of the event that it follows from, and its number among that event's news."""


Step: TypeAlias = Effect | Refused | MarkedNews
Work: TypeAlias = Generator[Step, None, _Result]


class Stretch(NamedTuple):
    effects: list[Step]
    ended: bool
    result: Any = None


_Done: TypeAlias = list[tuple[asyncio.Future[Stretch], Stretch | Exception]]


def run_stretch(work: Work[Any]) -> Stretch:
    effects: list[Step] = []
    try:
        while not (effects and isinstance(effects[-1], NeedDays | NeedModel | Train | Consult)):
            effects.append(next(work))
    except StopIteration as end:
        return Stretch(effects, True, end.value)
    return Stretch(effects, False)


class EngineThread:
    """One thread for all zones, first come first served.

    It takes turns with the event loop, a batch of steps at a time. Side by side they would pass the interpreter lock to
    and fro at every array and socket, which adds a third to the cost of a reading. Only a long step runs beside it.
    """

    def __init__(self) -> None:
        self._executor = ThreadPoolExecutor(1, "engine")
        self._busy_since: float | None = None
        self._places = asyncio.Semaphore(_TURNS_AT_ONCE)
        self._urgent_places = asyncio.Semaphore(_URGENT_TURNS_AT_ONCE)
        self._waiting = deque[tuple[Work[Any], asyncio.Future[Stretch]]]()
        self._batches: asyncio.Task[None] | None = None

    @asynccontextmanager
    async def admitted(self, is_urgent: bool = False) -> AsyncIterator[None]:
        """Let a few zones at a time take their turns, or after a takeover all would be half open at once.

        One that waits for something else while the thread is idle gives up its place, and goes on without. Urgent
        turns have a queue of their own.
        """
        await (places := self._urgent_places if is_urgent else self._places).acquire()
        loop, held = asyncio.get_running_loop(), True
        timer: asyncio.TimerHandle

        def leave(unless_busy: bool) -> None:
            nonlocal held, timer
            timer.cancel()
            if unless_busy and self._batches:
                timer = loop.call_later(_IDLE_TURN_S, leave, True)
            elif held:
                held = False
                places.release()

        timer = loop.call_later(_IDLE_TURN_S, leave, True)
        try:
            yield
        finally:
            leave(False)

    def is_crowded(self) -> bool:
        """Whether a zone would have to wait for its turn."""
        return self._places.locked()

    async def advance(self, work: Work[Any]) -> Stretch:
        """Run `work` to its end, or to an effect that must be carried out before it goes on."""
        answer: asyncio.Future[Stretch] = asyncio.get_running_loop().create_future()
        self._waiting.append((work, answer))
        self._batches = self._batches or asyncio.create_task(self._run_batches())
        return await answer

    async def idle(self) -> None:
        """Wait for what was started, also by tasks that have been cancelled since."""
        await asyncio.get_running_loop().run_in_executor(self._executor, lambda: None)

    @property
    def busy_s(self) -> float:
        since = self._busy_since
        return 0 if since is None else time.monotonic() - since

    def close(self) -> None:
        if self._batches:
            self._batches.cancel()
        self._executor.shutdown(wait=False, cancel_futures=True)

    async def _run_batches(self) -> None:
        while self._waiting:
            wait([batch := self._executor.submit(self._batch)], _LOOP_WAITS_S)
            for answer, outcome in batch.result() if batch.done() else await asyncio.wrap_future(batch):
                if not answer.cancelled():
                    answer.set_result(outcome) if isinstance(outcome, Stretch) else answer.set_exception(outcome)
            # A request to Kafka or Redis takes several rounds of the loop, and must not wait for a batch in each.
            for _ in range(_LOOP_ROUNDS):
                await asyncio.sleep(0)
        self._batches = None

    def _batch(self) -> _Done:
        until = time.monotonic() + _BATCH_S
        done: _Done = []
        while self._waiting and not (done and time.monotonic() > until):
            work, answer = self._waiting.popleft()
            self._busy_since = time.monotonic()
            try:
                if not answer.cancelled():
                    done.append((answer, run_stretch(work)))
            except Exception as error:
                done.append((answer, error))
        self._busy_since = None
        return done
