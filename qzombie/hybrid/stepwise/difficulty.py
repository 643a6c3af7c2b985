"""How hard a run's linear systems were. It is kept for the report, and steers nothing.

A condition number takes a factorization, which no solver here may use. So only a checked run has one.
"""

import statistics
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qzombie.common.arrays import Array

# The condition number that stands for any beyond what rounding lets one tell.
_SINGULAR = 1e16


@dataclass
class Difficulty:
    """`conditions` counts the rounds by A's condition number to three digits, so it stays small."""

    conditions: Counter[float] = field(default_factory=Counter)
    steps: int = 0
    steps_solved_by_guess: int = 0

    def note_round(self, matrix: Array) -> None:
        largest, least = np.linalg.svd(matrix, compute_uv=False)[[0, -1]]
        condition = largest / least if least > largest / _SINGULAR else _SINGULAR
        self.conditions[float(f"{condition:.3g}")] += 1

    def note_steps(self, count: int, guess_was_enough: bool) -> None:
        self.steps += count
        self.steps_solved_by_guess += count * guess_was_enough

    @property
    def median_condition(self) -> float | None:
        return statistics.median_low(self.conditions.elements()) if self.conditions else None

    @property
    def share_solved_by_guess(self) -> float | None:
        return self.steps_solved_by_guess / self.steps if self.steps else None

    def state(self) -> dict[str, Any]:
        return vars(self) | {"conditions": list(self.conditions.items())}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Difficulty":
        return cls(Counter(dict(state["conditions"])), state["steps"], state["steps_solved_by_guess"])
