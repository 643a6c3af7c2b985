"""The compiled density matrix against Aer's, and against channels applied by hand."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import CCXGate, CZGate, RXGate, RZXGate, UnitaryGate
from qiskit.quantum_info import Operator, random_unitary
from qiskit_aer import AerSimulator, noise
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qzombie
from qzombie import InputError
from qzombie.backends import get_backend
from qzombie.backends.devices import fake_device
from qzombie.backends.sampling import measured_qubits
from qzombie.circuits import layered_ansatz
from qzombie.circuits.ansatz import Ansatz
from qzombie.circuits.density import Step, shared_opening
from qzombie.circuits.standard import used_qubits
from qzombie.hybrid.overlaps.register import pairing_for
from tests.backends.reference import WITH_ANGLES, awkward_circuit, expected, sandwiched


def rows(count, columns):
    return np.random.default_rng(0).uniform(-3, 3, (count, columns))


def exact(backend):
    backend.default_shots = None
    return backend


def by_aer_alone(fitted, values, model):
    """Aer's density matrix with the whole model, and then each bit's readout error."""
    read, saving = measured_qubits(fitted), fitted.remove_final_measurements(inplace=False)
    saving = saving.assign_parameters(values, strict=False)
    saving.save_probabilities(read)
    simulator = AerSimulator(method="density_matrix", noise_model=model)
    p = simulator.run(saving, shots=1).result().data()["probabilities"].reshape([2] * len(read))
    errors = [each for each in model.to_dict()["errors"] if each["type"] == "roerror"]
    by_qubit = {each.get("gate_qubits", [[None]])[0][0]: each["probabilities"] for each in errors}
    for bit, qubit in enumerate(read):
        confusion, axis = by_qubit.get(qubit, by_qubit.get(None, np.eye(2))), len(read) - 1 - bit
        p = np.moveaxis(np.tensordot(p, confusion, (axis, 0)), -1, axis)
    return p.ravel()


def assert_equals_aer(backend, circuit_set, model):
    angles = rows(2, circuit_set.angles)
    found = exact(backend).measure_set(circuit_set, angles, None, 0)
    values = dict(zip(circuit_set.circuits[-1].parameters, angles[1], strict=True))
    wanted = [by_aer_alone(each, values, model) for each in backend.fit(circuit_set.circuits)]
    np.testing.assert_allclose(found[1], wanted, rtol=0, atol=1e-10)


def family(qubits=3, entanglement="ring"):
    ansatz = Ansatz(layered_ansatz(qubits, 1, entanglement))
    return pairing_for(ansatz, qubits, (0, 1, 2**qubits - 1)).circuit_set


def noise_near(device, qubits):
    """The device's noise by Aer's own recipe. Only those qubits' gates get any, or it would take a minute."""
    for name in device.target.operation_names:
        for used in device.target[name]:
            if used and not set(used) <= set(qubits):
                device.target.update_instruction_properties(name, used, None)
    return NoiseModel.from_backend(device)


@pytest.mark.parametrize("name", ["fake_manila", "fake_fez", "fake_sherbrooke"])
def test_a_devices_probabilities_are_aers(name):
    backend = get_backend(f"native:{name}")
    qubits = used_qubits(backend.fit(family().circuits))
    assert_equals_aer(backend, family(), noise_near(fake_device(name), qubits))


def thermal():
    model, one = NoiseModel(), noise.thermal_relaxation_error(50, 70, 2, excited_state_population=0.1)
    model.add_all_qubit_quantum_error(one, ["sx", "ry"])
    model.add_all_qubit_quantum_error(one.expand(noise.thermal_relaxation_error(20, 15, 3)), "cx")
    return model


def coherent():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(noise.coherent_unitary_error(Operator(RXGate(0.1))), ["rz", "ry"])
    model.add_all_qubit_quantum_error(noise.coherent_unitary_error(Operator(RZXGate(0.2))), "cx")
    return model


def readout():
    model = NoiseModel()
    model.add_all_qubit_readout_error(ReadoutError([[0.97, 0.03], [0.1, 0.9]]))
    model.add_readout_error(ReadoutError([[0.8, 0.2], [0.05, 0.95]]), [1], warnings=False)
    return model


def mixed():
    """A qubit's own error takes the place of the default, and errors on one gate follow each other."""
    model = readout()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.05, 2), "cx")
    model.add_quantum_error(noise.pauli_error([("XZ", 0.2), ("II", 0.8)]), "cx", [0, 1], warnings=False)
    model.add_quantum_error(noise.PauliError(["I", "Y"], [0.9, 0.1]), "ry", [0])
    model.add_quantum_error(noise.reset_error(0.1, 0.05), "ry", [2])
    model.add_quantum_error(noise.amplitude_damping_error(0.2), "ry", [2], warnings=False)
    return model


@pytest.mark.filterwarnings("ignore:the noise model's error")
@pytest.mark.parametrize("make", [thermal, coherent, readout, mixed, NoiseModel])
def test_a_noise_models_probabilities_are_aers(make):
    assert_equals_aer(get_backend("native", noise_model=make()), family(), make())


@pytest.mark.parametrize("gate", WITH_ANGLES, ids=lambda gate: gate.name)
def test_without_errors_every_gate_is_the_statevectors(gate):
    circuit = sandwiched(gate)
    angles = rows(2, circuit.num_parameters)
    found = exact(get_backend("native", noise_model=NoiseModel())).measure(circuit, angles, None, 0)
    np.testing.assert_allclose(found, expected(circuit, angles), atol=1e-12)


