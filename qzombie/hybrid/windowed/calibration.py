"""Measuring, once, how the backend responds around the uniform state."""

import math

import numpy as np

from qzombie.common.arrays import Array
from qzombie.common.errors import SolverError
from qzombie.hybrid.meter import Meter
from qzombie.hybrid.windowed.costs import Cost, Response

_SHOTS_PER_AMPLITUDE = 128


def calibration_repeats(cost: Cost, shots: int | None) -> int:
    return math.ceil(_SHOTS_PER_AMPLITUDE * cost.ansatz.size / shots) if shots else 1


def calibrate(cost: Cost, meter: Meter) -> Response:
    """Every zoomed search starts at the uniform state, so one response serves them all."""
    from qzombie.circuits.statevector import Simulator

    start = cost.start[None]
    measured = cost.respond(meter.measure, start, calibration_repeats(cost, meter.shots))[1]
    # The simulated response serves this check alone.
    ideal = cost.respond(lambda circuit, rows, _: Simulator(circuit).probabilities(rows), start)[1]
    seen, expected = (each.slopes[0, :, : cost.angle_count].ravel() for each in (measured, ideal))
    if not _agreement(seen, expected) > 0.3:
        raise SolverError(
            "the backend's measurements do not follow the circuit's angles, so no step can converge. It "
            "ignores them, or noise hides them. Use another backend, or an ansatz with fewer gates."
        )
    # In the memory order that a checkpoint restores, since that decides how sums round.
    return Response(*map(np.ascontiguousarray, measured))


def _agreement(seen: Array, expected: Array) -> float:
    """The cosine between two responses; 0 if there is next to none."""
    strength, wanted = np.linalg.norm(seen), np.linalg.norm(expected)
    return float(seen @ expected / (strength * wanted)) if strength > 0.02 * wanted else 0.0
