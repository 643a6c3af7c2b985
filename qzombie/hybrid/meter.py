"""The one way to the backend: every call gets a fresh seed, is counted, and has its answer checked."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from qzombie.backends import Backend
from qzombie.backends.protocol import family_measurer
from qzombie.circuits.family import Family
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
        self._in_one_job = family_measurer(backend)

    def measure(self, circuit: QuantumCircuit, angles: Array, outcomes: int) -> Array:
        return self._call(self.backend.measure, circuit, angles, (len(angles), outcomes))

    def measure_family(self, family: Family, angles: Array) -> Array:
        """Rows × circuits × outcomes: in one job, or in one for each circuit on a user's own backend."""
        outcomes = 2**family.qubits
        if self._in_one_job:
            return self._call(self._in_one_job, family, angles, (len(angles), len(family), outcomes))
        batches = zip(family.circuits, family.batches(angles), strict=True)
        return np.stack([self.measure(circuit, rows, outcomes) for circuit, rows in batches], axis=1)

    @contextmanager
    def aside(self) -> Iterator[np.random.Generator]:
        """Within this, seeds come from a stream far from the run's own, which is left as it was."""
        own = self.rng
        self.rng = np.random.Generator(own.bit_generator.jumped())  # type: ignore[attr-defined]
        try:
            yield self.rng
        finally:
            self.rng = own

    def _call(
        self, measure: Callable[..., Array], what: object, angles: Array, shape: tuple[int, ...]
    ) -> Array:
        seed = self.rng.bit_generator.random_raw() >> 2
        probabilities = np.asarray(measure(what, angles, self.shots, seed), dtype=float)
        circuits = math.prod(shape[:-1])
        self.circuits += circuits
        self.jobs += self._count_jobs(circuits, self.shots) if self._count_jobs else 1
        if probabilities.shape != shape or not all_finite(probabilities):
            raise SolverError(
                f"the backend answered {circuits} circuits with an array of shape {probabilities.shape}, "
                f"or with NaN entries. It must give {shape[-1]} probabilities for each."
            )
        return probabilities
