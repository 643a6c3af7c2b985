"""The `ode` method: x' = f(t, x) by SciPy's `solve_ivp`, as a second opinion at order 1.

Its "Radau" is the three-stage Radau IIA method, of order 5, and gets the exact Jacobian. It is restarted at
each segment and each breakpoint of the rates, so that it steps over no jump or short pulse. Its absolute
tolerance follows the two passes of `troughs`.

Source: Hairer and Wanner (1996), "Solving Ordinary Differential Equations II".
"""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from qzombie.classical.radau import NODES
from qzombie.classical.troughs import (
    DEEP_SMALLEST,
    USUAL_DEPTH,
    Steps,
    TroughMatters,
    TroughWatch,
    solve_deep_if_needed,
)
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


def solve_ode(problem: Problem, settings: Settings, record: Record) -> None:
    solve_deep_if_needed(partial(_solve, problem, settings.tolerance, record), record)


def _solve(problem: Problem, tol: float, record: Record, is_deep: bool) -> None:
    from scipy.integrate import solve_ivp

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
        for low, high in pairwise(_stops(problem, segment, is_deep)):
            try:
                result = solve_ivp(
                    rates,
                    (low, high),
                    x,
                    "Radau",
                    jac=rates.sparse_jacobian if len(x) > MOST_DENSE else rates.jacobian,
                    rtol=tol,
                    atol=np.where(is_deep & (x != 0), DEEP_SMALLEST, usual_atol),
                    dense_output=True,
                )
            except ValueError as error:  # SciPy's answer to an infinite rate or Jacobian.
                raise _divergence_error(f"after t = {low:.6g}", str(error)) from None
            if not is_deep and len(result.t) > 1 and watch.needs_depth(_as_steps(rates, result)):
                raise TroughMatters
            due = problem.times[record.count : np.searchsorted(problem.times, high, side="right")]
            due = due[due <= result.t[-1]]
            if len(due):
                record.extend(result.sol(due).T)
            if not result.success:
                raise _divergence_error(f"at t = {result.t[-1]:.6g}", result.message)
            x = result.y[:, -1]


def _stops(problem: Problem, segment: Segment, is_deep: bool) -> list[float]:
    """The times between which SciPy runs: a segment's ends and its breakpoints."""
    start, end = segment.start, segment.end
    stops = [start, end]
    if is_deep:
        # An empty compartment needs the usual tolerance until it has filled, so a short stretch comes first.
        stops.append(start + _FILLING_TIME * min(problem.step, end - start))
    return np.union1d(stops, breakpoint_times(segment.rates, start, end)).tolist()


def _as_steps(rates: Rates, result: Any) -> Steps:
    """SciPy's steps, sampled where the `adaptive` method has its stages, for the watch on troughs."""
    spans = np.column_stack((result.t[:-1], result.t[1:]))
    times = spans[:, :1] + np.diff(spans) * np.append(0.0, NODES)
    return Steps(rates, spans, result.sol(times.ravel()).T.reshape(*times.shape, -1))


def _divergence_error(when: str, reason: str) -> SolverError:
    return SolverError(
        f"ode diverged {when} ({reason.rstrip('.')}): the model blows up, or a rate becomes undefined. "
        "Use an earlier --end; --method adaptive names the compartment."
    )
