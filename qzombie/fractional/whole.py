"""A whole run as one system of equations, on a mesh with a given number of points.

Both schemes are linear in the rates. So on the points t_0 = 0, …, t_(N−1) = T they all read

    x = x0 + K·f(t, x),

with x and f as columns over the points, and one lower triangular K for every compartment. Its first row is
the initial jump. With u_k = k/(N − 1), the mesh is

    t_k = T·(sinh(α·u_k)/sinh α)².

For α → 0 that is T·u_k², which is graded for the t^q of the start. A run that lasts far longer than the
model's own first time scale has α > 0, so that its later points are spaced geometrically. Between the points,
the solution is a monotone cubic in u (Fritsch and Butland 1984, "A method for constructing local monotone
piecewise cubic interpolants"), which does not overshoot a steep start.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qzombie.common.arrays import Array
from qzombie.fractional.mesh import Point
from qzombie.fractional.operators import Operator
from qzombie.fractional.problem import Problem
from qzombie.fractional.segments import Segment
from qzombie.parts.operators import SCHEMES

# A span of up to this many of the first time scale has α = 0. Beyond, α is that factor times the logarithm.
_SHORT_SPAN, _STRETCH_FACTOR = 10.0, 0.8
# At this α the first step of 512 is about 1e-13 of the span.
_MOST_STRETCH = 12.0
# Below this α, sinh(α·u)/sinh α is u to rounding.
_LEAST_STRETCH = 1e-9


@dataclass(frozen=True)
class WholeMesh:
    """N, T and α."""

    points: int
    span: float
    stretch: float

    @cached_property
    def times(self) -> Array:
        u = np.linspace(0, 1, self.points)
        return self.span * (np.sinh(self.stretch * u) / np.sinh(self.stretch)) ** 2

    def position(self, times: Array) -> Array:
        """Each time's k, which is whole at the points."""
        u = np.arcsinh(np.sqrt(times / self.span) * math.sinh(self.stretch)) / self.stretch
        return u * (self.points - 1)

    def interpolate(self, states: Array, times: Array) -> Array:
        """The states at `times`, from a row for each point."""
        from scipy.interpolate import PchipInterpolator

        return PchipInterpolator(np.arange(self.points), states)(self.position(times))

    def for_stepper(self, segment: Segment) -> Iterator[Point]:
        """Every point but the first is an output."""
        steps = np.diff(self.times, prepend=0.0)
        for k, (t, h) in enumerate(zip(self.times.tolist(), steps.tolist(), strict=True)):
            yield Point(t, h, float(k), k > 0, segment.rates, segment)


def whole_mesh(problem: Problem, points: int, span: float) -> WholeMesh:
    """The first time scale is that in which the initial rates would move the whole population."""
    population = np.abs(problem.initial).sum()
    turnover = np.abs(problem.segments[0].rates(0.0, problem.initial)).sum()
    operator = problem.operator
    scales_in_span = operator.b * span**operator.p * turnover / population if population else 0.0
    stretch = _STRETCH_FACTOR * math.log(max(1.0, scales_in_span / _SHORT_SPAN))
    return WholeMesh(points, span, min(max(stretch, _LEAST_STRETCH), _MOST_STRETCH))


def memory_matrix(operator: Operator, scheme: str, times: Array) -> Array:
    """K. The scheme is run on a compartment for each point, whose rate is 1 there and 0 elsewhere."""
    count = len(times)
    marching = SCHEMES[scheme].build(operator, np.zeros(count), float(times[1]), float(times[-1]))
    matrix = np.zeros((count, count))
    for k, h in enumerate(np.diff(times, prepend=0.0).tolist()):
        history, weight = marching.step(h) if k else (0.0, operator.a)
        unit_rate = np.zeros(count)
        unit_rate[k] = 1.0
        matrix[k] = history + weight * unit_rate
        marching.accept(h, matrix[k], unit_rate)
    return matrix
