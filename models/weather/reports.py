"""Weather as it arrives: one row for each report of one station."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dayahead.models.weather.variables import VARIABLES

EXTREMES = "temperature_max_c", "temperature_min_c"
COLUMNS = (*VARIABLES, *EXTREMES)
NOT_ISSUED = np.iinfo(np.int64).min

REPORT = np.dtype([("time", "<i8"), ("issued", "<i8"), ("daily", "?"), *((name, "<f8") for name in COLUMNS)])
"""`issued` is `NOT_ISSUED` in an observation. A daily summary has local midnight as its `time`, the day's mean in
`temperature_c` and the day's total in `rainfall_mm`. An absent value is NaN."""

Reports: TypeAlias = NDArray[Any]
"""An array of `REPORT`."""


def blank_reports(count: int) -> Reports:
    """Observations with no values yet, to be filled in."""
    reports = np.zeros(count, REPORT)
    reports["issued"] = NOT_ISSUED
    for name in COLUMNS:
        reports[name] = np.nan
    return reports
