"""A fractional derivative at one order, as the coefficients of its integral form."""

from dataclasses import dataclass

from qzombie.parts.operators import NORMALIZATIONS, OPERATORS


@dataclass(frozen=True)
class Operator:
    """`D x = f` is `x = x0 + a·f + b·I^p[f]`, with I^p the Riemann-Liouville integral."""

    name: str
    order: float
    a: float
    b: float
    p: float

    @property
    def is_ordinary(self) -> bool:
        return self.a == 0 and self.p == 1


def make_operator(name: str, order: float, normalization: str = "unit") -> Operator:
    scale = NORMALIZATIONS[normalization].value(order)
    return Operator(OPERATORS[name].name, order, *OPERATORS[name].coefficients(order, scale))
