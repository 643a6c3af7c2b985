"""The `ode` method: SciPy's `solve_ivp`, for order 1."""

from itertools import pairwise

import numpy as np

from qzombie.common.errors import SolverError
from qzombie.fractional.problem import Problem
from qzombie.fractional.record import Record
from qzombie.models.landmarks import landmarks
from qzombie.models.settings import Settings


def solve_ode(problem: Problem, settings: Settings, record: Record) -> None:
    from scipy.integrate import solve_ivp

    x, tol = problem.initial, settings.tolerance
    record.start_from(x)
    sizes = np.abs(x)
    floor = 1e-6 * tol * np.where(sizes > 0, sizes, sizes[sizes > 0].min(initial=1.0))
    for start, end, rates in problem.segments:
        for low, high in pairwise([start, *landmarks(rates, start, end), end]):
            due = problem.times[record.count : np.searchsorted(problem.times, high, side="right")]
            try:
                result = solve_ivp(
                    rates,
                    (low, high),
                    x,
                    "Radau",
                    jac=rates.jacobian,
                    rtol=tol,
                    atol=floor,
                    dense_output=True,
                )
            except ValueError as error:  # SciPy's answer to an infinite rate or Jacobian.
                raise _diverged(f"after t = {low:.6g}", str(error)) from None
            if len(due := due[due <= result.t[-1]]):
                record.extend(result.sol(due).T)
            if not result.success:
                raise _diverged(f"at t = {result.t[-1]:.6g}", result.message)
            x = result.y[:, -1]


def _diverged(when: str, reason: str) -> SolverError:
    return SolverError(
        f"ode diverged {when} ({reason.rstrip('.')}): the model blows up, or a rate becomes undefined. "
        "Use an earlier --end; --method adaptive names the compartment."
    )
