"""The contraction bound under which a unique solution exists."""

import math
from itertools import product

import numpy as np

from qzombie.analysis.autonomous import AutonomousSystem


def existence_bound(system: AutonomousSystem) -> dict[str, float | bool | None]:
    """(a + b·T^p/Γ(p+1))·L < 1 is enough, with L the largest ∞-norm of the Jacobian.

    L is sampled over the box in which no compartment exceeds the initial total. The box's corners are among
    the samples, which makes it exact for mass-action rates of up to ten compartments. `diagonal_factor` is
    the quarantine paper's version, which looks at ∂f_i/∂x_i alone and is not enough. Rates that jump
    with the state have no such L.
    """
    size, rng = len(system.names), np.random.default_rng(0)
    corners = (
        np.array(list(product((0.0, 1.0), repeat=size))) if size <= 10 else rng.integers(0, 2, (100, size))
    )
    points = np.vstack((corners, np.ones(size), rng.random((100, size))))
    states = system.scale * (points if system.initial.min() >= 0 else 2 * points - 1)
    pattern, lipschitz, diagonal = system.model.structure.slopes, math.nan, math.nan
    for state in states:
        slopes = np.abs(system.rates.slopes_at(system.at, state))
        lipschitz = float(np.fmax.reduce(pattern.row_sums(slopes), initial=lipschitz))
        diagonal = float(np.fmax.reduce(slopes[pattern.diagonal], initial=diagonal))
    if system.has_conditions:
        lipschitz = diagonal = math.inf
    a, b, p = system.operator.a, system.operator.b, system.operator.p
    reach = a + b * system.scenario.end**p / math.gamma(p + 1)
    room = np.float64(max(0.0, 1 / lipschitz - a) if lipschitz else np.inf)
    return {
        "lipschitz": lipschitz,
        "factor": reach * lipschitz,
        "diagonal_factor": reach * diagonal,
        "holds": reach * lipschitz < 1,
        "until": float((room * math.gamma(p + 1) / b) ** (1 / p)),
    }
