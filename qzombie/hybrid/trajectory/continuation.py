"""The stages of a search: continuation in the span, and then in the number of points.

From the uniform state on the whole span, a search ends in a wrong minimum. So it starts on a span so short
that the solution is nearly constant, and lengthens it, each time by so little that no compartment should
change by more than a factor of two. Then it doubles the points. Each stage starts at the angles and scales
that the one before ended with.

The first span and scales come from the initial values and the rates there. The later spans come from how fast
the measured state grows at its end. No classical solution enters.
"""

import math

import numpy as np

from qzombie.common.arrays import Array
from qzombie.fractional.problem import Problem
from qzombie.fractional.whole import WholeMesh
from qzombie.hybrid.trajectory.decoding import LEAST_SCALE, Encoded
from qzombie.hybrid.trajectory.loss import EMPTY, peaks_of

# A nested ansatz reaches the whole span on this many points.
COARSE_POINTS = 32
# On the first span, the fastest mode changes by about this share. The span is at least that of the whole.
_FIRST_CHANGE, _SHORTEST_SHARE = 0.3, 1e-8
# The logarithm of the factor by which a stage may change a compartment, and bounds on that of the span.
_CHANGE, _LEAST_GROWTH, _MOST_GROWTH = 0.7, math.log(1.2), math.log(2.5)
# Growth is measured from this share of the span on, in values above that share of their peak.
_RECENT, _NOTICEABLE = 0.6, 0.03
# The rates are examined at so many times or states.
_SAMPLES = 64
# A lifted compartment that starts empty will range from 0 to twice its mean, and so needs this scale.
_FILLING_SCALE = 2.0
# An empty compartment's scale, as a share of the largest: so far below `EMPTY` that it adds no loss.
_DORMANT = 1e-8 * EMPTY


def first_span(problem: Problem) -> float:
    rates, operator = problem.segments[0].rates, problem.operator
    jacobian = np.nan_to_num(rates.jacobian(0.0, problem.initial), posinf=0.0, neginf=0.0)
    # By the spectral radius, or, for rates that depend on time alone, as if it were a few in the run.
    change = max(operator.b * problem.end**operator.p * np.abs(np.linalg.eigvals(jacobian)).max(), 1.0)
    return problem.end * max((_FIRST_CHANGE / change) ** (1 / operator.p), _SHORTEST_SHARE)


def next_span(mesh: WholeMesh, x: Array, end: float) -> float:
    """`x` is the last measured trajectory on `mesh`."""
    recent = max(1, int(np.searchsorted(mesh.times, _RECENT * mesh.span)) - 1)
    sizes = np.abs(x[:, recent:]) + _NOTICEABLE * peaks_of(x)[:, None]
    changes = np.abs(np.diff(x[:, recent:])) / np.sqrt(sizes[:, 1:] * sizes[:, :-1])
    # Each compartment grows or falls as t to some power, of which this is the largest.
    power = changes.sum(axis=1).max() / math.log(mesh.span / mesh.times[recent])
    growth = min(max(_CHANGE / power, _LEAST_GROWTH), _MOST_GROWTH) if power > 0 else _MOST_GROWTH
    # The stages that remain share the way evenly, so that the last is no sliver.
    remaining = math.log(end / mesh.span)
    stages = math.ceil(remaining / growth)
    return mesh.span * math.exp(remaining / stages) if stages > 1 else end


def first_scales(problem: Problem, span: float, angles: Array, is_lifted: bool) -> Encoded:
    """For the uniform state to stand for the initial values."""
    sizes = _with_inflows(problem, span, problem.initial)
    scales = (
        np.where(problem.initial == 0, _FILLING_SCALE, LEAST_SCALE) * np.abs(sizes) if is_lifted else sizes
    )
    return Encoded(angles, scales, sizes - scales)


def woken(problem: Problem, span: float, encoded: Encoded, is_lifted: bool) -> Encoded:
    """With first scales for the compartments that were empty so far, since a longer span may fill them."""
    levels = encoded.offsets + encoded.scales
    is_empty = np.abs(levels) + encoded.scales < EMPTY * encoded.scales.max()
    if not is_empty.any():
        return encoded
    sizes = _with_inflows(problem, span, np.where(is_empty, problem.initial, levels))
    scales = np.where(is_empty, np.abs(sizes) * (_FILLING_SCALE if is_lifted else 1.0), encoded.scales)
    return Encoded(encoded.angles, scales, np.where(is_empty, sizes - scales, encoded.offsets))


def _with_inflows(problem: Problem, span: float, state: Array) -> Array:
    """Each 0 of `state` becomes the order of magnitude of what flows into it on that span."""
    rates, operator = problem.segments[0].rates, problem.operator
    times, reach = np.linspace(0, span, _SAMPLES), operator.a + operator.b * span**operator.p / 2
    sizes = state.copy()
    # A compartment that was filled may fill the next.
    while not sizes.all():
        inflows = np.nan_to_num(rates.values(times, np.tile(sizes, (_SAMPLES, 1))), posinf=0.0, neginf=0.0)
        filled = np.where(sizes == 0, reach * np.abs(inflows).mean(axis=0), sizes)
        if np.array_equal(filled, sizes):
            break
        sizes = filled
    dormant = _DORMANT * peaks_of(sizes[None])[0]
    return np.where(np.abs(sizes) > dormant, sizes, dormant)


def may_turn_negative(problem: Problem) -> bool:
    """Whether a value starts below zero, or a rate drains an empty compartment at some sampled state."""
    if problem.initial.min() < 0:
        return True
    rates, count = problem.segments[0].rates, len(problem.names)
    times, rng = np.linspace(0, problem.end, _SAMPLES), np.random.default_rng(0)
    states = (problem.initial.max() or 1.0) * 10 ** rng.uniform(-4, 1, (_SAMPLES, count))
    for c in range(count):
        emptied = np.where(np.arange(count) == c, 0.0, states)
        if (rates.values(times, emptied)[:, c] < 0).any():
            return True
    return False
