"""Choosing the physical root of x = history + weight·f(t, x), by numerical continuation.

The equation can have several roots or none. The physical one is reached from the previous state by turning
the step on gradually, along the homotopy

    x = previous + s·(history + weight·f(t, x) − previous),      s from 0 to 1

Its Jacobian, 1 − s·weight·∂f/∂x, starts as the identity. The path ends at a fold, or runs off to infinity,
where a real eigenvalue of s·weight·∂f/∂x reaches 1. So a root with such an eigenvalue past 1 is on another
branch. The method is natural-parameter continuation: each root is the guess for the next s.

The initial jump, x = x0 + a·f(0, x), is such an equation, and no shorter step makes it easier.

Sources: Allgower and Georg (1990), "Numerical Continuation Methods: An Introduction"; for the jump, Diethelm,
Garrappa, Giusti and Stynes (2020), "Why fractional derivatives with nonsingular kernels should not be used".
"""

from collections.abc import Callable

import numpy as np

from qzombie.common.arrays import Array, Indices, Mask
from qzombie.common.compiled import compiled
from qzombie.common.errors import SolverError
from qzombie.expressions.interpreter import run
from qzombie.fractional import sparse
from qzombie.fractional.equation import NotConverged, StepEquation
from qzombie.fractional.segments import Segment
from qzombie.models.rates import Rates
from qzombie.parts.methods import MOST_DENSE

# (history, weight, guess) -> root
RootFinder = Callable[[Array, Array, Array], Array]

_MAX_ATTEMPTS = 300
# Failed strides before the path is given up: in all, and while none has succeeded.
_MAX_FAILURES = 14
_MAX_FAILURES_AT_START = 4
# A stride covers at most this share of the estimated distance to a fold.
_TOWARD_FOLD = 0.6
# Bounds on one over that distance: the least keeps it finite, and past the greatest the fold is reached.
_LEAST_NEARNESS, _AT_FOLD = 1e-9, 1e12
# So many points on the line to a new root, the root included, must lie on the branch.
_CHECKED_POINTS = 4
# An eigenvalue counts as real if its imaginary part is within this share of its real part.
_NEARLY_REAL = 1e-6


class NoRoot(SolverError):
    """The physical root ends before the step is fully turned on."""


def occupied(rates: Rates, t: float, x: Array) -> Mask:
    """False for the compartments that are empty and stay so: nothing occupied feeds them, even indirectly."""
    pattern = rates.structure.jacobian_pattern
    is_coupled = rates.jacobian_entries_at(t, x) != 0
    found = (x != 0) | (rates(t, x) != 0)
    while True:
        fed = pattern.rows[is_coupled & found[pattern.columns]]
        if found[fed].all():
            return found
        found[fed] = True


def growth_bound(rates: Rates, t: float, x: Array, weight: Array) -> float:
    """No eigenvalue of weight·∂f/∂x has a larger real part, by Gershgorin's discs of its rows or columns."""
    pattern = rates.structure.jacobian_pattern
    row_weights = weight[pattern.rows] if len(weight) > 1 else weight
    entries = rates.jacobian_entries_at(t, x) * row_weights
    # A disc reaches to the diagonal entry, with its sign, plus the sizes of the others.
    terms = np.abs(entries)
    terms[pattern.diagonal] = entries[pattern.diagonal]
    return float(np.minimum(pattern.row_sums(terms).max(), pattern.column_sums(terms).max()))


def weighted_spectrum(rates: Rates, t: float, x: Array, weight: Array | float) -> Array:
    """The eigenvalues of weight·∂f/∂x on the occupied compartments: an empty one cannot grow.

    In a large model the diagonal stands in for them. It only sets strides, since the pivots judge each root.
    """
    kept = slice(None) if x.all() else occupied(rates, t, x)
    if len(x) > MOST_DENSE:
        diagonal = weight * rates.jacobian_entries_at(t, x)[rates.structure.jacobian_pattern.diagonal]
        return np.nan_to_num(diagonal[kept], posinf=0.0, neginf=0.0)
    weighted = np.reshape(weight, (-1, 1)) * rates.jacobian(t, x)
    return np.linalg.eigvals(np.nan_to_num(weighted[kept][:, kept], posinf=0.0, neginf=0.0))


@compiled
def _dense_pivots_positive(
    code: Indices, registers: Array, rows: Indices, columns: Indices, t: float, x: Array, weight: Array
) -> bool:
    """Gaussian elimination of 1 − weight·∂f/∂x, with no exchange of rows. `code` gives the Jacobian."""
    n = len(x)
    jacobian = np.empty(len(rows))
    run(code, registers, t, x, jacobian)
    matrix = np.zeros(n * n)
    for entry in range(len(rows)):
        i, j = rows[entry], columns[entry]
        matrix[i * n + j] = (i == j) - weight[i % len(weight)] * jacobian[entry]

    for k in range(n):
        if not matrix[k * n + k] > 0:
            return False
        for i in range(k + 1, n):
            multiplier = matrix[i * n + k] / matrix[k * n + k]
            if multiplier != 0:
                for j in range(k + 1, n):
                    matrix[i * n + j] -= multiplier * matrix[k * n + j]
    return True


