"""What a run would cost on a device, found by rehearsing it on a simulator. Nothing is submitted."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from qzombie.backends.native import NativeBackend
from qzombie.backends.protocol import DEFAULT_SHOTS
from qzombie.circuits.family import Family
from qzombie.common.arrays import Array
from qzombie.models.scenario import Scenario
from qzombie.results.solution import Solution
from qzombie.solving.solve import attempt

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

DEPOLARIZATION = 0.1


class DepolarizedBackend:
    """Every circuit's outcome is uniform with probability `share`."""

    default_shots = DEFAULT_SHOTS

    def __init__(self, share: float) -> None:
        self._share, self._exact = share, NativeBackend()

    def measure(self, circuit: QuantumCircuit, angles: Array, shots: int | None, seed: int) -> Array:
        return self._sampled(self._exact.measure(circuit, angles, None, seed), shots, seed)

    def measure_family(self, family: Family, angles: Array, shots: int | None, seed: int) -> Array:
        return self._sampled(self._exact.measure_family(family, angles, None, seed), shots, seed)

    def _sampled(self, exact: Array, shots: int | None, seed: int) -> Array:
        noisy, shots = (1 - self._share) * exact + self._share / exact.shape[-1], shots or DEFAULT_SHOTS
        return np.random.default_rng(seed).multinomial(shots, noisy) / shots


def rehearse(scenario: Scenario) -> list[Solution]:
    stand_in = scenario.replace(backend=DepolarizedBackend(DEPOLARIZATION))
    return [attempt(stand_in, order, check=False) for order in scenario.orders]
