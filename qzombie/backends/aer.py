"""The `aer` backends: exact, with shots, with a device's or the user's noise, or the user's own simulator.

Aer's time goes to setting circuits up and to drawing shots one by one, so a set is run in one of three ways:

- Without shots, one circuit saves the exact probabilities after each ending in turn.
- With a noisy density matrix, each circuit saves its probabilities p. The readout errors are applied as
  p·C, with C the Kronecker product of the qubits' confusion matrices, and all shots are one multinomial draw.
  The methods that give a whole unitary or channel go the same way, with p from its first column.
- Otherwise the circuits measure, and Aer counts.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit_aer import AerError, AerSimulator
from qiskit_aer.noise import NoiseModel

from qzombie.backends.devices import fake_device
from qzombie.backends.machines import as_aer_runs_it, fit_to_machine, noise_of, on_used_qubits
from qzombie.backends.noise import (
    confusion_matrices,
    fingerprint,
    unmet_errors,
)
from qzombie.backends.protocol import (
    DEFAULT_SHOTS,
    MOST_NOISY_QUBITS,
    require_few_noisy_qubits,
    sample_frequencies,
)
from qzombie.backends.sampling import (
    Loaded,
    Pub,
    SamplingBackend,
    combine_seeds,
    frequencies_from_counts,
    measured_qubits,
)
from qzombie.circuits.circuit_set import CircuitSet, append_gates, inverse_gates
from qzombie.circuits.standard import renumber_qubits
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, SolverError, unknown
from qzombie.parts.backends import is_fake

# These give a matrix, and cannot measure.
_MATRIX_METHODS = ("unitary", "superop")
_CLIFFORD_METHODS = ("stabilizer", "extended_stabilizer")


class _Runner(NamedTuple):
    """A simulator, with the options of its calls.

    `labels` name the probabilities that each circuit saves. Without any, the circuits measure. `confusion`
    has a matrix for each circuit, which takes its saved probabilities to those of what is read.
    """

    simulator: AerSimulator
    options: dict[str, Any]
    labels: tuple[str, ...] = ()
    confusion: Sequence[Array] = ()


class AerBackend(SamplingBackend):
    """With a `device`, circuits are fitted to it and meet its noise."""

    def __init__(self, simulator: AerSimulator, shots: int | None, device: Any = None) -> None:
        require_usable(simulator)
        self.simulator, self.default_shots, self.device = simulator, shots, device

    @property
    def _method(self) -> str:
        return self.simulator.options.method

    @property
    def most_qubits(self) -> int | None:
        return MOST_NOISY_QUBITS if self._method in ("density_matrix", *_MATRIX_METHODS) else None

    def _version(self) -> object:
        noise = self.simulator.options.noise_model
        return noise and fingerprint(noise)

    def fit(self, circuits: Sequence[QuantumCircuit]) -> list[QuantumCircuit]:
        require_few_noisy_qubits(circuits[0].num_qubits, self.most_qubits)
        return fit_to_machine(circuits, self.device or self.simulator, noise_of(self.simulator))

    def _concerns(self, fitted: list[QuantumCircuit]) -> list[str]:
        noise = noise_of(self.simulator)
        if not noise:
            return []
        if self._method in _MATRIX_METHODS and not confusion_matrices(noise, [0]):
            # These methods never measure, so such errors on a measurement must be named as unmet.
            fitted = [each.remove_final_measurements(inplace=False) for each in fitted]
        return unmet_errors(noise, fitted)

    def _prepare(self, circuit_set: CircuitSet, sampled: bool) -> Loaded:
        if sampled or self._method in _MATRIX_METHODS:
            return super()._prepare(circuit_set, sampled)
        return _load_as_one_circuit(circuit_set, self.simulator)

    def _make_runnable(
        self, fitted: list[QuantumCircuit], sampled: bool
    ) -> tuple[_Runner, list[QuantumCircuit]]:
        own_noise = noise_of(self.simulator)
        narrow, noise = on_used_qubits(fitted, self.device, own_noise)
        circuits = [as_aer_runs_it(each, self.simulator, own_noise) for each in narrow]
        options = {"noise_model": noise} if noise else {}
        confusion = self._confusion_matrices(noise, circuits)
        if sampled and not confusion and self._method not in _MATRIX_METHODS:
            return _Runner(self.simulator, options), circuits
        saving = [self._with_save_instruction(each) for each in circuits]
        return _Runner(self.simulator, options, ("saved",), confusion), saving

    def _confusion_matrices(self, noise: NoiseModel | None, circuits: list[QuantumCircuit]) -> list[Array]:
        """One for each circuit; or none, where the shots cannot be drawn from a density matrix."""
        if noise is None or self._method not in ("density_matrix", "superop"):
            return []
        by_circuit = [confusion_matrices(noise, measured_qubits(each)) for each in circuits]
        return [reduce(_add_higher_qubit, by_qubit) for by_qubit in by_circuit if by_qubit]

    def _with_save_instruction(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """In the place of its measurements, with the qubits in the order of the bits that they gave."""
        read = measured_qubits(circuit)
        saving = circuit.remove_final_measurements(inplace=False)
        if self._method not in _MATRIX_METHODS:
            saving.save_probabilities(read, label="saved")
            return saving
        if len(read) < saving.num_qubits:
            raise InputError(f"Aer's {self._method} method cannot leave a qubit unread. Use density_matrix.")
        saving = renumber_qubits(saving, {old: new for new, old in enumerate(read)}, saving.copy_empty_like())
        saving.save_state(label="saved")
        return saving

    def _sample(self, loaded: Loaded, pubs: list[Pub], shots: int | None, seed: int) -> Array:
        runner = loaded.runner
        seed = combine_seeds(seed, runner.simulator.options.seed_simulator)
        if not runner.labels:
            counts = [
                {int(outcome, 16): count for outcome, count in each.data.counts.items()}
                for each in _run_aer(runner, pubs, shots, seed)
            ]
            return frequencies_from_counts(counts, loaded.outcomes)
        results = _run_aer(runner, pubs, 1, seed)
        saved: list[Any] = [[getattr(each.data, label) for label in runner.labels] for each in results]
        if self._method in _MATRIX_METHODS:
            saved = [_probabilities_from_matrix(np.asarray(matrix), loaded.outcomes) for (matrix,) in saved]
        probabilities = np.maximum(saved, 0)  # A density matrix can round below 0.
        if runner.confusion:
            by_circuit = probabilities.reshape(len(runner.confusion), -1, loaded.outcomes)
            probabilities = by_circuit @ np.array(runner.confusion)
        return sample_frequencies(probabilities, shots, seed)


def _add_higher_qubit(lower: Array, higher: Array) -> Array:
    """Their joint confusion matrix. The first factor of a Kronecker product is the highest bit."""
    return np.asarray(np.kron(higher, lower), dtype=float)


def _run_aer(runner: _Runner, pubs: list[Pub], shots: int | None, seed: int) -> list[Any]:
    """One call, which gives a result for each row of each pub in turn."""
    circuits = [circuit for circuit, _ in pubs]
    binds = [dict(zip(circuit.parameters, rows.T.tolist(), strict=True)) for circuit, rows in pubs]
    options = runner.options | {"shots": shots, "seed_simulator": seed}
    try:
        result = runner.simulator.run(circuits, binds, **options).result()
    except AerError as error:
        raise SolverError(f"Aer failed: {error}. Check the circuit and the simulator's options.") from None
    if not result.success:
        raise SolverError(f"Aer failed: {result.status}. Check the circuit and the noise model.")
    return result.results


def _probabilities_from_matrix(matrix: Array, outcomes: int) -> Array:
    """The first column of a unitary or a superoperator is the state that all zeros become."""
    state = matrix[:, 0]
    if len(state) == outcomes:
        return np.abs(state) ** 2
    return np.abs(state[:: outcomes + 1])  # The diagonal of a flattened density matrix.


def require_usable(simulator: AerSimulator, must_measure: bool = False) -> None:
    method = simulator.options.method
    if method in _CLIFFORD_METHODS:
        raise InputError(
            f"Aer's {method} method is for Clifford circuits, and an ansatz turns by any angle. "
            "Use statevector, density_matrix or matrix_product_state."
        )
    if must_measure and method in _MATRIX_METHODS:
        raise InputError(f"Aer's {method} method gives a sampler no shots. Pass the simulator itself.")
    if method == "unitary" and noise_of(simulator):
        raise InputError("Aer's unitary method cannot hold noise. Use density_matrix or superop.")


def _simulator(method: str, **options: Any) -> AerSimulator:
    # On a few qubits, threads and gate fusion cost more than they save.
    return AerSimulator(method=method, max_parallel_threads=1, fusion_enable=False, **options)


def _load_as_one_circuit(circuit_set: CircuitSet, simulator: AerSimulator) -> Loaded:
    """Exact probabilities disturb no state, so one circuit can apply, read and undo each ending in turn.

    Aer's time goes to setting each circuit up, so that is several times faster than running them apart.
    """
    stem, endings, columns, angles = circuit_set.plain
    circuit, parameters = QuantumCircuit(circuit_set.qubits), ParameterVector("theta", columns)
    labels = tuple(f"ending{k}" for k in range(len(endings)))
    append_gates(circuit, stem, parameters)
    for label, ending in zip(labels, endings, strict=True):
        append_gates(circuit, ending, parameters)
        circuit.save_probabilities(label=label)
        if label != labels[-1]:
            append_gates(circuit, inverse_gates(ending), parameters)
    return Loaded(_Runner(simulator, {}, labels), [(circuit, angles)], 2**circuit_set.qubits)


def open_aer(choice: Any = "statevector") -> AerBackend:
    """`choice` is a method, a fake device or its name, a noise model or a simulator."""
    if isinstance(choice, AerSimulator):
        return AerBackend(choice, choice.options.shots)
    if isinstance(choice, NoiseModel):
        return AerBackend(_simulator("density_matrix", noise_model=choice), DEFAULT_SHOTS)
    if not isinstance(choice, str) or is_fake(choice):
        device = fake_device(choice) if isinstance(choice, str) else choice
        return AerBackend(_simulator("density_matrix"), DEFAULT_SHOTS, device)
    methods = AerSimulator().available_methods()
    if choice not in methods:
        raise unknown("Aer method or fake device", choice, [*methods, "fake_manila", "fake_fez"])
    return AerBackend(_simulator(choice), None)
