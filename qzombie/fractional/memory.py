"""The past of a piecewise linear signal, kept in a fixed amount of space."""

import math

import numpy as np

from qzombie.common.arrays import Array
from qzombie.common.compiled import compiled
from qzombie.fractional.kernels import Kernel


@compiled
def _advance(modes: Array, decay: Array, shares: Array, first: Array, last: Array) -> None:
    for k in range(len(modes)):
        for i in range(len(first)):
            modes[k, i] = decay[k] * modes[k, i] + shares[k, 0] * first[i] + shares[k, 1] * last[i]


@compiled
def step_coefficients(rates: Array, h: float) -> tuple[Array, Array, Array]:
    """Each mode's decay over a step, and its shares of a constant signal and of a linear one's two ends."""
    decay, constant, ends = np.empty(len(rates)), np.zeros((len(rates), 2)), np.empty((len(rates), 2))
    for k in range(len(rates)):
        z = rates[k] * h
        # The closed form of `ramp`, the mean of τ·exp(−z(1 − τ)), cancels for small z.
        if z < 1e-2:
            ramp = 1 / 2 - z * (1 / 6 - z * (1 / 24 - z * (1 / 120 - z * (1 / 720 - z / 5040))))
            mean = 1 - z * ramp
        else:
            mean = -math.expm1(-z) / z
            ramp = (1 - mean) / z
        decay[k], constant[k, 0], ends[k, 0], ends[k, 1] = math.exp(-z), mean, h * (mean - ramp), h * ramp
    return decay, constant, ends


@compiled
def _moved(modes: Array, weights: Array, base: Array) -> Array:
    total = np.empty(len(base))
    for i in range(len(base)):
        total[i], modes[0, i] = base[i] + weights[0] * modes[0, i], 0.0
    return total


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

    def constant_moved_to(self, base: Array) -> Array:
        """Remove the share of the kernel's first term, whose rate must be 0, and return `base` plus that."""
        return _moved(self.modes, self.kernel.weights, base)

    def _prepare(self, h: float) -> None:
        self._decay, self._constant, self._ends = step_coefficients(self.kernel.rates, h)
        self._h, self._faded = h, self.kernel.weights * self._decay
