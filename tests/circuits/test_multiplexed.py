"""The simulator of real circuits, against Qiskit's own."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.quantum_info import Statevector

from qzombie.backends import get_backend
from qzombie.circuits import real_ansatz, tree_ansatz

QUBITS = st.integers(0, 5)
# A control and a target. Where they are one qubit, the gate is a rotation, by a fixed angle or a free one.
GATES = st.lists(st.tuples(QUBITS, QUBITS, st.none() | st.floats(-7, 7)), max_size=40)


def assert_as_in_qiskit(circuit):
    rows = np.random.default_rng(0).uniform(-7, 7, (3, circuit.num_parameters))
    expected = [Statevector(circuit.assign_parameters(row)).probabilities() for row in rows]
    assert get_backend("native").measure(circuit, rows, None, 0) == pytest.approx(
        np.array(expected), abs=1e-13
    )


@settings(max_examples=60)
@given(GATES, QUBITS)
def test_any_circuit_of_rotations_and_cnots(gates, favourite):
    circuit, angles = QuantumCircuit(6), iter(ParameterVector("theta", 40))
    for number, (control, target, angle) in enumerate(gates):
        target = favourite if number % 8 < 5 else target  # So that there are long runs on one target.
        if control == target or number % 3 == 0:
            circuit.ry(next(angles) if angle is None else angle, target)
        else:
            circuit.cx(control, target)
    assert_as_in_qiskit(circuit)


@pytest.mark.parametrize("circuit", [tree_ansatz(7), real_ansatz(6, 3, "full")], ids=["tree", "real"])
def test_the_built_in_ansatzes(circuit):
    assert_as_in_qiskit(circuit)
