"""The Python API gives one answer, whatever holds the data."""

import subprocess
import sys
from datetime import date

import numpy as np
import pandas as pd
import pytest

import dayahead
from dayahead.stream_app.demo.synthetic import synthetic_zone

ZONE = {"timezone": "Europe/Berlin", "country": "DE"}


@pytest.fixture(scope="module")
def frame():
    zone = synthetic_zone(date(2023, 9, 15), 47, step_minutes=60)
    index = pd.to_datetime(zone.load.time, unit="s", utc=True).tz_convert("Europe/Berlin")
    return pd.DataFrame(
        {"load_mw": zone.load.load_mw, "temperature_c": zone.weather[""]["temperature_c"][: len(index)]}, index
    )


HOLDERS = {
    "frame": lambda frame, _: frame,
    "time-as-a-column": lambda frame, _: frame.reset_index(names="Time"),
    "series-with-no-name": lambda frame, _: frame["load_mw"].rename(None),
    "local-times-with-no-zone": lambda frame, _: frame.tz_localize(None),
    "arrays": lambda frame, _: (frame.index.tz_localize(None).to_numpy(), frame["load_mw"].to_numpy()),
    "unix-times": lambda frame, _: (frame.index.as_unit("s").asi8, frame["load_mw"].tolist()),
    "mapping-in-kw": lambda frame, _: {
        "when": list(frame.index.to_pydatetime()),
        "Load (kW)": frame["load_mw"].to_numpy() * 1000,
    },
    "path": lambda frame, folder: frame.to_csv(folder / "load.csv") or str(folder / "load.csv"),
}


@pytest.mark.parametrize("holder", HOLDERS.values(), ids=HOLDERS)
def test_naive_is_last_weeks_curve_whatever_holds_the_load(frame, tmp_path, holder):
    made = dayahead.forecast(holder(frame, tmp_path), **ZONE, model="naive")
    assert (made.date, made.timestamps[0]) == (date(2023, 11, 1), np.datetime64("2023-10-31T23:00"))
    np.testing.assert_allclose(made.forecast_mw, frame.loc["2023-10-25", "load_mw"], atol=0.01)
    assert "no gaps" in "".join(made.notes)


def test_a_backtest_scores_its_own_curves_and_writes_the_report(frame, tmp_path):
    result = dayahead.backtest(
        frame, frame, **ZONE, first="2023-10-28", last=pd.Timestamp("2023-10-30"), model="wavelet"
    )
    table = result.to_pandas()
    assert table.index.tolist() == frame.loc["2023-10-28":"2023-10-30"].index.tolist()
    assert result.scores.mape == pytest.approx((table.forecast_mw / frame.load_mw - 1).abs().mean(), rel=1e-4)
    assert result.naive_scores.mape == pytest.approx((table.naive_mw / table.actual_mw - 1).abs().mean(), rel=1e-4)
    assert result.observed_weather
    result.write_report(tmp_path / "report.html")
    assert f"{result.scores.mape:.2%}" in (tmp_path / "report.html").read_text("utf-8")


def test_hints_settle_a_doubt(frame):
    two = pd.DataFrame({"North": frame.load_mw, "South": frame.load_mw * 2})
    with pytest.raises(dayahead.InputError, match="'North', 'South'"):
        dayahead.forecast(two, **ZONE)
    made = dayahead.forecast(two, **ZONE, model="naive", hints=dayahead.Hints(column="South"))
    np.testing.assert_allclose(made.forecast_mw, two.loc["2023-10-25", "South"], atol=0.01)


@pytest.mark.parametrize(
    ("load", "problem"),
    [
        (np.ones(5), "cannot use this ndarray"),
        ({"time": [1], "load": []}, "differ in length"),
        ({}, "is empty"),
        (None, "no load"),
    ],
)
def test_unusable_data_is_named(load, problem):
    with pytest.raises(dayahead.InputError, match=problem):
        dayahead.forecast(load, **ZONE)


def test_it_works_without_pandas():
    script = """
import sys
sys.modules["pandas"] = None
import dayahead, numpy as np
time = np.arange("2023-01-01", "2023-01-15", dtype="datetime64[h]")
print(len(dayahead.forecast((time, 900 + np.arange(len(time)) % 24), timezone="UTC", model="naive").forecast_mw))
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "24\n"


def test_several_days_and_longer_leads(frame):
    zone = ZONE | {"model": "adaptive"}
    week = dayahead.forecast(frame[:"2023-10-26"], days=4, **zone)
    assert (week.date, week.lead_days, len(week.daily_quality), len(week.forecast_mw)) == (date(2023, 10, 27), 1, 4, 97)
    assert week.quality == week.daily_quality.min() == week.daily_quality[-1] < 0.6
    result = dayahead.backtest(frame, first="2023-10-30", lead_days=np.int64(3), **zone)
    assert list(result.scores_by_lead) == [1, 2, 3] and result.scores_by_lead[3] == result.scores
    for call, wrong in ((dayahead.backtest, {"lead_days": 8}), (dayahead.forecast, {"days": "2"})):
        with pytest.raises(dayahead.InputError, match="must be"):
            call(frame, **zone, **wrong)
