"""The chain is a matrix product state that can grow, and its control has no entanglement."""

from itertools import pairwise

import numpy as np
import pytest
from qiskit.quantum_info import Statevector

import qzombie
from qzombie import InputError
from qzombie.backends import get_backend
from qzombie.circuits import chain_ansatz, product_ansatz
from qzombie.circuits.ansatz import Ansatz
from qzombie.parts.hybrid import ANSATZES
from qzombie.solving.solve import attempt


def state(circuit, angles):
    return Statevector(circuit.assign_parameters(angles)).data.real


def random_angles(circuit):
    return np.random.default_rng(1).uniform(-1, 1, circuit.num_parameters)


def schmidt_ranks(amplitudes):
    qubits = len(amplitudes).bit_length() - 1
    return [np.linalg.matrix_rank(amplitudes.reshape(2**cut, -1), 1e-11) for cut in range(1, qubits)]


@pytest.mark.parametrize(
    ("layers", "ranks"), [(1, [2] * 7), (2, [2, 4, 4, 4, 4, 4, 2]), (3, [2, 4, 8, 8, 8, 4, 2])]
)
def test_its_bond_dimension(layers, ranks):
    circuit = chain_ansatz(8, layers)
    assert schmidt_ranks(state(circuit, random_angles(circuit))) == ranks


@pytest.mark.parametrize(("qubits", "layers"), [(5, 1), (5, 2), (7, 2)])
def test_its_angles_span_the_states_of_that_bond_with_none_to_spare(qubits, layers):
    # A tensor has 2·left·right entries, less right² of gauge at each inner bond, and 1 for the norm.
    bonds = [min(2**cut, 2 ** (qubits - cut), 2**layers) for cut in range(qubits + 1)]
    dimension = sum(2 * left * right - right**2 for left, right in pairwise(bonds))
    circuit = chain_ansatz(qubits, layers)
    angles = random_angles(circuit)
    # A rotation's derivative is half of it, turned on by π.
    tangents = [state(circuit, angles + np.pi * axis) for axis in np.eye(len(angles))]
    assert np.linalg.matrix_rank(tangents, 1e-9) == dimension == len(angles)


@pytest.mark.parametrize("name", ["chain", "product", "tree"])
@pytest.mark.parametrize("qubits", [3, 7, 8])
def test_a_state_carries_over_to_one_more_qubit(name, qubits):
    recipe = ANSATZES[name]
    small, large = recipe.build(qubits), recipe.build(qubits + 1)
    uniform, angles = recipe.uniform(large.num_parameters), random_angles(small)
    assert state(large, uniform) == pytest.approx(2 ** -((qubits + 1) / 2))
    grown = state(large, np.concatenate((angles, uniform[len(angles) :])))
    assert grown == pytest.approx(state(small, angles).repeat(2) / np.sqrt(2))


def test_native_gives_aers_probabilities_on_eleven_qubits():
    circuit = chain_ansatz(11)
    rows = np.random.default_rng(0).uniform(-np.pi, np.pi, (3, circuit.num_parameters))
    native, aer = (get_backend(name).measure(circuit, rows, None, 0) for name in ("native", "aer"))
    assert np.abs(native - aer).max() < 1e-14


def test_the_control_is_a_product_state():
    circuit = product_ansatz(5)
    assert schmidt_ranks(state(circuit, random_angles(circuit))) == [1] * 4


@pytest.mark.parametrize("cost", ["amplitudes", "observables", "overlaps"])
def test_the_costs_that_take_steps_run_both_and_know_the_control(cost):
    scenario = qzombie.load("sizr").replace(cost=cost, backend="native", end=0.2, tol=1e-3)
    assert attempt(scenario.replace(ansatz="chain"), 0.9).status == "converged"
    control = scenario.replace(ansatz="product")
    stats = attempt(control, 0.9).stats
    assert stats["circuit_evaluations"] > 0 and stats["angles"] == stats["qubits"]
    assert control.settings.negative_controls() == ["The ansatz has no entangling gate."]


@pytest.mark.parametrize(
    ("build", "text"),
    [
        (lambda: chain_ansatz(15), "qubits: 15"),
        (lambda: chain_ansatz(14, 100), "16383 angles are past the limits"),
        (lambda: chain_ansatz(5, 0), "layers: 0"),
        (lambda: product_ansatz(0), "qubits: 0"),
        (
            lambda: qzombie.solve("sizr", ansatz=chain_ansatz(11, 1)),
            "limit of 10 for a cost that takes steps",
        ),
    ],
)
def test_refusals(build, text):
    with pytest.raises(InputError, match=text):
        build()


def test_its_gates_are_those_that_stored_angles_belong_to():
    assert Ansatz(chain_ansatz(9)).digest == "b5d594f06aa7b489", "--from would refuse every stored run"
