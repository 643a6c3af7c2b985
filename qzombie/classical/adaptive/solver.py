"""The driver of the `adaptive` method: segments, jumps and switches around the compiled steps.

A run is a sequence of segments, each opening with its events and, for a > 0, its jump. A segment is cut
into stretches at the breakpoints of its rates, so that no short pulse is stepped over, and at each switch on
the state as that is found. `collocation.integrate` takes the steps within a stretch. The memory carries on
throughout, but after each discontinuity the steps start again from a very short one.
"""

import math
from contextlib import suppress
from functools import partial
from itertools import pairwise

import numpy as np

from qzombie.classical.adaptive import collocation
from qzombie.classical.adaptive.accepted import AcceptedSteps
from qzombie.classical.adaptive.decoupled import Workspace, make_workspace
from qzombie.classical.adaptive.system import (
    ELAPSED,
    LIMITING,
    NEXT_STEP,
    REJECTED,
    initial_integrator_state,
    make_system,
    program_fields,
)
from qzombie.classical.newton import JUMP_TOL, Newton
from qzombie.classical.switching import HeldConditions, state_just_ahead
from qzombie.classical.troughs import USUAL_DEPTH, solve_deep_if_needed
from qzombie.common.arrays import Array
from qzombie.common.errors import SolverError
from qzombie.fractional.branch import follow_root, growth_bound, jump, weighted_spectrum
from qzombie.fractional.equation import NotConverged
from qzombie.fractional.problem import Problem
from qzombie.fractional.record import Record
from qzombie.fractional.segments import Segment
from qzombie.models.breakpoints import breakpoint_times
from qzombie.models.rates import Rates
from qzombie.models.settings import Settings
from qzombie.results.statistics import AdaptiveEffort

# Up to this many compartments, one dense system for all stages is the faster.
_MOST_COUPLED = 8

# The first step as a share of the output step, unless b·h^p·∂f/∂x would then pass the second number.
_FIRST_STEP = 1e-4
_RESOLVED_GROWTH = 0.3
# A fresh start is at least this many times the shortest step, which leaves room for rejections.
_ROOM_TO_SHRINK = 1e6
# After a stall, the next step is this share of the elapsed time.
_STEP_AFTER_STALL = 1e-9
# A stretch's initial layer, in which the tolerance is relaxed, as a share of the way to its first output.
_LAYER = 1e-3
# A first step whose b·h^p is above this needs continuation for its guess.
_JUMP_LIKE = 0.1
# Newton's tolerance for such a guess.
_GUESS_TOL = 1e-6
# A stall is put down to a fold if an eigenvalue of a·∂f/∂x is above this.
_NEAR_FOLD = 0.9

# The memory's error, in tolerances of what a compartment has changed by.
_MEMORY_ERROR = 1e-2


def solve_adaptive(problem: Problem, settings: Settings, record: Record) -> None:
    def solve(is_deep: bool) -> None:
        _Pass(problem, settings.tolerance, record, is_deep).solve()

    solve_deep_if_needed(solve, record)


