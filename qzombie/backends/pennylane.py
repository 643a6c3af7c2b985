"""The `pennylane` backend: the circuit's gates as PennyLane operations, on any of its devices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qzombie.backends.protocol import PreparingBackend
from qzombie.circuits.lowering import AngleMap, Gate, gate_list, lower
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, import_extra, shown

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


class _Prepared(NamedTuple):
    circuits: list[tuple[list[Gate], AngleMap]]
    qubits: int
    device: Any


def _pennylane() -> Any:
    return import_extra("pennylane", "pennylane", "the pennylane backend")


class PennyLaneBackend(PreparingBackend[_Prepared]):
    """`device` is a device's name, or a device. One passed as an object keeps its own random state."""

    def __init__(self, device: Any = "default.qubit") -> None:
        self.device = device
        self._open(1)

    def _open(self, qubits: int, seed: int | None = None) -> Any:
        if not isinstance(self.device, str):
            return self.device
        qml = _pennylane()
        try:
            try:
                return qml.device(self.device, wires=qubits, seed=seed)
            except TypeError:  # This device takes no seed.
                return qml.device(self.device, wires=qubits)
        except (qml.exceptions.DeviceError, TypeError, ImportError) as error:
            raise InputError(
                f"PennyLane cannot open the device {shown(self.device)} ({error}). "
                "Try default.qubit or lightning.qubit."
            ) from None

    def _prepare(self, circuits: Sequence[QuantumCircuit], sampled: bool) -> _Prepared:
        lowered = [(gate_list(each.circuit), each.angles) for each in map(lower, circuits)]
        qubits = circuits[0].num_qubits
        return _Prepared(lowered, qubits, self._open(qubits))

    def _run(self, prepared: _Prepared, batches: list[Array], shots: int | None, seed: int) -> Array:
        tapes = [
            _tape(gates, angles(rows).T, prepared.qubits, shots)
            for (gates, angles), rows in zip(prepared.circuits, batches, strict=True)
        ]
        device = prepared.device if shots is None else self._open(prepared.qubits, seed)
        results = _pennylane().execute(tapes, device, diff_method=None)
        return np.reshape(results, (len(tapes), len(batches[0]), -1))


def _tape(gates: list[Gate], columns: Array, qubits: int, shots: int | None) -> Any:
    qml = _pennylane()
    rotations = {"rx": qml.RX, "ry": qml.RY, "rz": qml.RZ}
    operations = [
        qml.CNOT(gate.qubits)
        if gate.name == "cx"
        else rotations[gate.name](gate.angle if gate.column < 0 else columns[gate.column], gate.qubits)
        for gate in gates
    ]
    # PennyLane's first wire is the highest bit.
    return qml.tape.QuantumScript(operations, [qml.probs(range(qubits)[::-1])], shots=shots)
