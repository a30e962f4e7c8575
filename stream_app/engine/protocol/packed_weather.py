"""Weather is stored as packed arrays, whose width depends on the variables that its format knew."""

from collections.abc import Mapping

import numpy as np

from dayahead.models.weather.points import POINT
from dayahead.models.weather.variables import VARIABLES
from dayahead.stream_app.engine.protocol.formats import Stored, decode, version_of

_VARIABLES_OF_FORMAT = {1: 8}
"""How many of `VARIABLES` each earlier format had."""


def _earlier(layout: np.dtype, version: int) -> np.dtype:
    count = _VARIABLES_OF_FORMAT[version]
    later = list(VARIABLES)[count:]
    kept = [name for name in layout.names or () if name not in later]
    return np.dtype([(name, layout[name].base, count) if layout[name].shape else (name, layout[name]) for name in kept])


def upgraded(packed: Mapping[str, bytes], layout: np.dtype, stored: Stored) -> dict[str, bytes]:
    """Stations' `POINT` or `REPORT` arrays, read from the envelope `stored`, in today's layout."""
    if (version := version_of(stored)) not in _VARIABLES_OF_FORMAT:
        return dict(packed)
    result = {}
    for station, data in packed.items():
        old = np.frombuffer(data, _earlier(layout, version))
        new = np.zeros(len(old), layout)
        for name in layout.names or ():
            if layout[name].base.kind == "f":
                new[name] = np.nan
            if name in (old.dtype.names or ()):
                new[name][tuple(map(slice, old[name].shape))] = old[name]
        result[station] = new.tobytes()
    return result


def decode_points(stored: Stored) -> dict[str, bytes]:
    """One day's points by station. Raises `FormatError`."""
    return upgraded(decode(stored, dict[str, bytes]), POINT, stored)
