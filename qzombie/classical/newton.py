"""Newton's method as a step solver, and the `implicit` method that marches with it."""

import math

import numpy as np

from qzombie.classical.linear import factor, substitute
from qzombie.common.arrays import Array, Indices
from qzombie.common.compiled import compiled
from qzombie.expressions.interpreter import run
from qzombie.fractional.equation import NotConverged, StepEquation
from qzombie.fractional.problem import Problem
from qzombie.fractional.record import Record
from qzombie.fractional.stepper import Stepper
from qzombie.models.rates import Rates
from qzombie.models.settings import Settings

_MAX_ITERATIONS = 60
_MAX_HALVINGS = 40


@compiled
def _iterate(
    code: Indices,
    registers: Array,
    slope_code: Indices,
    slope_registers: Array,
    t: float,
    history: Array,
    weight: Array,
    tol: float,
    peak: Array,
    x: Array,
) -> bool:
    n = len(x)
    f, slopes, matrix = np.empty(n), np.empty(n * n), np.empty((n, n))
    size, move, check, trial = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    pivots, rounding = np.empty(n, np.int64), np.empty(n)
    run(code, registers, t, x, f)
    for _ in range(_MAX_ITERATIONS):
        run(slope_code, slope_registers, t, x, slopes)
        for i in range(n):
            w = weight[i % len(weight)]
            move[i] = history[i] + w * f[i] - x[i]
            terms = abs(history[i]) + abs(w * f[i])
            for j in range(n):
                matrix[i, j] = (i == j) - w * slopes[i * n + j]
                terms += abs(w * slopes[i * n + j] * x[j])
            rounding[i] = 2e-15 * terms / max(1.0, abs(matrix[i, i]))
            trial[i] = abs(x[i]) + abs(move[i])
        for i in range(n):
            # A compartment inherits the rounding of those that drive it, which shows if they are about 0.
            inherited = 0.0
            for j in range(n):
                inherited += abs(matrix[i, j]) * rounding[j] if j != i else 0.0
            size[i] = tol * abs(x[i]) + rounding[i] + inherited / max(1.0, abs(matrix[i, i]))
            size[i] += 1e-17 * peak[i] + 1e-300
        factor(matrix, pivots, trial)
        substitute(matrix, pivots, move)
        distance, converged = 0.0, True
        for i in range(n):
            if not math.isfinite(move[i]):
                return False
            converged = converged and abs(move[i]) <= size[i]
            distance = max(distance, abs(move[i]))
        # Shorten the move until the next one would be no longer, which needs no scaling of the residual.
        share = 1.0
        for _ in range(_MAX_HALVINGS):
            for i in range(n):
                trial[i] = x[i] + share * move[i]
            run(code, registers, t, trial, f)
            for i in range(n):
                check[i] = history[i] + weight[i % len(weight)] * f[i] - trial[i]
            substitute(matrix, pivots, check)
            shorter = True
            for i in range(n):
                shorter = shorter and abs(check[i]) <= max(distance * (1 - share / 4), size[i])
            if shorter:
                break
            share /= 2
        for i in range(n):
            x[i] = trial[i]
        if converged and shorter:
            for i in range(n):
                peak[i] = max(peak[i], abs(x[i]))
            return True
    return False


def newton_root(
    rates: Rates, t: float, tol: float, peak: Array, history: Array, weight: Array, guess: Array
) -> Array:
    """The root of `x = history + weight·f(t, x)` near `guess`; `weight` is one number or one each.

    `peak` holds each compartment's largest size so far, below whose rounding nothing matters. It is updated.
    """
    x, values, slopes = guess.copy(), rates.values, rates.slopes
    if not _iterate(
        values.code, values.registers, slopes.code, slopes.registers, t, history, weight, tol, peak, x
    ):
        raise NotConverged(
            "Newton's method found no root. Use a smaller --step, or --method adaptive to see whether the "
            "model blows up or its rates become undefined there."
        )
    return x


class Newton:
    """Solves one step at a time."""

    def __init__(self, tol: float, initial: Array) -> None:
        self._tol, self._peak = tol, np.abs(initial)

    def solve(self, equation: StepEquation, guess: Array) -> Array:
        t, history, weight = equation.times[0], equation.history[0], equation.weight[0]
        return newton_root(equation.rates, t, self._tol, self._peak, history, weight, guess[0])[None]


def solve_implicit(problem: Problem, settings: Settings, record: Record) -> None:
    stepper, newton = Stepper(problem, settings.scheme, record), Newton(settings.tolerance, problem.initial)
    while not stepper.finished:
        stepper.advance(newton)