def _sparse_pivots_positive(rates: Rates, t: float, x: Array, weight: Array) -> bool:
    symbolic = sparse.symbolic_factors(rates.structure.jacobian_pattern)
    factors = np.empty(len(symbolic.columns))
    # With no weight, an empty compartment's row is that of the identity.
    occupied_weight = weight if x.all() else weight * occupied(rates, t, x)
    sparse.factor_numerically(symbolic, rates.jacobian_entries_at(t, x), occupied_weight, factors)
    return bool((factors[symbolic.pivots] > 0).all())


def on_branch(rates: Rates, t: float, x: Array, weight: Array) -> bool:
    """Whether no real eigenvalue of weight·∂f/∂x has reached 1.

    An eigenvalue that passes 1 changes the sign of det(1 − weight·∂f/∂x), and so of a pivot. Positive pivots
    are therefore taken as a yes, at much less cost. Where one is not, a small model's eigenvalues decide.
    """
    if len(x) > MOST_DENSE:
        return growth_bound(rates, t, x, weight) < 1 or _sparse_pivots_positive(rates, t, x, weight)
    program, pattern = rates.jacobian_entries, rates.structure.jacobian_pattern
    if _dense_pivots_positive(program.code, program.registers, pattern.rows, pattern.columns, t, x, weight):
        return True
    spectrum = weighted_spectrum(rates, t, x, weight)
    is_real = np.abs(spectrum.imag) <= _NEARLY_REAL * spectrum.real
    return not np.any(is_real & (spectrum.real >= 1))


def block_on_branch(equation: StepEquation, states: Array) -> bool:
    """The block's Jacobian is block triangular, so each step is judged with its own diagonal weight."""
    if len(states) == 1:
        return on_branch(equation.rates, equation.times[0], states[0], equation.weight[0])
    for k, t in enumerate(equation.times.tolist()):
        if not on_branch(equation.rates, t, states[k], equation.weight[k, k : k + 1]):
            return False
    return True


def follow_root(
    find: RootFinder, rates: Rates, t: float, history: Array, weight: Array, previous: Array
) -> Array:
    """The root of `x = previous + s·(history + weight·f − previous)`, followed from s = 0 to 1."""
    x, s, stride = previous, 0.0, 1.0
    failures = 0
    solver_failure: NotConverged | None = None
    for _ in range(_MAX_ATTEMPTS):
        # For an eigenvalue μ, 1 − s·μ would vanish after a further (1 − s·μ)/μ. So the path ends, or turns
        # sharply, within about 1/nearness.
        spectrum = weighted_spectrum(rates, t, x, weight)
        nearness = max(float((spectrum / (1 - s * spectrum)).real.max(initial=0.0)), _LEAST_NEARNESS)
        allowed_failures = _MAX_FAILURES if s else _MAX_FAILURES_AT_START
        if nearness > _AT_FOLD or failures > allowed_failures:
            break

        target = min(1.0, s + min(stride, _TOWARD_FOLD / nearness))
        try:
            root = find(previous + target * (history - previous), target * weight, x)
            is_accepted = _line_on_branch(rates, t, x, root, target * weight)
        except NotConverged as error:
            is_accepted, solver_failure = False, error

        if is_accepted and target == 1:
            return root
        if is_accepted:
            stride = 2 * (target - s)
            x, s = root, target
        else:
            stride = (target - s) / 3
            failures += 1

    # With the fold still further off than a third of the way covered, it was the solver that gave up.
    if solver_failure and nearness * s < 3:
        raise solver_failure
    raise NoRoot(f"its root ends at {s:.1%} of the way")


def _line_on_branch(rates: Rates, t: float, start: Array, root: Array, weight: Array) -> bool:
    """The points between show whether the root lies across a fold, on another branch."""
    points = (start + k / _CHECKED_POINTS * (root - start) for k in range(1, _CHECKED_POINTS + 1))
    return all(on_branch(rates, t, point, weight) for point in points)


def jump(find: RootFinder, rates: Rates, t: float, a: Array, x: Array, f: Array) -> Array:
    """The state y just after t, where the rate was `f` at `x` and becomes `rates`. At the start, f is 0.

    The integral is continuous, and so is x − a·f. Hence y = (x − a·f) + a·rates(t, y).
    """
    try:
        return follow_root(find, rates, t, x - a * f, a, x)
    except NoRoot as error:
        name = "the initial jump, x = x0 + a·f(0, x)," if t == 0 else f"the jump at t = {t:g}"
        raise SolverError(
            f"{name} has no solution: {error} to a = {a.max():.3g}. The rates grow too fast for this "
            "operator at this order. Use an order nearer 1, or --operator caputo, which has no jump."
        ) from None


def seen_by_events(find: RootFinder, segment: Segment, a: Array, x: Array, f: Array) -> tuple[Array, Array]:
    """The state that a segment's events act on, and its rate. `x` and `f` are those before the segment."""
    if not segment.jumps_before_events(a):
        return x, f
    jumped = jump(find, segment.rates, segment.start, a, x, f)
    return jumped, segment.rates(segment.start, jumped)
