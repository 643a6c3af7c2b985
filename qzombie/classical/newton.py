"""The damped Newton method as a step solver, and the `implicit` method that marches with it.

For the residual r(x) = history + weight·f(t, x) − x, with the exact Jacobian, an iteration is

    M·Δ = r(x),      M = 1 − weight·∂f/∂x,      x ← x + λ·Δ

The damping factor λ is halved from 1 until the next correction, with the same M, is shorter:

    ‖M⁻¹·r(x + λ·Δ)‖ ≤ (1 − λ/4)·‖Δ‖

This is a natural monotonicity test. It compares corrections and not residuals, so the equations need no
scaling. The iteration ends when each compartment's correction is within its own tolerance.

For a large model M is sparse, and its factors are kept over iterations and steps for as long as they converge
quickly, which is the simplified Newton method.

Source: Deuflhard (2004), "Newton Methods for Nonlinear Problems: Affine Invariance and Adaptive Algorithms".
"""

import dataclasses
import math
from functools import partial

import numpy as np

from qzombie.classical import linear
from qzombie.common.arrays import Array, Indices
from qzombie.common.compiled import compiled, inner
from qzombie.common.errors import SolverError
from qzombie.expressions.interpreter import run
from qzombie.fractional import sparse
from qzombie.fractional.branch import seen_by_events
from qzombie.fractional.equation import NotConverged, StepEquation
from qzombie.fractional.problem import Problem
from qzombie.fractional.record import Record
from qzombie.fractional.segments import Segment
from qzombie.fractional.stepper import Stepper
from qzombie.models.rates import Rates
from qzombie.models.settings import Settings

_MAX_ITERATIONS = 60
_MAX_HALVINGS = 40
# Up to this many compartments, dense factors with exchanges of rows cost no more.
_MOST_PIVOTED = 32
# Sparse factors are kept while each correction is at most this share of the one before.
_FAST_CONTRACTION = 0.02
# The relative rounding error of a residual's terms: about ten units in the last place.
_ROUNDING = 2e-15
# The tolerance for a jump, whose error would stay in the solution.
JUMP_TOL = 1e-13
# A correction below this share of a compartment's peak, plus the tiny number, counts as none.
_NEGLIGIBLE, _TINY = 1e-17, 1e-300


@inner
def _fill_tolerances(
    starts: Indices,
    columns: Indices,
    jacobian: Array,
    weight: Array,
    tol: float,
    peak: Array,
    history: Array,
    x: Array,
    f: Array,
    tolerances: Array,
) -> None:
    """How small each compartment's correction must become: tol·|x|, plus what rounding alone would cause."""
    # A residual's rounding goes by the sizes of its terms, for which |∂f_i/∂x_j·x_j| stand in where they
    # cancel within f. It reaches the correction divided by the Newton matrix's diagonal.
    rounding, diagonal = np.empty(len(x)), np.empty(len(x))
    for i in range(len(x)):
        w = weight[i % len(weight)]
        terms = abs(history[i]) + abs(w * f[i])
        for entry in range(starts[i], starts[i + 1]):
            terms += abs(w * jacobian[entry] * x[columns[entry]])
            if columns[entry] == i:
                diagonal[i] = max(1.0, abs(1 - w * jacobian[entry]))
        rounding[i] = _ROUNDING * terms / diagonal[i]

    # A compartment also inherits the rounding of those that drive it, which shows if they are about 0.
    for i in range(len(x)):
        inherited = 0.0
        for entry in range(starts[i], starts[i + 1]):
            if columns[entry] != i:
                inherited += abs(weight[i % len(weight)] * jacobian[entry]) * rounding[columns[entry]]
        floor = _NEGLIGIBLE * peak[i] + _TINY
        tolerances[i] = tol * abs(x[i]) + rounding[i] + inherited / diagonal[i] + floor


