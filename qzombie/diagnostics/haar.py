"""What Haar-random states of `size` amplitudes give."""

import numpy as np

from qzombie.common.arrays import Array


def log_fidelity_shares(size: int, bins: int) -> Array:
    """For equal bins of [0, 1]. A fidelity exceeds F with probability (1 − F)^(size − 1)."""
    remaining = np.arange(bins, 0, -1)
    return (size - 1) * np.log(remaining / bins) + np.log1p(-((1 - 1 / remaining) ** (size - 1)))


def mean_entanglement(size: int) -> float:
    return (size - 2) / (size + 1)
