"""A compiled, batched statevector kernel, in Qiskit's bit order."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from qzombie.circuits.lowering import GATES, gate_list, lower
from qzombie.common.arrays import Array, Indices
from qzombie.common.compiled import compiled

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

_RX, _RY, _RZ, _CX = range(4)


@compiled
def _simulate(gates: Indices, fixed: Array, angles: Array, result: Array) -> None:
    """Fills the zeroed `result` with the probabilities, the real parts and the imaginary parts."""
    size = result.shape[2]
    for row in range(len(angles)):
        re, im = result[1, row], result[2, row]
        re[0] = 1.0
        for g in range(len(gates)):
            kind, control, bit, column = gates[g, 0], gates[g, 1], gates[g, 2], gates[g, 3]
            half = (fixed[g] if column < 0 else angles[row, column]) / 2
            c, s = math.cos(half), math.sin(half)
            for i in range(size):
                if i & bit:
                    continue
                j = i | bit
                a, b, u, v = re[i], im[i], re[j], im[j]
                if kind == _RY:
                    re[i], im[i], re[j], im[j] = c * a - s * u, c * b - s * v, s * a + c * u, s * b + c * v
                elif kind == _RZ:
                    re[i], im[i], re[j], im[j] = c * a + s * b, c * b - s * a, c * u - s * v, c * v + s * u
                elif kind == _RX:
                    re[i], im[i], re[j], im[j] = c * a + s * v, c * b - s * u, c * u + s * b, c * v - s * a
                elif i & control:
                    re[i], im[i], re[j], im[j] = u, v, a, b
        for i in range(size):
            result[0, row, i] = re[i] * re[i] + im[i] * im[i]


class Simulator:
    """One circuit, for any number of rows of its parameters."""

    def __init__(self, circuit: QuantumCircuit) -> None:
        lowered, self._angles = lower(circuit)
        gates = gate_list(lowered)
        rows = [(GATES.index(g.name), 1 << g.qubits[0], 1 << g.qubits[-1], g.column) for g in gates]
        self._gates = np.array(rows, dtype=np.int64).reshape(-1, 4)
        self._fixed = np.array([gate.angle for gate in gates], dtype=float)
        self._size = 2**circuit.num_qubits

    def _run(self, rows: Array) -> Array:
        result = np.zeros((3, len(rows), self._size))
        _simulate(self._gates, self._fixed, np.ascontiguousarray(self._angles(rows)), result)
        return result

    def states(self, rows: Array) -> NDArray[np.complex128]:
        """The amplitudes, up to a global phase."""
        _, real, imag = self._run(rows)
        return real + 1j * imag

    def probabilities(self, rows: Array) -> Array:
        return self._run(rows)[0]
