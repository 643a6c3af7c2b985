"""The time mesh: the output times, with finer steps after the start and after each jump.

Solutions behave like t^q there, so the mesh is uniform in t^(1/3) at first. That zone is a fixed share
of a long run, which keeps a scheme's order of convergence as the step is refined.
"""

from bisect import bisect
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qzombie.fractional.problem import Problem
from qzombie.fractional.segments import SAME_TIME, Segment
from qzombie.models.rates import Rates

_GRADING = 3


class Point(NamedTuple):
    """The end of a step of length `h`. Each segment opens with one of length 0, for its jump.

    `position` is time stretched so that the points are about evenly spaced.
    """

    t: float
    h: float
    position: float
    is_output: bool
    rates: Rates
    segment: Segment


def shortest_step(problem: Problem) -> float:
    return SAME_TIME * problem.step


def mesh(problem: Problem, graded: bool = True) -> Iterator[Point]:
    step = problem.step
    zone_steps = min(max(25, len(problem.times) / 20), 1000)
    zone, zone_points = zone_steps * step, _GRADING * zone_steps

    def position(elapsed: float, is_graded: bool) -> float:
        if elapsed < zone and is_graded:
            return zone_points * (elapsed / zone) ** (1 / _GRADING)
        return zone_points + (elapsed - zone) / step

    for segment in problem.segments:
        start, rates = segment.start, segment.rates
        is_graded = graded and (segment.opens_phase or problem.operator.p < 1)
        yield Point(start, 0.0, position(0.0, is_graded), False, rates, segment)
        before = 0.0
        for t, is_output in _stops(problem, segment):
            reached = position(t - start, is_graded)
            if is_graded and t - start <= zone:
                behind = position(before, is_graded)
                for inner in np.linspace(behind, reached, max(1, round(reached - behind)) + 1)[1:-1].tolist():
                    elapsed = zone * (inner / zone_points) ** _GRADING
                    yield Point(start + elapsed, elapsed - before, inner, False, rates, segment)
                    before = elapsed
            h = t - start - before
            # Equal steps are made exactly equal, so that their coefficients are computed once.
            yield Point(
                t, step if abs(h - step) < SAME_TIME * step else h, reached, is_output, rates, segment
            )
            before = t - start


def _stops(problem: Problem, segment: Segment) -> Iterator[tuple[float, bool]]:
    """The output times in a segment, the corners of its series and its end; and which are output times."""
    first, last = np.searchsorted(problem.times, (segment.start, segment.end), side="right").tolist()
    knots, near, before = segment.rates.structure.knots, SAME_TIME * problem.step, segment.start
    ahead = bisect(knots, before)
    for index in range(first, last + int(problem.times[last - 1] < segment.end)):
        t = float(problem.times[index]) if index < last else segment.end
        while ahead < len(knots) and knots[ahead] < t - near:
            if knots[ahead] > before + near:
                yield (before := knots[ahead]), False
            ahead += 1
        yield (before := t), index < last
