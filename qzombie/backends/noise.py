"""A user's Aer `NoiseModel`: which gates meet its errors, and the part of it that a few qubits need.

Aer has no public way to list a model's errors, so this module alone reads its private tables.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, CircuitInstruction
from qiskit.transpiler import CouplingMap, PassManager
from qiskit_aer.noise import NoiseModel

from qzombie.circuits.lowering import GATES
from qzombie.circuits.standard import (
    PAUSES,
    placement,
    qubit_indices,
    renumber_qubits,
    standard_gates,
    transpile_to_basis,
)
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError

# With errors of their own on more qubits than this, and than the circuit has, a model is taken for a chip's.
_FEW_QUBITS = 4
_MAX_LISTED = 8

# Where an error or a gate is: a name or label, and its qubits, or None for all.
_Location = tuple[str, tuple[int, ...] | None]


class FixedNoise(NoiseModel):
    """One that is not edited after its first use. Aer would otherwise write it out anew for every call."""

    _serialized: dict[str, Any] | None = None

    def to_dict(self, serializable: bool = False) -> dict[str, Any]:
        if not serializable:
            return super().to_dict(serializable)
        if self._serialized is None:
            self._serialized = super().to_dict(serializable=True)
        return self._serialized

    def __getstate__(self) -> dict[str, Any]:
        """Aer adds the channels that stand in a circuit to a copy, which must then be written out anew."""
        return {name: value for name, value in vars(self).items() if name != "_serialized"}

    def add_idle_noise(self, relaxation: Any) -> None:
        """Have Aer run this pass on each circuit that holds a delay."""
        self._custom_noise_passes.append(relaxation)


class _Entry(NamedTuple):
    """One error, on the gates whose name or label is `key`. Without `qubits`, it is their default."""

    key: str
    qubits: tuple[int, ...] | None
    error: Any
    is_readout: bool = False


def _entries(noise: NoiseModel) -> Iterator[_Entry]:
    for key, error in noise._default_quantum_errors.items():
        yield _Entry(key, None, error)
    for key, by_qubits in noise._local_quantum_errors.items():
        yield from (_Entry(key, qubits, error) for qubits, error in by_qubits.items())
    if noise._default_readout_error is not None:
        yield _Entry("measure", None, noise._default_readout_error, True)
    for qubits, error in noise._local_readout_errors.items():
        yield _Entry("measure", qubits, error, True)


def fingerprint(noise: NoiseModel) -> int:
    """A number that changes when the model is edited. Identity serves, since an edit replaces an error."""
    errors = ((each.key, each.qubits, id(each.error)) for each in _entries(noise))
    return hash((*noise.basis_gates, *errors))


def _is_of_a_chip(noise: NoiseModel, qubits: int) -> bool:
    return bool(noise._custom_noise_passes) or len(noise.noise_qubits) > max(_FEW_QUBITS, qubits)


def fit_to_noise(circuit: QuantumCircuit, basis: Collection[str], noise: NoiseModel) -> QuantumCircuit:
    """`circuit`, measured, on the physical qubits that it asks for.

    A gate that the model names or that is in `basis` stays as it is. Any other is built from `basis`, in the
    direction in which the model has its errors. A chip runs a gate one way only, so under a chip's
    model every gate without a label of the model's is translated, which turns it the right way.
    """
    named = set(noise.noise_instructions)
    physical = placement(circuit) or list(range(circuit.num_qubits))
    is_of_a_chip = _is_of_a_chip(noise, circuit.num_qubits)

    def stays(gate: CircuitInstruction) -> bool:
        is_known = gate.name in named or gate.name in basis
        return gate.name in PAUSES or gate.label in named or (is_known and not is_of_a_chip)

    if not all(map(stays, circuit.data)):
        circuit = _translate_others(circuit, stays, basis, _allowed_directions(noise, physical))
    placed = renumber_qubits(circuit, dict(enumerate(physical)), QuantumCircuit(max(physical) + 1))
    bits = circuit.measure_all(inplace=False).cregs[0]
    placed.add_register(bits)
    placed.barrier(physical)
    placed.measure(physical, bits)
    return placed


def _translate_others(
    circuit: QuantumCircuit,
    stays: Callable[[CircuitInstruction], bool],
    basis: Collection[str],
    directions: CouplingMap | None,
) -> QuantumCircuit:
    """Translate the gates that do not stay.

    The transpiler leaves a barrier where it is, so a labelled one holds the place of each gate that stays.
    """
    kept = {}
    with_placeholders = circuit.copy_empty_like()
    for number, gate in enumerate(circuit.data):
        if stays(gate):
            kept[str(number)] = gate.operation
            with_placeholders.append(Barrier(len(gate.qubits), label=str(number)), gate.qubits)
        else:
            with_placeholders.append(gate.operation, gate.qubits)
    transpiled = _in_basis(with_placeholders, basis, directions)
    result = QuantumCircuit(circuit.num_qubits)
    for gate in transpiled.data:
        operation = kept[gate.label] if gate.name == "barrier" else gate.operation
        result.append(operation, qubit_indices(transpiled, gate))
    return result


def _allowed_directions(noise: NoiseModel, physical: list[int]) -> CouplingMap | None:
    """The ordered pairs of qubits, less those whose reverse alone has an error. None if that is all pairs."""
    noisy = {entry.qubits for entry in _entries(noise) if not entry.is_readout}
    pairs = list(permutations(range(len(physical)), 2))
    allowed = [
        (a, b)
        for a, b in pairs
        if (physical[a], physical[b]) in noisy or (physical[b], physical[a]) not in noisy
    ]
    return CouplingMap(allowed) if allowed != pairs else None


def _in_basis(circuit: QuantumCircuit, basis: Collection[str], pairs: CouplingMap | None) -> QuantumCircuit:
    usable = [name for name, gate in standard_gates().items() if name in basis and gate.num_qubits <= 2]
    try:
        return transpile_to_basis(circuit, usable, coupling_map=pairs)
    except InputError:  # These gates alone cannot build every circuit.
        return transpile_to_basis(circuit, [*usable, *GATES], coupling_map=pairs)


def idle_noise(noise: NoiseModel) -> list[Any]:
    """The passes by which a chip's model relaxes a qubit during a delay. They need its physical number."""
    return list(noise._custom_noise_passes)


