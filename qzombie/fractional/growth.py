"""How fast the modes of a linear system grow under a fractional operator."""

import numpy as np
from numpy.typing import NDArray

from qzombie.common.arrays import Array
from qzombie.fractional.operators import Operator


def growth_rates(eigenvalues: NDArray[np.complex128], operator: Operator) -> Array:
    """The rate of each mode's exponential part. Under a power-law memory, none decays exponentially."""
    if operator.a:
        past_pole = (eigenvalues.imag == 0) & (operator.a * eigenvalues.real >= 1)
        eigenvalues = np.where(past_pole, 1e30, eigenvalues / (1 - operator.a * eigenvalues))
    roots = operator.b * eigenvalues
    if operator.p == 1:
        return roots.real
    turn = np.minimum(np.abs(np.angle(roots)) / operator.p, np.pi / 2)
    return np.where(turn < np.pi / 2, np.minimum(np.abs(roots) ** (1 / operator.p), 1e30) * np.cos(turn), 0.0)
