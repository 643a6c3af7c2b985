"""From offsets to states, residuals and costs: the compiled inner loop of every evaluation."""

import math

from qzombie.common.arrays import Array, Indices
from qzombie.common.compiled import compiled
from qzombie.fractional.equation import fill_residual

# The layers of `found`.
STATES, RESIDUALS, ERRORS, WEIGHTED = range(4)


@compiled
def score(
    code: Indices,
    registers: Array,
    times: Array,
    lead: Array,
    history: Array,
    weight: Array,
    frame: Array,
    inverse: Array,
    zoomed: bool,
    offsets: Array,
    found: Array,
    totals: Array,
) -> tuple[int, bool]:
    """Fill `found` and `totals` for each point. Returns the first within tolerance, or else the best."""
    centre, radius, unit, tolerance = frame[0], frame[1], frame[2], frame[3]
    steps, size = centre.shape
    best, is_within = 0, False
    for point in range(len(totals)):
        x, residual = found[STATES, point], found[RESIDUALS, point]
        for k in range(steps):
            for i in range(size):
                x[k, i] = centre[k, i] + radius[k, i] * offsets[point * steps + k, i]
        fill_residual(code, registers, times, lead, history, weight, x, residual)
        total, within = 0.0, True
        for k in range(steps):
            for i in range(size):
                error = 0.0
                for earlier in range(k + 1):
                    error += inverse[i, k, earlier] * residual[earlier, i]
                weighted = (error if zoomed else residual[k, i]) * unit[k, i]
                found[ERRORS, point, k, i], found[WEIGHTED, point, k, i] = error, weighted
                total += weighted * weighted
                within = within and abs(error) <= tolerance[k, i]
        totals[point] = total if math.isfinite(total) else math.inf
        if not is_within and (within or totals[point] < totals[best]):
            best, is_within = point, within
    return best, is_within
