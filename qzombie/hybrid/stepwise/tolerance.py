"""How small each compartment's error must be.

A compartment's *size* is |x|, but no less than a thousandth of its peak. Its tolerance is `tol` times that,
tightened where an error in it would pass the tolerance of a compartment that it drives, and never below
rounding. The floor from the peak does not hold for a compartment that can grow again, since growth would
magnify the error that the floor allowed.
"""

import numpy as np

from qzombie.common.arrays import Array, Mask
from qzombie.fractional.problem import Problem
from qzombie.models.settings import Settings
from qzombie.parts.operators import SCHEMES

# A compartment that has shrunk below this share of its peak is held to that size's tolerance.
_SMALLEST_SHARE = 1e-3
_ROUNDING = 4e-15
_SAMPLED_TIMES = 32
# Where the steps' errors add up, the default tolerance keeps their sum below this.
_SUMMED_TOLERANCE = 2.5e-5


def step_tolerance(problem: Problem, settings: Settings) -> float:
    if settings.tol is None and SCHEMES[settings.scheme].accumulates:
        return min(settings.tolerance, _SUMMED_TOLERANCE / (len(problem.times) - 1))
    return settings.tolerance


def can_regrow(problem: Problem) -> Mask:
    """The compartments on a loop of positive feedback, at some time and state. Their past peak is no guide.

    The states tried have nearly everyone in one compartment, which is when a disease spreads best.
    """
    from scipy.sparse.csgraph import connected_components

    count, total = len(problem.names), np.abs(problem.initial).sum() or 1.0
    crowded = total * np.vstack((np.zeros(count), np.eye(count), 1e3 * np.eye(count))) + 1e-9 * total
    # feeds[i, j]: more of j makes i grow faster. A loop is a strongly connected component of that graph.
    feeds = np.zeros((count, count), dtype=bool)
    for start, end, rates, *_ in problem.segments:
        is_timed = any(rates.structure.graph.on_time[node] for node in rates.structure.rates)
        for t in np.linspace(start, end, _SAMPLED_TIMES if is_timed else 1):
            feeds |= (rates.jacobians(np.full(len(crowded), t), crowded) > 0).any(axis=0)
    _, loops = connected_components(feeds, connection="strong")
    return feeds.diagonal() | (np.bincount(loops)[loops] > 1)


def next_peak(peak: Array, x: Array, regrows: Mask) -> Array:
    """After the steps `x`. A compartment that can grow again is held to its latest size."""
    return np.where(regrows, np.abs(x[-1]), np.maximum(peak, np.abs(x).max(axis=0)))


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
