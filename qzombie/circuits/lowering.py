"""Any parametrized circuit as plain rotations and CNOTs, with an angle of its own for each rotation.

The parameter-shift rule is exact in that form, and every backend can run it.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qzombie.common.arrays import Array
from qzombie.common.errors import InputError

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

GATES = ("rx", "ry", "rz", "cx")
MAX_QUBITS = 10
MAX_ANGLES = 2000
_MAX_DEGREE = 8


class Harmonics(NamedTuple):
    """In one parameter θ, every probability is a Fourier series in frequency·θ that ends at `degree`."""

    frequency: float
    degree: int


class AngleMap:
    """The gates' angles as functions of a circuit's parameters."""

    def __init__(self, expressions: list[Any], parameters: list[Any]) -> None:
        self._expressions = expressions
        self._column = {parameter: i for i, parameter in enumerate(parameters)}
        self.is_identity = expressions == parameters
        self._slopes = [{p: each.gradient(p) for p in each.parameters} for each in expressions]
        self._affine: tuple[Array, Array] | None = None
        if not any(getattr(slope, "parameters", None) for row in self._slopes for slope in row.values()):
            origin = np.zeros(len(parameters))
            self._affine = self.jacobian(origin), np.array([self._at(e, origin) for e in expressions])

    @property
    def formulas(self) -> tuple[tuple[str, ...], ...]:
        """The parameters' names, and the text of each angle."""
        return tuple(map(str, self._column)), tuple(map(str, self._expressions))

    @cached_property
    def harmonics(self) -> list[Harmonics | None]:
        """For each parameter; None where there is no short series, as in one that is squared."""
        found: list[Harmonics | None] = []
        for parameter in self._column:
            slopes = [row[parameter] for row in self._slopes if parameter in row]
            if not slopes or any(getattr(slope, "parameters", None) for slope in slopes):
                found.append(None)
                continue
            sizes = np.abs([complex(slope) for slope in slopes])
            multiples = sizes / (sizes.min() or np.nan)
            is_short = np.allclose(multiples, multiples.round()) and multiples.sum() <= _MAX_DEGREE
            found.append(Harmonics(float(sizes.min()), round(multiples.sum())) if is_short else None)
        return found

    def __call__(self, rows: Array) -> Array:
        if self.is_identity:
            return rows
        if self._affine:
            return rows @ self._affine[0].T + self._affine[1]
        return np.array([[self._at(each, row) for each in self._expressions] for row in rows])

    def jacobian(self, row: Array) -> Array:
        """Gates × parameters."""
        if self._affine:
            return self._affine[0]
        matrix = np.zeros((len(self._expressions), len(row)))
        for gate, slopes in enumerate(self._slopes):
            for parameter, slope in slopes.items():
                matrix[gate, self._column[parameter]] = self._at(slope, row)
        return matrix

    def _at(self, expression: Any, row: Array) -> float:
        if used := getattr(expression, "parameters", None):
            expression = expression.bind({p: float(row[self._column[p]]) for p in used})
        return complex(expression).real


class Separated(NamedTuple):
    """`circuit` has one plain parameter for each angle that varies; `angles` computes them."""

    circuit: QuantumCircuit
    angles: AngleMap


def separate(circuit: QuantumCircuit, parameters: list[Any]) -> Separated:
    from qiskit.circuit import ParameterVector

    varying = [
        angle
        for each in circuit.data
        for angle in each.operation.params
        if getattr(angle, "parameters", None)
    ]
    fresh = iter(ParameterVector("theta", len(varying)))
    plain = circuit.copy_empty_like()
    plain.global_phase = 0
    for each in circuit.data:
        operation = each.operation
        if operation.params:
            operation = operation.to_mutable()
            operation.params = [
                next(fresh) if getattr(a, "parameters", None) else a for a in operation.params
            ]
        plain.append(operation, each.qubits, each.clbits)
    return Separated(plain, AngleMap(varying, parameters))


def lower(circuit: QuantumCircuit) -> Separated:
    from qiskit import QuantumCircuit, transpile
    from qiskit.exceptions import QiskitError

    if circuit.num_qubits > MAX_QUBITS or circuit.num_parameters > MAX_ANGLES:
        raise InputError(
            f"{circuit.num_qubits} qubits with {circuit.num_parameters} angles are past the limits of "
            f"{MAX_QUBITS} and {MAX_ANGLES}. Use a smaller circuit."
        )
    gates = circuit.remove_final_measurements(inplace=False) if circuit.num_clbits else circuit
    bare = QuantumCircuit(circuit.num_qubits, name=circuit.name)
    for each in gates.data:
        if each.clbits or each.name in ("reset", "initialize") or each.is_control_flow():
            raise InputError(f"the circuit holds a `{each.name}`. Use gates alone; measurement is added.")
        if each.name not in ("barrier", "delay"):
            bare.append(each.operation, [gates.find_bit(qubit).index for qubit in each.qubits])
    if not set(bare.count_ops()) <= set(GATES):
        try:
            bare = transpile(bare, basis_gates=list(GATES), optimization_level=0)
        except QiskitError as error:
            raise InputError(f"the circuit cannot be built from standard gates ({error}).") from None
    return separate(bare, list(circuit.parameters))


class Gate(NamedTuple):
    """`column` is the gate's place among the varying angles; with −1 it turns by `angle`."""

    name: str
    qubits: tuple[int, ...]
    column: int
    angle: float


def gate_list(lowered: QuantumCircuit) -> list[Gate]:
    gates = []
    for each in lowered.data:
        angle: Any = each.operation.params[0] if each.operation.params else 0.0
        qubits = tuple(lowered.find_bit(qubit).index for qubit in each.qubits)
        varies = getattr(angle, "parameters", None)
        gates.append(Gate(each.name, qubits, angle.index if varies else -1, 0.0 if varies else float(angle)))
    return gates


def shifted(rows: Array) -> Array:
    """Each row with every angle in turn moved by +π/2, then by −π/2: rows × 2 × angles × angles."""
    turn = np.pi / 2 * np.eye(rows.shape[1])
    return rows[:, None, None, :] + np.array((turn, -turn))


def with_shifts(row: Array) -> Array:
    """One row of gate angles, followed by the rows that the parameter-shift rule needs."""
    return np.vstack((row, shifted(row).reshape(-1, row.shape[1])))


def shift_slopes(values: Array) -> Array:
    """The slopes by each gate's angle, from the expectation values at the rows of `with_shifts`."""
    up, down = np.split(values[1:], 2)
    return (up - down) / 2
