"""One search for the angles at which the measured residual is least."""

import math

import numpy as np
from numpy.typing import ArrayLike

from qzombie.common.arrays import Array
from qzombie.hybrid.logbook import Log
from qzombie.hybrid.objective import Finished, PeriodicObjective, finite
from qzombie.hybrid.overlaps.residual import NORM, OVERLAP, MeasuredResidual

TARGET_COST = 0.02
# A search has stalled once this many evaluations have not lowered the objective to this share.
_BASE_PATIENCE, _PATIENCE_PER_ANGLE, _HEADWAY_SHARE = 20, 4, 0.9
# That patience lasts for this many gradients, and the whole search for this many times as long.
_GRADIENTS_PER_PATIENCE, _PATIENCES = 12, 30
_LEAST_REMOVED = 1e-9


class OverlapObjective(PeriodicObjective):
    """−log(1 − cost), which is the cost where that is small, and still has a slope where it is nearly 1.

    `best` holds the angles with the lowest measured cost, and `costs` the lowest of each job.
    `has_turned` says whether any angles but the start were tried.
    """

    steps = 1
    first_step = 1.0

    def __init__(self, residual: MeasuredResidual, start: Array, rng: np.random.Generator, log: Log) -> None:
        ansatz = residual.register.ansatz
        self._residual, self._mapping, self._shifts = residual, ansatz.written.angles, ansatz.shifts
        self.start, self.rng, self.harmonics = start.copy(), rng, ansatz.harmonics
        self.angle_count, self._log = len(start), log
        self.best, self.best_cost = start, math.inf
        self.costs: list[float] = []
        self.evaluations = 0
        self.has_turned = False
        self._patience = _BASE_PATIENCE + _PATIENCE_PER_ANGLE * len(start)
        self._effort = self._effort_at_headway = 0.0
        self._at_headway = math.inf
        self._opening: Array | None = None

    def open(self) -> None:
        """Measure at the start, which ends the search if that is good enough already."""
        if self._residual.is_zero:
            raise Finished
        self._opening = self.expectations(self.start)

    def __call__(self, variables: ArrayLike) -> float:
        return _objective(float(self._residual.removed(self.expectations(variables))[0]))

    def batch(self, points: ArrayLike) -> Array:
        rows = finite(points, len(self.start))
        return self.cost_from(self.expectations(rows), rows)[:, None]

    def gradient(self, variables: ArrayLike) -> Array:
        """Of log m − log o, from the slopes of each."""
        row = finite(variables, len(self.start))
        angles, self.has_turned = self._mapping(row), True
        measured = self._measure(self._shifts.with_shifts(angles))
        self._assess(row, measured[:1], self._patience / _GRADIENTS_PER_PATIENCE, len(measured))
        # An overlap that no shot has shown is taken as a thousandth of a random state's.
        least = 1e-3 / self._residual.register.ansatz.size
        slopes = self._shifts.slopes(measured) / np.maximum(measured[0], least)
        return (slopes[:, NORM] - slopes[:, OVERLAP]) @ self._mapping.jacobian(row[0])

    @property
    def curvature(self) -> float:
        """A turn by θ moves the state by θ/2, which costs θ²/4 where A is near the identity."""
        return len(self.start) / 2

    def expectations(self, points: ArrayLike) -> Array:
        rows = finite(points, len(self.start))
        opening, self._opening = self._opening, None
        if opening is not None and np.array_equal(rows, self.best[None]):
            return opening
        self.has_turned = self.has_turned or bool((rows != self.best).any())
        measured = self._measure(self._mapping(rows))
        self._assess(rows, measured, len(rows))
        return measured

    def allow(self, evaluations: int) -> None:
        self._patience += evaluations

    def cost_from(self, expectations: Array, points: Array) -> Array:
        return -np.log(np.maximum(self._residual.removed(expectations), _LEAST_REMOVED))

    def _measure(self, gate_angles: Array) -> Array:
        self.evaluations += len(gate_angles)
        return self._residual.expectations(gate_angles)

    def _assess(self, rows: Array, measured: Array, effort: float, each: int = 1) -> None:
        """Keep the best angles, and end the search at its target or when it stalls."""
        removed = self._residual.removed(measured)
        self._log(rows[:, None], 1 - removed, each)
        best = removed.argmax()
        cost = 1 - float(removed[best])
        self.costs.append(cost)
        if cost < self.best_cost:
            self.best, self.best_cost = rows[best].copy(), cost
        self._effort += effort
        if (value := _objective(1 - cost)) < _HEADWAY_SHARE * self._at_headway:
            self._at_headway, self._effort_at_headway = value, self._effort
        has_stalled = self._effort - self._effort_at_headway >= self._patience
        if self.best_cost <= TARGET_COST or has_stalled or self._effort >= _PATIENCES * self._patience:
            raise Finished


def _objective(removed: float) -> float:
    return -math.log(max(removed, _LEAST_REMOVED))
