"""Linear stability under a fractional operator."""

import numpy as np
from numpy.typing import NDArray

from qzombie.common.arrays import Array
from qzombie.fractional.operators import Operator

Spectrum = NDArray[np.complex128]


def spectrum(jacobian: Array) -> Spectrum:
    """The eigenvalues, largest real part first. Those that are rounding are exactly 0."""
    from scipy.linalg import matrix_balance
    from scipy.sparse.csgraph import connected_components

    # Block by block, or a fast compartment's rounding would swamp a slow one that it does not act on.
    count, blocks = connected_components(jacobian != 0, connection="strong")
    values = np.empty(len(jacobian), dtype=complex)
    for members in (np.flatnonzero(blocks == each) for each in range(count)):
        block = jacobian[np.ix_(members, members)]
        found, size = np.linalg.eigvals(block), np.abs(matrix_balance(block)[0]).max()
        values[members] = np.where(np.abs(found) <= 1e-12 * size, 0, found)
    return values[np.lexsort((-values.imag, -values.real))]


def unphysical(values: Spectrum, operator: Operator) -> bool:
    """Whether a real eigenvalue is past 1/a, where the argument test speaks of another branch."""
    return bool(np.any((values.imag == 0) & (operator.a * values.real >= 1)))


def margin(values: Spectrum, operator: Operator) -> float:
    """min |arg(bλ/(1 − aλ))| − pπ/2 over λ ≠ 0: positive where all of those modes decay."""
    if unphysical(values, operator):
        return -operator.p * np.pi / 2
    moving = values[values != 0]
    angles = np.abs(np.angle(operator.b * moving / (1 - operator.a * moving)))
    return float(angles.min(initial=np.pi) - operator.p * np.pi / 2)


def verdict(values: Spectrum, operator: Operator, explained_zeros: int) -> str:
    found = margin(values, operator)
    if found < -1e-12:
        return "unstable"
    return "stable" if found > 1e-12 and np.sum(values == 0) <= explained_zeros else "undecided"