def with_idle_noise(circuit: QuantumCircuit, passes: list[Any]) -> QuantumCircuit:
    """With a channel after each delay."""
    return PassManager(passes).run(circuit) if passes and "delay" in circuit.count_ops() else circuit


def restrict_noise(noise: NoiseModel, renumber: Mapping[int, int]) -> NoiseModel:
    """The errors on a few qubits. Aer reads the whole model at each call, which for a chip takes seconds."""
    part = FixedNoise()
    for key, qubits, error, is_readout in _entries(noise):
        if qubits is None:
            if is_readout:
                part.add_all_qubit_readout_error(error, warnings=False)
            else:
                part.add_all_qubit_quantum_error(error, key, warnings=False)
        elif all(qubit in renumber for qubit in qubits):
            renumbered = [renumber[qubit] for qubit in qubits]
            if is_readout:
                part.add_readout_error(error, renumbered, warnings=False)
            else:
                part.add_quantum_error(error, key, renumbered, warnings=False)
    return part


def confusion_matrices(noise: NoiseModel, qubits: Sequence[int]) -> list[Array] | None:
    """For each qubit, the chance of reading the column's bit when it holds the row's.

    None if these do not describe the measurement: it has a quantum error, or one that correlates qubits.
    """
    on_measuring = [each for each in _entries(noise) if each.key == "measure"]
    if not all(each.is_readout and each.error.number_of_qubits == 1 for each in on_measuring):
        return None
    return [readout_confusion(noise, qubit) for qubit in qubits]


def readout_confusion(noise: NoiseModel, qubit: int) -> Array:
    """The qubit's own matrix, or else the default."""
    error = noise._local_readout_errors.get((qubit,), noise._default_readout_error)
    return np.eye(2) if error is None else error.probabilities


def quantum_error(noise: NoiseModel, qubits: tuple[int, ...], key: str) -> Any:
    """That of the gate with this name or label on these qubits, or else the default, or None."""
    return noise._local_quantum_errors.get(key, {}).get(qubits, noise._default_quantum_errors.get(key))


def unmet_errors(noise: NoiseModel, fitted: Sequence[QuantumCircuit]) -> list[str]:
    """Warnings of errors that meet no gate, and of two-qubit gates that a chip's model does not cover."""
    gates = {(gate.label or gate.name, qubit_indices(each, gate)) for each in fitted for gate in each.data}
    gates = {(key, qubits) for key, qubits in gates if key != "barrier"}
    keys = {key for key, _ in gates}
    errors = {(entry.key, entry.qubits) for entry in _entries(noise)}
    unmet: set[_Location] = {(key, None) for key, qubits in errors if qubits is None and key not in keys}
    warnings = []
    if _is_of_a_chip(noise, fitted[0].num_clbits):
        # No circuit uses all of a chip, so its unmet errors are no news. A pair that it lacks is.
        noiseless = {
            (key, qubits)
            for key, qubits in gates
            if len(qubits) > 1 and (key, qubits) not in errors and (key, None) not in errors
        }
        if noiseless:
            warnings.append(
                f"the noise model has no error for {_list_locations(noiseless)}, which run without noise. "
                "To have the circuit routed over a chip's own pairs, pass the device itself as the backend."
            )
    else:
        unmet |= {(key, qubits) for key, qubits in errors if qubits and (key, qubits) not in gates}
    if unmet:
        used = sorted({qubit for _, qubits in gates for qubit in qubits})
        warnings.append(
            f"the noise model's error on {_list_locations(unmet)} meets no gate, and so has no effect. The "
            f"circuits hold {', '.join(sorted(keys))} on qubits {used}: put the error on those, or that gate "
            "in the ansatz."
        )
    return warnings


def _list_locations(errors: Collection[_Location]) -> str:
    names = sorted(f"{key}({', '.join(map(str, qubits))})" if qubits else key for key, qubits in errors)
    text = ", ".join(names[:_MAX_LISTED])
    return f"{text} and {len(names) - _MAX_LISTED} more" if len(names) > _MAX_LISTED else text
