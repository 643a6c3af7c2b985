"""Circuits that prepare one state and measure it in different ways, and so can go in one job."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from qzombie.circuits.lowering import Gate
from qzombie.common.arrays import Array

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


@dataclass(frozen=True, eq=False)
class Family:
    """A circuit for each ending: the `stem`, and then that ending.

    A row of angles holds the stem's, and then those of the last ending, which alone may have any. Backends
    translate a family once, so keep it for as long as it is measured.
    """

    qubits: int
    stem: tuple[Gate, ...]
    endings: tuple[tuple[Gate, ...], ...]

    def __len__(self) -> int:
        return len(self.endings)

    @cached_property
    def stem_angles(self) -> int:
        return angle_count(self.stem)

    @cached_property
    def angles(self) -> int:
        return angle_count(self.stem + self.endings[-1])

    @cached_property
    def circuits(self) -> tuple[QuantumCircuit, ...]:
        """Each one whole, as a device runs it."""
        return tuple(as_circuit(self.qubits, self.stem + ending) for ending in self.endings)

    def batches(self, angles: Array) -> list[Array]:
        """The columns of `angles` that each circuit takes."""
        return [angles[:, : self.stem_angles]] * (len(self) - 1) + [angles]


def angle_count(gates: Iterable[Gate]) -> int:
    return 1 + max((gate.column for gate in gates), default=-1)


def as_circuit(qubits: int, gates: Sequence[Gate]) -> QuantumCircuit:
    from qiskit.circuit import ParameterVector, QuantumCircuit

    circuit = QuantumCircuit(qubits)
    append_gates(circuit, gates, ParameterVector("theta", angle_count(gates)))
    return circuit


def append_gates(circuit: QuantumCircuit, gates: Iterable[Gate], parameters: Sequence[object]) -> None:
    for gate in gates:
        if gate.name == "cx":
            circuit.cx(*gate.qubits)
        else:
            getattr(circuit, gate.name)(
                gate.angle if gate.column < 0 else parameters[gate.column], *gate.qubits
            )


def undone(gates: Sequence[Gate]) -> list[Gate]:
    """The inverse of gates whose angles are all fixed."""
    return [gate._replace(angle=-gate.angle) for gate in reversed(gates)]
