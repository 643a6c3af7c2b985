"""The mesh of the transcription, and the coefficients of the product trapezoid rule on it.

The mesh has a node at every knot and breakpoint, and otherwise follows the steps that the adaptive solver
took on an earlier plan. For x = x0 + a·f + b·I^p[f], with f linear over the latest step h, that step adds

    b·h^p/Γ(p + 2)·(p·f[k−1] + f[k])

to x[k]. The earlier steps enter through a sum of exponentials for the kernel t^(p−1)/Γ(p).
"""

import math
from collections.abc import Sequence

import numpy as np

from qzombie.common.arrays import Array
from qzombie.control.adjoint import TrapezoidRule
from qzombie.fractional.kernels import power_kernels_on_shared_rates
from qzombie.fractional.memory import step_coefficients
from qzombie.fractional.problem import Problem
from qzombie.observation.observer import Run

# The first mesh has at least so many steps in all, and so many in each of the adaptive solver's.
_STEPS, _PARTS = 160, 2
# As a share of the end time: nodes nearer than this are one.
_NEAREST = 1e-7
# After a jump, a step is kept if it is at least this share of the time since, so the mesh is graded there.
_GRADING = 0.3
# A length that is a whole number of steps, but for rounding, gets no further step.
_ROUNDING = 1e-9
# The sum of exponentials is good to about 1e-6 with this.
_KERNEL_SPACING = 0.7


def mesh_times(problem: Problem, run: Run, knots: Array, level: int) -> list[Array]:
    """Each segment's nodes. They follow the steps of a `run`, and each `level` doubles them."""
    longest, nearest = problem.end / (_STEPS * 2**level), _NEAREST * problem.end
    # A cost or a constraint may have a corner or a narrow peak at its breakpoints.
    required = np.concatenate([knots, *(run.breakpoints(k) for k in range(len(run.expressions)))])
    step_ends = run.spans[:, 1]
    times = []
    for start, end, rates, *_ in problem.segments:
        first, stop = np.searchsorted(step_ends, (start + 10 * nearest, end))
        steps = _thin_out(step_ends[first:stop].tolist(), start, gap=longest / 4 ** (level + 1))
        inner = np.unique(np.concatenate((required, rates.structure.knots, steps)))
        inner = inner[(start + nearest < inner) & (inner < end - nearest)]
        is_apart = np.diff(inner, prepend=start) > nearest
        edges = np.concatenate(([start], inner[is_apart], [end]))
        times.append(_subdivide(edges, longest, fewest=_PARTS * 2**level))
    return times


def _thin_out(times: Sequence[float], start: float, gap: float) -> list[float]:
    """The solver crowds its steps after each corner of a plan. Only the crowd after a jump is needed."""
    kept, last = [], start
    for t in times:
        if t - last >= min(gap, _GRADING * (t - start)):
            kept.append(t)
            last = t
    return kept


def _subdivide(edges: Array, longest: float, fewest: int) -> Array:
    """Cut each interval into equal steps: at least the `fewest`, and none longer than the `longest`."""
    counts = np.maximum(fewest, np.ceil(np.diff(edges) / longest - _ROUNDING)).astype(int)
    node_of_edge = np.append(0, counts.cumsum())
    return np.interp(np.arange(node_of_edge[-1] + 1), node_of_edge, edges)


def trapezoid_rules(problem: Problem, times: Sequence[Array]) -> list[TrapezoidRule]:
    """One for each segment. They have the same modes, so that the memory passes from one to the next."""
    a, b, p = np.array([(each.a, each.b, each.p) for each in problem.operators]).T
    shortest = min(float(np.diff(each).min(initial=math.inf)) for each in times)
    mode_rates, kernel_weights = power_kernels_on_shared_rates(p, shortest, problem.end, _KERNEL_SPACING)
    weights = b[:, None] * kernel_weights
    rules = []
    for t in times:
        steps = np.diff(t, prepend=t[0])
        by_step = [step_coefficients(mode_rates, h) for h in steps]
        decay, _, ends = map(np.array, zip(*by_step, strict=True))
        first, last = ends[..., 0].copy(), ends[..., 1].copy()
        local = b * steps[:, None] ** p / [math.gamma(each + 2) for each in p]
        rules.append(TrapezoidRule(t, decay, first, last, before=p * local, now=a + local, weights=weights))
    return rules
