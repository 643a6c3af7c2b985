"""The `pennylane` backend: the circuit's gates as PennyLane operations, on any of its devices."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qzombie.backends.protocol import PreparingBackend
from qzombie.circuits.lowering import AngleMap, Gate, gate_list, lower
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, import_extra, shown

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


class _Prepared(NamedTuple):
    gates: list[Gate]
    angles: AngleMap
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

    def _prepare(self, circuit: QuantumCircuit, sampled: bool) -> _Prepared:
        lowered, angles = lower(circuit)
        return _Prepared(gate_list(lowered), angles, circuit.num_qubits, self._open(circuit.num_qubits))

    def _run(self, prepared: _Prepared, angles: Array, shots: int | None, seed: int) -> Array:
        qml, columns = _pennylane(), prepared.angles(angles).T
        rotations = {"rx": qml.RX, "ry": qml.RY, "rz": qml.RZ}
        operations = [
            qml.CNOT(gate.qubits)
            if gate.name == "cx"
            else rotations[gate.name](gate.angle if gate.column < 0 else columns[gate.column], gate.qubits)
            for gate in prepared.gates
        ]
        # PennyLane's first wire is the highest bit.
        tape = qml.tape.QuantumScript(operations, [qml.probs(range(prepared.qubits)[::-1])], shots=shots)
        device = prepared.device if shots is None else self._open(prepared.qubits, seed)
        return np.reshape(qml.execute([tape], device, diff_method=None)[0], (len(angles), -1))
