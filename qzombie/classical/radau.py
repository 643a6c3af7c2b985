"""Tables for collocation at the Radau points of a step, with polynomials in the Legendre basis."""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

from qzombie.common.arrays import Array, Indices
from qzombie.common.compiled import compiled

STAGES = 7

# They are real, but NumPy 2.5 returns them as complex numbers.
_ROOTS = np.append(np.sort(legendre.legroots([0] * (STAGES - 1) + [-1, 1]).real)[:-1], 1.0)
NODES = (_ROOTS + 1) / 2
# Values at the nodes -> Legendre coefficients, and -> the value at the step's start.
TO_LEGENDRE = np.linalg.inv(legendre.legvander(_ROOTS, STAGES - 1))
TO_START = (-1.0) ** np.arange(STAGES) @ TO_LEGENDRE

_KNOTS = np.append(0.0, NODES)
_BARYCENTRIC = 1 / (_KNOTS[:, None] - _KNOTS + np.eye(STAGES + 1)).prod(axis=1)


@lru_cache(maxsize=256)
def integration_matrix(p: float) -> Array:
    """Values at the nodes -> I^p of their polynomial at the nodes, on a step of length 1.

    I^p of the m-th Legendre polynomial is m!/Γ(m+1+p) · τ^p times the Jacobi polynomial P_m^(−p, p).
    """
    jacobi = [np.ones(STAGES), _ROOTS - p]
    for m in range(1, STAGES - 1):
        jacobi.append(((2 * m + 1) * _ROOTS * jacobi[m] - (m * m - p * p) / m * jacobi[m - 1]) / (m + 1))
    factors = [math.factorial(m) / math.gamma(m + 1 + p) for m in range(STAGES)]
    return (NODES[:, None] ** p * np.transpose(jacobi) * factors) @ TO_LEGENDRE


@compiled
def exponential_moments(z: float, moments: Array) -> None:
    """∫ exp(−z(1 − τ))·P_m(2τ − 1) dτ over [0, 1]: scaled spherical Bessel functions of z/2."""
    x = z / 2
    moments[0] = -math.expm1(-z) / z if z > 0 else 1.0
    if x > 4:
        moments[1] = 2 / z - moments[0] * (1 + 1 / x)
        for m in range(1, STAGES - 1):
            moments[m + 1] = moments[m - 1] - (2 * m + 1) / x * moments[m]
        return
    # The recurrence is unstable upward here, so its ratios are run downward.
    ratio = 0.0
    for m in range(STAGES + 2 + int(2.5 * x), 0, -1):
        ratio = x / (2 * m + 1 + x * ratio)
        if m < STAGES:
            moments[m] = ratio
    for m in range(1, STAGES):
        moments[m] *= moments[m - 1]


@compiled
def interpolate(spans: Array, values: Array, steps: Indices, times: Array, result: Array) -> None:
    """The state at `times`, each within its step: `spans` holds the ends, `values` the start and stages."""
    for row in range(len(times)):
        k = steps[row]
        length = spans[k, 1] - spans[k, 0]
        tau = (times[row] - spans[k, 0]) / length if length > 0 else 1.0
        for j in range(STAGES + 1):
            share = _BARYCENTRIC[j]
            for other in range(STAGES + 1):
                if other != j:
                    share *= tau - _KNOTS[other]
            for i in range(result.shape[1]):
                if j == 0:
                    result[row, i] = values[k, 0, i]
                else:
                    result[row, i] += share * (values[k, j, i] - values[k, 0, i])
