"""The layered ansatzes, and choosing an ansatz by name, file or object."""

from __future__ import annotations

import math
from itertools import combinations, pairwise
from pathlib import Path
from typing import TYPE_CHECKING

from qzombie.circuits.preparation import tree_ansatz
from qzombie.circuits.qasm import read_qasm
from qzombie.common import values
from qzombie.common.errors import InputError, located, shown, unknown

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

ANSATZES = ("layered", "real", "tree")


def layered_ansatz(qubits: int, layers: int | None = None, entanglement: str = "linear") -> QuantumCircuit:
    """Layers of Ry and Rz on every qubit, then CNOTs. Three layers on two qubits are the quantum paper's."""
    return _layers("layered", ("ry", "rz"), qubits, layers, entanglement)


def real_ansatz(qubits: int, layers: int | None = None, entanglement: str = "linear") -> QuantumCircuit:
    """Layers of Ry on every qubit, then CNOTs. Its amplitudes are real."""
    return _layers("real", ("ry",), qubits, layers, entanglement)


def _layers(
    name: str, rotations: tuple[str, ...], qubits: int, layers: int | None, entanglement: str
) -> QuantumCircuit:
    from qiskit.circuit import ParameterVector, QuantumCircuit

    chain = list(pairwise(range(qubits)))
    patterns = {
        "linear": chain,
        "ring": [*chain, (qubits - 1, 0)] if qubits > 2 else chain,
        "full": list(combinations(range(qubits), 2)),
    }
    pairs = patterns[values.choice(entanglement, "entanglement", patterns)]
    per_layer = qubits * len(rotations)
    if layers is None:
        # About twice as many angles as amplitudes: with barely enough, some directions hardly respond.
        layers = max(qubits + 1, math.ceil(2 * (2**qubits - 1) / per_layer))
    circuit = QuantumCircuit(qubits, name=name)
    angles = iter(ParameterVector("theta", layers * per_layer))
    for _ in range(layers):
        for qubit in range(qubits):
            for rotation in rotations:
                getattr(circuit, rotation)(next(angles), qubit)
        for control, target in pairs:
            circuit.cx(control, target)
    return circuit


def choose_ansatz(choice: object, qubits: int, layers: int | None, entanglement: str) -> QuantumCircuit:
    """A built-in ansatz on `qubits` qubits, or the user's own circuit or OpenQASM 3 file."""
    from qiskit import QuantumCircuit

    if isinstance(choice, QuantumCircuit):
        return choice
    if not isinstance(choice, str):
        raise InputError(f"{shown(choice)} is not a circuit. Give a name, a file or a QuantumCircuit.")
    if choice.lower() == "tree":
        return tree_ansatz(qubits)
    if choice.lower() in ANSATZES:
        return (real_ansatz if choice.lower() == "real" else layered_ansatz)(qubits, layers, entanglement)
    if not (Path(choice).suffix or Path(choice).is_file()):
        raise unknown("ansatz", choice, ANSATZES)
    with located(choice):
        return read_qasm(Path(choice))
