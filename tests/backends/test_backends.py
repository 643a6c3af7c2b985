"""The built-in backends against Qiskit's statevector and against each other, on circuits and circuit sets."""

from itertools import product

import numpy as np
import pennylane
import pytest
from qiskit.quantum_info import Statevector
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

from qzombie import InputError
from qzombie.backends import get_backend
from qzombie.circuits import layered_ansatz
from qzombie.circuits.circuit_set import CircuitSet
from qzombie.circuits.measurement_bases import overlap_ending, pair_ending
from qzombie.circuits.preparation import tree_angles
from tests.backends.reference import awkward_circuit, expected, slow

EXACT = ["native", "aer", "pennylane", "pennylane:lightning.qubit"]
NOISY = ["native:fake_manila", "aer:fake_manila", "aer:fake_fez", "ibm:fake_manila"]


@pytest.mark.parametrize("name", EXACT + NOISY + slow("ibm:fake_torino"))
def test_conformance(name):
    backend, circuit = get_backend(name), awkward_circuit()
    angles = np.array([[0.4, 1.1, 2.3], [2.0, -0.7, 0.5], [2.0, -0.7, 0.5]])
    truth = expected(circuit, angles)
    if name in EXACT:
        assert backend.measure(circuit, angles, None, 0) == pytest.approx(truth, abs=1e-12)
        assert backend.measure(circuit, angles[:1], None, 0) == pytest.approx(truth[:1], abs=1e-12)
    sampled = backend.measure(circuit, angles, 4000, 1)
    assert sampled == pytest.approx(truth, abs=0.04 if name in EXACT else 0.1)
    assert sampled.sum(axis=1) == pytest.approx(1)
    assert sampled * 4000 == pytest.approx(np.round(sampled * 4000))
    assert np.array_equal(sampled, get_backend(name).measure(circuit, angles, 4000, 1))
    # Samples that were reused, even shifted by a shot or two, would give nearly the same counts.
    other = backend.measure(circuit, angles, 4000, 2**61 + 12345)
    assert np.abs(sampled[1] - sampled[2]).sum() * 4000 > 20
    assert np.abs(sampled - other).sum(axis=1).min() * 4000 > 20
    with pytest.raises(InputError, match="finite"):
        backend.measure(circuit, angles * np.nan, 10, 0)


@pytest.mark.parametrize("qubits", [1, 2, 5])
def test_native_equals_aer(qubits):
    circuit = layered_ansatz(qubits)
    angles = np.random.default_rng(0).uniform(-4, 4, (7, circuit.num_parameters))
    native, aer = (get_backend(name).measure(circuit, angles, None, 0) for name in ("native", "aer"))
    assert native == pytest.approx(aer, abs=1e-13)


def circuit_set_of(qubits):
    """A state with complex amplitudes, in the plain basis, in every pairing, and against another state."""
    endings = (*map(pair_ending, range(2**qubits)), overlap_ending(qubits))
    return CircuitSet(layered_ansatz(qubits, 2), endings)


def circuit_set_truth(qubits, rows, other):
    """From the amplitudes alone, with no ending's gates. Of the overlap circuit, only all zeros is known."""
    pairs, overlaps = [], []
    for row in rows:
        state = Statevector(layered_ansatz(qubits, 2).assign_parameters(row)).data
        pairs.append([np.abs(state) ** 2])
        for mask in range(1, 2**qubits):
            top, outcomes = 2 ** int(np.log2(mask)), np.empty(2**qubits)
            for i in (i for i in range(2**qubits) if not i & top):
                outcomes[[i, i + top]] = np.abs(state[i] + np.array([1, -1]) * state[i ^ mask]) ** 2 / 2
            pairs[-1].append(outcomes)
        overlaps.append(np.abs(state @ other) ** 2 / (other @ other))
    return np.array(pairs), np.array(overlaps)


