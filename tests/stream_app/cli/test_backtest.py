"""`backtest` and `forecast` on a synthetic zone, across the spring clock change."""

import re
from datetime import date

import numpy as np
import pytest

from dayahead.stream_app.cli import run
from dayahead.stream_app.demo.synthetic import synthetic_zone
from dayahead.stream_app.files import plain_csv


@pytest.fixture(scope="module")
def zone():
    return synthetic_zone(date(2023, 2, 1), 55, step_minutes=60)


@pytest.fixture
def files(zone, tmp_path):
    (tmp_path / "load.csv").write_text(plain_csv.load_csv(zone.load, "Europe/Berlin"))
    (tmp_path / "weather.csv").write_text(plain_csv.weather_csv(zone.weather, "Europe/Berlin"))
    return ["--load", f"{tmp_path}/load.csv", "--weather", f"{tmp_path}/weather.csv", "--timezone", "Europe/Berlin"]


def test_the_table_scores_the_curves_that_are_written(zone, files, tmp_path, capsys):
    out, report = tmp_path / "out.csv", tmp_path / "report.html"
    days = ["--from", "2023-03-25", "--to", "2023-03-27", "--model", "wavelet"]
    assert run(["backtest", *files, *days, "--out", str(out), "--report", str(report)]) == 0
    printed, said = capsys.readouterr()
    heading, *rows = (line.split(",") for line in out.read_text().splitlines())
    assert heading == ["timestamp", "forecast", "p10", "p90"]
    assert (len(rows), rows[0][0], rows[-1][0]) == (71, "2023-03-25T00:00:00+01:00", "2023-03-27T23:00:00+02:00")
    mape = 100 * np.mean(np.abs(np.array([float(row[1]) for row in rows]) / zone.load.load_mw[-71:] - 1))
    assert re.search(rf"wavelet +naive.*MAPE +{mape:.2f}% +\d", printed, re.DOTALL)
    assert all(f"  {name}  " in printed for name in ("WAPE", "A", "B", "C", "D", "Peak error", "Peak time"))
    assert "Observed weather stood in" in printed
    assert "3/3 days" in said
    assert f"<b>{mape:.2f}%</b>" in report.read_text()


def test_with_no_dates_the_last_third_is_scored(files, capsys):
    assert run(["backtest", *files, "--weather-forecast", files[3], "--model", "naive"]) == 0
    printed = capsys.readouterr().out
    assert "2023-03-10 to 2023-03-27" in printed
    assert "stood in" not in printed


def test_forecast_gives_the_day_after_the_load_as_a_backtest_would(files, tmp_path, capsys):
    assert run(["forecast", *files, "--model", "wavelet"]) == 0
    curve, said = capsys.readouterr()
    assert "Tuesday 2023-03-28, from what was known at 2023-03-27T10:00:00+02:00" in said
    outputs = ["--out", str(tmp_path / "out.csv"), "--report", str(tmp_path / "report.html")]
    assert run(["backtest", *files, "--model", "wavelet", "--from", "2023-03-28", *outputs]) == 0
    assert (curve, len(curve.splitlines())) == ((tmp_path / "out.csv").read_text(), 25)
    assert "nothing to score" in capsys.readouterr().out


def test_a_later_day_is_forecast_from_the_last_gate_as_a_backtest_at_that_lead_would(files, tmp_path, capsys):
    files, out, report = [*files, "--model", "adaptive"], tmp_path / "out.csv", tmp_path / "report.html"
    assert run(["forecast", *files, "--days", "3"]) == 0
    days, said = capsys.readouterr()
    assert len(days.splitlines()) == 1 + 72 and "Thursday 2023-03-30: peak" in said and "past_weather_forecast" in said
    assert run(["forecast", *files, "--date", "2023-03-30"]) == 0
    last, said = capsys.readouterr()
    assert last.splitlines()[1:] == days.splitlines()[-24:]
    assert "from what was known at 2023-03-27T10:00:00+02:00" in said and "load_stale" not in said
    assert run(["backtest", *files, "--from", "2023-03-30", "--lead-days", "3", "--out", str(out)]) == 0
    assert out.read_text() == last
    assert run(["backtest", *files, "--from", "2023-03-27", "--lead-days", "2", "--report", str(report)]) == 0
    assert re.search(r"Days ahead.*\n +1 +[\d.]+%.*\n +2 +[\d.]+%", capsys.readouterr().out, re.DOTALL)
    assert "Accuracy by lead" in report.read_text()
    assert run(["forecast", *files, "--date", "2023-04-02", "--days", "3"]) == 1
    assert "more than 7 days past the data" in capsys.readouterr().err
