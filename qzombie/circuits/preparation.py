"""Amplitude encoding: preparing any real unit vector from Ry and CNOT gates, by multiplexed rotations.

A binary tree splits the norm, one qubit a level, from the highest. At level l the qubits above select one of
2^l branches. Branch b divides its amplitudes into a half with the level's qubit at 0 and a half with it at 1,
of norms u_b and v_b, and so must turn that qubit by

    α_b = 2·atan2(v_b, u_b).

At the last level u_b and v_b are the amplitudes themselves, which brings in their signs.

A rotation whose angle depends on the qubits above is a multiplexed, or uniformly controlled, rotation. It is
built from 2^l plain ones Ry(θ_k), each followed by a CNOT from the qubit in which the Gray codes g(k) and
g(k + 1) differ, cyclically. Since X·Ry(θ)·X = Ry(−θ), branch b is turned by

    α_b = Σ_k M_kb·θ_k,    M_kb = (−1)^(number of bits that g(k) and b share).

M is a Walsh-Hadamard matrix with its rows permuted, so M·Mᵀ = 2^l·I, and θ = M·α/2^l.

Möttönen, Vartiainen, Bergholm and Salomaa (2005), "Transformation of quantum states using uniformly
controlled rotations".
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

_MAX_TREE_QUBITS = 20
_MAX_AMPLITUDES = 1024


def qubits_for(amplitudes: int) -> int:
    """The fewest that hold so many, and at least one."""
    return max(1, (amplitudes - 1).bit_length())


def _gray_code(k: int) -> int:
    return k ^ (k >> 1)


def gray_changes(bits: int) -> list[int]:
    """The bit in which each Gray code of that length differs from the next, cyclically. Of 0 bits, [-1]."""
    count = 2**bits
    return [(_gray_code(k) ^ _gray_code((k + 1) % count)).bit_length() - 1 for k in range(count)]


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

    with located("qubits"):
        qubits = whole(qubits, 1, _MAX_TREE_QUBITS)
    circuit = QuantumCircuit(qubits, name="tree")
    angles = iter(ParameterVector("theta", 2**qubits - 1))
    for level in range(qubits):
        target = qubits - 1 - level
        for changed in gray_changes(level):
            circuit.ry(next(angles), target)
            if level:
                # Bit 0 of a branch's number is the qubit just above the target.
                circuit.cx(target + 1 + changed, target)
    return circuit


@cache
def _sign_matrix(branches: int) -> Array:
    """M: the sense in which each of a level's rotations turns each of its branches."""
    shared_bits = [[(_gray_code(k) & b).bit_count() for b in range(branches)] for k in range(branches)]
    return np.where(np.array(shared_bits) % 2, -1.0, 1.0)


def tree_angles(amplitudes: Array) -> Array:
    """The angles at which the tree prepares `amplitudes`, normalized. Their number is a power of two."""
    levels = []
    # From the leaves to the root: each pair's norm is an amplitude of the level above.
    while len(amplitudes) > 1:
        at_zero, at_one = amplitudes[::2], amplitudes[1::2]
        branches = len(at_zero)
        branch_angles = 2 * np.arctan2(at_one, at_zero)
        levels.append(_sign_matrix(branches) @ branch_angles / branches)
        amplitudes = np.hypot(at_zero, at_one)
    return np.concatenate(levels[::-1])


def uniform_tree_angles(count: int) -> Array:
    """The tree's `count` angles for the uniform state."""
    return tree_angles(np.ones(count + 1))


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
    usable = vector.ndim == 1 and vector.dtype.kind in "iuf" and len(vector) <= _MAX_AMPLITUDES
    if not (usable and np.isfinite(vector).all() and vector.any()):
        raise InputError(
            f"cannot encode {shown(values)}. Give up to {_MAX_AMPLITUDES} finite real numbers, not all zero."
        )
    qubits = qubits_for(len(vector))
    padded = np.pad(vector.astype(float), (0, 2**qubits - len(vector)))
    return tree_ansatz(qubits).assign_parameters(tree_angles(padded))
