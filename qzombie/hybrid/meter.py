"""The one way to the backend: every call gets a fresh seed, is counted, and has its answer checked."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from qzombie.backends import Backend
from qzombie.common.arrays import Array, all_finite
from qzombie.common.errors import SolverError

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


class Meter:
    def __init__(self, backend: Backend, shots: int | None, rng: np.random.Generator) -> None:
        self.backend, self.rng = backend, rng
        self.shots: int | None = shots or getattr(backend, "default_shots", None)
        self.circuits = self.jobs = 0
        self._count_jobs = getattr(backend, "jobs_for", None)

    def measure(self, circuit: QuantumCircuit, angles: Array, outcomes: int) -> Array:
        seed = self.rng.bit_generator.random_raw() >> 2
        probabilities = np.asarray(self.backend.measure(circuit, angles, self.shots, seed), dtype=float)
        self.circuits += len(angles)
        self.jobs += self._count_jobs(len(angles), self.shots) if self._count_jobs else 1
        if probabilities.shape != (len(angles), outcomes) or not all_finite(probabilities):
            raise SolverError(
                f"the backend answered {len(angles)} circuits with an array of shape {probabilities.shape}, "
                f"or with NaN entries. It must give {outcomes} probabilities for each."
            )
        return probabilities
