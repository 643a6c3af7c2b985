"""The fractional derivatives, each as the coefficients of its integral form."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Operator:
    """`D x = f` is `x = x0 + a·f + b·I^p[f]`, with I^p the Riemann-Liouville integral."""

    name: str
    order: float
    a: float
    b: float
    p: float


def make_operator(name: str, order: float, normalization: str = "unit") -> Operator:
    if name == "caputo":
        return Operator(name, order, 0.0, 1.0, order)
    scale = 1.0 if normalization == "unit" else 1 - order + order**2 / math.gamma(1 + order)
    return Operator(name, order, (1 - order) / scale, order / scale, order if name == "abc" else 1.0)
