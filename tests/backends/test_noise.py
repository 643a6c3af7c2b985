"""A user's noise acts as it would in the library that it was written for, or the run says so."""

import warnings

import numpy as np
import pennylane as qml
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter, ParameterVector
from qiskit.circuit.library import CRYGate, CZGate, RZZGate, UnitaryGate, XXPlusYYGate, iSwapGate
from qiskit.quantum_info import DensityMatrix, random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, amplitude_damping_error, depolarizing_error
from qiskit_aer.primitives import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeSherbrooke

import qzombie
from qzombie import SolverError
from qzombie.backends import get_backend
from qzombie.circuits import layered_ansatz, tree_ansatz
from qzombie.circuits.ansatz import Ansatz

SHORT = qzombie.load("sirs").replace(end=1, step=1, tol=1e-3, optimizer="gauss-newton", block="all")
GATES = {
    "cz": CZGate(),
    "rzz": RZZGate(Parameter("z")),
    "cry": CRYGate(Parameter("z")),
    "iswap": iSwapGate(),
    "xx_plus_yy": XXPlusYYGate(Parameter("z"), 0.3),
    "mine": CZGate(label="mine"),
    "unitary": UnitaryGate(random_unitary(4, seed=1)),
}
HOLDERS = {
    "model": lambda noise: noise,
    "simulator": lambda noise: AerSimulator(noise_model=noise),
    "sampler": lambda noise: SamplerV2(options={"backend_options": {"noise_model": noise}}),
}


def on(name, error, qubits=None):
    noise = NoiseModel()
    if qubits:
        noise.add_quantum_error(error, name, qubits)
    else:
        noise.add_all_qubit_quantum_error(error, name)
    return noise


def around(gate):
    theta, circuit = ParameterVector("theta", 8), QuantumCircuit(2)
    for layer in range(2):
        for qubit in range(2):
            circuit.rx(theta[4 * layer + 2 * qubit], qubit)
            circuit.ry(theta[4 * layer + 2 * qubit + 1], qubit)
        if not layer:
            circuit.append(gate, [0, 1])
    return circuit


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize("name", GATES)
def test_an_error_acts_right_after_its_gate(name, holder):
    error = amplitude_damping_error(0.6).tensor(depolarizing_error(0.3, 1))
    circuit = around(GATES[name])
    row = np.random.default_rng(0).uniform(-3, 3, circuit.num_parameters)
    state = DensityMatrix.from_label("00")
    bound = circuit.assign_parameters(row)
    for gate in bound.data:
        state = state.evolve(gate.operation, [bound.find_bit(qubit).index for qubit in gate.qubits])
        state = state.evolve(error.to_quantumchannel()) if len(gate.qubits) == 2 else state
    assert np.abs(state.probabilities() - DensityMatrix(bound).probabilities()).max() > 0.06
    with warnings.catch_warnings(action="error", category=UserWarning):
        measured = get_backend(HOLDERS[holder](on(name, error))).measure(circuit, row[None], 10_000, 0)
    assert measured[0] == pytest.approx(state.probabilities(), abs=0.02)


@pytest.mark.parametrize("name", ["cz", "rzz", "cry", "mine"])
def test_full_depolarization_of_a_users_gate_stops_a_run(name):
    flags = {"ansatz": around(GATES[name]), "block": 1, "optimizer": "cobyla"}
    assert qzombie.solve(SHORT, backend="native", shots=1024, **flags).status == "converged"
    with pytest.raises(SolverError, match="do not follow the circuit"):
        qzombie.solve(SHORT, backend=on(name, depolarizing_error(1, 2)), **flags)


@pytest.mark.parametrize("on_measure", [False, True])
def test_measurement_errors_act_as_when_aer_draws_each_shot(on_measure):
    noise = on("measure" if on_measure else "ry", amplitude_damping_error(0.4))
    noise.add_all_qubit_readout_error(ReadoutError([[0.9, 0.1], [0.3, 0.7]]))
    noise.add_readout_error(ReadoutError([[0.6, 0.4], [0, 1]]), [2], warnings=False)
    circuit, row = tree_ansatz(3), np.linspace(0.5, 3, 7)
    bound = circuit.assign_parameters(row).measure_all(inplace=False)
    counts = AerSimulator(noise_model=noise).run(bound, shots=40_000, seed_simulator=0).result().get_counts()
    measured = get_backend(noise).measure(circuit, row[None], 40_000, 0)[0]
    assert measured == pytest.approx([counts.get(f"{k:03b}", 0) / 40_000 for k in range(8)], abs=0.01)


