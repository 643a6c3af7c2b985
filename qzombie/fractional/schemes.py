"""The two discretizations. Each turns the next step into `x = history + weight·f(t, x)`."""

import copy
import math
from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from qzombie.common.arrays import Array
from qzombie.common.compiled import compiled
from qzombie.fractional.kernels import Kernel, mittag_leffler_kernel, power_kernel
from qzombie.fractional.memory import Memory
from qzombie.fractional.operators import Operator
from qzombie.fractional.special import mittag_leffler


class Scheme(ABC):
    """Holds the past of one run. `shortest` bounds its steps from below, and `longest` its duration.

    `base` is the part of the state that never fades from memory.
    """

    def __init__(self, operator: Operator, initial: Array, shortest: float, longest: float) -> None:
        self.operator = operator
        self.base = self.x = initial
        self.f = np.zeros_like(initial)
        self.memory = Memory(self._kernel(shortest, longest), len(initial))

    @staticmethod
    @abstractmethod
    def convergence_order(operator: Operator) -> float:
        """The power of the step with which the error falls, on a smooth solution."""

    @abstractmethod
    def _kernel(self, shortest: float, longest: float) -> Kernel: ...

    @abstractmethod
    def step(self, h: float) -> tuple[Array, float]:
        """The history and the weight of a step of length h > 0."""

    @abstractmethod
    def accept(self, h: float, x: Array, f: Array) -> None:
        """Finish the step. One of length 0 is a jump."""

    def displace(self, x: Array) -> None:
        """An event: the change adds to the initial values from now on, and the memory goes on."""
        # Without memory the past is dropped whole, or its rounding would refill an emptied compartment.
        self.base = x if self.operator.is_ordinary else self.base + (x - self.x)
        self.x = x

    def widened(self, extra: int) -> Self:
        """A copy with `extra` more compartments, zero so far."""
        wide = copy.copy(self)
        wide.base, wide.x, wide.f = (np.pad(row, (0, extra)) for row in (self.base, self.x, self.f))
        wide.memory = copy.copy(self.memory)
        wide.memory.modes = np.pad(self.memory.modes, ((0, 0), (0, extra)))
        return wide


@compiled
def _summed(base: Array, past: Array, weight: float, f: Array) -> Array:
    total = np.empty(len(base))
    for i in range(len(base)):
        total[i] = base[i] + past[i] + weight * f[i]
    return total


class Trapezoid(Scheme):
    """The integral form, with f linear on each step."""

    @staticmethod
    def convergence_order(operator: Operator) -> float:
        return 2.0

    def _kernel(self, shortest: float, longest: float) -> Kernel:
        rates, weights = power_kernel(self.operator.p, shortest, longest)
        return Kernel(rates, self.operator.b * weights)

    def step(self, h: float) -> tuple[Array, float]:
        p = self.operator.p
        local = self.operator.b * h**p / math.gamma(p + 2)
        return _summed(self.base, self.memory.recall(h), local * p, self.f), self.operator.a + local

    def accept(self, h: float, x: Array, f: Array) -> None:
        self.memory.add_linear(h, self.f, f)
        # Left in the memory, it would cancel the initial values, and their rounding would drown a trough.
        self.base = self.memory.constant_moved_to(self.base)
        self.x, self.f = x, f


class L1(Scheme):
    """The differential form, ∫ K(t − s)·x'(s) ds = f, with x linear on each step."""

    _last = (0.0, 0.0)

    @staticmethod
    def convergence_order(operator: Operator) -> float:
        # A bounded kernel loses nothing to the singularity that costs Caputo's its order.
        return 2.0 if operator.a else 2 - operator.p

    def _kernel(self, shortest: float, longest: float) -> Kernel:
        """K has the Laplace transform 1/(s·(a + b·s^−p))."""
        a, b, p = self.operator.a, self.operator.b, self.operator.p
        if a == 0 and p == 1:
            return Kernel(np.zeros(0), np.zeros(0))
        if a == 0:
            rates, weights = power_kernel(max(1 - p, 1e-300), shortest, longest)
            return Kernel(rates, weights / b)
        if p == 1:
            return Kernel(np.array([b / a]), np.array([1 / a]))
        rates, weights = mittag_leffler_kernel(p, b / a, shortest, longest)
        return Kernel(rates, weights / a)

    def _weight(self, h: float) -> float:
        """One over the kernel's mean on [0, h]."""
        a, b, p = self.operator.a, self.operator.b, self.operator.p
        if a == 0:
            return b * h**p * math.gamma(2 - p)
        if p == 1:
            return b * h / -math.expm1(-b / a * h)
        return a / float(mittag_leffler(-b / a * h**p, p, 2))

    def step(self, h: float) -> tuple[Array, float]:
        if h != self._last[0]:
            self._last = (h, self._weight(h))
        weight = self._last[1]
        return self.x - weight * self.memory.recall(h), weight

    def accept(self, h: float, x: Array, f: Array) -> None:
        self.memory.add_constant(h, x - self.x)
        self.x, self.f = x, f
