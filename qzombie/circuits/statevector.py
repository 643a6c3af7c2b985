"""Exact simulation of a lowered circuit for many rows of angles, in compiled code.

The state ψ has 2^n amplitudes, starts at ψ_0 = 1, and is in Qiskit's order: qubit q is bit q of an index.
A gate on qubit q mixes each pair (ψ_i, ψ_j), where i lacks that bit and j = i + 2^q, by a 2 × 2 matrix.
With c = cos(θ/2) and s = sin(θ/2),

    Rx = [[c, −is], [−is, c]],    Ry = [[c, −s], [s, c]],    Rz = [[c − is, 0], [0, c + is]].

A CNOT swaps the pairs in which its control's bit is set. So a gate costs O(2^n), in place, and outcome i has
the probability |ψ_i|². Real and imaginary parts are kept in arrays of their own.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from qzombie.circuits.circuit_set import CircuitSet
from qzombie.circuits.lowering import GATES, Gate, gate_list, lower
from qzombie.circuits.multiplexed import MultiplexedSimulator, is_real
from qzombie.common.arrays import Array, Indices
from qzombie.common.compiled import compiled

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

# A gate's kind is its position in GATES.
_RX, _RY, _RZ, _CX = range(4)
# The columns of a table of gates.
_KIND, _CONTROL_BIT, _TARGET_BIT, _ANGLE_COLUMN = range(4)
# From this size on, a lone real circuit is faster a multiplexed rotation at a time.
_FEWEST_MULTIPLEXED_QUBITS = 5


@compiled
def _apply(gates: Indices, g: int, c: float, s: float, re: Array, im: Array) -> None:
    """Apply gate `g` to the state, given the cosine and sine of half its angle."""
    kind, control, bit = gates[g, _KIND], gates[g, _CONTROL_BIT], gates[g, _TARGET_BIT]
    for pair in range(len(re) // 2):
        # `pair & -bit` is the part of `pair` from the target's bit up. Doubling it leaves a 0 in that bit.
        i = pair + (pair & -bit)
        j = i | bit
        a, b, u, v = re[i], im[i], re[j], im[j]  # ψ_i = a + ib and ψ_j = u + iv.
        if kind == _RY:
            re[i], im[i], re[j], im[j] = c * a - s * u, c * b - s * v, s * a + c * u, s * b + c * v
        elif kind == _RZ:
            re[i], im[i], re[j], im[j] = c * a + s * b, c * b - s * a, c * u - s * v, c * v + s * u
        elif kind == _RX:
            re[i], im[i], re[j], im[j] = c * a + s * v, c * b - s * u, c * u + s * b, c * v - s * a
        elif i & control:
            re[i], im[i], re[j], im[j] = u, v, a, b


@compiled
def _evolve(gates: Indices, fixed: Array, first: int, last: int, angles: Array, re: Array, im: Array) -> None:
    """Apply the gates from `first` up to `last`, at one row of angles."""
    for g in range(first, last):
        c = s = 0.0
        if gates[g, _KIND] != _CX:
            column = gates[g, _ANGLE_COLUMN]
            half = (fixed[g] if column < 0 else angles[column]) / 2
            c, s = math.cos(half), math.sin(half)
        _apply(gates, g, c, s, re, im)


@compiled
def _simulate(gates: Indices, fixed: Array, angles: Array, result: Array) -> None:
    """Fill the zeroed `result`, 3 × rows × outcomes, with the probabilities, real and imaginary parts."""
    for row in range(len(angles)):
        re, im = result[1, row], result[2, row]
        re[0] = 1.0
        _evolve(gates, fixed, 0, len(gates), angles[row], re, im)
        for i in range(len(re)):
            result[0, row, i] = re[i] * re[i] + im[i] * im[i]


@compiled
def _simulate_set(gates: Indices, fixed: Array, starts: Indices, angles: Array, result: Array) -> None:
    """Fill `result`, rows × circuits × outcomes, with the probabilities.

    The stem is the gates before `starts[0]`, and ending k those from `starts[k]` up to `starts[k + 1]`.
    """
    size = result.shape[2]
    stem_re, stem_im, re, im = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for row in range(len(angles)):
        for i in range(size):
            stem_re[i], stem_im[i] = i == 0, 0.0
        _evolve(gates, fixed, 0, starts[0], angles[row], stem_re, stem_im)
        for k in range(len(starts) - 1):
            for i in range(size):
                re[i], im[i] = stem_re[i], stem_im[i]
            _evolve(gates, fixed, starts[k], starts[k + 1], angles[row], re, im)
            for i in range(size):
                result[row, k, i] = re[i] * re[i] + im[i] * im[i]


def _gate_table(gates: Sequence[Gate]) -> tuple[Indices, Array]:
    """The gates for compiled code: a table of integers with a row for each, and the fixed angles."""
    rows = [(GATES.index(g.name), 1 << g.qubits[0], 1 << g.qubits[-1], g.column) for g in gates]
    return np.array(rows, dtype=np.int64).reshape(-1, 4), np.array([g.angle for g in gates], dtype=float)


class SetSimulator:
    """A circuit set, for any number of rows of its angles. The stem is simulated once for all the endings."""

    def __init__(self, circuit_set: CircuitSet) -> None:
        plain = circuit_set.plain
        parts = (plain.stem, *plain.endings)
        self._angles = plain.angles
        self._gates, self._fixed = _gate_table([gate for part in parts for gate in part])
        self._starts = np.cumsum([len(part) for part in parts], dtype=np.int64)
        self._shape = (len(circuit_set), 2**circuit_set.qubits)
        self._multiplexed = None
        if circuit_set.qubits >= _FEWEST_MULTIPLEXED_QUBITS and plain.endings == [[]] and is_real(plain.stem):
            self._multiplexed = MultiplexedSimulator(plain.stem, circuit_set.qubits)

    def probabilities(self, rows: Array) -> Array:
        """Rows × circuits × outcomes."""
        angles = np.ascontiguousarray(self._angles(rows))
        if self._multiplexed:
            return self._multiplexed.probabilities(angles)[:, None]
        result = np.empty((len(rows), *self._shape))
        _simulate_set(self._gates, self._fixed, self._starts, angles, result)
        return result


class Simulator:
    """One circuit, for any number of rows of its parameters."""

    def __init__(self, circuit: QuantumCircuit) -> None:
        lowered, self._angles = lower(circuit)
        self._gates, self._fixed = _gate_table(gate_list(lowered))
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
