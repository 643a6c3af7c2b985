"""One search within one window.

The measurements give offsets, and so a state x = centre + radius·offset. Its cost is Σ (error/radius)², where
a zoomed window's error is the scaled residual of x, and any other's the residual itself.

Gauss-Newton takes two steps here: Newton's correction of x, and then the shortest move of the variables that
makes that change in the offsets, by the pseudoinverse of their Jacobian.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qzombie.common.arrays import Array, Indices
from qzombie.common.compiled import compiled
from qzombie.fractional.equation import StepEquation, fill_residual
from qzombie.hybrid.logbook import Log
from qzombie.hybrid.meter import Meter
from qzombie.hybrid.objective import Finished, LeastSquaresObjective, PeriodicObjective, finite
from qzombie.hybrid.stepwise.tolerance import digits_missing
from qzombie.hybrid.windowed.decoders import Decoder, Response
from qzombie.hybrid.windowed.encodings import Window
from qzombie.hybrid.windowed.scaling import Scaling

# A search ends when its cost has fallen this many times, or is within this factor of the shot noise.
_REDUCTION = 50
_NOISE_MARGIN = 1.5
# Its budget of evaluations, of which a gradient uses up several.
_BASE_BUDGET, _BUDGET_PER_VARIABLE, _GRADIENT_SURCHARGE = 200, 60, 4
# It has made headway if its cost fell to this share, or its errors gained this many decimal digits in all.
_HEADWAY_SHARE, _HEADWAY_DIGITS = 0.8, 0.1
_LONGEST_FIRST_STEP = 0.5
# Gauss-Newton's moves are cut to these. The window ends at −1, and the circuit bends well before.
_LONGEST_OFFSET, _LONGEST_TURN = 0.7, 1.5
_UNDEFINED_COST = 1e12
# The layers of `found`.
STATES, RESIDUALS, ERRORS, WEIGHTED = range(4)


class Decoded(NamedTuple):
    """A state read from a measurement at `variables`."""

    state: Array
    residual: Array
    variables: Array


class WindowObjective(PeriodicObjective, LeastSquaresObjective):
    """Keeps the `best` state decoded so far. `trace`, if given, collects every state's errors."""

    def __init__(
        self,
        equation: StepEquation,
        window: Window,
        scaling: Scaling,
        decoder: Decoder,
        meter: Meter,
        calibration: Callable[[], Response],
        start: Array,
        log: Log,
        trace: list[Array] | None = None,
    ) -> None:
        self._equation, self._window, self._scaling = equation, window, scaling
        self._decoder, self._meter, self._calibration, self._trace = decoder, meter, calibration, trace
        self._log = log
        self._read_residuals = decoder.residual_reader(equation, window)
        self._per_radius = 1 / np.where(window.radius > 0, window.radius, np.inf)
        # In one array, since each argument slows a compiled call.
        frame = np.array((window.centre, window.radius, self._per_radius, scaling.tolerance))
        self._score_arguments = (*equation.arrays, frame, scaling.inverse, window.zoomed)
        self.steps, self._per_step = start.shape
        self.start, self.rng, self.angle_count = start.ravel(), meter.rng, decoder.angle_count
        self._budget = _BASE_BUDGET + _BUDGET_PER_VARIABLE * self._per_step
        classical = [None] * (self._per_step - decoder.angle_count)
        self.harmonics = [*decoder.ansatz.harmonics, *classical] * self.steps
        self._last_angles, self._last_moments = b"", start
        self.opening_cost = self.best_cost = math.inf
        self.best: Decoded | None = None
        self.converged = False
        self.evaluations = 0

    def set_goal(self, residual: Array) -> None:
        """Open the search, with the residual that is to be improved on."""
        self._opening_residual = residual
        self.opening_cost = opening = float(np.square(self._weighted(residual)).sum())
        # Near the uniform state, each offset has a variance of 2^n/(4·shots).
        shots = self._meter.shots
        noise = residual.size * self._decoder.ansatz.size / (4 * shots) if shots else 0.0
        self._target = min(max(opening / _REDUCTION, _NOISE_MARGIN * noise), opening / 2)
        self.first_step = min(_LONGEST_FIRST_STEP, max(1e-12, math.sqrt(opening / self.steps)))

    def __call__(self, variables: ArrayLike) -> float:
        rows = finite(variables, self._per_step)
        angles = rows[:, : self._decoder.angle_count].tobytes()
        # A move of the classical scale alone needs no new measurement, unless that would average noise.
        if angles != self._last_angles or self._meter.shots:
            self._last_angles, self._last_moments = angles, self._decoder.read(self._meter.measure, rows)
        _, totals = self._assess(self._last_moments, rows)
        return min(_UNDEFINED_COST, float(totals[0]))

    def batch(self, points: ArrayLike) -> Array:
        rows = finite(points, self._per_step)
        weighted, _ = self._assess(self._decoder.read(self._meter.measure, rows), rows)
        return np.fmin(np.square(weighted).sum(axis=2), _UNDEFINED_COST)

    def gradient(self, variables: ArrayLike) -> Array:
        """The chain rule, backward from the cost through the residual and the state to the variables."""
        weighted, response = self._respond(variables)
        x, equation = self._decoded(response.offsets), self._equation
        by_error = weighted * self._per_radius
        by_residual = self._scaling.transposed(by_error) if self._window.zoomed else by_error
        # residual = lead·x − history − weight·f(x)
        by_rate = equation.weight.T @ by_residual
        rate_jacobians = equation.rates.jacobians(equation.times, x)
        by_state = equation.lead.T @ by_residual - np.einsum("ki,kij->kj", by_rate, rate_jacobians)
        by_variable = 2 * np.einsum("ki,kiv->kv", by_state * self._window.radius, response.jacobian)
        return np.nan_to_num(by_variable.ravel(), posinf=0.0, neginf=0.0)

    def expectations(self, points: ArrayLike) -> Array:
        rows = finite(points, self._per_step)
        moments = self._decoder.read(self._meter.measure, rows)
        self._assess(moments, rows)
        return moments.reshape(len(rows) // self.steps, -1)

    def allow(self, evaluations: int) -> None:
        self._budget += evaluations

    def cost_from(self, expectations: Array, points: Array) -> Array:
        rows = points.reshape(-1, self._per_step)
        offsets = self._decoder.offsets(np.ascontiguousarray(expectations).reshape(len(rows), -1), rows)
        found, totals = np.empty((4, len(points), *self._per_radius.shape)), np.empty(len(points))
        _decode_and_score(*self._score_arguments, offsets, found, totals)
        return np.fmin(totals, _UNDEFINED_COST)

    @property
    def curvature(self) -> float:
        return 2 * float(np.square(self._calibration().jacobian).sum())

    @property
    def zoomed(self) -> bool:
        return self._window.zoomed

    def gauss_newton_move(self, variables: Array | None) -> Array:
        """The shortest move that zeroes the linearized residual; from the calibration if given None."""
        offsets, offset_jacobians = self._calibration() if variables is None else self._respond(variables)[1]
        newton_move = self._newton_move(self._decoded(offsets))
        offset_move = np.nan_to_num(newton_move * self._per_radius)
        offset_move /= np.maximum(1, np.abs(offset_move).max(axis=1, keepdims=True) / _LONGEST_OFFSET)
        turns = (np.linalg.pinv(offset_jacobians, rcond=1e-6) @ offset_move[:, :, None])[:, :, 0]
        excess = np.maximum(1, np.linalg.norm(turns, axis=1, keepdims=True) / _LONGEST_TURN)
        return (turns / excess).ravel()

    def _newton_move(self, x: Array) -> Array:
        """Of the state, by forward substitution over the block's steps."""
        equation = self._equation
        rate_jacobians, residual = equation.rates.jacobians(equation.times, x), equation.residual(x)
        move, rate_change = np.zeros_like(x), np.zeros_like(x)
        for k, weight in enumerate(equation.weight):
            from_earlier_steps = equation.lead[k, :k] @ move[:k] - weight[:k] @ rate_change[:k]
            matrix = np.eye(x.shape[1]) - weight[k] * rate_jacobians[k]
            try:
                move[k] = -np.linalg.solve(matrix, residual[k] + from_earlier_steps)
            except np.linalg.LinAlgError:
                raise Finished from None
            rate_change[k] = rate_jacobians[k] @ move[k]
        return move

    @property
    def improved(self) -> bool:
        """Whether the best state is better than the one that the search opened with."""
        return self.converged or self.best_cost < self.opening_cost or self._digits_gained() > 0

    @property
    def made_headway(self) -> bool:
        return self.best_cost < _HEADWAY_SHARE * self.opening_cost or self._digits_gained() > _HEADWAY_DIGITS

    def _digits_gained(self) -> float:
        """Summed over what is still outside tolerance. Noise in the rest can hide this in the cost."""
        if self.best is None:
            return 0.0
        return self._digits_missing(self._opening_residual) - self._digits_missing(self.best.residual)

    def _digits_missing(self, residual: Array) -> float:
        return digits_missing(self._scaling.errors(residual), self._scaling.tolerance)

    def residual_at_start(self) -> Array:
        rows = self.start.reshape(self.steps, -1)
        offsets = self._decoder.offsets(self._decoder.read(self._meter.measure, rows), rows)
        return self._equation.residual(self._decoded(offsets))

    def _decoded(self, offsets: Array) -> Array:
        return self._window.centre + self._window.radius * offsets

    def _weighted(self, residual: Array) -> Array:
        """The terms whose squares are the cost."""
        return (self._scaling.errors(residual) if self._window.zoomed else residual) * self._per_radius

    def _respond(self, variables: ArrayLike) -> tuple[Array, Response]:
        """The cost's terms at one point, and the offsets' Jacobian there."""
        rows = finite(variables, self._per_step)
        moments, response = self._decoder.respond(self._meter.measure, rows)
        self._budget -= _GRADIENT_SURCHARGE
        weighted, _ = self._assess(moments, rows, 1 + 2 * self._decoder.ansatz.shifts.terms)
        return weighted[0], response

    def _assess(self, moments: Array, rows: Array, each: int = 1) -> tuple[Array, Array]:
        """Decode each point, keep the best, and end the search if it is done. Returns terms and costs."""
        offsets, points = self._decoder.offsets(moments, rows), len(rows) // self.steps
        found, totals = np.empty((4, points, *self._per_radius.shape)), np.empty(points)
        best, self.converged = _decode_and_score(*self._score_arguments, offsets, found, totals)
        if self._trace is not None:
            scored = best + 1 if self.converged else points
            self._trace.extend(found[ERRORS, :scored])
        if totals[best] < self.best_cost or self.converged:
            # However noisy the measurement was, the residual of what it decodes to is known exactly.
            self.best_cost = float(totals[best])
            variables = rows[best * self.steps : (best + 1) * self.steps].copy()
            self.best = Decoded(found[STATES, best], found[RESIDUALS, best], variables)
        self._budget -= points
        self.evaluations += each * points
        self._log(rows.reshape(points, self.steps, -1)[:, :, : self.angle_count], totals, each)
        if self.converged or self.best_cost <= self._target or self._budget <= 0:
            raise Finished
        if self._read_residuals is None:
            return found[WEIGHTED], totals
        weighted = self._weighted(self._read_residuals(moments))
        return weighted, np.square(weighted).sum(axis=(1, 2))


@compiled
def _decode_and_score(
    code: Indices,
    registers: Array,
    times: Array,
    lead: Array,
    history: Array,
    weight: Array,
    frame: Array,
    inverse: Array,
    zoomed: bool,
    offsets: Array,
    found: Array,
    totals: Array,
) -> tuple[int, bool]:
    """The inner loop of every evaluation: from each point's offsets to its state, residual, errors and cost.

    Fills `found` and `totals`. Returns the first point within tolerance, or else the best, and which it is.
    """
    centre, radius, per_radius, tolerance = frame[0], frame[1], frame[2], frame[3]
    steps, size = centre.shape
    best, is_within = 0, False
    for point in range(len(totals)):
        x, residual = found[STATES, point], found[RESIDUALS, point]
        for k in range(steps):
            for i in range(size):
                x[k, i] = centre[k, i] + radius[k, i] * offsets[point * steps + k, i]
        fill_residual(code, registers, times, lead, history, weight, x, residual)
        total, within = 0.0, True
        for k in range(steps):
            for i in range(size):
                error = 0.0
                for earlier in range(k + 1):
                    error += inverse[i, k, earlier] * residual[earlier, i]
                weighted = (error if zoomed else residual[k, i]) * per_radius[k, i]
                found[ERRORS, point, k, i], found[WEIGHTED, point, k, i] = error, weighted
                total += weighted * weighted
                within = within and abs(error) <= tolerance[k, i]
        totals[point] = total if math.isfinite(total) else math.inf
        if not is_within and (within or totals[point] < totals[best]):
            best, is_within = point, within
    return best, is_within
