"""The rows of the repeated autumn hour, in the orders that sorting leaves them in. All are synthetic."""

import math
import random

import pytest

from tests.stream_app.files.lookalikes import BERLIN, NEW_YORK, load_of, saved, series, weather_of

NIGHTS = [(BERLIN, "2021-10-30"), (NEW_YORK, "2022-11-05"), ("Australia/Sydney", "2023-04-01")]


def wall(at):
    return at.replace(tzinfo=None, fold=0)


ORDERS = {
    "as they happened": lambda at: at.timestamp(),
    "newest first": lambda at: -at.timestamp(),
    "the second pass first": lambda at: (at.date(), at.hour, -at.fold, at.minute),
    "sorted": lambda at: (wall(at), at.fold),
    "sorted, the second pass first": lambda at: (wall(at), -at.fold),
    "sorted, in no fixed order": lambda at: (wall(at), at.fold ^ (at.minute % 20 == 0)),
    "sorted newest first": lambda at: (-wall(at).toordinal(), -at.hour, -at.minute, at.fold),
}


def curve(zone, first, minutes, size):
    starts = [start for start, _, _ in series(zone, first, 3, minutes)]
    hours = [(at.timestamp() - starts[0].timestamp()) / 3600 for at in starts]
    values = [round(size * (2 + math.cos((hour - 17) * math.pi / 12)), 4) for hour in hours]
    return list(zip(starts, values, strict=True))


def written(folder, heading, rows, order):
    lines = [f"{at:%Y-%m-%d %H:%M},{value}" for at, value in sorted(rows, key=lambda row: ORDERS[order](row[0]))]
    return saved(folder, [f"time,{heading}", *lines])


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(
    ("night", "minutes", "size"), [(NIGHTS[0], 60, 20_000), (NIGHTS[1], 15, 3), (NIGHTS[2], 30, 400)]
)
def test_neighbours_settle_the_order_of_load(tmp_path, order, night, minutes, size):
    rows = curve(*night, minutes, size)
    load, messages = load_of(written(tmp_path, "load (MW)", rows, order), night[0])
    assert load == {int(at.timestamp()): value for at, value in rows}
    assert ("fits their neighbours" in messages) == (order not in ("as they happened", "newest first", "sorted"))


def test_neighbours_settle_the_order_of_weather(tmp_path):
    rows = curve(*NIGHTS[1], 60, 5)
    weather, _ = weather_of(written(tmp_path, "temp (C)", rows, "the second pass first"), NEW_YORK)
    assert [each["temperature_c"] for each in weather[""]] == pytest.approx([value for _, value in rows], abs=0.006)


def test_noise_seldom_changes_the_written_order(tmp_path):
    rng, changed = random.Random(0), 0
    for _ in range(30):
        rows = [(at, round(rng.gauss(100, 5), 2)) for at, _ in curve(*NIGHTS[0], 60, 1)]
        changed += "neighbours" in load_of(written(tmp_path, "load (MW)", rows, "as they happened"), BERLIN)[1]
    assert changed <= 3


def test_noise_does_not_exchange_whole_passes_that_are_in_order(tmp_path):
    rng, times = random.Random(0), [at for at, _ in curve(*NIGHTS[0], 15, 1)]
    for _ in range(100):
        rows = [(at, round(rng.uniform(30, 80), 2)) for at in times]
        load, _ = load_of(written(tmp_path, "load (MW)", rows, "as they happened"), BERLIN)
        assert load == {int(at.timestamp()): value for at, value in rows}
