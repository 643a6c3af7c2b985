"""The Mittag-Leffler function."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qzombie.common import values
from qzombie.common.errors import InputError, located, shown


def mittag_leffler(z: ArrayLike, alpha: float, beta: float = 1.0) -> Any:
    """E_{α,β}(z) = Σ z^k / Γ(αk + β), for α > 0. The result has the shape of `z`, and is real if `z` is."""
    import pymittagleffler

    with located("alpha"):
        alpha = values.positive(alpha)
    with located("beta"):
        beta = values.number(beta)
    try:
        points = np.asarray(z, dtype=complex)
    except (TypeError, ValueError):
        raise InputError(f"z: {shown(z)} is not numeric. Give a number or an array of numbers.") from None
    result = np.full(points.shape, np.nan, dtype=complex)
    finite = np.isfinite(points)
    if finite.any():
        result[finite] = pymittagleffler.mittag_leffler(points[finite], alpha, beta)
    return (result if np.iscomplexobj(z) else result.real)[()]
