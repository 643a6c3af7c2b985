"""The loss: the scheme's residual at every point of the mesh, weighted, squared and averaged.

    r = x − x0 − K·f(t, x),    ρ_c = (1 + K·Λ_c)⁻¹·r_c / (|x_c| + floor_c),    loss = mean ρ²

The residual is that of `fractional/whole.py`, and is not linearized. Λ_c is diagonal, and holds compartment
c's own rate of decay, max(0, −∂f_c/∂x_c), at each point. Without that filter, an error in a compartment that
decays fast would count thousands of times more than the others. So ρ is near a value's relative error, where
the compartments do not amplify each other's errors.

The floor is a small share of the compartment's peak. With exact probabilities that is its peak so far, since
an error in an outbreak's first few cases grows with them. Under shots such small values are all noise.

The filter and the divisors are the *weights*. They come from the state that a round measures first, and are
held during it, or the search could lower the loss by inflating them.
"""

from typing import NamedTuple

import numpy as np

from qzombie.common.arrays import Array
from qzombie.fractional.problem import Problem
from qzombie.fractional.whole import memory_matrix, whole_mesh

# The floor is this share of a peak. A value that crosses zero is not small there in any sense that matters.
_FLOOR, _SIGNED_FLOOR = 0.03, 0.5
# A compartment counts as empty below this share of the largest, and below the second number in any case.
EMPTY, _NOTHING = 1e-13, 1e-100


class Weights(NamedTuple):
    """`sizes` are the divisors, and `decay` is Λ: both compartments × points."""

    peaks: Array
    sizes: Array
    decay: Array


class TrajectoryEquation:
    """On one mesh. A trajectory x is compartments × points."""

    def __init__(self, problem: Problem, scheme: str, points: int, span: float, is_signed: bool) -> None:
        self._floor = _SIGNED_FLOOR if is_signed else _FLOOR
        self.mesh = whole_mesh(problem, points, span)
        self.memory = memory_matrix(problem.operator, scheme, self.mesh.times)
        self.rates, self._initial = problem.segments[0].rates, problem.initial

    def residuals(self, trajectories: Array) -> Array:
        """r, for each of several trajectories."""
        states = np.ascontiguousarray(trajectories.swapaxes(1, 2)).reshape(-1, len(self._initial))
        times = np.tile(self.mesh.times, len(trajectories))
        rates = self.rates.values(times, states)
        is_undefined = ~np.isfinite(rates)
        if is_undefined.any():  # As is the root of a value that noise took just below zero.
            rates = np.where(is_undefined, self.rates.values(times, np.abs(states)), rates)
        integrals = self.memory @ rates.reshape(len(trajectories), self.mesh.points, -1)
        return trajectories - self._initial[:, None] - integrals.swapaxes(1, 2)

    def rate_jacobians(self, x: Array) -> Array:
        """∂f/∂x at each point. An entry that is not finite, as a root's at 0, counts as 0."""
        jacobians = self.rates.jacobians(self.mesh.times, np.ascontiguousarray(x.T))
        return np.nan_to_num(jacobians, posinf=0.0, neginf=0.0)

    def weights(self, x: Array, is_sampled: bool) -> Weights:
        peaks = peaks_of(x)
        so_far = peaks[:, None]
        if not is_sampled and self._initial.any():
            # A compartment that starts empty is measured against the smallest that does not.
            seed = np.abs(self._initial[self._initial != 0]).min()
            so_far = np.maximum(np.maximum.accumulate(np.abs(x), axis=1), np.minimum(so_far, seed))
        sizes = np.abs(x) + self._floor * so_far
        return Weights(peaks, sizes, np.maximum(-np.einsum("kcc->ck", self.rate_jacobians(x)), 0.0))

    def weighted_residuals(self, trajectories: Array, weights: Weights) -> Array:
        """A flat row for each trajectory, whose sum of squares is the loss."""
        by_compartment = np.moveaxis(self.residuals(trajectories), 0, -1)
        return self._divided(self._filtered(by_compartment, weights), weights).T

    def weighted_jacobian(self, x: Array, of_x: Array, weights: Weights) -> Array:
        """The Jacobian of that row, from that of x, which is compartments × points × variables."""
        # With ∂f/∂x = G − Λ, the filter takes (1 − K·∂f/∂x) to 1 − (1 + K·Λ)⁻¹·K·G.
        coupling = self.rate_jacobians(x)
        each = np.arange(len(x))
        coupling[:, each, each] += weights.decay.T
        of_rates = (coupling @ of_x.swapaxes(0, 1)).swapaxes(0, 1)
        return self._divided(of_x - self._filtered(self.memory @ of_rates, weights), weights)

    def _filtered(self, columns: Array, weights: Weights) -> Array:
        """In place, for compartments × points × columns."""
        from scipy.linalg import solve_triangular

        for c in np.flatnonzero(weights.decay.any(axis=1)):
            matrix = self.memory * weights.decay[c]
            matrix.flat[:: len(matrix) + 1] += 1.0
            columns[c] = solve_triangular(matrix, columns[c], lower=True, check_finite=False)
        return columns

    @staticmethod
    def _divided(columns: Array, weights: Weights) -> Array:
        count = weights.sizes.size
        return (columns / (np.sqrt(count) * weights.sizes[..., None])).reshape(count, -1)


def peaks_of(x: Array) -> Array:
    """Each compartment's largest size, and no less than that of an empty one."""
    peaks = np.abs(x).max(axis=1)
    return np.maximum(peaks, max(EMPTY * peaks.max(), _NOTHING))
