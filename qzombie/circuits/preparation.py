"""Amplitude encoding from Ry and CNOT gates.

A binary tree splits the norm, one qubit a level from the highest. Each level is a rotation controlled by
all the qubits above it, built in Gray-code order (Möttönen, Vartiainen, Bergholm and Salomaa 2004).
"""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, located, shown
from qzombie.common.values import whole

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


def qubits_for(amplitudes: int) -> int:
    return max(1, (amplitudes - 1).bit_length())


def checked_qubits(qubits: int) -> int:
    with located("qubits"):
        return whole(qubits, 1, 20)


def _gray(k: int) -> int:
    return k ^ (k >> 1)


def tree_ansatz(qubits: int) -> QuantumCircuit:
    """The preparation tree with its 2^qubits − 1 angles free. It reaches every real state.

    Args:
        qubits: The number of qubits.

    Returns:
        A circuit of Ry and CNOT gates.

    Raises:
        InputError: `qubits` is not a whole number from 1 to 20.

    Examples:
        >>> from qzombie.circuits import tree_ansatz
        >>> tree_ansatz(3).num_parameters
        7
    """
    from qiskit.circuit import ParameterVector, QuantumCircuit

    qubits = checked_qubits(qubits)
    circuit = QuantumCircuit(qubits, name="tree")
    angles = iter(ParameterVector("theta", 2**qubits - 1))
    for level in range(qubits):
        target = qubits - 1 - level
        for k in range(2**level):
            circuit.ry(next(angles), target)
            if level:
                circuit.cx(target + (_gray(k) ^ _gray((k + 1) % 2**level)).bit_length(), target)
    return circuit


@cache
def _signs(count: int) -> Array:
    """The sense in which each of a level's rotations turns each of its branches."""
    return np.array(
        [[(-1.0) ** (_gray(k) & branch).bit_count() for branch in range(count)] for k in range(count)]
    )


def tree_angles(amplitudes: Array) -> Array:
    """The angles at which the tree prepares `amplitudes`, whose length is a power of two."""
    levels = []
    while len(amplitudes) > 1:
        low, high = amplitudes[::2], amplitudes[1::2]
        levels.append(_signs(len(low)) @ (2 * np.arctan2(high, low)) / len(low))
        amplitudes = np.hypot(low, high)
    return np.concatenate(levels[::-1])


def prepare_state(values: ArrayLike) -> QuantumCircuit:
    """A circuit that prepares values/‖values‖, signs included, padded with zeros to a power of two.

    Args:
        values: Up to 1024 finite real numbers, not all zero.

    Returns:
        A circuit of Ry and CNOT gates, with no parameters.

    Raises:
        InputError: The values are no such list.

    Examples:
        >>> from qiskit.quantum_info import Statevector
        >>> from qzombie.circuits import prepare_state
        >>> Statevector(prepare_state([3, -4])).data.real.round(6)
        array([ 0.6, -0.8])
    """
    vector = np.asarray(values)
    usable = vector.ndim == 1 and vector.dtype.kind in "iuf" and len(vector) <= 1024
    if not (usable and np.isfinite(vector).all() and vector.any()):
        raise InputError(f"cannot encode {shown(values)}. Give up to 1024 finite real numbers, not all zero.")
    qubits = qubits_for(len(vector))
    padded = np.pad(vector.astype(float), (0, 2**qubits - len(vector)))
    return tree_ansatz(qubits).assign_parameters(tree_angles(padded))
