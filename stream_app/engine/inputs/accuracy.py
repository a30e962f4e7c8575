"""The frozen forecasts of the last weeks against measured load."""

import numpy as np

from dayahead.models.arrays import Floats
from dayahead.models.bands import BAND, FORECAST, kept_as
from dayahead.models.cleaning.flags import Flag
from dayahead.models.experts import EXPERTS
from dayahead.models.scores import daily_rms, pinball_mw, range_of, relative_errors
from dayahead.stream_app.engine.inputs.recent import RecentHistory
from dayahead.stream_app.messages import Accuracy, LeadAccuracy

WINDOWS_DAYS = (1, 7, 30)


def _frozen_curves(history: RecentHistory, days: range, with_superseded: bool) -> dict[str, Floats]:
    """Each source's curve by interval, and `p10` and `p90`. Hindcasts do not count."""
    grid = history.grid
    size = len(grid.intervals(days.start, len(days)))
    curves: dict[str, Floats] = {}
    overridden = False
    for day in days:
        if (found := history.days.frozen(day)) is None or (found[0].superseded and not with_superseded):
            continue
        issued, frozen = found
        slots, first = grid.slot_of_intervals(day), grid.position(days.start, grid.start(day))
        said = {"forecast": frozen.load_mw[slots], "override": frozen.load_mw[slots]}
        if issued.override_mw is not None:
            overridden = True
            said["override"] = np.where(np.isnan(issued.override_mw), said["forecast"], issued.override_mw)
        ran = set() if issued.superseded else frozen.weights.keys() | {"naive"}
        said |= {name: curve[slots] for name, curve in issued.curves.items() if name in EXPERTS and name in ran}
        for name, curve in (said | {name: frozen.quantile_mw(name)[slots] for name in BAND}).items():
            if name not in curves:
                curves[name] = np.full(size, np.nan)
            curves[name][first : first + len(slots)] = curve
    if not overridden:
        curves.pop("override", None)
    return curves


def _errors(curve_mw: Floats, actual_mw: Floats, range_mw: float | None) -> tuple[float, float]:
    """MAPE and rMAE."""
    kept = ~np.isnan(curve_mw - actual_mw)
    curve_mw, actual_mw = curve_mw[kept], actual_mw[kept]
    rmae = np.abs(curve_mw - actual_mw).mean() / (range_mw or range_of(actual_mw))
    return float(np.abs(relative_errors(curve_mw, actual_mw)).mean()), float(rmae)


def scores_over(history: RecentHistory, days: range, for_drift: bool = False) -> list[Accuracy]:
    """The scores of each source over some finished days.

    Those `for_drift` compare across windows: the forecast's alone, over one range, and not from before a correction.
    """
    grid, finished = history.grid, history.finished()
    rows = slice(*(grid.position(finished.days.start, grid.start(day)) for day in (days.start, days.stop)))
    actual_mw, raw_mw = finished.measured_mw[rows], finished.raw_mw[rows]
    altered = ((finished.flags[rows] > Flag.MISSING) | (finished.flags[rows] == Flag.WRONG_UNIT)).any()
    day_of = grid.days_of(grid.intervals(days.start, len(days)))
    curves = _frozen_curves(history, days, with_superseded=not for_drift)
    scores = []
    for source, curve_mw in curves.items():
        kept, is_issued = ~np.isnan(curve_mw - actual_mw), source == "forecast"
        if not kept.any() or source in BAND or (for_drift and not is_issued):
            continue
        curve, actual = curve_mw[kept], actual_mw[kept]
        range_mw = range_of(finished.load_mw[finished.measured] if for_drift else actual)
        daily = daily_rms(relative_errors(curve, actual), day_of[kept])
        mape, rmae = _errors(curve, actual, range_mw)
        received = _errors(curve_mw, raw_mw, None) if altered and is_issued else (None, None)
        low, high = (curves[name][kept] for name in BAND)
        scores.append(
            Accuracy(
                source=source,
                window_days=len(days),
                days_scored=len(daily),
                mape=mape,
                d=float(daily.mean()),
                bias=float((curve - actual).mean() / max(np.abs(actual).mean(), 1e-9)),
                coverage=float(np.mean((actual >= low) & (actual <= high))) if is_issued else None,
                rmae=rmae,
                pinball=pinball_mw(actual, low, curve, high) / range_mw if is_issued else None,
                left_out=float(1 - kept.sum() / (~np.isnan(curve_mw)).sum()),
                mape_as_received=received[0],
                rmae_as_received=received[1],
            )
        )
    return scores


def recent_accuracy(history: RecentHistory) -> list[Accuracy]:
    today = history.clock.today
    return [score for days in WINDOWS_DAYS for score in scores_over(history, range(today - days, today))]


def _curves_at_lead(history: RecentHistory, days: range, lead_days: int) -> list[Floats]:
    """The forecast, p10 and p90 by interval; NaN where no gate issued any."""
    if lead_days == 1:
        curves = _frozen_curves(history, days, with_superseded=True)
        return [curves[name] for name in ("forecast", *BAND)] if curves else []
    names = [FORECAST, *map(kept_as, BAND)]
    past = history.days.past(days, names, lead_days)
    return [history.grid.to_series(days, past[name]) for name in names] if len(past) == len(names) else []


def accuracy_by_lead(history: RecentHistory) -> list[LeadAccuracy]:
    grid, finished, scores = history.grid, history.finished(), []
    for window_days in WINDOWS_DAYS[1:] if history.settings.horizon_days > 1 else ():
        days = finished.days[-window_days:]
        actual_mw = finished.measured_mw[grid.position(finished.days.start, grid.start(days.start)) :]
        day_of = grid.days_of(grid.intervals(days.start, len(days)))
        for lead_days in range(1, history.settings.horizon_days + 1):
            curves = _curves_at_lead(history, days, lead_days)
            if not curves or not (kept := ~np.isnan(curves[1] - actual_mw)).any():
                continue
            (curve, low, high), actual = (each[kept] for each in curves), actual_mw[kept]
            mape, rmae = _errors(curve, actual, None)
            scores.append(
                LeadAccuracy(
                    lead_days=lead_days,
                    window_days=window_days,
                    days_scored=len(np.unique(day_of[kept])),
                    mape=mape,
                    rmae=rmae,
                    coverage=float(np.mean((actual >= low) & (actual <= high))),
                    left_out=float(1 - kept.sum() / (~np.isnan(curves[1])).sum()),
                )
            )
    return scores