def stray_readout():
    noise = NoiseModel()
    noise.add_readout_error(ReadoutError([[0.9, 0.1], [0, 1]]), [3])
    return noise


@pytest.mark.parametrize(
    ("backend", "named"),
    [
        (on("cz", depolarizing_error(1, 2)), "cz"),
        (on("cx", depolarizing_error(1, 2), [1, 0]), r"cx\(1, 0\)"),
        (HOLDERS["sampler"](on("t", depolarizing_error(1, 1))), "t"),
        (stray_readout(), r"measure\(3\)"),
        (qml.NoiseModel({qml.noise.op_eq("CZ"): qml.noise.partial_wires(qml.BitFlip, 0.5)}), r"OpEq\(CZ\)"),
    ],
)
def test_an_error_that_meets_no_gate_is_named(backend, named):
    message = f"error on {named} meets no gate"
    with pytest.warns(UserWarning, match=message):
        get_backend(backend).measure(layered_ansatz(2, 1), np.zeros((1, 4)), None, 0)
    with pytest.warns(UserWarning, match=message) as caught:
        solution = qzombie.solve(SHORT, backend=backend)
    issued = [str(each.message) for each in caught if "no gate" in str(each.message)]
    assert issued == solution.stats["warnings"][:1]


def test_a_failed_run_names_it_too():
    with pytest.warns(UserWarning, match="cz meets no gate"), pytest.raises(SolverError):
        qzombie.solve(SHORT, backend=on(["cx", "cz"], depolarizing_error(1, 2)))


@pytest.fixture(scope="module")
def sherbrooke():
    return FakeSherbrooke(), NoiseModel.from_backend(FakeSherbrooke())


def cnots(count):
    circuit = QuantumCircuit(2)
    circuit.ry(Parameter("a"), 0)
    for _ in range(count):
        circuit.cx(0, 1)
        circuit.barrier()
    return circuit


@pytest.mark.parametrize("layout", [None, [57, 58]])
@pytest.mark.slow
def test_a_chips_model_keeps_its_two_qubit_error(sherbrooke, layout):
    device, noise = sherbrooke
    assert (1, 0) in device.target["ecr"] and (0, 1) not in device.target["ecr"]
    by_qiskit = transpile(cnots(40), device, initial_layout=layout or [0, 1], optimization_level=0)
    bound, qubits = by_qiskit.assign_parameters([0]), layout or [0, 1]
    bits = cnots(0).measure_all(inplace=False).cregs[0]
    bound.add_register(bits)
    bound.measure(qubits, bits)
    counts = AerSimulator(noise_model=noise).run(bound, shots=20_000, seed_simulator=0).result().get_counts()
    assert counts["00"] < 0.85 * 20_000

    ours = Ansatz(by_qiskit).circuit if layout else cnots(40)
    with warnings.catch_warnings(action="error", category=UserWarning):
        measured = get_backend(noise).measure(ours, np.zeros((1, 1)), 20_000, 0)[0]
    assert measured == pytest.approx([counts[f"{k:02b}"] / 20_000 for k in range(4)], abs=0.015)


@pytest.mark.slow
def test_aer_gets_only_the_part_of_a_chips_model_that_acts(sherbrooke, monkeypatch):
    sizes, run = [], AerSimulator.run

    def watched(self, *arguments, **options):
        sizes.append(options["noise_model"].noise_qubits)
        return run(self, *arguments, **options)

    monkeypatch.setattr(AerSimulator, "run", watched)
    get_backend(sherbrooke[1]).measure(cnots(1), np.zeros((1, 1)), 10, 0)
    assert sizes == [[0, 1]]


def test_a_pair_that_a_chip_lacks_is_named():
    with pytest.warns(UserWarning, match=r"no error for cx\(2, 0\).*pass the device itself"):
        get_backend(NoiseModel.from_backend(FakeManilaV2())).measure(tree_ansatz(3), np.ones((1, 7)), 10, 0)


def test_a_delay_relaxes_under_a_chips_model():
    device, circuit = FakeManilaV2(), QuantumCircuit(1)
    circuit.rx(Parameter("a"), 0)
    circuit.delay(round(device.target.qubit_properties[0].t1 / device.dt), 0)
    noise = NoiseModel.from_backend(device, readout_error=False)
    excited = get_backend(noise).measure(circuit, np.array([[np.pi]]), 10_000, 0)[0, 1]
    assert excited == pytest.approx(np.exp(-1), abs=0.02)


