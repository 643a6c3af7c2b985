"""Linear stability under a fractional operator."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from qzombie.common.arrays import Array, Indices
from qzombie.fractional.operators import Operator

Spectrum = NDArray[np.complex128]

# As a share of a matrix's largest entry.
ROUNDING = 1e-12


def spectrum(jacobian: Array) -> Spectrum:
    """The eigenvalues, largest real part first. Those that are rounding are exactly 0."""
    from scipy.linalg.lapack import dgebal

    values = jacobian.diagonal().astype(complex)
    # Block by block, or a fast compartment's rounding would swamp a slow one that it does not act on.
    for members in _loops((jacobian != 0).tobytes(), len(jacobian)):
        block = jacobian[members[:, None], members]
        found, size = np.linalg.eigvals(block), np.abs(dgebal(block, scale=1, permute=1)[0]).max()
        values[members] = np.where(np.abs(found) <= ROUNDING * size, 0, found)
    return values[np.lexsort((-values.imag, -values.real))] + 0.0


@lru_cache(maxsize=256)
def _loops(pattern: bytes, size: int) -> list[Indices]:
    """The sets of two or more that all act on each other. A fit meets the same few patterns many times."""
    from scipy.sparse.csgraph import connected_components

    _, blocks = connected_components(np.frombuffer(pattern, bool).reshape(size, size), connection="strong")
    return [np.flatnonzero(blocks == each) for each in np.flatnonzero(np.bincount(blocks) > 1)]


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