class _Pass:
    """One attempt at the whole run, with the usual floors or with the deep ones."""

    def __init__(self, problem: Problem, tol: float, record: Record, is_deep: bool) -> None:
        self.problem, self.record = problem, record
        self.system = make_system(problem, tol, is_deep)
        self.state = initial_integrator_state(self.system)
        self.accepted = AcceptedSteps(problem, self.system, self.state, record, is_deep)
        self.work: Workspace | None = None
        # The current segment's conditions on the state, if it has any, and its rates with those held.
        self.held: HeldConditions | None = None
        self.rates = problem.segments[0].rates

    def solve(self) -> None:
        try:
            for segment in self.problem.segments:
                self._open_segment(segment)
                self._integrate_segment(segment)
            self.accepted.examine()
        except SolverError:
            # The steps before are kept, and may show a trough to be the cause.
            self.accepted.examine()
            raise
        finally:
            self.record.adaptive = AdaptiveEffort(self.accepted.count, int(self.state.scalars[REJECTED]))
            self.accepted.close()

    def _open_segment(self, segment: Segment) -> None:
        """Apply the segment's events and its jump, and take up its rates."""
        rates, t, a, before = segment.rates, segment.start, self.system.a, self.state.x.copy()
        # Legendre polynomials are 1 at a step's end, so their coefficients add up to f there.
        f = self.state.last_f.sum(axis=0)
        if segment.jumps_before_events(a):
            self._solve_jump(rates, t, f)
            f = rates(t, self.state.x)
        change_by_events = self._apply_events(segment) if segment.impulses else 0.0
        if a.any():
            self._solve_jump(rates, t, f)
        self.record.start_from(self.state.x - change_by_events)
        self.record.pass_jump(t, before, self.state.x)
        self._take_up(rates, t)

    def _take_up(self, rates: Rates, t: float) -> None:
        x = self.state.x
        self.held, self.rates = None, rates
        if rates.structure.switches_on_state:
            self.held = HeldConditions(rates, t, x, self.problem.step, self._memory_errors())
            self.rates = self.held.rates
            self.system = self.system._replace(**program_fields(self.rates) | self.held.fields)
        elif t:
            self.system = self.system._replace(**program_fields(rates))
        if len(x) > _MOST_COUPLED and self.problem.has_one_order:
            self.work = make_workspace(self.rates.structure.jacobian_pattern, self.system)

    def _memory_errors(self) -> Array:
        """How far each compartment may move when a step's exact kernel gives way to exponentials."""
        system = self.system
        return (system.p < 1) * _MEMORY_ERROR * system.tol * np.abs(self.state.x - system.initial)

    def _apply_events(self, segment: Segment) -> Array:
        """Returns the events' change, which adds to the initial values from now on."""
        state = self.state
        x = segment.after_events(state.x)
        change = x - state.x
        # Without memory the past is dropped whole, or its rounding would refill an emptied compartment.
        is_ordinary = [each.is_ordinary for each in self.problem.operators]
        state.modes[0] = np.where(is_ordinary, x, state.modes[0] + change)
        state.x[:] = x
        state.peak[:] = np.maximum(state.peak, np.abs(x))
        return change

    def _solve_jump(self, rates: Rates, t: float, f_before: Array) -> None:
        state = self.state
        find = partial(Newton(JUMP_TOL, state.peak).root, rates, t)
        try:
            state.x[:] = jump(find, rates, t, self.system.a, state.x, f_before)
        except NotConverged:
            raise SolverError(
                f"the jump at t = {t:g} has no solution that Newton's method can find. "
                "Use an order nearer 1, or --operator caputo, which has no jump."
            ) from None
        state.peak[:] = np.maximum(state.peak, np.abs(state.x))

    def _integrate_segment(self, segment: Segment) -> None:
        self._restart(self.rates, segment.start)
        breakpoints = breakpoint_times(segment.rates, segment.start, segment.end).tolist()
        for start, end in pairwise([segment.start, *breakpoints, segment.end]):
            while start < end:
                reached, past_threshold = self._integrate_stretch(segment.rates, start, end)
                # At the segment's end, the next one reads the conditions afresh.
                if past_threshold is not None and reached < segment.end:
                    self._switch(reached, past_threshold)
                    self._restart(self.rates, reached)
                start = reached

    def _switch(self, t: float, past_threshold: Array) -> None:
        """Change the conditions that have crossed. For a > 0 the state then jumps, maybe across others."""
        assert self.held is not None
        x = self.state.x
        before, f = x.copy(), self.rates(t, x)
        has_switched = self.held.switch(t, past_threshold, self._memory_errors())
        while has_switched and self.system.a.any():
            self._solve_jump(self.rates, t, f)
            f = self.rates(t, x)
            has_switched = self.held.switch(t, x, self._memory_errors())
        self.record.pass_jump(t, before, x)
        if self.work:
            self.work.lanes[:] = self.system.registers[:, None]

    def _restart(self, rates: Rates, t: float) -> None:
        """Where the rates jump, the steps before say nothing of the next one's length or stages."""
        h = self._first_step(rates, t)
        self.state.scalars[NEXT_STEP] = h
        self.state.trend[:] = 0
        self.state.guess[:] = self._first_guess(rates, t, h)

    def _first_step(self, rates: Rates, t: float) -> float:
        """Short enough that a growing mode is resolved, or the stages could settle on a wrong root."""
        x, b, p = self.state.x, self.system.b, float(self.system.p.min())
        usual = _FIRST_STEP * self.problem.step
        if growth_bound(rates, t, x, b) * usual**p <= _RESOLVED_GROWTH:
            return usual
        growth = float(weighted_spectrum(rates, t, x, b).real.max(initial=0.0))
        resolving = math.inf
        if growth > _RESOLVED_GROWTH:
            # The h for which growth·h^p is that limit.
            resolving = math.exp(min(0.0, math.log(_RESOLVED_GROWTH / growth) / p))
        return max(min(usual, resolving), _ROOM_TO_SHRINK * self.system.shortest_step)

    def _first_guess(self, rates: Rates, start: float, h: float) -> Array:
        """At a very low order, h^p is not small however short the step, so that is nearly a jump itself."""
        x, a = self.state.x, self.system.a
        local = self.system.b * h**self.system.p
        if local.max() > _JUMP_LIKE:
            find = partial(Newton(_GUESS_TOL, x).root, rates, start + h)
            history = x - a * rates(start, x)
            with suppress(SolverError):
                return follow_root(find, rates, start + h, history, a + local, x)
        return x

    def _integrate_stretch(self, rates: Rates, start: float, end: float) -> tuple[float, Array | None]:
        """Returns the time reached and, if that is at a threshold, a state that is just past it."""
        times, scalars = self.problem.times, self.state.scalars
        next_output = float(times[np.searchsorted(times, start, side="right")])
        layer = _LAYER * (min(end, next_output) - start)
        scalars[ELAPSED] = 0.0
        while True:
            spans, values = self.accepted.room(rates)
            rejected_before, sizes_before = scalars[REJECTED], np.abs(self.state.x)
            outcome, count = collocation.integrate(
                self.system, self.state, self.work, start, end, layer, spans, values
            )
            self.accepted.add(count, end - start)
            if outcome == collocation.REACHED:
                return end, None
            if outcome == collocation.SWITCHED:
                return float(spans[count - 1, 1]), self._stage_past_threshold(
                    spans[count - 1, 1], values[count - 1]
                )

            # The steps must be judged by the floors that they were taken with, before one is raised.
            self.accepted.examine()
            limiting, t = int(scalars[LIMITING]), start + float(scalars[ELAPSED])
            is_struggling = scalars[REJECTED] - rejected_before > self.accepted.batch / 4
            if outcome == collocation.STALLED or is_struggling:
                x, trend = self.state.x, self.state.trend
                ahead = state_just_ahead(x, np.where(trend != 0, trend, self.rates(t, x)), t - start)
                if self.held and self.held.has_changed(t, ahead):
                    # The held rates are undefined past the threshold, so no step can end there.
                    self.state.modes[0] += ahead - x
                    x[:] = ahead
                    return t, ahead
                if not np.isfinite(self.rates(t, ahead)).all():
                    # The only steps that succeed are too short to change the state.
                    outcome = collocation.STALLED
            if outcome == collocation.STALLED:
                if not self._raise_floor(limiting):
                    raise SolverError(self._explain_stall(self.rates, t))
                scalars[NEXT_STEP] = max(
                    _STEP_AFTER_STALL * scalars[ELAPSED], _ROOM_TO_SHRINK * self.system.shortest_step
                )
            elif is_struggling:
                # Many rejections, for a compartment that has neither halved nor doubled: its rate is noise.
                ratio = abs(self.state.x[limiting]) / sizes_before[limiting]
                if 0.5 < ratio < 2:
                    self._raise_floor(limiting)

    def _stage_past_threshold(self, t: float, stages: Array) -> Array:
        """The last stage, unless rounding has left that short of the threshold, and not an earlier one."""
        assert self.held is not None
        return next((x for x in stages[:0:-1] if self.held.has_changed(t, x)), stages[-1]).copy()

    def _raise_floor(self, i: int) -> bool:
        """Stop following a compartment down, if it empties in finite time or its rate has become noise.

        Returns False if that cannot help: it has the usual floor already, or is above that.
        """
        if self.system.depth[i] or abs(self.state.x[i]) > USUAL_DEPTH * self.state.peak[i]:
            return False
        self.system.depth[i] = USUAL_DEPTH
        return True

    def _explain_stall(self, rates: Rates, t: float) -> str:
        x, names = self.state.x, self.problem.names
        place = f"the solution cannot be continued past t = {t:.6g}"
        if weighted_spectrum(rates, t, x, self.system.a).real.max(initial=0.0) > _NEAR_FOLD:
            return (
                f"{place}: a·∂f/∂x reaches 1 there, so this operator's equation has no solution beyond. "
                "Use an order nearer 1, --operator caputo or an earlier --end."
            )
        worst = int(np.argmax(np.nan_to_num(np.abs(rates(t, x)), nan=np.inf)))
        return (
            f"{place}, where {names[worst]} = {x[worst]:.3g}: the model blows up there, or a rate becomes "
            "undefined. Check the rates, or use an earlier --end."
        )
