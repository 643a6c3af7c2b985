"""The `native` backend: Qiskit circuits on the compiled statevector kernel."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from qzombie.backends.protocol import PreparingBackend, frequencies
from qzombie.circuits.family import Family
from qzombie.circuits.statevector import FamilySimulator, Simulator
from qzombie.common.arrays import Array

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


class NativeBackend(PreparingBackend[Simulator]):
    """A family has a simulator of its own, so `_prepare` and `_run` only ever get one circuit."""

    def _prepare(self, circuits: Sequence[QuantumCircuit], sampled: bool) -> Simulator:
        (circuit,) = circuits
        return Simulator(circuit)

    def _run(self, prepared: Simulator, batches: list[Array], shots: int | None, seed: int) -> Array:
        (rows,) = batches
        return frequencies(prepared.probabilities(rows), shots, seed)[None]

    def _run_family(self, family: Family, angles: Array, shots: int | None, seed: int) -> Array:
        simulator = self._kept(family, lambda: FamilySimulator(family))
        return frequencies(simulator.probabilities(angles), shots, seed)
