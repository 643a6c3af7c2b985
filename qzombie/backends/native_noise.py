"""The `native` backend under a device's noise or an Aer `NoiseModel`, on our own compiled density matrix.

The circuits are fitted as for Aer, and meet Aer's own errors by Aer's rules. A gate's error is found by its
label or else its name, and follows it. A measurement's comes before it. Each error becomes a transfer matrix
once, however many circuits meet it.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.quantum_info import PTM, Operator, SuperOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, QuantumError

from qzombie.backends.devices import device_noise, fit_together, relaxation_in_delays
from qzombie.backends.machines import fit_to_machine, noise_of
from qzombie.backends.noise import (
    fingerprint,
    idle_noise,
    quantum_error,
    readout_confusion,
    unmet_errors,
    with_idle_noise,
)
from qzombie.backends.protocol import (
    DEFAULT_SHOTS,
    MOST_NATIVE_NOISY_QUBITS,
    require_few_noisy_qubits,
    sample_frequencies,
)
from qzombie.backends.sampling import FittingBackend, Loaded, measured_qubits
from qzombie.circuits import density
from qzombie.circuits.density import NoisyCircuit, NoisySimulator, Step
from qzombie.circuits.lowering import AngleMap, in_plain_gates
from qzombie.circuits.standard import PAUSES, qubit_indices, single_gate_circuit, used_qubits
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError

# A transfer matrix on k qubits has 16^k entries.
_WIDEST_GATE, _WIDEST_ERROR = 2, 4
# Aer leaves out the terms of an error that are no likelier than this.
_LEAST_CHANCE = 1e-10
# An instruction of one of these names is known by its parameters.
_FULLY_NAMED = ("id", "x", "y", "z", "pauli", "reset", "kraus", "unitary")
_ROTATIONS = {"rx": density.ROTATION_X, "ry": density.ROTATION_Y, "rz": density.ROTATION_Z}

Qubits = tuple[int, ...]


def _transfer_matrix(channel: Any) -> Array:
    return np.array(PTM(channel).data.real)


def _superoperator(operation: Any, qubits: Qubits, width: int) -> Array:
    alone = QuantumCircuit(width)
    alone.append(operation, qubits)
    return SuperOp(alone).data


def _mixture(error: Any) -> SuperOp:
    """The error as Aer applies it. A device's has up to 256 terms, made of the same few instructions."""
    if not isinstance(error, QuantumError):  # Such as a PauliError.
        return SuperOp(error.to_quantumchannel())
    known: dict[object, Array] = {}

    def superoperator(term: QuantumCircuit, each: CircuitInstruction) -> Array:
        qubits = qubit_indices(term, each)
        if each.name not in _FULLY_NAMED:
            return _superoperator(each.operation, qubits, error.num_qubits)
        key = (each.name, qubits, *(np.asarray(value).tobytes() for value in each.operation.params))
        if key not in known:
            known[key] = _superoperator(each.operation, qubits, error.num_qubits)
        return known[key]

    total = np.zeros((4**error.num_qubits,) * 2, dtype=complex)
    for chance, term in zip(error.probabilities, error.circuits, strict=True):
        if chance > _LEAST_CHANCE:
            product = chance * np.eye(len(total))
            for each in term.data:
                product = superoperator(term, each) @ product
            total += product
    return SuperOp(total)


class _Errors:
    """A `device`'s errors, or those of `noise`, by physical qubits. Each is built when it is first met."""

    def __init__(self, device: Any, noise: NoiseModel | None) -> None:
        self._device, self._noise = device, noise or NoiseModel()
        self._known: dict[tuple[str, Qubits], Array | None] = {}
        self._confusions: dict[int, Array] = {}

    def _model_of(self, key: str, qubits: Qubits) -> tuple[NoiseModel, Qubits]:
        """One that holds the error, and the numbers that the qubits have in it."""
        if self._device is None:
            return self._noise, qubits
        renumber = {old: new for new, old in enumerate(qubits)}
        return device_noise(self._device, renumber, [key]), tuple(renumber.values())

    def on(self, key: str, qubits: Qubits) -> Array | None:
        """The transfer matrix of the error on that gate, if it has one."""
        if (key, qubits) not in self._known:
            error = quantum_error(*self._model_of(key, qubits), key)
            if error is not None and error.num_qubits > min(len(qubits), _WIDEST_ERROR):
                raise InputError(
                    f"the noise model has an error of {error.num_qubits} qubits on {key}, which acts on "
                    f"{len(qubits)}. Give one of at most that many, and on native of at most {_WIDEST_ERROR}."
                )
            self._known[key, qubits] = None if error is None else _transfer_matrix(_mixture(error))
        return self._known[key, qubits]

    def confusion(self, qubit: int) -> Array:
        if qubit not in self._confusions:
            noise, (number,) = self._model_of("measure", (qubit,))
            self._confusions[qubit] = readout_confusion(noise, number)
        return self._confusions[qubit]

    def while_idle(self, qubits: Sequence[int]) -> list[Any]:
        return (
            idle_noise(self._noise) if self._device is None else [relaxation_in_delays(self._device, qubits)]
        )


