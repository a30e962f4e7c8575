"""When a worker passes its zones' rolling forecasts on to their region."""

from types import SimpleNamespace

import numpy as np
import pytest

from dayahead.stream_app.config.registry import ZoneRegistry
from dayahead.stream_app.config.zone_settings import ZoneSettings
from dayahead.stream_app.engine.protocol.events import decode_event
from dayahead.stream_app.engine.protocol.news import Present, Progress
from dayahead.stream_app.service.zones.relay import Relay

HERE = ("north", "south", "west")


@pytest.fixture
def show():
    """Show zones at an interval, and give the batches that this sent at once."""
    zones = {name: ZoneSettings(name=name, timezone="UTC") for name in (*HERE, "elsewhere")}
    zones["total"] = ZoneSettings(name="total", timezone="UTC", members=tuple(zones))
    sent = []
    topics = SimpleNamespace(log="log", partition=len, key=str.encode)
    relay = Relay(ZoneRegistry(zones), SimpleNamespace(topics=topics, producer=SimpleNamespace(send=sent.extend)), HERE)

    def show(interval, *names):
        sent.clear()
        for name in names:
            relay.show(Present(name, (0, 0), Progress(0, False, 0, 0), 1, {}, np.ones(interval, bool), {}))
        return [{each.zone: len(each.measured) for each in decode_event(record.value).presents} for record in sent]

    return show


async def test_a_batch_goes_once_every_member_on_this_worker_has_a_forecast(show):
    for _ in range(2):  # the second time, as after new weather, no member has moved on
        assert show(5, "north", "south") == []
        assert show(5, "west") == [dict.fromkeys(HERE, 5)]


async def test_a_forecast_that_was_left_over_holds_up_none_of_the_next_interval(show):
    show(5, *HERE)
    assert show(5, "west") == []
    assert show(6, "north", "south") == [{"north": 6, "south": 6, "west": 5}]
    assert show(6, "west") == [{"west": 6}]


async def test_a_member_that_runs_ahead_or_catches_up_sends_no_batch_for_each_step(show):
    show(5, *HERE)
    assert [show(interval, "north") for interval in (6, 7, 8)] == [[], [], []]
    assert [show(interval, "south") for interval in (6, 7, 8)] == [[], [], []]
