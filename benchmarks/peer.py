"""OpenSTEF on one case, by the protocol of docs/accuracy.md. Prints its CPU times and error as one line of JSON.

Run it as a script, with a Python of 3.12 or later that has `openstef-models[lgbm,xgb-cpu]` 4.7. It needs nothing of
dayahead, and a case with hourly weather.
"""

import argparse
import json
import logging
import time
import warnings
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from openstef_core.datasets import TimeSeriesDataset
from openstef_core.types import LeadTime, Q
from openstef_models.presets import ForecastingWorkflowConfig, create_forecasting_workflow
from openstef_models.presets.forecasting_workflow import LocationConfig

REFIT_DAYS = 30
GATE_BEFORE_DAY = timedelta(hours=14)
_OPENSTEF_NAMES = {"temperature_c": "temperature", "humidity_pct": "relative_humidity", "wind_speed_ms": "windspeed"}


def _read(path: Path, timezone: str) -> pd.DataFrame:
    rows = pd.read_csv(path).drop(columns=["station", "wind_gust_ms"], errors="ignore")
    rows.index = pd.DatetimeIndex(pd.to_datetime(rows.pop("timestamp"), utc=True)).tz_convert(timezone).as_unit("ns")
    return rows.groupby(level=0).first()


def read_frame(folder: Path, timezone: str) -> tuple[pd.DataFrame, timedelta]:
    """Load and weather at the load's step. The weather is the forecast, where the case has one."""
    load_mw = _read(folder / "load.csv", timezone)["load_mw"]
    step = load_mw.index.diff().min().to_pytimedelta()
    intervals = pd.date_range(load_mw.index[0], load_mw.index[-1], freq=step, name="timestamp")
    path = folder / "weather_forecast.csv"
    weather = _read(path if path.exists() else folder / "weather.csv", timezone)
    weather = weather.reindex(weather.index.union(intervals)).interpolate("time", limit_direction="both")
    return weather.reindex(intervals).rename(columns=_OPENSTEF_NAMES).assign(load=load_mw[load_mw > 0]), step


def replay(folder: Path, preset: str, in_turns: bool = False) -> dict[str, Any]:
    case = json.loads((folder / "case.json").read_text("utf-8"))
    frame, step = read_frame(folder, case["timezone"])
    config = ForecastingWorkflowConfig(
        model=preset,
        model_id="peer",
        sample_interval=step,
        horizons=[LeadTime.from_string("PT39H")],
        quantiles=[Q(0.1), Q(0.5), Q(0.9)],
        cutoff_history=timedelta(days=14),
        location=LocationConfig(coordinate=tuple(case["coordinate"]), country_code=case["country"] or "US"),
        mlflow_storage=None,
    )
    fits_s, forecasts_s, medians = [], [], []
    for count, day in enumerate(pd.date_range(case["from"], case["to"])):
        gate, start, end = (at.tz_localize(case["timezone"]) for at in (day - GATE_BEFORE_DAY, day, day + timedelta(1)))
        known = frame[frame.index < end].copy()
        known.loc[known.index >= gate, "load"] = np.nan
        if in_turns and count % REFIT_DAYS == REFIT_DAYS // 2:
            input("your turn\n")
        if count % REFIT_DAYS == 0:
            history, began = known[known.index < gate], time.process_time()
            workflow = create_forecasting_workflow(config)
            workflow.fit(TimeSeriesDataset(history, step))
            fits_s.append(time.process_time() - began)
        lately, began = known[known.index >= gate - timedelta(15)], time.process_time()
        quantiles = workflow.predict(TimeSeriesDataset(lately, step), forecast_start=gate.to_pydatetime()).data
        forecasts_s.append(time.process_time() - began)
        medians.append(quantiles["quantile_P50"][start:])
    return {
        "forecast_s": float(np.median(forecasts_s)),
        "fit_s": float(np.median(fits_s)),
        "year_s": sum(fits_s) + sum(forecasts_s),
        "mape": float((pd.concat(medians) / frame["load"] - 1).abs().mean()),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path, help="the folder of one case")
    parser.add_argument("--preset", default="lgbm", choices=["lgbm", "xgboost"])
    parser.add_argument("--in-turns", action="store_true", help="once a month, print `your turn` and wait for a line")
    arguments = parser.parse_args()
    logging.disable(logging.CRITICAL)
    warnings.simplefilter("ignore")
    print(json.dumps(replay(arguments.case, arguments.preset, arguments.in_turns)))