def test_a_model_edited_in_place_acts_as_it_now_stands():
    noise, circuit = NoiseModel(), cnots(1)
    backend = get_backend(noise)
    assert backend.measure(circuit, np.zeros((1, 1)), 1000, 0)[0, 0] == 1
    noise.add_all_qubit_quantum_error(depolarizing_error(1, 2), "cx")
    assert backend.measure(circuit, np.zeros((1, 1)), 1000, 0)[0] == pytest.approx([0.25] * 4, abs=0.06)


@pytest.mark.parametrize("wrapped", [False, True])
def test_pennylanes_noise_acts_on_the_users_gates(wrapped):
    def flip_by_the_angle(gate, **metadata):
        qml.BitFlip(gate.parameters[0] / 4, gate.wires[1])

    noise = qml.NoiseModel({qml.noise.op_eq(qml.IsingZZ): flip_by_the_angle})
    backend = qml.add_noise(qml.device("default.mixed", wires=["left", "right"]), noise) if wrapped else noise
    circuit = QuantumCircuit(2)
    circuit.rzz(Parameter("a"), 0, 1)
    with warnings.catch_warnings(action="error", category=UserWarning):
        measured = get_backend(backend).measure(circuit, np.array([[1.0], [2.0]]), None, 0)
    assert measured == pytest.approx(np.array([[0.75, 0, 0.25, 0], [0.5, 0, 0.5, 0]]))


def test_a_label_removed_in_place_no_longer_attracts_its_error():
    noise, circuit = on("mine", depolarizing_error(1, 2)), QuantumCircuit(2)
    circuit.append(CZGate(label="mine"), [0, 1])
    backend, no_angles = get_backend(noise), np.zeros((1, 0))
    assert backend.measure(circuit, no_angles, 1000, 0)[0] == pytest.approx([0.25] * 4, abs=0.06)
    circuit.data = [each.replace(operation=CZGate()) for each in circuit.data]
    with pytest.warns(UserWarning, match="mine meets no gate"):
        assert backend.measure(circuit, no_angles, 1000, 0)[0, 0] == 1


def test_a_placed_qubit_relaxes_at_its_own_rate_on_a_fake_device():
    device, circuit = FakeManilaV2(), QuantumCircuit(1, metadata={"physical_qubits": [3]})
    times = [each.t1 for each in device.target.qubit_properties]
    assert abs(times[3] / times[0] - 1) > 0.2
    circuit.x(0)
    # With no error of its own, a gate still relaxes its qubit for as long as it lasts.
    device.target["x"][(3,)].error, device.target["x"][(3,)].duration = 0.0, times[3]
    device.target["measure"][(3,)].error = 0.0
    device.target["measure"][(3,)].duration = 0.0
    excited = get_backend(device).measure(circuit, np.zeros((1, 0)), 20_000, 0)[0, 1]
    assert excited == pytest.approx(np.exp(-1), abs=0.02)


@pytest.mark.parametrize(
    "choice",
    [
        "native:fake_manila",
        "aer:fake_manila",
        pytest.param(FakeManilaV2(), id="device"),
        pytest.param("ibm:fake_manila", marks=pytest.mark.slow),
    ],
)
def test_a_delay_relaxes_on_a_fake_device(choice):
    circuit = QuantumCircuit(1)
    circuit.x(0)
    circuit.delay(200, 0, unit="us")
    circuit.rz(Parameter("a"), 0)
    placed = transpile(circuit, FakeManilaV2(), initial_layout=[0], optimization_level=0)
    target = FakeManilaV2().target
    excited, misread = np.exp(-200e-6 / target.qubit_properties[0].t1), target["measure"][0,].error
    read = excited * (1 - misread) + (1 - excited) * misread
    seen = get_backend(choice).measure(Ansatz(placed).circuit, np.zeros((1, 1)), 20_000, 0)
    assert seen[0, 1] == pytest.approx(read, abs=0.01)


@pytest.mark.slow
def test_a_delay_relaxes_on_every_copy():
    circuit = QuantumCircuit(1)
    circuit.rx(Parameter("a"), 0)
    circuit.delay(5, 0, unit="ms")  # Many times the T1 of any qubit.
    seen = get_backend("ibm:fake_guadalupe").measure(circuit, np.full((8, 1), np.pi), 1000, 0)
    assert seen[:, 1].max() < 0.05
