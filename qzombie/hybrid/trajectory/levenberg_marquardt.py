"""Gauss-Newton for the `trajectory` cost: Levenberg-Marquardt steps with momentum, at one job a round.

A round measures the residuals ρ and their Jacobian J at the variables v, and takes the step

    Δ = −(JᵀJ + λ)⁻¹·Jᵀρ,    λ = c·‖ρ‖²,

shortened if it would change a value by more than 70 %. This damping vanishes with the residual (Yamashita and
Fukushima 2001, "On the rate of convergence of the Levenberg-Marquardt method"), and rises after a bad step.
So no step is tried and taken back, which would need a second job.

A compact ansatz has its minimum at the end of a long, curved valley, where such steps are short. With exact
probabilities, the next round therefore starts further on, at v + Δ + β·(v + Δ − the last such sum). That is
Nesterov's momentum, with β = k/(k + 3) after k rounds. It leaves the valley's floor, and the next step
returns there. It is dropped when the predicted ‖ρ + J·Δ‖² rises (O'Donoghue and Candès 2015, "Adaptive
restart for accelerated gradient schemes").

A stage ends by *settling*. With exact probabilities, that is a few steps with ever more damping, down to the
floor. Under shots, the last stage takes 2/(j + 1) of its j-th step. That averages their noise, and
forgets the start as 1/j² (Robbins and Monro 1951, "A stochastic approximation method").
"""

import math

import numpy as np

from qzombie.common.arrays import Array, all_finite
from qzombie.hybrid.trajectory.search import Aim, RoundEnd, SearchState
from qzombie.hybrid.trajectory.stage import Linearization, Stage

# c, and a lighter one: for an ansatz that reaches every state, and so has no valley to follow, and for the
# few rounds that shots allow.
_DAMPING, _LIGHT_DAMPING = 3.0, 0.3
# A larger loss adds no damping, or a search that starts far off would never move.
_MOST_DAMPED_LOSS = 0.1
# As a share of the mean diagonal of JᵀJ: the least λ, below which rounding would set the step.
_LEAST_DAMPING = 1e-14
# The most that a step may change a value, as a share of its size, and a variable.
_TRUSTED_CHANGE, _TRUSTED_TURN = 0.7, 1.0
# And an amplitude g of a lifted state, which must not cross zero: a probability would hide its sign.
_TRUSTED_AMPLITUDE = 0.3
# The largest β, and the rise of the predicted loss at which the momentum is dropped.
_MOST_MOMENTUM, _RESTART = 0.95, 1.1
# The rounds of a stage, and of the last one: with exact probabilities, and under shots.
_ROUNDS, _LAST_ROUNDS = 150, 200
_SAMPLED_ROUNDS, _LAST_SAMPLED_ROUNDS = 8, 24
# The rounds of settling, and the factor on the damping in each.
_SETTLING_ROUNDS, _SETTLING_FACTOR = 4, 10.0
# A stage has stalled if so many rounds left the loss above that factor of what it was.
_STALL, _SAMPLED_STALL = (40, 0.9), (2, 0.9)
# Under shots, a stage has arrived once a step changes the values by less than this share, as a root mean
# square, and the loss has stalled or is below the second number.
_SHORT_STEP, _SMALL_LOSS = 0.05, 0.003


class LevenbergMarquardt:
    def round(self, stage: Stage, state: SearchState, aim: Aim) -> RoundEnd:
        linear = stage.linearize(state.variables)
        if not (math.isfinite(linear.loss) and all_finite(linear.jacobian)):
            _step_back(state)
            has_arrived = False
        elif stage.is_sampled:
            is_short = _step_under_shots(stage, linear, state) < _SHORT_STEP
            has_stalled = aim.rounds is None and state.has_stalled(*_SAMPLED_STALL)
            has_arrived = is_short and (linear.loss < _SMALL_LOSS or has_stalled)
        elif linear.loss <= aim.loss:
            state.losses.append(linear.loss)
            return RoundEnd(linear.x, linear.loss, True)
        else:
            _step_exactly(stage, linear, state)
            has_arrived = aim.rounds is None and state.has_stalled(*_STALL)

        limit, settling = schedule(stage, aim)
        if state.settled is not None:
            state.settled += 1
        elif has_arrived or len(state.losses) >= limit - settling:
            state.settled = 0
        return RoundEnd(linear.x, linear.loss, state.settled is not None and state.settled >= settling)


