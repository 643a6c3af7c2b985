"""Memory kernels as sums of exponentials, Σ weight·exp(−rate·t), good from a shortest to a longest lag."""

import math
from typing import NamedTuple

import numpy as np

from qzombie.common.arrays import Array
from qzombie.fractional.special import mittag_leffler

# The trapezoid rule in u = log(rate) errs by about exp(−π²/spacing).
SPACING = 0.35
# exp(−FORGOTTEN) is below rounding.
FORGOTTEN = 36.0


class Kernel(NamedTuple):
    rates: Array
    weights: Array


def power_kernel(p: float, shortest: float, longest: float, spacing: float = SPACING) -> Kernel:
    """t^(p−1)/Γ(p) = sin(πp)/π · ∫ exp((1−p)u − e^u·t) du. The rates do not depend on p < 1."""
    if p == 1:
        return Kernel(np.zeros(1), np.ones(1))
    u = np.arange(math.log(1e-5 / longest), math.log(FORGOTTEN / shortest) + spacing, spacing)
    weights = spacing * math.sin(math.pi * min(p, 1 - p)) / math.pi * np.exp((1 - p) * u)
    # The slower terms are a geometric series. A constant and the slowest term kept take its value and slope.
    value = weights[0] / math.expm1((1 - p) * spacing)
    slope = weights[0] / math.expm1((2 - p) * spacing)
    weights[0] += slope
    return Kernel(np.concatenate(([0.0], np.exp(u))), np.concatenate(([value - slope], weights)))


def mittag_leffler_kernel(q: float, scale: float, shortest: float, longest: float) -> Kernel:
    """E_q(−scale·t^q) for q < 1, from its spectral density.

    In w = log(rate^q/scale) the density has a peak that narrows as q → 1. Substituting
    sinh(w/2) = cos(qπ/2)·sinh(v) widens it, so that the number of terms hardly depends on q.
    """
    width = math.sin((1 - q) * math.pi / 2)
    low, high = (
        math.asinh(math.sinh((q * math.log(rate) - math.log(scale)) / 2) / width)
        for rate in (1e-11 / longest, FORGOTTEN / shortest)
    )
    spacing = q * SPACING / 2
    v = low + spacing * np.arange(int((high - low) / spacing) + 2)
    rates = np.exp((2 * np.arcsinh(width * np.sinh(v)) + math.log(scale)) / q)
    density = math.sin(q * math.pi / 2) / (math.pi * q * np.cosh(v) * np.hypot(1, width * np.sinh(v)))
    weights = spacing * density
    # The slower terms are constant over the run: together they are what the others leave at its end.
    constant = mittag_leffler(-scale * longest**q, q) - weights @ np.exp(-rates * longest)
    return Kernel(np.concatenate(([0.0], rates)), np.concatenate(([constant], weights)))
