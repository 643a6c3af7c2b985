"""The time mesh: the output times, with finer steps after the start and after each change of phase.

Solutions behave like t^q there, so the mesh is uniform in t^(1/3) at first. That zone is a fixed share
of a long run, which keeps a scheme's order of convergence as the step is refined.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qzombie.fractional.problem import SAME_TIME, Problem
from qzombie.models.rates import Rates

_GRADING = 3


class Point(NamedTuple):
    """The end of a step of length `h`. Each phase opens with one of length 0, for its jump.

    `position` is time stretched so that the points are about evenly spaced.
    """

    t: float
    h: float
    position: float
    is_output: bool
    rates: Rates


def shortest_step(problem: Problem) -> float:
    return SAME_TIME * problem.step


def mesh(problem: Problem, graded: bool = True) -> Iterator[Point]:
    step = problem.step
    zone_steps = min(max(25, len(problem.times) / 20), 1000)
    zone, zone_points = zone_steps * step, _GRADING * zone_steps

    def position(elapsed: float) -> float:
        if elapsed < zone:
            return zone_points * (elapsed / zone) ** (1 / _GRADING)
        return zone_points + (elapsed - zone) / step

    for start, end, rates in problem.segments:
        yield Point(start, 0.0, 0.0, False, rates)
        first, last = np.searchsorted(problem.times, (start, end), side="right").tolist()
        before = 0.0
        for index in range(first, last + int(problem.times[last - 1] < end)):
            t = float(problem.times[index]) if index < last else end
            reached = position(t - start)
            if graded and t - start <= zone:
                behind = position(before)
                for inner in np.linspace(behind, reached, max(1, round(reached - behind)) + 1)[1:-1].tolist():
                    elapsed = zone * (inner / zone_points) ** _GRADING
                    yield Point(start + elapsed, elapsed - before, inner, False, rates)
                    before = elapsed
            h = t - start - before
            # Equal steps are made exactly equal, so that their coefficients are computed once.
            yield Point(t, step if abs(h - step) < SAME_TIME * step else h, reached, index < last, rates)
            before = t - start
