"""Dense linear systems inside compiled kernels, where they are too small for a LAPACK call to pay."""

import numpy as np

from qzombie.common.arrays import Array, Indices
from qzombie.common.compiled import inner


@inner
def factor(matrix: Array, pivots: Indices, sizes: Array) -> None:
    """LU in place, with partial pivoting. A singular matrix gives inf or NaN in `substitute`.

    `sizes` are those of the rows' compartments, and are swapped along. A pivot must be the larger in those
    units too, or a large compartment's rounding would swamp one that is 1e30 times smaller.
    """
    n = len(matrix)
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            entry, pivot = abs(matrix[i, k]), abs(matrix[best, k])
            if entry > pivot and entry * sizes[best] >= pivot * sizes[i]:
                best = i
        pivots[k] = best
        if best != k:
            sizes[k], sizes[best] = sizes[best], sizes[k]
            for j in range(n):
                matrix[k, j], matrix[best, j] = matrix[best, j], matrix[k, j]
        # Unsigned, so that no test for a negative index keeps the loop from being vectorized.
        right = range(np.uint64(k + 1), np.uint64(n))
        for i in range(k + 1, n):
            if matrix[i, k] != 0:
                ratio = matrix[i, k] / matrix[k, k]
                matrix[i, k] = ratio
                for column in right:
                    matrix[i, column] -= ratio * matrix[k, column]


@inner
def substitute(matrix: Array, pivots: Indices, vector: Array) -> None:
    """Overwrite the right-hand side `vector` with the solution."""
    n = len(matrix)
    for k in range(n):
        vector[k], vector[pivots[k]] = vector[pivots[k]], vector[k]
    for i in range(n):
        total = vector[i]
        for j in range(i):
            total -= matrix[i, j] * vector[j]
        vector[i] = total
    for i in range(n - 1, -1, -1):
        total = vector[i]
        for j in range(i + 1, n):
            total -= matrix[i, j] * vector[j]
        vector[i] = total / matrix[i, i]