@compiled
def _iterate(
    code: Indices,
    registers: Array,
    jacobian_code: Indices,
    jacobian_registers: Array,
    starts: Indices,
    columns: Indices,
    diagonal: Indices,
    symbolic: sparse.SymbolicFactors | None,
    factors: Array,
    factored_jacobian: Array,
    reuses_factors: bool,
    t: float,
    history: Array,
    weight: Array,
    tol: float,
    peak: Array,
    x: Array,
) -> bool:
    """Improve the guess `x` in place, and say whether it converged.

    Without `symbolic` the Newton matrix is dense, and is factored in every iteration. With it, `factors` are
    the sparse factors made from `factored_jacobian`, and `reuses_factors` says whether to begin with those.
    Numba compiles only the branches that the type of `symbolic` selects.
    """
    n = len(x)
    f, jacobian = np.empty(n), np.empty(len(columns))
    tolerances, trial = np.empty(n), np.empty(n)
    correction, next_correction = np.empty(n), np.empty(n)
    matrix, pivots = np.empty((n, n) if symbolic is None else (0, 0)), np.empty(n, np.int64)
    run(code, registers, t, x, f)
    for iteration in range(_MAX_ITERATIONS):
        # Solve (1 − weight·∂f/∂x)·correction = residual.
        run(jacobian_code, jacobian_registers, t, x, jacobian)
        _fill_tolerances(starts, columns, jacobian, weight, tol, peak, history, x, f, tolerances)
        for i in range(n):
            correction[i] = history[i] + weight[i % len(weight)] * f[i] - x[i]
        if symbolic is None:
            sizes = trial  # It is free until the line search, and saves an allocation.
            matrix.fill(0.0)
            for i in range(n):
                sizes[i] = abs(x[i]) + abs(correction[i])
                for entry in range(starts[i], starts[i + 1]):
                    j = columns[entry]
                    matrix[i, j] = (i == j) - weight[i % len(weight)] * jacobian[entry]
            linear.lu_factor(matrix, pivots, sizes)
            linear.lu_solve(matrix, pivots, correction)
        else:
            if reuses_factors and sparse.overdamps(factored_jacobian, jacobian, diagonal, weight):
                reuses_factors = False
            if not reuses_factors:
                sparse.factor_numerically(symbolic, jacobian, weight, factors)
                for entry in range(len(jacobian)):
                    factored_jacobian[entry] = jacobian[entry]
            sparse.solve_factored(symbolic, factors, correction)

        # Its largest entry: as it is, and in units of the tolerances.
        norm, scaled_norm = 0.0, 0.0
        for i in range(n):
            if not math.isfinite(correction[i]):
                return False
            norm = max(norm, abs(correction[i]))
            scaled_norm = max(scaled_norm, abs(correction[i]) / tolerances[i])

        # The line search: halve the damping factor until the natural monotonicity test holds.
        damping = 1.0
        for _ in range(_MAX_HALVINGS):
            for i in range(n):
                trial[i] = x[i] + damping * correction[i]
            run(code, registers, t, trial, f)
            for i in range(n):
                next_correction[i] = history[i] + weight[i % len(weight)] * f[i] - trial[i]
            if symbolic is None:
                linear.lu_solve(matrix, pivots, next_correction)
            else:
                sparse.solve_factored(symbolic, factors, next_correction)
            contracts, next_scaled_norm = True, 0.0
            for i in range(n):
                allowed = max(norm * (1 - damping / 4), tolerances[i])
                contracts = contracts and abs(next_correction[i]) <= allowed
                next_scaled_norm = max(next_scaled_norm, abs(next_correction[i]) / tolerances[i])
            if contracts:
                break
            if reuses_factors and iteration == 0:
                return False  # An earlier step's factors mislead, so the caller starts again with new ones.
            damping /= 2
        for i in range(n):
            x[i] = trial[i]

        # Old factors converge only linearly, so with them the next correction must be small too.
        if scaled_norm <= 1 and contracts and (next_scaled_norm <= 1 or not reuses_factors):
            for i in range(n):
                peak[i] = max(peak[i], abs(x[i]))
            return True
        is_fast = damping == 1 and next_scaled_norm < _FAST_CONTRACTION * scaled_norm
        reuses_factors = symbolic is not None and is_fast
    return False


