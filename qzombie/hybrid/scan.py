"""One search's cost as a plain function of the angles, with no search to end it.

The cost is C(e(γ(θ))), with γ the gates' angles and e the expectation values. Its gradient is the product of
∂e/∂γ by the parameter-shift rule, ∂C/∂e by central differences, and the exact ∂γ/∂θ.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qzombie.circuits.ansatz import Ansatz
from qzombie.common.arrays import Array

# A share of each value. It is this large since a zoomed window's cost has few digits.
_NUDGE = 1e-3


class Scan(NamedTuple):
    """`measure` takes rows of gate angles to rows of expectation values, and `costs` takes those to costs.

    `start` is where a search would begin. A cost that has an `exact_gradient` needs no differences.
    """

    ansatz: Ansatz
    start: Array
    measure: Callable[[Array], Array]
    costs: Callable[[Array], Array]
    exact_gradient: Callable[[Array], Array] | None = None

    def at(self, rows: Array) -> Array:
        return self.costs(self.measure(self.ansatz.written.angles(rows)))

    def gradient(self, row: Array) -> Array:
        """By the parameter-shift rule, in one job."""
        if self.exact_gradient:
            return self.exact_gradient(row)
        mapping, shifts = self.ansatz.written.angles, self.ansatz.shifts
        measured = self.measure(shifts.with_shifts(mapping(row[None])))
        return shifts.derivatives(measured) @ cost_gradient(self.costs, measured[0]) @ mapping.jacobian(row)


def cost_gradient(costs: Callable[[Array], Array], expectations: Array) -> Array:
    """By each expectation value, from central differences. Nothing is measured."""
    nudges = _NUDGE * np.maximum(np.abs(expectations), 1e-3)
    return (costs(expectations + np.diag(nudges)) - costs(expectations - np.diag(nudges))) / (2 * nudges)
