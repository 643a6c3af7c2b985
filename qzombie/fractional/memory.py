"""The past of a piecewise linear signal, kept in a fixed amount of space."""

import numpy as np

from qzombie.common.arrays import Array
from qzombie.common.compiled import compiled
from qzombie.fractional.kernels import Kernel


@compiled
def _advance(modes: Array, decay: Array, shares: Array, first: Array, last: Array) -> None:
    for k in range(len(modes)):
        for i in range(len(first)):
            modes[k, i] = decay[k] * modes[k, i] + shares[k, 0] * first[i] + shares[k, 1] * last[i]


class Memory:
    """∫ K(t − s)·g(s) ds over the finished steps. Each exponential of K updates exactly, on any mesh."""

    def __init__(self, kernel: Kernel, columns: int) -> None:
        self.kernel = kernel
        self.modes = np.zeros((len(kernel.rates), columns))
        self._h = -1.0

    def recall(self, h: float) -> Array:
        """The finished steps' share of the integral, a time h after the last."""
        if h != self._h:
            self._prepare(h)
        return self._faded @ self.modes

    def add_constant(self, h: float, area: Array) -> None:
        """Finish a step on which g is constant, with integral `area`. With h = 0 that is an impulse."""
        if h != self._h:
            self._prepare(h)
        _advance(self.modes, self._decay, self._constant, area, area)

    def add_linear(self, h: float, first: Array, last: Array) -> None:
        """Finish a step on which g goes from `first` to `last`."""
        if h != self._h:
            self._prepare(h)
        _advance(self.modes, self._decay, self._ends, first, last)

    def take_constant(self) -> Array:
        """Remove the share of the kernel's first term, whose rate must be 0, and return it."""
        share = self.kernel.weights[0] * self.modes[0]
        self.modes[0] = 0.0
        return share

    def _prepare(self, h: float) -> None:
        z = self.kernel.rates * h
        small = z < 1e-2
        safe = np.where(small, 1.0, z)
        # The closed form of `ramp`, the mean of τ·exp(−z(1 − τ)), cancels for small z.
        series = 1 / 2 - z * (1 / 6 - z * (1 / 24 - z * (1 / 120 - z * (1 / 720 - z / 5040))))
        mean = np.where(small, 1 - z * series, -np.expm1(-safe) / safe)
        ramp = np.where(small, series, (1 - mean) / safe)
        decay = np.exp(-z)
        self._h = h
        self._faded = self.kernel.weights * decay
        self._decay = decay
        self._constant = np.column_stack((mean, np.zeros_like(mean)))
        self._ends = h * np.column_stack((mean - ramp, ramp))
