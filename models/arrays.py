"""Names for the array types that the library passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Arrays: TypeAlias = dict[str, NDArray[Any]]
"""Named numeric or text arrays: the only form in which a model is stored."""


def quantiles(values: Floats, *levels: float) -> list[float]:
    """As `numpy.quantile` of a series with no NaN, in a fifth of the time.

    >>> quantiles(np.array([4.0, 1.0, 2.0]), 0.5, 0.75)
    [2.0, 3.0]
    """
    last = len(values) - 1
    return np.interp(np.multiply(levels, last), np.arange(last + 1), np.sort(values)).tolist()