@pytest.mark.parametrize(
    ("gate", "key", "width"),
    [
        (CZGate(label="mine"), "mine", 2),
        (CZGate(label="mine"), "mine", 1),
        (CCXGate(), "ccx", 3),
        (UnitaryGate(random_unitary(8, seed=1)), "unitary", 3),
    ],
)
def test_labelled_and_wide_gates_meet_their_errors(gate, key, width):
    circuit, model = awkward_circuit(), NoiseModel()
    circuit.append(gate, [2, 0, 1][: gate.num_qubits])
    error = noise.mixed_unitary_error([(random_unitary(2**width, seed=k), 0.5) for k in (2, 3)])
    model.add_all_qubit_quantum_error(error, key)
    found, wanted = (
        each.measure(circuit, rows(2, 3), 10**12, 0)
        for each in (get_backend("native", noise_model=model), get_backend(model))
    )
    np.testing.assert_allclose(found, wanted, atol=1e-5)


def test_an_error_on_a_measurement_comes_before_it():
    circuit, model = QuantumCircuit(1), NoiseModel()
    circuit.ry(Parameter("a"), 0)
    model.add_all_qubit_quantum_error(noise.amplitude_damping_error(0.3), "measure")
    model.add_all_qubit_readout_error(ReadoutError([[1, 0], [0.1, 0.9]]))
    found = exact(get_backend("native", noise_model=model)).measure(circuit, [[np.pi]], None, 0)
    assert found[0, 1] == pytest.approx(0.7 * 0.9, abs=1e-12)
    assert get_backend(model).measure(circuit, [[np.pi]], 10_000, 0)[0, 1] == pytest.approx(0.63, abs=0.02)


def test_delays_relax_as_under_aer():
    circuit, model = awkward_circuit(), NoiseModel.from_backend(FakeManilaV2())
    circuit.delay(40, 1, unit="us")
    circuit.h(1)
    circuit.delay(90_000, 2)
    angles = rows(1, 3)
    for backend in (get_backend("native:fake_manila"), get_backend("native", noise_model=model)):
        backend.is_reviewed = True  # The model's chip lacks one of the circuit's pairs.
        wanted = by_aer_alone(
            backend.fit([circuit])[0], dict(zip(circuit.parameters, angles[0], strict=True)), model
        )
        np.testing.assert_allclose(exact(backend).measure(circuit, angles, None, 0)[0], wanted, atol=1e-10)


def test_an_edited_model_is_noticed():
    circuit, model = QuantumCircuit(1), NoiseModel()
    circuit.ry(Parameter("a"), 0)
    model.add_all_qubit_quantum_error(noise.amplitude_damping_error(0.5), "ry")
    backend = exact(get_backend("native", noise_model=model))
    assert backend.measure(circuit, [[np.pi]], None, 0)[0, 1] == pytest.approx(0.5)
    model.add_all_qubit_quantum_error(noise.amplitude_damping_error(0.5), "ry", warnings=False)
    assert backend.measure(circuit, [[np.pi]], None, 0)[0, 1] == pytest.approx(0.25)
    assert pickle.loads(pickle.dumps(backend)).measure(circuit, [[np.pi]], None, 0)[0, 1] == pytest.approx(
        0.25
    )


def test_an_error_that_meets_no_gate_is_named():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.1, 2), "iswap")
    with pytest.warns(UserWarning, match="iswap meets no gate"):
        get_backend("native", noise_model=model).measure(awkward_circuit(), rows(1, 3), None, 0)


@pytest.mark.slow
@pytest.mark.parametrize("mitigation", [None, "both"])
def test_a_run_is_the_same_as_on_aer(mitigation):
    flags = {"end": 1, "step": 1, "tol": 1e-3, "optimizer": "gauss-newton", "mitigation": mitigation}
    ours, aers = (qzombie.solve("sirs", backend=f"{kind}:fake_manila", **flags) for kind in ("native", "aer"))
    np.testing.assert_array_equal(ours.y, aers.y)
    assert ours.stats["shots"] == aers.stats["shots"] > 0


@pytest.mark.parametrize(
    ("choice", "model", "message"),
    [
        ("native:ibm_fez", None, "Did you mean 'fake_fez'"),
        ("native:fake_fezz", None, "Did you mean 'fake_fez'"),
        ("native:fake_fez", NoiseModel(), "noise of its own"),
        ("native", 0.1, "0.1 is no NoiseModel"),
        ("aer", NoiseModel(), "only native takes one"),
    ],
)
def test_wrong_choices_are_refused(choice, model, message):
    with pytest.raises(InputError, match=message):
        get_backend(choice, noise_model=model)


def test_too_many_qubits_are_refused_before_a_folder_is_made(cli, tmp_path):
    result = cli("run sizr --cost trajectory --points 128 --backend native:fake_manila --out o")
    assert result.status == 2
    assert "8 qubits" in result.err
    assert not (tmp_path / "o").exists()


STEPS = st.lists(
    st.builds(Step, st.just(0), st.sampled_from([(0,), (1,), (2,), (0, 1), (2, 1)]), st.integers(0, 1)),
    max_size=8,
)


@given(STEPS, st.lists(STEPS, min_size=1, max_size=3), st.randoms(use_true_random=False))
def test_sharing_keeps_each_qubits_order_and_finds_the_whole_stem(stem, endings, random):
    circuits = [stem + ending for ending in endings]
    for steps in circuits:  # Another order of the same circuit.
        for i in random.choices(range(len(steps) - 1), k=len(steps)) if len(steps) > 1 else ():
            if not set(steps[i].qubits) & set(steps[i + 1].qubits):
                steps[i], steps[i + 1] = steps[i + 1], steps[i]
    shared, rests = shared_opening(circuits)
    assert len(shared) >= len(stem)
    for steps, rest in zip(circuits, rests, strict=True):
        for qubit in range(3):
            assert [s for s in shared + rest if qubit in s.qubits] == [s for s in steps if qubit in s.qubits]
