"""One search within one window: the function that an optimizer minimizes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qzombie.common.arrays import Array, all_finite
from qzombie.fractional.equation import StepEquation
from qzombie.hybrid.meter import Meter
from qzombie.hybrid.window import Scaling, Window
from qzombie.hybrid.windowed.costs import Cost, Response
from qzombie.hybrid.windowed.scoring import ERRORS, RESIDUALS, STATES, WEIGHTED, score

# A search ends when its cost has fallen this many times.
_REDUCTION = 50
_UNDEFINED_COST = 1e12


class Decoded(NamedTuple):
    """A state read from a measurement at `variables`."""

    state: Array
    residual: Array
    variables: Array


class Finished(Exception):
    """Ends a search from inside any optimizer."""


class Objective:
    """The squared residual of the state that the circuit's measurements encode.

    An optimizer starts from `start`, a flat vector with `steps` equal parts, and calls the objective,
    `batch` or `gradient`. It need return nothing: the best state measured is kept here. Once that is good
    enough, or the search has used its evaluations, the call raises an exception that the solver catches.
    `first_step` is a fair length for a first move, and `rng` the run's random generator.
    """

    def __init__(
        self,
        equation: StepEquation,
        window: Window,
        scaling: Scaling,
        cost: Cost,
        meter: Meter,
        calibration: Response,
        start: Array,
        trace: list[Array] | None = None,
    ) -> None:
        self._equation, self._window, self._scaling = equation, window, scaling
        self._cost, self._meter, self._trace = cost, meter, trace
        self._calibration = calibration
        self._read_residuals = cost.residual_reader(equation, window)
        self._unit = 1 / np.where(window.radius > 0, window.radius, np.inf)
        frame = np.array((window.centre, window.radius, self._unit, scaling.tolerance))
        self._fixed = (*equation.arrays, frame, scaling.inverse, window.zoomed)
        self._budget = 60 * start.shape[1] + 200
        self._last: tuple[bytes, Array] = (b"", start)
        self._target = 0.0
        self._shape = start.shape
        self.steps, self.start, self.rng = len(start), start.ravel(), meter.rng
        self.first_step = 0.4
        self.opening_cost = self.best_cost = math.inf
        self.best: Decoded | None = None
        self.converged = False

    def __call__(self, variables: ArrayLike) -> float:
        """The cost at one point."""
        rows = np.asarray(variables, dtype=float).reshape(self._shape)
        angles = rows[:, : self._cost.angle_count].tobytes()
        # A move of the classical scale alone needs no new measurement, unless that would average noise.
        if angles != self._last[0] or self._meter.shots:
            self._last = (angles, self._cost.read(self._meter.measure, self._checked(rows)))
        total = float(self._assess(self._last[1], rows)[1][0])
        return total if total < _UNDEFINED_COST else _UNDEFINED_COST

    def batch(self, points: ArrayLike) -> Array:
        """The cost at each point, measured in one job: points × steps. A row's sum is that point's cost."""
        rows = self._checked(np.asarray(points, dtype=float).reshape(-1, self._shape[1]))
        costs = np.square(self._assess(self._cost.read(self._meter.measure, rows), rows)[0]).sum(axis=2)
        return np.fmin(costs, _UNDEFINED_COST)

    def gradient(self, variables: ArrayLike) -> Array:
        """The gradient of the cost by the parameter-shift rule, measured in one job."""
        weighted, response = self._respond(variables)
        x, equation = self._decoded(response.offsets), self._equation
        pull = weighted * self._unit
        pull = self._scaling.transposed(pull) if self._window.zoomed else pull
        slopes = equation.rates.jacobians(equation.times, x)
        by_state = equation.lead.T @ pull - np.einsum("ki,kij->kj", equation.weight.T @ pull, slopes)
        gradient = 2 * np.einsum("ki,kiv->kv", by_state * self._window.radius, response.slopes)
        return np.nan_to_num(gradient.ravel(), posinf=0.0, neginf=0.0)

    @property
    def curvature(self) -> float:
        """The expected second derivative of a step's cost along a direction of ±1 entries."""
        return 2 * float(np.square(self._calibration.slopes).sum())

    @property
    def zoomed(self) -> bool:
        return self._window.zoomed

    def gauss_newton_move(self, variables: Array | None) -> Array:
        """The shortest move that zeroes the linearized residual; from the calibration if given None."""
        offsets, slopes = self._calibration if variables is None else self._respond(variables)[1]
        x, equation = self._decoded(offsets), self._equation
        rates, residual = equation.rates.jacobians(equation.times, x), equation.residual(x)
        move, pushed = np.zeros_like(x), np.zeros_like(x)
        for k, weight in enumerate(equation.weight):
            earlier = equation.lead[k, :k] @ move[:k] - weight[:k] @ pushed[:k]
            matrix = np.eye(x.shape[1]) - weight[k] * rates[k]
            try:
                move[k] = -np.linalg.solve(matrix, residual[k] + earlier)
            except np.linalg.LinAlgError:
                raise Finished from None
            pushed[k] = rates[k] @ move[k]
        wanted = np.nan_to_num(move * self._unit)
        # The window ends at −1, and the circuit is far from linear well before.
        wanted /= np.maximum(1, np.abs(wanted).max(axis=1, keepdims=True) / 0.7)
        turns = (np.linalg.pinv(slopes, rcond=1e-6) @ wanted[:, :, None])[:, :, 0]
        return (turns / np.maximum(1, np.linalg.norm(turns, axis=1, keepdims=True) / 1.5)).ravel()

    def open(self, residual: Array) -> None:
        """Set the goal, from the residual that is to be improved on."""
        self._opening = residual
        self.opening_cost = opening = float(np.square(self._weighted(residual)).sum())
        shots = self._meter.shots
        noise = residual.size * self._cost.ansatz.size / (4 * shots) if shots else 0.0
        self._target = min(max(opening / _REDUCTION, 1.5 * noise), opening / 2)
        self.first_step = min(0.5, max(1e-12, math.sqrt(opening / self.steps)))

    @property
    def improved(self) -> bool:
        """Whether the best state is better than the one that the search opened with."""
        return self.converged or self.best_cost < self.opening_cost or self._digits_gained() > 0

    @property
    def made_headway(self) -> bool:
        return self.best_cost < 0.8 * self.opening_cost or self._digits_gained() > 0.1

    def _digits_gained(self) -> float:
        """Summed over what is still outside tolerance. Noise in the rest can hide this in the cost."""
        return (
            self._digits_missing(self._opening) - self._digits_missing(self.best.residual)
            if self.best
            else 0.0
        )

    def _digits_missing(self, residual: Array) -> float:
        return float(
            np.log10(np.fmax(np.abs(self._scaling.errors(residual)) / self._scaling.tolerance, 1)).sum()
        )

    def residual_at_start(self) -> Array:
        rows = self.start.reshape(self._shape)
        offsets = self._cost.offsets(self._cost.read(self._meter.measure, rows), rows)
        return self._equation.residual(self._decoded(offsets))

    def _checked(self, rows: Array) -> Array:
        if not all_finite(rows):
            raise Finished
        return rows

    def _decoded(self, offsets: Array) -> Array:
        return self._window.centre + self._window.radius * offsets

    def _weighted(self, residual: Array) -> Array:
        return (self._scaling.errors(residual) if self._window.zoomed else residual) * self._unit

    def _respond(self, variables: ArrayLike) -> tuple[Array, Response]:
        rows = self._checked(np.asarray(variables, dtype=float).reshape(self._shape))
        moments, response = self._cost.respond(self._meter.measure, rows)
        self._budget -= 4
        return self._assess(moments, rows)[0][0], response

    def _assess(self, moments: Array, rows: Array) -> tuple[Array, Array]:
        """Decode each point and keep the best. Returns the weighted residuals, and each point's cost."""
        offsets, count = self._cost.offsets(moments, rows), len(rows) // self.steps
        found, totals = np.empty((4, count, *self._unit.shape)), np.empty(count)
        best, self.converged = score(*self._fixed, offsets, found, totals)
        if self._trace is not None:
            self._trace.extend(found[ERRORS])
        if totals[best] < self.best_cost or self.converged:
            # However noisy the measurement was, the residual of what it decodes to is known exactly.
            self.best_cost = float(totals[best])
            variables = rows[best * self.steps : (best + 1) * self.steps].copy()
            self.best = Decoded(found[STATES, best], found[RESIDUALS, best], variables)
        self._budget -= count
        if self.converged or self.best_cost <= self._target or self._budget <= 0:
            raise Finished
        if self._read_residuals is None:
            return found[WEIGHTED], totals
        weighted = self._weighted(self._read_residuals(moments))
        return weighted, np.square(weighted).sum(axis=(1, 2))
