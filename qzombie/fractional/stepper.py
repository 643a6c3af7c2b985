"""The time stepper: it builds step equations along the mesh and hands each to a step solver.

A root is accepted if the solver converges and the root is on the physical branch. Otherwise the block is
halved, and a single step that still fails is solved by continuation from the last state, as a jump always is.
After each success the block doubles again, up to the size that was asked for.

A step across a threshold on the state may have no root at all: that of either side's rates lies on the other
side. It is then taken with the conditions held as they were at its start.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice

import numpy as np

from qzombie.common.arrays import Array
from qzombie.common.compiled import compiled
from qzombie.common.errors import SolverError
from qzombie.fractional.branch import NoRoot, block_on_branch, follow_root, jump, seen_by_events
from qzombie.fractional.equation import (
    NotConverged,
    SolverAtFault,
    StepEquation,
    StepSolver,
    next_equation,
    single_step,
)
from qzombie.fractional.mesh import Point, mesh, shortest_step
from qzombie.fractional.problem import Problem
from qzombie.fractional.record import Record
from qzombie.fractional.schemes import Scheme
from qzombie.models.conditions import SMOOTHING, UNDOES_ITSELF, held_rates, leads_back, values_at
from qzombie.parts.operators import SCHEMES

# A step of the graded start costs about as much as this many others, which the reported progress allows for.
_GRADED_STEP_WORK = 4


class Stepper:
    """Fills `record`, solving up to `block` steps at a time. `width` is the size of the next block.

    `points` take the place of the problem's own mesh.
    """

    def __init__(
        self, problem: Problem, scheme: str, record: Record, block: int = 1, points: Sequence[Point] = ()
    ) -> None:
        self.scheme: Scheme = SCHEMES[scheme].build(
            problem.operator, problem.initial, shortest_step(problem), problem.end
        )
        self.block = self.width = block
        self.halved_blocks = 0
        self._record, self._step = record, problem.step
        self._work_done = 0
        self._all_work = sum(map(self._work, points or mesh(problem))) if record.progress else 0
        self._mesh = iter(points) if points else mesh(problem)
        self._ahead: deque[Point] = deque(islice(self._mesh, block))
        # The positions and states of the last points since a jump, from which first guesses are made.
        self._recent: deque[tuple[float, Array]] = deque(maxlen=max(3, block + 1))

    @property
    def finished(self) -> bool:
        return not self._ahead

    @property
    def next_time(self) -> float:
        return self._ahead[0].t

    def next_block(self) -> list[Point]:
        """The next `width` points, or those of them before a jump."""
        points = list(islice(self._ahead, self.width))
        if len(points) > 1:
            for k, point in enumerate(points):
                if point.h == 0:
                    return points[:k]
        return points

    def pose(self, points: list[Point]) -> tuple[StepEquation, Array]:
        """The equation of the next points, and a first guess."""
        return next_equation(self.scheme, points), self._extrapolate(points)

    def advance(self, solver: StepSolver) -> Array:
        """Solve and accept the next block. Returns its states."""
        first = self._ahead[0]
        try:
            states = self._solve_jump(first, solver) if first.h == 0 else self._solve_steps(solver)
        except (NotConverged, SolverAtFault) as error:
            step = "the initial jump" if first.t == 0 else "the step"
            raise SolverError(f"{step} at t = {first.t:.6g} did not converge: {error}") from None
        self.accept(states)
        return states

    def accept(self, states: Iterable[Array]) -> None:
        """Take `states` as the solution at the next points, as when a stored run is resumed."""
        for x in states:
            point = self._ahead.popleft()
            self._ahead.extend(islice(self._mesh, 1))
            if point.h == 0:
                self._open_segment(point, x)
            self.scheme.accept(point.h, x, point.rates(point.t, x))
            self._recent.append((point.position, x))
            if point.is_output:
                self._record.append(x)
            if self._record.progress:
                self._work_done += self._work(point)
                self._record.progress(self._work_done / self._all_work)

    def _open_segment(self, point: Point, x: Array) -> None:
        """Apply the segment's events to the scheme. `x` is the state after both them and the jump."""
        self._recent.clear()
        segment, before, a = point.segment, self.scheme.x, self.scheme.operator.a
        if segment.jumps_before_events(a):
            # A resumed run has only x, and not the state that the events saw. But a jump of the rates leaves
            # x − a·f as it was, so whatever that has changed by is due to the events.
            displaced = x - a * (point.rates(point.t, x) - self.scheme.f)
            is_set = np.isin(np.arange(len(x)), np.concatenate([each.places for each in segment.impulses]))
            self.scheme.displace(np.where(is_set, displaced, before))
        elif segment.impulses:
            self.scheme.displace(segment.after_events(before))
        change_by_events = self.scheme.x - before
        self._record.start_from(x - change_by_events)
        self._record.pass_jump(point.t, before, x)

    def _work(self, point: Point) -> int:
        return _GRADED_STEP_WORK if point.h < self._step else 1

    def _solve_jump(self, point: Point, solver: StepSolver) -> Array:
        find, a = partial(_find_root, solver, point), np.array([self.scheme.operator.a])
        x, f = seen_by_events(find, point.segment, a, self.scheme.x, self.scheme.f)
        x = point.segment.after_events(x)
        if a.any():
            x = jump(find, point.rates, point.t, a, x, f)
        return x[None]

    def _solve_steps(self, solver: StepSolver) -> Array:
        try:
            return self._solve_block(solver)
        except (NotConverged, SolverAtFault, NoRoot):
            point = self._ahead[0]
            states = self._cross_threshold(point, solver) if point.rates.structure.switches_on_state else None
            if states is None:
                raise
            return states

    def _cross_threshold(self, point: Point, solver: StepSolver) -> Array | None:
        """One step with the conditions held, or None if it crosses no threshold."""
        rates, t, before = point.rates, point.t, self.scheme.x
        held = values_at(rates, t, before)
        equation, guess = self.pose([point._replace(rates=held_rates(rates, held))])
        states = solver.solve(equation, guess)
        if (values_at(rates, t, states[0]) == held).all() or not block_on_branch(equation, states):
            return None
        if leads_back(rates, t, point.h, before, states[0]):
            raise SolverError(f"at t = {t:.6g} a condition on the state {UNDOES_ITSELF} {SMOOTHING}")
        return states

    def _solve_block(self, solver: StepSolver) -> Array:
        """The states of the next block, or of as short a start of it as has to be taken."""
        points = self.next_block()
        while True:
            equation, guess = self.pose(points)
            with suppress(NotConverged):
                states = solver.solve(equation, guess)
                if block_on_branch(equation, states):
                    self.width = min(self.block, 2 * self.width)
                    return states
            if len(points) == 1:
                return self._solve_by_continuation(points[0], equation, solver)[None]
            points = points[: len(points) // 2]
            self.width = len(points)
            self.halved_blocks += 1

    def _solve_by_continuation(self, point: Point, equation: StepEquation, solver: StepSolver) -> Array:
        find = partial(_find_root, solver, point)
        try:
            return follow_root(
                find, point.rates, point.t, equation.history[0], equation.weight[0], self.scheme.x
            )
        except NoRoot:
            raise NoRoot(
                f"the step at t = {point.t:.6g} has no solution: the rates grow too fast for it. Use a "
                "smaller --step, or --method adaptive to see whether the model itself blows up there."
            ) from None

    def _extrapolate(self, points: list[Point]) -> Array:
        """First guesses, on the parabola in `position` through three of the solver's own last states."""
        recent = self._recent
        if len(recent) < 3:
            return np.tile(recent[-1][1], (len(points), 1))
        # The three lie half a block apart, and are followed for at most twice their span, so that their own
        # errors are not magnified.
        gap = max(1, min(len(points), len(recent) - 1) // 2)
        (u, first), (v, middle), (w, last) = recent[-1 - 2 * gap], recent[-1 - gap], recent[-1]
        furthest = w + 2 * (w - u)
        lagrange = []
        for point in points:
            s = min(point.position, furthest)
            of_first = (s - v) * (s - w) / ((u - v) * (u - w))
            of_middle = (s - u) * (s - w) / ((v - u) * (v - w))
            lagrange.append((of_first, of_middle))
        return _evaluate_parabola(np.array(lagrange), first, middle, last)


@compiled
def _evaluate_parabola(lagrange: Array, first: Array, middle: Array, last: Array) -> Array:
    """Lagrange's form, in differences from `last`, so that a constant compartment stays exactly so."""
    result = np.empty((len(lagrange), len(last)))
    for k in range(len(lagrange)):
        for i in range(len(last)):
            result[k, i] = (
                last[i] + lagrange[k, 0] * (first[i] - last[i]) + lagrange[k, 1] * (middle[i] - last[i])
            )
    return result


def _find_root(solver: StepSolver, point: Point, history: Array, weight: Array, guess: Array) -> Array:
    return solver.solve(single_step(point.t, history, weight[0], point.rates), guess[None])[0]
