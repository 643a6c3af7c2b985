"""How small each compartment's error must be."""

import numpy as np

from qzombie.common.arrays import Array

# A compartment that has shrunk below this share of its peak is held to that size's tolerance.
_SMALLEST_SHARE = 1e-3
_ROUNDING = 4e-15


def sizes_and_tolerances(x: Array, coupling: Array, peak: Array, tol: float) -> tuple[Array, Array]:
    """Both are steps × compartments. `coupling[k, i, j]` is how much x_j's error shows in x_i's at step k."""
    inflow = (coupling @ np.abs(x)[:, :, None])[:, :, 0]
    size = np.maximum(np.maximum(np.abs(x), _SMALLEST_SHARE * peak), 1e-6 * inflow)
    # A compartment must be fine enough for its own sake, and for the sake of any that it drives.
    driven = (np.where(size > 0, size, np.inf)[:, :, None] / coupling).min(axis=1)
    return size, tol * np.minimum(size, driven) + _ROUNDING * (size + inflow)


def digits_missing(errors: Array, tolerance: Array) -> float:
    """Decimal digits, summed over all that is outside its tolerance."""
    return float(np.log10(np.fmax(np.abs(errors) / tolerance, 1)).sum())
