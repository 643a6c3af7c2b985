"""Solving a scenario at one order, or at each."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

from qzombie.common.errors import InputError, SolverError, shown
from qzombie.models.loading import load
from qzombie.models.scenario import Scenario
from qzombie.results.solution import CONVERGED, Order, Solution
from qzombie.solving.checks import check_against_references, model_warnings
from qzombie.solving.methods import Progress, checked_problem, run_method

if TYPE_CHECKING:
    from qzombie.hybrid.run import Checkpoint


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
    record, status, seconds = run_method(problem, settings, progress, **extra)
    stats: dict[str, Any] = {
        "order": scenario.order_value(order),
        "method": settings.method,
        "status": status,
    }
    stats |= {
        "initial_jump": None,
        "seconds": seconds,
        **record.stats,
        "warnings": model_warnings(problem, record),
    }
    references = check_against_references(problem, settings, record.y, stats) if check else {}
    return Solution(
        problem.times[: record.count], record.y, problem.names, order, stats, references, record.dense
    )
