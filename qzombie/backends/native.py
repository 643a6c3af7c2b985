"""The `native` backend: Qiskit circuits on the compiled statevector kernel."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from qzombie.backends.protocol import PreparingBackend
from qzombie.circuits.statevector import Simulator
from qzombie.common.arrays import Array

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


class NativeBackend(PreparingBackend[Simulator]):
    def _prepare(self, circuit: QuantumCircuit, sampled: bool) -> Simulator:
        return Simulator(circuit)

    def _run(self, prepared: Simulator, angles: Array, shots: int | None, seed: int) -> Array:
        exact = prepared.probabilities(angles)
        if shots is None:
            return exact
        return (
            np.random.default_rng(seed).multinomial(shots, exact / exact.sum(axis=1, keepdims=True)) / shots
        )
