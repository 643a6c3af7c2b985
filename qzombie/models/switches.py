"""The times at which a rate jumps: where a comparison, a floor or a stepwise series changes its value.

Together, the switches that depend on time alone are a piecewise constant vector s(t). It is sampled on a
mesh, and each cell with s(low) ≠ s(high) is bisected down to rounding. Unlike in the search for one root,
both halves are kept if both differ, since a cell may hold many jumps.

A switch that goes on and off within one cell would be missed. So the mesh includes the turning points of
what the switches test, and is refined until it has several cells for each jump, or finds no more.
"""

import numpy as np

from qzombie.common.arrays import Array
from qzombie.common.errors import InputError
from qzombie.models.breakpoints import turning_points
from qzombie.models.rates import Rates

MAX_SWITCHES = 20_000
# Every cell keeps the value of every condition, so with more than this many, fewer cells are allowed.
_MANY_CONDITIONS = 500
# A prime, so that no round period hides between the samples.
_FIRST_CELLS = 1021
_CELLS_PER_SWITCH = 7
# A cell is narrow enough at this share of its time. One that starts at t = 0 never is, hence the limit.
_RESOLUTION = 1e-15
_MAX_BISECTIONS = 64
# NaN differs even from itself, so an undefined switch gets a value that no comparison or floor has.
_UNDEFINED = 0.5


def switch_times(rates: Rates, start: float, end: float, margin: float = 0.0) -> Array:
    """From `start` to `end`, in order and to rounding. Those within the `margin` of either are included."""
    structure = rates.structure
    if not structure.switches_in_time:
        return np.empty(0)
    # Between these, the two sides of a comparison cross once at most.
    turns = np.append(turning_points(rates, start, end), np.clip(structure.knots, start, end))
    turns = np.append(turns, [max(start - margin, 0.0), end + margin])
    cells, found_before = _FIRST_CELLS, 0
    while True:
        mesh = np.union1d(np.linspace(start, end, cells + 1), turns)
        jumps = _bisect_jumps(rates, mesh)
        is_fine_enough = len(jumps) * _CELLS_PER_SWITCH < cells
        if is_fine_enough or len(jumps) <= found_before:
            return jumps
        found_before = len(jumps)
        cells = 2 * _CELLS_PER_SWITCH * len(jumps) + 1


def _bisect_jumps(rates: Rates, mesh: Array) -> Array:
    """The first time after each jump that the mesh brackets."""
    evaluate = rates.of_time(rates.structure.switches_in_time)

    def switch_values(times: Array) -> Array:
        return np.nan_to_num(evaluate(times), nan=_UNDEFINED)

    on_mesh = switch_values(mesh)
    low, high = mesh[:-1], mesh[1:]
    at_low, at_high = on_mesh[:-1], on_mesh[1:]
    for _ in range(_MAX_BISECTIONS):
        has_jump = (at_low != at_high).any(axis=1)
        _require_few_switches(has_jump.sum(), conditions=on_mesh.shape[1])
        low, high = low[has_jump], high[has_jump]
        at_low, at_high = at_low[has_jump], at_high[has_jump]
        if (high - low <= _RESOLUTION * high).all():
            break
        middle = (low + high) / 2
        at_middle = switch_values(middle)
        # All the left halves, and then all the right halves.
        low, high = np.concatenate((low, middle)), np.concatenate((middle, high))
        at_low, at_high = np.concatenate((at_low, at_middle)), np.concatenate((at_middle, at_high))
    has_jump = (at_low != at_high).any(axis=1)
    return np.unique(high[has_jump])


def _require_few_switches(count: int, conditions: int) -> None:
    if count > MAX_SWITCHES or count * conditions > _MANY_CONDITIONS * MAX_SWITCHES:
        raise InputError(
            f"the rates switch {count:,} times or more, past the limit of {MAX_SWITCHES:,} (fewer, with "
            f"over {_MANY_CONDITIONS} conditions). Use a smooth rate, or an earlier --end."
        )
