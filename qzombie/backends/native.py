"""The `native` backend: Qiskit circuits on the compiled statevector kernel."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from qzombie.backends.protocol import PreparingBackend, frequencies
from qzombie.circuits.family import Family
from qzombie.circuits.statevector import FamilySimulator, Simulator
from qzombie.common.arrays import Array

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


class NativeBackend(PreparingBackend[list[Simulator]]):
    def _prepare(self, circuits: Sequence[QuantumCircuit], sampled: bool) -> list[Simulator]:
        return list(map(Simulator, circuits))

    def _run(self, prepared: list[Simulator], batches: list[Array], shots: int | None, seed: int) -> Array:
        exact = [simulator.probabilities(rows) for simulator, rows in zip(prepared, batches, strict=True)]
        return frequencies(np.array(exact), shots, seed)

    def _run_family(self, family: Family, angles: Array, shots: int | None, seed: int) -> Array:
        simulator = self._kept(family, lambda: FamilySimulator(family))
        return frequencies(simulator.probabilities(angles), shots, seed)
