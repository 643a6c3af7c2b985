"""The methods by name: what each refuses, and running one."""

from __future__ import annotations

import time
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from qzombie.common.errors import InputError, SolverError
from qzombie.models.scenario import Scenario
from qzombie.models.settings import Settings
from qzombie.results.solution import CONVERGED, Order

if TYPE_CHECKING:
    from qzombie.fractional.problem import Problem, Record

Progress = Callable[[float], None]

# Each of these modules has a function solve_METHOD(problem, settings, record).
_HOMES = {
    "vqa": "hybrid.run",
    "implicit": "classical.newton",
    "adaptive": "classical.adaptive",
    "pece": "classical.explicit",
    "euler": "classical.explicit",
    "hatm": "classical.hatm",
    "ode": "classical.ode",
}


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


def run_method(
    problem: Problem, settings: Settings, progress: Progress | None = None, **extra: Any
) -> tuple[Record, str, float]:
    """The rows that were finished, the status, and the seconds taken."""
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
