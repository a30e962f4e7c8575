"""Steps of many zones share one thread, in order, and one zone's trouble is no other's."""

import asyncio
import threading

import pytest

from dayahead.stream_app.service.zones.engine_thread import EngineThread


@pytest.fixture
async def engine():
    yield (engine := EngineThread())
    engine.close()


def step(work):
    return work()
    yield


async def test_a_step_that_fails_or_is_withdrawn_leaves_the_others_in_order(engine):
    ran = []
    works = [lambda: ran.append("first"), lambda: 1 / 0, lambda: ran.append("withdrawn"), lambda: ran.append("last")]
    tasks = [asyncio.create_task(engine.advance(step(work))) for work in works]
    asyncio.get_running_loop().call_soon(tasks[2].cancel)
    first, failed, withdrawn, last = await asyncio.gather(*tasks, return_exceptions=True)
    assert ran == ["first", "last"] and first.ended and last.ended
    assert isinstance(failed, ZeroDivisionError) and isinstance(withdrawn, asyncio.CancelledError)


async def test_the_loop_goes_on_beside_a_long_step(engine):
    released = threading.Event()
    long, next_one = (asyncio.create_task(engine.advance(step(work))) for work in (lambda: released.wait(60), int))
    while not engine.busy_s:
        await asyncio.sleep(0)
    assert not long.done() and not next_one.done()
    released.set()
    assert [(await long).result, (await next_one).result, engine.busy_s] == [True, 0, 0]


async def test_an_urgent_turn_does_not_wait_for_the_crowd(engine):
    released, admitted = threading.Event(), []

    async def turn(name, is_urgent=False):
        async with engine.admitted(is_urgent):
            admitted.append(name)
            await engine.advance(step(lambda: released.wait(60)))

    turns = [asyncio.create_task(turn(number)) for number in range(100)]
    turns.append(asyncio.create_task(turn("urgent", is_urgent=True)))
    while not engine.busy_s:
        await asyncio.sleep(0)
    assert engine.is_crowded() and "urgent" in admitted and 99 not in admitted
    released.set()
    await asyncio.gather(*turns)
    assert len(admitted) == 101 and not engine.is_crowded()
