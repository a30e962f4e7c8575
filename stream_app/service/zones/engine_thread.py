"""Run the engine in a thread, so that the event loop stays free."""

import asyncio
import time
from collections.abc import AsyncIterator, Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from typing import Any, NamedTuple, TypeAlias, TypeVar

from faust.types import Message

from dayahead.stream_app.engine.protocol.effects import Effect, NeedDays, NeedModel, Train
from dayahead.stream_app.service.ingest.parser import Refusal

_Result = TypeVar("_Result")
_TURNS_AT_ONCE, _IDLE_TURN_S = 48, 0.25


class Refused(NamedTuple):
    source: Message
    number: int
    refusal: Refusal


Work: TypeAlias = Generator[Effect | Refused, None, _Result]


class Stretch(NamedTuple):
    effects: list[Effect | Refused]
    ended: bool
    result: Any = None


def _advance(work: Work[Any]) -> Stretch:
    effects: list[Effect | Refused] = []
    try:
        while not (effects and isinstance(effects[-1], NeedDays | NeedModel | Train)):
            effects.append(next(work))
    except StopIteration as end:
        return Stretch(effects, True, end.value)
    return Stretch(effects, False)


class EngineThread:
    """One thread for all zones, first come first served. More would only compete for the interpreter lock."""

    def __init__(self) -> None:
        self._executor = ThreadPoolExecutor(1, "engine")
        self._busy_since: float | None = None
        self._places, self._queued = asyncio.Semaphore(_TURNS_AT_ONCE), 0

    @asynccontextmanager
    async def admitted(self) -> AsyncIterator[None]:
        """Let a few zones at a time take their turns, or after a takeover all would be half open at once.

        One that waits for something else while the thread is idle gives up its place, and goes on without.
        """
        await self._places.acquire()
        loop, held = asyncio.get_running_loop(), True
        timer: asyncio.TimerHandle

        def leave(unless_busy: bool) -> None:
            nonlocal held, timer
            timer.cancel()
            if unless_busy and self._queued:
                timer = loop.call_later(_IDLE_TURN_S, leave, True)
            elif held:
                held = False
                self._places.release()

        timer = loop.call_later(_IDLE_TURN_S, leave, True)
        try:
            yield
        finally:
            leave(False)

    async def advance(self, work: Work[Any]) -> Stretch:
        """Run `work` to its end, or to an effect that must be carried out before it goes on."""
        self._queued += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._executor, self._timed, work)
        finally:
            self._queued -= 1

    async def idle(self) -> None:
        """Wait for what was started, also by tasks that have been cancelled since."""
        await asyncio.get_running_loop().run_in_executor(self._executor, lambda: None)

    @property
    def busy_s(self) -> float:
        since = self._busy_since
        return 0 if since is None else time.monotonic() - since

    def close(self) -> None:
        self._executor.shutdown(wait=False, cancel_futures=True)

    def _timed(self, work: Work[Any]) -> Stretch:
        self._busy_since = time.monotonic()
        try:
            return _advance(work)
        finally:
            self._busy_since = None
