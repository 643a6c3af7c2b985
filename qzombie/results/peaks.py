"""The highest value of each compartment and family in a run.

A row holds the state before a jump, and a jump may lie between two rows. So the solvers also hand over both
sides of each, of which only the highest is kept.
"""

from typing import NamedTuple

import numpy as np

from qzombie.common.arrays import Array
from qzombie.results.families import columns_of, layouts, totals

# As a share of a peak. Of equal heights the first counts, so that rounding gives a constant total no peak.
_ROUNDING = 1e-12


class Peak(NamedTuple):
    time: float
    height: float


def no_jump_peaks(names: tuple[str, ...]) -> Array:
    """A row of times and one of heights. There is a column for each compartment, and then for each family."""
    return np.full((2, len(names) + len(layouts(names))), -np.inf)


def add_side(jump_peaks: Array, names: tuple[str, ...], t: float, x: Array) -> None:
    """Take in the state x on one side of a jump."""
    values = np.concatenate((x, totals(names, x)))
    is_higher = values > jump_peaks[1]
    jump_peaks[0, is_higher], jump_peaks[1, is_higher] = t, values[is_higher]


def peak_of(name: str, names: tuple[str, ...], t: Array, rows: Array, jump_peaks: Array | None) -> Peak:
    """Of a compartment or a family, whose values at the times `t` are the `rows`."""
    if jump_peaks is not None:
        families = list(layouts(names))
        column = len(names) + families.index(name) if name in families else columns_of(names, name)[0]
        t, rows = np.append(t, jump_peaks[0, column]), np.append(rows, jump_peaks[1, column])
    height = float(rows.max())
    is_at_the_top = ~(rows < height - _ROUNDING * abs(height))
    return Peak(float(t[is_at_the_top].min()), height)
