"""The entry points: `load` a scenario, and `solve` it."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, SolverError, shown
from qzombie.common.solution import CONVERGED, Order, Solution, error
from qzombie.models.loading import load
from qzombie.models.scenario import Scenario
from qzombie.models.settings import Settings

if TYPE_CHECKING:
    from qzombie.fractional.problem import Problem, Record
    from qzombie.hybrid.run import Checkpoint

__all__ = ["load", "solve", "solve_orders"]

Progress = Callable[[float], None]

_HOMES = {
    "vqa": "hybrid.run",
    "implicit": "classical.newton",
    "adaptive": "classical.adaptive",
    "pece": "classical.explicit",
    "euler": "classical.explicit",
    "hatm": "classical.hatm",
    "ode": "classical.ode",
}
_REFERENCE_TOLERANCE = 1e-9


def solve(
    scenario: Scenario | str, *, check: bool = True, progress: Progress | None = None, **flags: Any
) -> Solution:
    """Solve at one order: `order`, or else the first that the scenario lists.

    `flags` are those of `qzombie run`, with _ for -. `backend`, `optimizer` and `ansatz` also take objects.
    With `check`, a result is compared with the classical references, and its errors enter `stats`.
    `progress` is called with the share of the run that is done. Raises InputError, or SolverError with the
    steps before the failure in its `solution`.
    """
    scenario = with_flags(scenario, flags)
    if flags.get("order") is not None and len(scenario.orders) > 1:
        raise InputError(f"order: {shown(flags['order'])} lists several. Give one, or call solve_orders.")
    return _raising(scenario, scenario.orders[:1], check, progress)[0]


def solve_orders(scenario: Scenario | str, *, check: bool = True, **flags: Any) -> list[Solution]:
    """Like `solve`, with a solution for each order."""
    scenario = with_flags(scenario, flags)
    return _raising(scenario, scenario.orders, check, None)


def with_flags(scenario: Scenario | str, flags: dict[str, Any]) -> Scenario:
    return (scenario if isinstance(scenario, Scenario) else load(scenario)).replace(**flags)


def _raising(
    scenario: Scenario, orders: tuple[Order, ...], check: bool, progress: Progress | None
) -> list[Solution]:
    solutions = []
    for order in orders:
        solution = attempt(scenario, order, check=check, progress=progress)
        if solution.status != CONVERGED:
            failure = SolverError(solution.status)
            failure.solution = solution
            raise failure
        for warning in solution.stats["warnings"]:
            warnings.warn(warning, stacklevel=3)
        solutions.append(solution)
    return solutions


def checked_problem(scenario: Scenario, order: Order) -> Problem:
    """The problem at one order, or a refusal if the scenario's method cannot take it."""
    from qzombie.fractional.problem import make_problem

    settings = scenario.settings
    if isinstance(order, tuple) and settings.method != "adaptive":
        raise InputError(
            f"method {settings.method} takes one order for all compartments. Use --method adaptive."
        )
    if settings.method in ("euler", "ode") and order != 1:
        raise InputError(
            f"method {settings.method} solves ordinary equations, and the order is {order:g}. "
            "Add --order 1, or use --method adaptive."
        )
    problem = make_problem(scenario, order)
    if settings.method == "hatm":
        from qzombie.classical.hatm import require_polynomial

        require_polynomial(problem)
    if settings.method == "vqa":
        from qzombie.hybrid.run import choose_parts

        choose_parts(problem, settings)
    return problem


def attempt(
    scenario: Scenario,
    order: Order,
    *,
    check: bool = True,
    progress: Progress | None = None,
    checkpoint: Checkpoint | None = None,
) -> Solution:
    """Solve at one order. A solver's failure is returned as the solution's status."""
    settings, problem = scenario.settings, checked_problem(scenario, order)
    extra = {"checkpoint": checkpoint} if settings.method == "vqa" else {}
    record, status, seconds = _run(problem, settings, progress, **extra)
    stats: dict[str, Any] = {
        "order": scenario.order_value(order),
        "method": settings.method,
        "status": status,
    }
    stats |= {
        "initial_jump": None,
        "seconds": seconds,
        **record.stats,
        "warnings": _warnings(problem, record),
    }
    references = _check(problem, settings, record.y, stats) if check else {}
    return Solution(
        problem.times[: record.count], record.y, problem.names, order, stats, references, record.dense
    )


def _run(
    problem: Problem, settings: Settings, progress: Progress | None = None, **extra: Any
) -> tuple[Record, str, float]:
    from qzombie.fractional.problem import Record

    method = getattr(import_module(f"qzombie.{_HOMES[settings.method]}"), f"solve_{settings.method}")
    record, status, began = Record(problem, progress), CONVERGED, time.perf_counter()
    try:
        # Solvers look for inf and NaN themselves, and say what they mean.
        with np.errstate(all="ignore"):
            method(problem, settings, record, **extra)
    except SolverError as failure:
        status = str(failure)
    return record, status, time.perf_counter() - began


def _check(problem: Problem, settings: Settings, y: Array, stats: dict[str, Any]) -> dict[str, Array]:
    """Run the references that apply, and put the errors against them into `stats`."""
    wanted = {"vqa": ("implicit", "adaptive"), "adaptive": ()}.get(settings.method, ("adaptive",))
    found = {}
    for method in wanted:
        tol = _REFERENCE_TOLERANCE if method == "adaptive" else None
        record, status, _ = _run(problem, Settings(method=method, scheme=settings.scheme, tol=tol))
        if record.count >= len(y):
            found[method] = record.y
        else:
            stats["warnings"].append(
                f"the result is unchecked, since the {method} reference failed: {status}"
            )

    def gap(values: Array | None, method: str) -> float | None:
        return error(values, found[method]) if values is not None and method in found and len(y) > 1 else None

    if settings.method == "vqa":
        stats["solver_error"] = gap(y, "implicit")
    if settings.method in ("vqa", "implicit"):
        stats["discretization_error"] = gap(
            y if settings.method == "implicit" else found.get("implicit"), "adaptive"
        )
    if wanted:
        stats["error"] = total = gap(y, "adaptive")
        if total is not None and total > 0.05:
            coarse = settings.method != "vqa" or (stats["solver_error"] or 0) < total / 2
            remedy = "Use a smaller --step, or --method adaptive." if coarse else "Use a smaller --tol."
            stats["warnings"].append(f"the result is off by {total:.0%} of a compartment's peak. {remedy}")
    return found


def _warnings(problem: Problem, record: Record) -> list[str]:
    found = []
    before = problem.initial
    after = np.array(record.stats.get("initial_jump", before))
    # A tenth of the compartment itself, or a hundredth of everyone for one that starts empty.
    large = np.abs(after - before) > np.where(before != 0, 0.1 * np.abs(before), 0.01 * np.abs(before).sum())
    if large.any():
        moves = [
            f"{problem.names[i]} from {before[i]:.4g} to {after[i]:.4g}" for i in np.flatnonzero(large)[:4]
        ]
        found.append(f"the initial jump is large: {', '.join(moves)}. --operator caputo has no jump.")
    times = problem.times[: record.count]
    for start, end, rates in problem.segments:
        rows = slice(*np.searchsorted(times, (start, end), side="right"))
        if (t := rates.first_undefined_power(times[rows], record.y[rows], slack=1e-4)) is not None:
            found.append(f"from t = {t:.6g} a rate takes a fractional power of a negative number, read as 0.")
            break
    return found