class _Translation:
    """Circuits as steps on the `used` qubits. Equal gates get equal steps, which circuits can then share."""

    def __init__(self, errors: _Errors, used: Sequence[int]) -> None:
        self._errors, self._renumber = errors, {old: new for new, old in enumerate(used)}
        self.matrices: list[Array] = []
        self.columns: dict[Any, int] = {}
        self._numbers: dict[object, int] = {}

    def circuit(self, fitted: QuantumCircuit) -> NoisyCircuit:
        steps = []
        for gate in fitted.data:
            qubits = qubit_indices(fitted, gate)
            # Anything on a qubit that is not in use is a pause, or the relaxation during one.
            if gate.name != "barrier" and all(qubit in self._renumber for qubit in qubits):
                steps += [*self._ideal(gate, qubits), *self._error(gate.label or gate.name, qubits)]
        read = measured_qubits(fitted)
        return NoisyCircuit(steps, self._narrow(read), [self._errors.confusion(qubit) for qubit in read])

    def _narrow(self, qubits: Qubits) -> Qubits:
        return tuple(self._renumber[qubit] for qubit in qubits)

    def _channel(self, identity: object, qubits: Qubits, matrix: Callable[[], Array]) -> Step:
        if identity not in self._numbers:
            self._numbers[identity] = len(self.matrices)
            self.matrices.append(matrix())
        return Step(density.FIXED_CHANNEL, self._narrow(qubits), self._numbers[identity])

    def _ideal(self, gate: CircuitInstruction, qubits: Qubits) -> Iterator[Step]:
        operation = gate.operation
        if gate.name in (*PAUSES, "measure"):
            return
        if gate.name in _ROTATIONS and gate.is_parameterized():
            column = self.columns.setdefault(gate.params[0], len(self.columns))
            yield Step(_ROTATIONS[gate.name], self._narrow(qubits), column)
        elif gate.is_parameterized() or len(qubits) > _WIDEST_GATE:
            pieces = in_plain_gates(single_gate_circuit(operation))
            for piece in pieces.data:
                yield from self._ideal(piece, tuple(qubits[k] for k in qubit_indices(pieces, piece)))
        else:
            # What is no unitary is the relaxation during a delay.
            channel = Operator(operation) if hasattr(operation, "to_matrix") else SuperOp(operation)
            identity = (channel.data.shape, len(qubits), channel.data.tobytes())
            yield self._channel(identity, qubits, lambda: _transfer_matrix(channel))

    def _error(self, key: str, qubits: Qubits) -> Iterator[Step]:
        matrix = self._errors.on(key, qubits)
        if matrix is not None:
            # An error that is narrower than its gate acts on the first of its qubits.
            width = (len(matrix).bit_length() - 1) // 2
            yield self._channel((key, qubits), qubits[:width], lambda: matrix)


class _Runner(NamedTuple):
    simulator: NoisySimulator
    angles: AngleMap


class NoisyNativeBackend(FittingBackend):
    """With a `device`, circuits are fitted to it and meet its noise. Otherwise they meet `noise`."""

    default_shots: int | None = DEFAULT_SHOTS
    most_qubits = MOST_NATIVE_NOISY_QUBITS

    def __init__(self, device: Any = None, noise: NoiseModel | None = None) -> None:
        self.device, self.noise = device, noise
        self._errors, self._version_of_errors = _Errors(device, noise), self._version()

    def _version(self) -> object:
        return self.noise and fingerprint(self.noise)

    def fit(self, circuits: Sequence[QuantumCircuit]) -> list[QuantumCircuit]:
        require_few_noisy_qubits(circuits[0].num_qubits, self.most_qubits)
        if self.device is not None:
            return fit_together(circuits, self.device)
        simulator = AerSimulator(method="density_matrix", noise_model=self.noise)
        return fit_to_machine(circuits, simulator, noise_of(simulator))

    def _concerns(self, fitted: list[QuantumCircuit]) -> list[str]:
        return unmet_errors(self.noise, fitted) if self.noise and self.noise.noise_instructions else []

    def load(self, fitted: list[QuantumCircuit], parameters: list[Any], sampled: bool) -> Loaded:
        if self._version_of_errors != self._version():
            self._errors, self._version_of_errors = _Errors(self.device, self.noise), self._version()
        used = used_qubits(fitted)
        require_few_noisy_qubits(len(used), self.most_qubits)  # Routing may have added some.
        translation, passes = _Translation(self._errors, used), self._errors.while_idle(used)
        circuits = [translation.circuit(with_idle_noise(each, passes)) for each in fitted]
        simulator = NoisySimulator(circuits, translation.matrices, len(used))
        runner = _Runner(simulator, AngleMap(list(translation.columns), parameters))
        return Loaded(runner, (), 2 ** fitted[0].num_clbits)

    def run(self, prepared: Loaded, angles: Array, shots: int | None, seed: int) -> Array:
        simulator, angle_map = prepared.runner
        # Drawn circuit by circuit, as for Aer, so that a seed gives the same shots on both.
        by_circuit = simulator.probabilities(angle_map(angles)).swapaxes(0, 1)
        return sample_frequencies(by_circuit, shots, seed).swapaxes(0, 1)
