"""The `chain` ansatz, a matrix product state that is prepared one qubit at a time, and its negative control.

The qubits join from the highest down, each in |+⟩. A new qubit is entangled with the L before it by

    exp(−i·θ·G/2),    G = C_A·(Y ⊗ Z_S)·C_A,

for every pair of subsets A and S of those L. Here Y acts on the new qubit, Z_S is Z on each qubit of S, and
C_A is a CNOT from the new qubit to each of A. These 4^L rotations are real, and span the ways to embed L
qubits in L + 1. So they give a real matrix product state of bond dimension 2^L, and one more qubit costs 4^L
more angles. The rotations that share an A are one multiplexed Ry, as in `preparation`.

Each of the first 2L + 1 qubits gets a multiplexed Ry on all those before it instead. That takes no more
angles, and reaches every real state of them.

With every angle at 0 the state is uniform. With a new qubit's angles at 0, each amplitude is split in two
equal halves, so a state carries over to a register with one more qubit.

Schön, Solano, Verstraete, Cirac and Wolf (2005), "Sequential generation of entangled multiqubit states".
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from qzombie.circuits.lowering import MAX_QUBITS, require_within_limits
from qzombie.circuits.preparation import gray_changes
from qzombie.common.arrays import Array
from qzombie.common.errors import located
from qzombie.common.values import whole

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

_DEFAULT_LAYERS = 3


def chain_ansatz(qubits: int, layers: int | None = None) -> QuantumCircuit:
    """A real matrix product state, in which each further qubit takes 4^layers more angles.

    Args:
        qubits: The number of qubits.
        layers: How many neighbours a qubit is entangled with; 3 by default. The bond dimension is 2^layers.

    Returns:
        A circuit of Ry and CNOT gates. On up to 2·layers + 1 qubits it reaches every real state.

    Raises:
        InputError: A number is not whole and positive, or the circuit is past the limits of size.

    Examples:
        >>> from qzombie.circuits import chain_ansatz
        >>> [chain_ansatz(qubits, layers=2).num_parameters for qubits in (5, 6, 11)]
        [31, 47, 127]
    """
    from qiskit.circuit import ParameterVector, QuantumCircuit

    with located("qubits"):
        qubits = whole(qubits, 1, MAX_QUBITS)
    with located("layers"):
        layers = _DEFAULT_LAYERS if layers is None else whole(layers, 1, 100)
    count = sum(min(2**earlier, 4**layers) for earlier in range(qubits))
    require_within_limits(qubits, count)

    circuit, angles = QuantumCircuit(qubits, name="chain"), iter(ParameterVector("theta", count))
    for target in reversed(range(qubits)):
        earlier = range(target + 1, qubits)
        circuit.ry(math.pi / 2, target)
        if len(earlier) <= 2 * layers:
            _multiplexed_ry(circuit, angles, earlier, target, is_fresh=True)
            continue
        neighbours = earlier[:layers]
        # The subsets A follow a Gray code, so that one CNOT leads from each to the next.
        for subset, changed in enumerate(gray_changes(layers)):
            _multiplexed_ry(circuit, angles, neighbours, target, is_fresh=subset == 0)
            circuit.cx(target, neighbours[changed])
    return circuit


def _multiplexed_ry(
    circuit: QuantumCircuit, angles: Iterator[Any], controls: Sequence[int], target: int, is_fresh: bool
) -> None:
    """A fresh target is in |+⟩, where the closing CNOT would only change the signs of some turns."""
    changes = gray_changes(len(controls))
    circuit.ry(next(angles), target)
    for changed in changes[:-1]:
        circuit.cx(controls[changed], target)
        circuit.ry(next(angles), target)
    if not is_fresh:
        circuit.cx(controls[changes[-1]], target)


def product_ansatz(qubits: int) -> QuantumCircuit:
    """One Ry on each qubit, from |+⟩, and no entangling gate: a negative control.

    Args:
        qubits: The number of qubits.

    Returns:
        A circuit with a parameter for each qubit, the highest first.

    Raises:
        InputError: `qubits` is not a whole number from 1 to 14.

    Examples:
        >>> from qzombie.circuits import product_ansatz
        >>> dict(product_ansatz(3).count_ops())
        {'ry': 6}
    """
    from qiskit.circuit import ParameterVector, QuantumCircuit

    with located("qubits"):
        qubits = whole(qubits, 1, MAX_QUBITS)
    circuit = QuantumCircuit(qubits, name="product")
    for angle, qubit in zip(ParameterVector("theta", qubits), reversed(range(qubits)), strict=True):
        circuit.ry(math.pi / 2, qubit)
        circuit.ry(angle, qubit)
    return circuit


def uniform_chain_angles(count: int) -> Array:
    """Of either ansatz here, the angles for the uniform state."""
    return np.zeros(count)