class Newton:
    """Solves one step at a time. Nothing matters below the rounding of a compartment's `peak`."""

    def __init__(self, tol: float, peak: Array) -> None:
        self._tol, self._peak = tol, np.abs(peak)
        # Of a large model: the last sparse factors, their Jacobian, and their pattern and weight.
        self._factors = self._factored_jacobian = np.empty(0)
        self._factored_for = (0, 0.0)

    def solve(self, equation: StepEquation, guess: Array) -> Array:
        x = self.root(equation.rates, equation.times[0], equation.history[0], equation.weight[0], guess[0])
        return x[None]

    def root(self, rates: Rates, t: float, history: Array, weight: Array, guess: Array) -> Array:
        """The root of `x = history + weight·f(t, x)` near `guess`; `weight` is one number or one each."""
        values, jacobian, pattern = rates.values, rates.jacobian_entries, rates.structure.jacobian_pattern
        symbolic = None
        attempts: tuple[bool, ...] = (False,)  # For each, whether it begins with the last factors.
        if len(guess) > _MOST_PIVOTED:
            symbolic = sparse.symbolic_factors(pattern)
            wanted_for = (id(pattern), weight[0])
            if wanted_for == self._factored_for:
                attempts = (True, False)
            else:
                self._factors = np.zeros(len(symbolic.columns))
                self._factored_jacobian = np.zeros(len(pattern.nodes))
                self._factored_for = wanted_for

        for reuses_factors in attempts:
            x = guess.copy()
            has_converged = _iterate(
                values.code,
                values.registers,
                jacobian.code,
                jacobian.registers,
                pattern.starts,
                pattern.columns,
                pattern.diagonal,
                symbolic,
                self._factors,
                self._factored_jacobian,
                reuses_factors,
                t,
                history,
                weight,
                self._tol,
                self._peak,
                x,
            )
            if has_converged:
                return x
        raise NotConverged(
            "Newton's method found no root. Use a smaller --step, or --method adaptive to see whether the "
            "model blows up or its rates become undefined there."
        )


def displaced_by_events(segment: Segment, a: float, x: Array, f: Array) -> Array:
    """For a method that solves no jump: `x` plus what the events change, having seen the rates' jump."""
    if not segment.jumps_before_events(a):
        return segment.after_events(x)
    find = partial(Newton(JUMP_TOL, x).root, segment.rates, segment.start)
    try:
        seen, _ = seen_by_events(find, segment, np.array([a]), x, f)
    except NotConverged as error:
        raise SolverError(f"the jump at t = {segment.start:g} did not converge: {error}") from None
    return x + (segment.after_events(seen) - seen)


def solve_implicit(problem: Problem, settings: Settings, record: Record) -> None:
    """On the record's mesh if it has one, and then interpolated to the output times."""
    if record.mesh is None:
        _march(Stepper(problem, settings.scheme, record), problem, settings)
        return
    times = record.mesh.times
    on_mesh = dataclasses.replace(problem, times=times, step=float(times[1]))
    at_points = Record(on_mesh)
    points = list(record.mesh.for_stepper(problem.segments[0]))
    _march(Stepper(on_mesh, settings.scheme, at_points, points=points), problem, settings)
    record.initial_jump = at_points.initial_jump
    states = np.vstack((at_points.initial_jump or problem.initial, at_points.y[1:]))
    record.extend(record.mesh.interpolate(states, problem.times[1:]))


def _march(stepper: Stepper, problem: Problem, settings: Settings) -> None:
    newton = Newton(settings.tolerance, problem.initial)
    while not stepper.finished:
        stepper.advance(newton)
