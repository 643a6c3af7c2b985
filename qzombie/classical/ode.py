"""The `ode` method: x' = f(t, x) by SciPy, as a second opinion at order 1.

Its "Radau" is the three-stage Radau IIA method, of order 5, and gets the exact Jacobian. It is restarted at
each segment and each breakpoint of the rates, so that it steps over no jump or short pulse, and at each
threshold of `switching`, which is located on its dense output. Its absolute tolerance follows the two passes
of `troughs`.

Source: Hairer and Wanner (1996), "Solving Ordinary Differential Equations II".
"""

from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from qzombie.classical.radau import NODES
from qzombie.classical.switching import HeldConditions, state_just_ahead
from qzombie.classical.troughs import (
    DEEP_SMALLEST,
    USUAL_DEPTH,
    Steps,
    TroughMatters,
    TroughWatch,
    solve_deep_if_needed,
)
from qzombie.common.arrays import Array
from qzombie.common.errors import SolverError
from qzombie.fractional.problem import Problem
from qzombie.fractional.record import Record
from qzombie.fractional.segments import Segment
from qzombie.models.breakpoints import breakpoint_times
from qzombie.models.rates import Rates
from qzombie.models.settings import Settings
from qzombie.parts.methods import MOST_DENSE

# In the deep pass, empty compartments are given this share of an output step in which to fill.
_FILLING_TIME = 1e-3
# As a share of the time that is left.
_FIRST_STEP = 1e-6
# They reach the rounding of any time but one that is next to 0.
_MAX_BISECTIONS = 100


def solve_ode(problem: Problem, settings: Settings, record: Record) -> None:
    solve_deep_if_needed(partial(_solve, problem, settings.tolerance, record), record)


def _solve(problem: Problem, tol: float, record: Record, is_deep: bool) -> None:
    x = problem.initial
    watch = TroughWatch(problem.operators, problem.initial, tol)
    record.start_from(x)
    # An empty compartment has no size of its own, so it takes the least of the others', or 1 if that is less.
    sizes = np.abs(x)
    least_size = sizes[sizes > 0].min(initial=1.0)
    usual_atol = USUAL_DEPTH * tol * np.where(sizes > 0, sizes, least_size)
    for segment in problem.segments:
        rates = segment.rates
        before, x = x, segment.after_events(x)
        record.pass_jump(segment.start, before, x)
        held = (
            HeldConditions(rates, segment.start, x, problem.step)
            if rates.structure.switches_on_state
            else None
        )
        for low, high in pairwise(_stops(problem, segment, is_deep)):
            while low < high:
                atol = np.where(is_deep & (x != 0), DEEP_SMALLEST, usual_atol)
                stretch = _integrate(rates, held, (low, high), x, tol, atol)
                low, x = stretch.t[-1], stretch.x
                if stretch.dense:
                    if not is_deep and watch.needs_depth(_as_steps(rates, stretch.t, stretch.dense)):
                        raise TroughMatters
                    due = problem.times[record.count : np.searchsorted(problem.times, low, side="right")]
                    if len(due):
                        record.extend(stretch.dense(due).T)
                if stretch.failure:
                    raise _divergence_error(f"at t = {low:.6g}", stretch.failure)
                if held and low < high:
                    held.switch(low, x)
                    record.pass_jump(low, x, x)


class _Stretch(NamedTuple):
    """The ends of SciPy's steps, their dense output if there are any, and the last state."""

    t: list[float]
    dense: Any
    x: Array
    failure: str | None


def _integrate(
    rates: Rates, held: HeldConditions | None, span: tuple[float, float], x: Array, tol: float, atol: Array
) -> _Stretch:
    """To the span's end, a threshold or a failure."""
    from scipy.integrate import OdeSolution, Radau

    start, end = span
    smooth = held.rates if held else rates
    jacobian = smooth.sparse_jacobian if len(x) > MOST_DENSE else smooth.jacobian
    times, pieces, failure = [start], [], None
    try:
        # For a compartment that starts to fill at a threshold, SciPy's first step can be lost in rounding.
        first_step = _FIRST_STEP * (end - start) if held else None
        solver = Radau(smooth, start, x, end, rtol=tol, atol=atol, jac=jacobian, first_step=first_step)
        while solver.status == "running":
            failure, crossing = solver.step(), None
            is_stuck = failure or ((solver.y == x) & (solver.f != 0)).any()
            x = solver.y
            if not failure:
                pieces.append(solver.dense_output())
                crossing = _first_crossing(held, pieces[-1]) if held else None
                times.append(solver.t if crossing is None else crossing)
            if crossing is not None:
                x = pieces[-1](crossing)
                break
            if is_stuck:
                ahead = state_just_ahead(x, solver.f, solver.t - start)
                if held and held.has_changed(solver.t, ahead):
                    # The held rates are undefined past the threshold, so no step can end there.
                    x, failure = ahead, None
                    break
                if not np.isfinite(smooth(solver.t, ahead)).all():
                    failure = failure or "the rates are undefined just beyond"
                    break
    except ValueError as error:  # SciPy's answer to an infinite rate or Jacobian.
        raise _divergence_error(f"after t = {start:.6g}", str(error)) from None
    return _Stretch(times, OdeSolution(times, pieces) if pieces else None, x, failure)


def _first_crossing(held: HeldConditions, step: Any) -> float | None:
    """The first time in one step's dense output at which a condition has changed, by bisection."""
    before = step.t_old
    for after in [*(step.t_old + (step.t - step.t_old) * NODES[:-1]).tolist(), step.t]:
        if after > before and held.has_changed(after, step(after)):
            break
        before = after
    else:
        return None
    for _ in range(_MAX_BISECTIONS):
        middle = (before + after) / 2
        if not before < middle < after:
            break
        if held.has_changed(middle, step(middle)):
            after = middle
        else:
            before = middle
    return float(after)


def _stops(problem: Problem, segment: Segment, is_deep: bool) -> list[float]:
    """The times between which SciPy runs: a segment's ends and its breakpoints."""
    start, end = segment.start, segment.end
    stops = [start, end]
    if is_deep:
        # An empty compartment needs the usual tolerance until it has filled, so a short stretch comes first.
        stops.append(start + _FILLING_TIME * min(problem.step, end - start))
    return np.union1d(stops, breakpoint_times(segment.rates, start, end)).tolist()


def _as_steps(rates: Rates, ends: list[float], dense: Any) -> Steps:
    """SciPy's steps, sampled where the `adaptive` method has its stages, for the watch on troughs."""
    spans = np.column_stack((ends[:-1], ends[1:]))
    times = spans[:, :1] + np.diff(spans) * np.append(0.0, NODES)
    return Steps(rates, spans, dense(times.ravel()).T.reshape(*times.shape, -1))


def _divergence_error(when: str, reason: str) -> SolverError:
    return SolverError(
        f"ode diverged {when} ({reason.rstrip('.')}): the model blows up, or a rate becomes undefined. "
        "Use an earlier --end; --method adaptive names the compartment."
    )
