"""The rows of a sweep, grouped over their seeds."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from qzombie.sweeps.study import Study
from qzombie.sweeps.sweep import Row

Groups = dict[tuple[Any, ...], list[Row]]

COSTS = {"circuit_evaluations": "circuit evaluations", "total_shots": "shots", "seconds": "seconds"}


def grouped(study: Study, rows: Sequence[Row]) -> tuple[list[str], Groups]:
    """The axes that vary, apart from the seed, and the rows that share each combination of them."""
    axes = [a for a in list(rows[0])[: len(study.axes)] if a != "seed" and len({row[a] for row in rows}) > 1]
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[axis] for axis in axes)].append(row)
    return axes, groups


def error_key(rows: Sequence[Row]) -> str:
    hybrid_only = all(row["solver_error"] is not None for row in rows if row["error"] is not None)
    return "solver_error" if hybrid_only and any(row["solver_error"] is not None for row in rows) else "error"


def numbers(rows: Sequence[Row], key: str) -> list[float]:
    return [row[key] for row in rows if row.get(key) is not None]
