"""Tables that the terminal and the reports share."""

from collections.abc import Mapping, Sequence
from typing import Any

from qzombie.results.solution import CONVERGED, order_label

Table = tuple[list[str], list[list[Any]]]

_RUN_COLUMNS = {
    "solver_error": ("solver error", ".1e"),
    "discretization_error": ("discretization error", ".1e"),
    "error": ("total error", ".1e"),
    "residual_cost": ("final cost", ".0e"),
    "circuit_evaluations": ("circuit evaluations", ","),
    "shots": ("shots", ","),
    "jobs": ("jobs", ","),
    "steps": ("steps", ","),
    "seconds": ("seconds", ".1f"),
}


def cell_text(value: object) -> str:
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.6g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def run_label(run: Mapping[str, Any]) -> str:
    order = run["order"]
    return order_label(tuple(order.values()) if isinstance(order, dict) else order)


def runs_table(runs: Sequence[Mapping[str, Any]]) -> Table:
    """A row for each entry of run.json's `runs`."""
    # A failed run's cost is that of the steps before, which says nothing of the failure.
    runs = [run if run["status"] == CONVERGED else {**run, "residual_cost": None} for run in runs]
    keys = [key for key in _RUN_COLUMNS if any(run.get(key) is not None for run in runs)]
    hidden = ["error"] if "discretization_error" in keys else []
    hidden += [] if any(run.get("shots") for run in runs) else ["shots", "jobs"]
    keys = [key for key in keys if key not in hidden]
    rows: list[list[Any]] = [
        [run_label(run), CONVERGED if run["status"] == CONVERGED else "FAILED"]
        + [None if run.get(key) is None else format(run[key], _RUN_COLUMNS[key][1]) for key in keys]
        for run in runs
    ]
    return ["order", "status", *(_RUN_COLUMNS[key][0] for key in keys)], rows
