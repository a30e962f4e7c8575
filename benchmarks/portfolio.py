"""Time and memory of a backtest of every zone at once: `python -m benchmarks.portfolio FOLDER`.

The folder has `dayahead.toml`, a `load.csv` with a column for each zone, `weather.csv`, and a `case.json` with the
test dates `from` and `to`. Each run is the command as a user gives it, from reading the files to writing its output.
"""

import argparse
import csv
import json
import resource
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import psutil

from benchmarks.service_setup import note, print_table
from dayahead.stream_app.portfolio.processes import usable_cores

_SAMPLE_EVERY_S = 0.25


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_mb: float
    """The resident memory of the command and of all its processes, added up."""

    def cells(self) -> list[str]:
        return [f"{self.wall_s:,.0f} s", f"{self.cpu_s:,.0f} s", f"{self.peak_mb:,.0f} MB"]


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _resident_mb(pid: int) -> float:
    with suppress(psutil.Error):
        command = psutil.Process(pid)
        return sum(each.memory_info().rss for each in (command, *command.children(recursive=True))) / 1e6
    return 0.0


def cost_of(commands: Sequence[Sequence[object]], log: Path) -> Cost:
    """Of these backtests, one after another."""
    began, cpu_before, peak_mb = time.monotonic(), _children_cpu_s(), 0.0
    for flags in commands:
        command = [sys.executable, "-m", "dayahead.stream_app.cli", "backtest", *map(str, flags)]
        with log.open("w") as output, subprocess.Popen(command, stdout=output, stderr=output) as process:
            while process.returncode is None:
                peak_mb = max(peak_mb, _resident_mb(process.pid))
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_SAMPLE_EVERY_S)
        if process.returncode:
            sys.exit(log.read_text())
    return Cost(time.monotonic() - began, _children_cpu_s() - cpu_before, peak_mb)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {_toml(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value) if isinstance(value, str | int | float) else value.isoformat()


def write_copies(folder: Path, copies: int, target: Path) -> None:
    """Each copy has the zones and regions under new names, and a load that is one per cent larger than the last's."""
    settings = tomllib.loads((folder / "dayahead.toml").read_text("utf-8"))
    settings["zones"] = {
        f"{name}_{copy}": zone | {"members": [f"{member}_{copy}" for member in zone.get("members", ())]}
        for copy in range(copies)
        for name, zone in settings["zones"].items()
    }
    (target / "dayahead.toml").write_text("".join(f"{key} = {_toml(each)}\n" for key, each in settings.items()))
    with (folder / "load.csv").open(newline="") as source, (target / "load.csv").open("w", newline="") as file:
        rows, writer = csv.reader(source), csv.writer(file)
        stamp, *names = next(rows)
        writer.writerow([stamp, *(f"{name}_{copy}" for copy in range(copies) for name in names)])
        for stamp, *cells in rows:
            loads = (cell and f"{float(cell) * (1 + copy / 100):.3f}" for copy in range(copies) for cell in cells)
            writer.writerow([stamp, *loads])


def measure(folder: Path, days: int | None, copies: int, scratch: Path) -> None:
    case = json.loads((folder / "case.json").read_text("utf-8"))
    last = date.fromisoformat(case["from"]) + timedelta(days - 1) if days else case["to"]
    zones = tomllib.loads((folder / "dayahead.toml").read_text("utf-8"))["zones"]
    metered = [name for name, zone in zones.items() if not zone.get("members")]

    def flags(files: Path) -> list[object]:
        given = ["--config", files / "dayahead.toml", "--load", files / "load.csv", "--weather", folder / "weather.csv"]
        return [*given, "--from", case["from"], "--to", last, "--out", scratch / "out.csv"]

    def what(times: int) -> str:
        return f"{times * len(metered)} zones and {times * (len(zones) - len(metered))} regions at once"

    log = scratch / "log"
    in_turn = cost_of([[*flags(folder), "--zone", name] for name in metered], log)
    at_once = cost_of([flags(folder)], log)
    note(log.read_text())
    rows = [
        [f"{len(metered)} zones, a command for each in turn", *in_turn.cells(), ""],
        [what(1), *at_once.cells(), f"{at_once.wall_s / in_turn.wall_s:.2f} of the time above (target: 0.6)"],
    ]
    if copies > 1:
        write_copies(folder, copies, scratch)
        many = cost_of([flags(scratch)], log)
        ratio = f"{many.wall_s / at_once.wall_s:.1f} times the time above (targets: {copies}, and 2,000 MB)"
        rows.append([what(copies), *many.cells(), ratio])
    print_table([f"{folder.name}, {case['from']} to {last}, {usable_cores()} cores", "time", "CPU", "memory", ""], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--days", type=int, help="score only so many of the test days")
    parser.add_argument("--copies", type=int, default=10, help="of the portfolio, in the last run; 1 leaves it out")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        measure(arguments.folder, arguments.days, arguments.copies, Path(scratch))


if __name__ == "__main__":
    main()
