"""How two results are compared, and which two each kind of error compares."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from qzombie.common.arrays import Array
from qzombie.parts.methods import REFERENCE, Method

ErrorKind = Literal["solver_error", "discretization_error", "error"]


def error_curve(y: Array, reference: Array) -> Array:
    """At each output time t > 0, the largest difference as a share of that compartment's own peak."""
    count = min(len(y), len(reference))
    peak = np.abs(reference[1:]).max(axis=0, initial=0.0)
    # A compartment that stays at zero has no peak: its difference counts as it is.
    return (np.abs(y[1:count] - reference[1:count]) / np.where(peak > 0, peak, 1.0)).max(axis=1)


def error(y: Array, reference: Array) -> float:
    """The largest value of `error_curve`."""
    return float(error_curve(y, reference).max(initial=0.0))


def compared(
    method: Method, y: Array, references: Mapping[str, Array]
) -> dict[ErrorKind, tuple[Array, Array] | None]:
    """For each error that the method has, the values and their yardstick; None where either is missing."""
    truth = references.get(REFERENCE)
    discrete = references.get(method.solver_reference) if method.solver_reference else y

    def pair(values: Array | None, yardstick: Array | None) -> tuple[Array, Array] | None:
        return None if values is None or yardstick is None or len(y) < 2 else (values, yardstick)

    pairs: dict[ErrorKind, tuple[Array, Array] | None] = {}
    if method.solver_reference:
        pairs["solver_error"] = pair(y, discrete)
    if method.uses_scheme:
        pairs["discretization_error"] = pair(discrete, truth)
    pairs["error"] = pair(y, truth)
    return pairs
