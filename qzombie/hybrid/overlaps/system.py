"""The Newton system that poses a round. It is built and scaled here, and never solved or factorized.

The step equation F(x) = lead·x − history − weight·f(t, x) = 0 has the Jacobian J = lead − weight·∂f/∂x, and
Newton's correction δ solves J·δ = −F. With D the diagonal of J (at least 1) and R a diagonal of radii, which
are the expected sizes of δ's entries, that is

    A·u = r,    A = R⁻¹·D⁻¹·J·R,    r = −R⁻¹·D⁻¹·F,    δ = R·u.

The scaling gives u entries of like size, so that a small compartment has an amplitude that shots can see.
"""

from typing import NamedTuple

import numpy as np

from qzombie.common.arrays import Array, all_finite
from qzombie.fractional.equation import NotConverged, StepEquation
from qzombie.hybrid.stepwise.tolerance import digits_missing, sizes_and_tolerances

# A radius is no smaller than this share of the tolerance.
_SMALLEST_RADIUS = 0.1
_UNDEFINED = "the rates are infinite or undefined there. Use a smaller --step."


class LinearSystem(NamedTuple):
    """`matrix·u = right`, with the unknowns step by step. The correction of x is `radius·u`."""

    matrix: Array
    right: Array
    radius: Array


class Linearization:
    """The step equation around `x`, with each row divided by its diagonal entry, where that is above 1.

    `errors` are the residuals so divided. They, `size` and `tolerance` are steps × compartments.
    """

    def __init__(self, equation: StepEquation, x: Array, peak: Array, tol: float) -> None:
        steps, identity = np.arange(len(x)), np.eye(x.shape[1])
        rate_jacobians = equation.rates.jacobians(equation.times, x)
        # jacobian[k, l, i, j] = ∂F[k, i]/∂x[l, j]. Where l < k, this is the memory between the steps.
        lead, weight = equation.lead[:, :, None, None], equation.weight[:, :, None, None]
        jacobian = lead * identity - weight * rate_jacobians
        diagonal = np.maximum(jacobian[steps, steps].diagonal(axis1=1, axis2=2), 1)
        self.errors = equation.residual(x) / diagonal
        self._jacobian = jacobian / diagonal[:, None, :, None]
        self._coupling = np.abs(self._jacobian[steps, steps] - identity)
        self.size, self.tolerance = sizes_and_tolerances(x, self._coupling, peak, tol)
        if not np.isfinite(self.errors + self.tolerance).all():
            raise NotConverged(_UNDEFINED)

    @property
    def converged(self) -> bool:
        return bool((np.abs(self.errors) <= self.tolerance).all())

    @property
    def relative_errors(self) -> Array:
        return np.abs(self.errors) / np.where(self.size > 0, self.size, 1.0)

    @property
    def digits_missing(self) -> float:
        return digits_missing(self.errors, self.tolerance)

    def system(self) -> LinearSystem:
        """With rows and unknowns in units of their radii, so that every compartment has a like amplitude."""
        # Errors carry into later steps. Radii that grow to match also keep the memory's entries below 1.
        radius = np.maximum(np.abs(self.errors), _SMALLEST_RADIUS * self.tolerance).cumsum(axis=0)
        for _ in range(2):  # No other compartment's move may swamp a row.
            radius = np.maximum(radius, (self._coupling * radius[:, None, :]).max(axis=2))
        # A compartment that is empty and that nothing feeds has radius 0, and so stays exactly empty.
        divisor = np.where(radius > 0, radius, np.inf)
        scaled = self._jacobian * radius[None, :, None, :] / divisor[:, None, :, None]
        by_unknown = scaled.transpose(0, 2, 1, 3).reshape(radius.size, -1)
        matrix = by_unknown + np.diag(radius.ravel() == 0)
        if not all_finite(matrix):
            raise NotConverged(_UNDEFINED)
        return LinearSystem(matrix, -(self.errors / divisor).ravel(), radius)