def schedule(stage: Stage, aim: Aim) -> tuple[int, int]:
    """The most rounds, and how many of them settle."""
    if stage.is_sampled:
        limit = aim.rounds or (_LAST_SAMPLED_ROUNDS if aim.is_last else _SAMPLED_ROUNDS)
        limit = min(limit, aim.affordable or limit)
        return limit, limit // 2 if aim.is_last else 0
    limit = aim.rounds or (_LAST_ROUNDS if aim.is_last else _ROUNDS)
    return limit, min(_SETTLING_ROUNDS, limit // 2)


def _step_exactly(stage: Stage, linear: Linearization, state: SearchState) -> None:
    is_settling = state.settled is not None
    extra = _SETTLING_FACTOR ** (1 + (state.settled or 0)) if is_settling else 1.0
    step = damped_step(stage, linear, extra)
    predicted = float(np.square(linear.residuals + linear.jacobian @ step).sum())
    is_downhill = bool(state.losses) and predicted < _RESTART * state.losses[-1]
    keeps_momentum = is_downhill and not is_settling and not _is_complete(stage)
    state.momentum_age = state.momentum_age + 1 if keeps_momentum else 0
    state.losses.append(predicted)

    reached = state.variables + step
    before = reached if state.previous is None else state.previous
    momentum = min(_MOST_MOMENTUM, state.momentum_age / (state.momentum_age + 3))
    state.previous, state.variables = reached, reached + momentum * (reached - before)


def _step_under_shots(stage: Stage, linear: Linearization, state: SearchState) -> float:
    """Returns the root mean square of the whole step's relative changes in the values."""
    assert stage.meter.shots
    if state.settled is not None:  # A move along the gauge would disturb the values, to second order.
        linear.residuals[stage.unknowns :] = 0.0
    whole = _whole_step(stage, linear)
    share = 1.0 if state.settled is None else 2 / (2 + state.settled)
    state.losses.append(linear.loss)
    state.variance = (1 - share) ** 2 * state.variance + share**2 / (stage.repeats * stage.meter.shots)
    state.previous = state.variables
    state.variables = state.previous + share * _shortened(stage, linear, whole)
    return math.sqrt(np.square(linear.of_x @ whole / linear.held.weights.sizes).mean())


def _step_back(state: SearchState) -> None:
    """The rates are undefined here."""
    state.losses.append(math.inf)
    state.momentum_age = 0
    if state.previous is not None:
        state.variables = (state.variables + state.previous) / 2


def _is_complete(stage: Stage) -> bool:
    """Whether the ansatz has angles enough for every real state."""
    return stage.decoder.angle_count >= stage.decoder.outcomes - 1


def damped_step(stage: Stage, linear: Linearization, extra_damping: float = 1.0) -> Array:
    return _shortened(stage, linear, _whole_step(stage, linear, extra_damping))


def _whole_step(stage: Stage, linear: Linearization, extra_damping: float = 1.0) -> Array:
    """Δ, or no step where there is no finite one."""
    factor = extra_damping * (_LIGHT_DAMPING if stage.is_sampled or _is_complete(stage) else _DAMPING)
    loss = min(float(linear.residuals @ linear.residuals), _MOST_DAMPED_LOSS)
    normal = linear.jacobian.T @ linear.jacobian
    normal.flat[:: len(normal) + 1] += factor * loss + _LEAST_DAMPING * normal.diagonal().mean()
    try:
        step = -np.linalg.solve(normal, linear.jacobian.T @ linear.residuals).astype(float)
    except np.linalg.LinAlgError:
        return np.zeros(len(normal))
    return step if all_finite(step) else np.zeros(len(normal))


def _shortened(stage: Stage, linear: Linearization, step: Array) -> Array:
    """To the region in which the linearization is trusted."""
    of_values = linear.of_x @ step / linear.held.weights.sizes
    excess = [1.0, np.abs(of_values).max() / _TRUSTED_CHANGE, np.abs(step).max() / _TRUSTED_TURN]
    if stage.decoder.is_lifted:
        count = stage.decoder.angle_count
        of_amplitudes = linear.of_x[..., :count] @ step[:count] / linear.scales[:, None]
        excess.append(np.abs(of_amplitudes).max() / _TRUSTED_AMPLITUDE)
    return step / max(excess)
