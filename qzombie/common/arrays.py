"""Array types."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]


def all_finite(array: Array) -> bool:
    """For small arrays of moderate numbers in hot loops, where `np.isfinite(array).all()` is too slow."""
    return math.isfinite(np.vdot(array, array))
