"""Checking a result against the classical references, and what its reader should be warned of."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from qzombie.common.arrays import Array
from qzombie.models.settings import Settings
from qzombie.results.solution import error
from qzombie.solving.methods import run_method

if TYPE_CHECKING:
    from qzombie.fractional.problem import Problem, Record

LARGE_JUMP = "the initial jump is large"
_REFERENCE_TOLERANCE = 1e-9


def check_against_references(
    problem: Problem, settings: Settings, y: Array, stats: dict[str, Any]
) -> dict[str, Array]:
    """Run the references that apply, and put the errors against them into `stats`."""
    wanted = {"vqa": ("implicit", "adaptive"), "adaptive": ()}.get(settings.method, ("adaptive",))
    found = {}
    for method in wanted:
        tol = _REFERENCE_TOLERANCE if method == "adaptive" else None
        record, status, _ = run_method(problem, Settings(method=method, scheme=settings.scheme, tol=tol))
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


def model_warnings(problem: Problem, record: Record) -> list[str]:
    found = []
    before = problem.initial
    after = np.array(record.stats.get("initial_jump", before))
    # A tenth of the compartment itself, or a hundredth of everyone for one that starts empty.
    large = np.abs(after - before) > np.where(before != 0, 0.1 * np.abs(before), 0.01 * np.abs(before).sum())
    if large.any():
        moves = [
            f"{problem.names[i]} from {before[i]:.4g} to {after[i]:.4g}" for i in np.flatnonzero(large)[:4]
        ]
        found.append(f"{LARGE_JUMP}: {', '.join(moves)}. --operator caputo has no jump.")
    times = problem.times[: record.count]
    for start, end, rates in problem.segments:
        rows = slice(*np.searchsorted(times, (start, end), side="right"))
        if (t := rates.first_undefined_power(times[rows], record.y[rows], slack=1e-4)) is not None:
            found.append(f"from t = {t:.6g} a rate takes a fractional power of a negative number, read as 0.")
            break
    return found
