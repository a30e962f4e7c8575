"""What regions add to the cost of many live zones on two workers, and how soon their total is frozen.

The same zones run on two sites: alone, and in regions of a hundred under one total. The sites get each round of
messages in turn, because a machine's speed drifts by more than the difference between them. A cost lasts until the
workers have finished every message.
"""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from statistics import mean

import numpy as np

from benchmarks.fleet import PATIENCE_S, Fleet, Original
from benchmarks.service_setup import note, print_table, rig, worker_cpu_s
from dayahead.models.core.grid import QUARTER_S
from rig.site import wait_for

MEMBERS, WEATHER_ROUNDS, TOTAL = 100, 3, "total"
_IN_A_DAY = {"a quarter-hour's readings": 96, "a weather forecast for each zone": 24, "the gate": 1}


def _tables(originals: Mapping[str, Original], with_regions: bool) -> dict[str, dict[str, object]]:
    tables: dict[str, dict[str, object]] = {}
    for name, original in originals.items():
        given = {key: getattr(original.settings, key) for key in ("timezone", "country", "location")}
        tables[name] = {key: value for key, value in given.items() if value}
    if not with_regions:
        return tables
    names, shared = list(tables), {"timezone": original.settings.timezone}
    regions = {f"region-{at // MEMBERS:02}": names[at : at + MEMBERS] for at in range(0, len(names), MEMBERS)}
    return tables | {name: shared | {"members": each} for name, each in (regions | {TOTAL: list(regions)}).items()}


@contextmanager
def _seeded(originals: Mapping[str, Original], with_regions: bool) -> Iterator[Fleet]:
    with rig(_tables(originals, with_regions), limits_future_minutes=300) as (site, _, _):
        note(f"{len(site.config.zones)} zones and regions: seeding")
        fleet = Fleet(site, originals)
        fleet.seed(())
        yield fleet


def _start(fleet: Fleet) -> None:
    workers = fleet.site.worker(), fleet.site.worker()
    wait_for(lambda: all(each.metric("dayahead_zones") for each in workers), "both to share", PATIENCE_S)
    fleet.wait_until_served(fleet.zones, fleet.original.now, workers[0])


def _readings(fleet: Fleet, until: int, kind: str = "rolling") -> Callable[[], None]:
    return partial(fleet.send_load, fleet.zones, until, fleet.site.workers[0], kind)


def _cpu_s(fleet: Fleet, work: Callable[[], None]) -> float:
    before_s = sum(map(worker_cpu_s, fleet.site.workers))
    work()
    for _ in range(2):  # a region's last message is followed by one for the total
        fleet.site.settle()
    return sum(map(worker_cpu_s, fleet.site.workers)) - before_s


def _measure(alone: Fleet, together: Fleet) -> list[list[float]]:
    """For each of `_IN_A_DAY`, the mean CPU seconds of the two sites."""

    def in_turn(name: str, round_of: Callable[[Fleet], Callable[[], None]]) -> list[float]:
        costs_s = [_cpu_s(fleet, round_of(fleet)) for fleet in (alone, together)]
        note(f"{name}: {costs_s[0]:.1f} s alone, {costs_s[1]:.1f} s in regions")
        return costs_s

    grid = alone.original.settings.grid
    # From here the zones' clocks are ahead of the wall's, so that no tick issues a forecast that a reading should.
    first, gate = (int(time.time()) // QUARTER_S + 2) * QUARTER_S, grid.gate(grid.day_of(alone.original.now) + 1)
    in_turn("catching up, and the members' past (not counted)", partial(_readings, until=first))
    quarters, weather = [], []
    for until in range(first + QUARTER_S, gate, QUARTER_S):
        quarters.append(in_turn("readings", partial(_readings, until=until)))
        if gate - until <= WEATHER_ROUNDS * QUARTER_S:
            weather.append(in_turn("weather", partial(Fleet.weather_round, seed=len(weather))))
    at_gate = in_turn("the gate", partial(_readings, until=gate, kind="day_ahead"))
    return [[mean(each) for each in zip(*rounds, strict=True)] for rounds in (quarters, weather, [at_gate])]


def compare(originals: Mapping[str, Original]) -> None:
    with _seeded(originals, False) as alone, _seeded(originals, True) as together:
        _start(alone)
        _start(together)
        costs_s = _measure(alone, together)
        if "member_late" in str(together.site.workers[0].get(f"/api/v1/zones/{TOTAL}/forecast?kind=day_ahead")):
            raise SystemExit("failed: the total was frozen without one of its members")
    after_s = together.seen_at[TOTAL] - max(together.seen_at[zone] for zone in together.zones)
    costs_s.append(np.dot(list(_IN_A_DAY.values()), costs_s).tolist())
    names = [*_IN_A_DAY, f"a day of {', '.join(map(str, _IN_A_DAY.values()))} of those (target: 15% more)"]
    rows = [
        [name, f"{alone_s:,.1f} s", f"{together_s:,.1f} s", f"{together_s / alone_s - 1:+.0%}"]
        for name, (alone_s, together_s) in zip(names, costs_s, strict=True)
    ]
    rows.append(["the total is frozen after its last member (target: 15 s)", "", f"{after_s:.1f} s", ""])
    print_table([f"CPU of {len(originals):,} zones", "alone", "in regions", "more"], rows)