@pytest.mark.parametrize(
    ("name", "qubits"),
    [
        *product(EXACT, (1, 3)),
        ("aer:fake_manila", 2),
        *slow(("aer:fake_fez", 2), ("ibm:fake_manila", 2), ("ibm:fake_torino", 2), ("ibm:fake_manila", 3)),
    ],
)
def test_every_circuit_of_a_circuit_set(name, qubits):
    rng, circuit_set, backend = np.random.default_rng(qubits), circuit_set_of(qubits), get_backend(name)
    rows, other = rng.uniform(-3, 3, (3, 4 * qubits)), rng.normal(size=2**qubits)
    rows[2] = rows[1]
    angles = np.hstack((rows, np.tile(-tree_angles(other), (3, 1))))
    pairs, overlaps = circuit_set_truth(qubits, rows, other)
    for shots, slack in ((None, 1e-12), (4000, 0.04)) if name in EXACT else ((4000, 0.05 * qubits),):
        measured = backend.measure_set(circuit_set, angles, shots, 1)
        assert measured[:, :-1] == pytest.approx(pairs, abs=slack)
        assert measured[:, -1, 0] == pytest.approx(overlaps, abs=slack)
    assert np.abs(measured[1] - measured[2]).sum() * 4000 > 20
    assert np.array_equal(measured, get_backend(name).measure_set(circuit_set, angles, 4000, 1))


@pytest.mark.parametrize(
    "name", ["native", "aer", "native:fake_manila", "aer:fake_manila", "ibm:fake_manila"]
)
def test_the_circuits_of_a_circuit_set_are_sampled_apart(name):
    twins = CircuitSet(layered_ansatz(2, 1), ((),) * 3)
    measured = get_backend(name).measure_set(twins, np.ones((3, 4)), 4000, 5).reshape(9, 4)
    assert len(np.unique(measured, axis=0)) == 9


@pytest.mark.parametrize("qubits", [2, 4])
def test_native_equals_aer_on_each_whole_circuit_of_a_circuit_set(qubits):
    circuit_set = circuit_set_of(qubits)
    angles = np.random.default_rng(0).uniform(-4, 4, (2, circuit_set.angles))
    aer = get_backend("aer")
    apart = [
        aer.measure(*each, None, 0)
        for each in zip(circuit_set.circuits, circuit_set.batches(angles), strict=True)
    ]
    for backend in (aer, get_backend("native")):
        assert backend.measure_set(circuit_set, angles, None, 0) == pytest.approx(
            np.stack(apart, 1), abs=1e-13
        )


@pytest.mark.parametrize("shots", [None, 100])
def test_dice_ignore_the_circuit(shots):
    dice, angles = get_backend("dice"), np.zeros((5, 4))
    thrown = dice.measure(layered_ansatz(2, 1), angles, shots, 1)
    assert thrown.sum(axis=1) == pytest.approx(1) and len(np.unique(thrown, axis=0)) == 5
    assert np.array_equal(thrown, dice.measure(layered_ansatz(2, 2), np.ones((5, 8)), shots, 1))


def test_a_users_noise_model_acts():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.2, 2), "cx")
    noise.add_readout_error(ReadoutError([[0.9, 0.1], [0, 1]]), [1])
    measured = get_backend(noise).measure(layered_ansatz(2, 1), np.zeros((1, 4)), 100_000, 0)[0]
    assert measured == pytest.approx([0.85 * 0.9, 0.045, 0.05 + 0.085, 0.055], abs=0.005)


@pytest.mark.parametrize("name", ["aer:fake_manila", "ibm:fake_manila"])
def test_cut_down_noise_equals_the_whole_devices(name):
    from qiskit_aer import AerSimulator

    from qzombie.backends.devices import fake_device, fit_to_device

    circuit, device, angles = layered_ansatz(2), fake_device("fake_manila"), np.eye(1, 12) * np.pi
    bound = fit_to_device(circuit, device).assign_parameters(angles[0])
    counts = (
        AerSimulator.from_backend(device).run(bound, shots=50_000, seed_simulator=0).result().get_counts()
    )
    whole = [counts.get(f"{outcome:02b}", 0) / 50_000 for outcome in range(4)]
    assert max(whole) < 0.96
    backend = get_backend(name, ibm_copies=1) if "ibm" in name else get_backend(name)
    assert backend.measure(circuit, angles, 50_000, 0)[0] == pytest.approx(whole, abs=0.006)


def test_a_pennylane_device_object():
    circuit, angles = awkward_circuit(), np.ones((2, 3))
    measured = get_backend(pennylane.device("default.qubit")).measure(circuit, angles, None, 0)
    assert measured == pytest.approx(expected(circuit, angles))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("natve", "Did you mean 'native'"),
        ("aer:fake_fes", "'fake_fez'"),
        ("pennylane:no", "default.qubit"),
        (3, "measure"),
    ],
)
def test_unknown_backends(name, message):
    with pytest.raises(InputError, match=message):
        get_backend(name)
