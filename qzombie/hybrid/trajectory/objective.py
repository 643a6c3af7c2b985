"""A stage as any optimizer sees it. A round is one call of `minimize`, with the weights held.

The cost is the loss plus the gauge's weak penalty. A round ends once the cost has fallen so far that the
weights are out of date, or has not fallen for long. The next starts from the best variables that it measured.
"""

import math
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from qzombie.common.arrays import Array, all_finite
from qzombie.hybrid.meter import BudgetSpent
from qzombie.hybrid.objective import Finished, LeastSquaresObjective, Optimizer, PeriodicObjective, finite
from qzombie.hybrid.trajectory.levenberg_marquardt import damped_step
from qzombie.hybrid.trajectory.search import Aim, RoundEnd, SearchState
from qzombie.hybrid.trajectory.stage import Held, Stage, sums_of_squares

# A round ends when the cost is this share of what it was.
_ENOUGH = 0.01
# For each variable: the evaluations of a round, and those that it may spend without a lower cost.
_EVALUATIONS, _PATIENCE = 60, 12
# A search has nothing more to try once it has measured one point so many times in a row.
_MOST_REPEATS = 3
# The first step is this multiple of the root of the cost, within these bounds.
_FIRST_STEP, _SHORTEST_STEP, _LONGEST_STEP = 2.0, 1e-9, 0.5
# The rounds of a stage, and of the last one.
_ROUNDS, _LAST_ROUNDS = 6, 40
# A stage has stalled if so many rounds left the loss above that factor of what it was.
_STALL = (3, 0.9)


class TrajectoryObjective(PeriodicObjective, LeastSquaresObjective):
    """It opens by measuring the start, which sets the weights unless they are `held` already."""

    steps = 1

    def __init__(self, stage: Stage, start: Array, goal: float, held: Held | None = None) -> None:
        self._stage, self._goal = stage, goal
        self.start, self.rng = start.copy(), stage.meter.rng
        self.angle_count = stage.decoder.angle_count
        self.harmonics = [*stage.register.ansatz.harmonics, *[None] * (len(start) - self.angle_count)]

        probabilities = stage.measure(start[None])
        self._held = held or stage.hold(start, probabilities[0])
        residuals = stage.residuals(start[None], probabilities, self._held)
        stage.log(start[None], stage.losses(residuals))
        self.opening_cost = self.best_cost = float(sums_of_squares(residuals)[0])
        self.best, self.best_loss = start, float(stage.losses(residuals)[0])
        self.best_x = stage.decoder.values(start, probabilities[0])
        self.first_step = min(max(_FIRST_STEP * math.sqrt(self.opening_cost), _SHORTEST_STEP), _LONGEST_STEP)
        self._left, self._patience = _EVALUATIONS * len(start), _PATIENCE * len(start)
        self._last, self._repeats = start[None], 0

    @property
    def curvature(self) -> float:
        """An angle moves the amplitudes by half its own change, and the scales together by all theirs."""
        return 2 * (self.angle_count / 4 + 1)

    def __call__(self, variables: ArrayLike) -> float:
        return float(self.batch(variables)[0, 0])

    def batch(self, points: ArrayLike) -> Array:
        return self._evaluate(finite(points, len(self.start)))[1][:, None]

    def expectations(self, points: ArrayLike) -> Array:
        return self._evaluate(finite(points, len(self.start)))[0]

    def cost_from(self, expectations: Array, points: Array) -> Array:
        return sums_of_squares(self._stage.residuals(points, expectations, self._held))

    def allow(self, evaluations: int) -> None:
        self._left += evaluations
        self._patience += evaluations

    def gradient(self, variables: ArrayLike) -> Array:
        row = finite(variables, len(self.start))[0]
        linear = self._stage.linearize(row, self._held)
        # It takes one job, as a single evaluation does, and tells as much as one for each variable.
        self._keep(row, linear.residuals, linear.x, len(row) // 4 + 1)
        gradient = linear.gradient
        if not all_finite(gradient):
            raise Finished
        return gradient

    def gauss_newton_move(self, variables: Array | None) -> Array:
        linear = self._stage.linearize(self.start if variables is None else variables, self._held)
        if not all_finite(linear.jacobian):
            raise Finished
        return damped_step(self._stage, linear)

    def _evaluate(self, rows: Array) -> tuple[Array, Array]:
        """The probabilities and the costs."""
        probabilities = self._stage.measure(rows)
        residuals = self._stage.residuals(rows, probabilities, self._held)
        self._stage.log(rows, self._stage.losses(residuals))
        costs = sums_of_squares(residuals)
        self._repeats = self._repeats + 1 if np.array_equal(rows, self._last) else 0
        self._last = rows.copy()
        best = int(costs.argmin())
        x = self._stage.decoder.values(rows[best], probabilities[best])
        self._keep(rows[best], residuals[best], x, len(rows))
        return probabilities, costs

    def _keep(self, variables: Array, residuals: Array, x: Array, evaluations: int) -> None:
        """Note the point if it is the best, and end the round if that is due."""
        self._left -= evaluations
        self._patience -= evaluations
        cost = float(sums_of_squares(residuals[None])[0])
        if cost < self.best_cost:
            self.best, self.best_cost, self.best_x = variables.copy(), cost, x
            self.best_loss = float(self._stage.losses(residuals[None])[0])
            self._patience = max(self._patience, _PATIENCE * len(self.start))
        is_low = self.best_loss <= self._goal or self.best_cost < _ENOUGH * self.opening_cost
        if is_low or min(self._left, self._patience) <= 0 or self._repeats >= _MOST_REPEATS:
            raise Finished


class OptimizerSearch:
    def __init__(self, optimizer: Optimizer) -> None:
        self._optimizer = optimizer

    def round(self, stage: Stage, state: SearchState, aim: Aim) -> RoundEnd:
        objective = TrajectoryObjective(stage, state.variables, aim.loss)
        is_paid_for = True
        try:
            if objective.best_loss > aim.loss:
                with suppress(Finished):
                    self._optimizer.minimize(objective)
        except BudgetSpent:
            is_paid_for = False
        state.variables = objective.best
        state.losses.append(objective.best_loss)

        is_spent = len(state.losses) >= (aim.rounds or (_LAST_ROUNDS if aim.is_last else _ROUNDS))
        has_stalled = aim.rounds is None and state.has_stalled(*_STALL)
        ends_stage = objective.best_loss <= aim.loss or is_spent or has_stalled or not is_paid_for
        return RoundEnd(objective.best_x, objective.best_loss, ends_stage)
