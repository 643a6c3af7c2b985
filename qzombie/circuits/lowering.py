"""Lowering a parametrized circuit to Rx, Ry, Rz and CNOT, with a parameter of its own for each angle.

A circuit U(θ) may share a parameter between gates, or turn a gate by any expression in several. It is split
into U(θ) = V(φ(θ)), where each φ_g turns one gate of V, and the `AngleMap` φ holds the expressions. A
simulator then needs only numbers, and any expectation value E is differentiated by the chain rule,

    ∂E/∂θ_p = Σ_g (∂E/∂φ_g)·(∂φ_g/∂θ_p),

with the first factor from the parameter-shift rule and the second from `AngleMap.jacobian`.

The lowered form also bounds the spectrum of E. A rotation exp(−iφP/2) about a Pauli axis P gives E the
frequencies 0 and ±1 in φ. So if θ_p enters only by constant rates c_g = ∂φ_g/∂θ_p, each a whole multiple of
ω = min |c_g|, then E is a trigonometric polynomial in ω·θ_p of degree at most Σ_g |c_g|/ω: its `Harmonics`.
"""

from __future__ import annotations

import cmath
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qzombie.circuits.standard import (
    PAUSES,
    in_standard_gates,
    is_symbolic,
    qubit_indices,
    transpile_to_basis,
)
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, shown

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

GATES = ("rx", "ry", "rz", "cx")
# The `column` of a gate whose angle does not vary.
FIXED = -1
MAX_QUBITS = 14
MAX_ANGLES = 2000
# A series of degree R takes 2R + 1 measurements to determine, so a longer one is not reported.
_MAX_DEGREE = 8
_SMOOTH = "Write each angle as a smooth function of the parameters, such as a sum or a product."


class Harmonics(NamedTuple):
    """In one parameter θ, every probability is a Fourier series in frequency·θ that ends at `degree`."""

    frequency: float
    degree: int


class AngleMap:
    """φ(θ): the gates' angles as functions of a circuit's parameters."""

    def __init__(self, expressions: list[Any], parameters: list[Any]) -> None:
        self._expressions = expressions
        self._column = {parameter: i for i, parameter in enumerate(parameters)}
        self.is_identity = expressions == parameters
        self._partials = [_partial_derivatives(each) for each in expressions]
        # Where φ(θ) = A·θ + b, as it nearly always is, A and b spare Qiskit's slow binding of each row.
        self._affine: tuple[Array, Array] | None = None
        if not any(is_symbolic(rate) for partials in self._partials for rate in partials.values()):
            origin = np.zeros(len(parameters))
            matrix = self.jacobian(origin)
            offsets = np.array([self._evaluate(each, origin) for each in expressions])
            self._affine = matrix, offsets

    @property
    def formulas(self) -> tuple[tuple[str, ...], ...]:
        """The parameters' names, and the text of each angle."""
        return tuple(map(str, self._column)), tuple(map(str, self._expressions))

    @cached_property
    def harmonics(self) -> list[Harmonics | None]:
        """For each parameter of a lowered circuit. None where there is no short series, as for a square."""
        return [self._harmonics_of(parameter) for parameter in self._column]

    def _harmonics_of(self, parameter: Any) -> Harmonics | None:
        rates = [partials[parameter] for partials in self._partials if parameter in partials]
        if not rates or any(map(is_symbolic, rates)):
            return None
        frequencies = np.abs([complex(rate) for rate in rates])
        lowest = frequencies.min()
        multiples = frequencies / (lowest or np.nan)  # A rate of 0 fails both tests below.
        if np.allclose(multiples, multiples.round()) and multiples.sum() <= _MAX_DEGREE:
            return Harmonics(float(lowest), round(multiples.sum()))
        return None

    def __call__(self, rows: Array) -> Array:
        """Rows × angles, from rows × parameters."""
        if self.is_identity:
            return rows
        if self._affine:
            matrix, offsets = self._affine
            return rows @ matrix.T + offsets
        return np.array([[self._evaluate(each, row) for each in self._expressions] for row in rows])

    def jacobian(self, row: Array) -> Array:
        """∂φ/∂θ at one row of parameters: angles × parameters."""
        if self._affine:
            return self._affine[0]
        matrix = np.zeros((len(self._expressions), len(row)))
        for angle, partials in enumerate(self._partials):
            for parameter, derivative in partials.items():
                matrix[angle, self._column[parameter]] = self._evaluate(derivative, row)
        return matrix

    def _evaluate(self, expression: Any, row: Array) -> float:
        values = {p: float(row[self._column[p]]) for p in getattr(expression, "parameters", ())}
        try:
            value = complex(expression.bind(values) if values else expression)
        except (ArithmeticError, ValueError, RuntimeError):
            value = cmath.nan
        if not cmath.isfinite(value):
            where = ", ".join(f"{parameter} = {number:g}" for parameter, number in values.items())
            raise InputError(
                f"in an angle or its slope, {_text(expression)} is undefined at {where}. {_SMOOTH}"
            )
        return value.real


def _partial_derivatives(expression: Any) -> dict[Any, Any]:
    """By each of its parameters: a number, or an expression again."""
    try:
        return {parameter: expression.gradient(parameter) for parameter in expression.parameters}
    except (RuntimeError, TypeError, ValueError):
        raise InputError(f"the angle {_text(expression)} cannot be differentiated. {_SMOOTH}") from None


def _text(expression: Any) -> str:
    return shown(str(expression)).strip("'")


class Separated(NamedTuple):
    """V and φ: `circuit` has one plain parameter for each angle that varies, and `angles` computes them."""

    circuit: QuantumCircuit
    angles: AngleMap


def separate_angles(circuit: QuantumCircuit, parameters: list[Any]) -> Separated:
    """Keep the gates, and give each varying angle a parameter. The map takes rows of `parameters`."""
    from qiskit.circuit import ParameterVector

    varying = [angle for each in circuit.data for angle in each.operation.params if is_symbolic(angle)]
    fresh = iter(ParameterVector("theta", len(varying)))
    plain = circuit.copy_empty_like()
    plain.global_phase = 0  # It may hold the old parameters, and no measurement sees it.
    for each in circuit.data:
        operation = each.operation
        if each.is_parameterized():
            operation = operation.to_mutable()
            operation.params = [next(fresh) if is_symbolic(angle) else angle for angle in operation.params]
        plain.append(operation, each.qubits, each.clbits)
    return Separated(plain, AngleMap(varying, parameters))


def require_small(circuit: QuantumCircuit) -> None:
    require_within_limits(circuit.num_qubits, circuit.num_parameters)


def require_within_limits(qubits: int, angles: int) -> None:
    if qubits > MAX_QUBITS or angles > MAX_ANGLES:
        raise InputError(
            f"{qubits} qubits with {angles} angles are past the limits of {MAX_QUBITS} and {MAX_ANGLES}. "
            "Use a smaller circuit."
        )


def in_plain_gates(circuit: QuantumCircuit) -> QuantumCircuit:
    """The same unitary, up to a global phase, in `GATES` alone."""
    bare = in_standard_gates(circuit)
    bare.data = [each for each in bare.data if each.name not in PAUSES]
    return bare if set(bare.count_ops()) <= set(GATES) else transpile_to_basis(bare, GATES)


def lower(circuit: QuantumCircuit) -> Separated:
    """In plain gates, with separate angles."""
    require_small(circuit)
    return separate_angles(in_plain_gates(circuit), list(circuit.parameters))


class Gate(NamedTuple):
    """One of `GATES`. It turns by that `column` of a row of angles, or by `angle` if the column is `FIXED`.

    A CNOT's `qubits` are its control and then its target.
    """

    name: str
    qubits: tuple[int, ...]
    column: int
    angle: float


def gate_list(lowered: QuantumCircuit) -> list[Gate]:
    """The gates of a lowered circuit, whose parameters are the elements of one vector."""
    gates = []
    for each in lowered.data:
        angle: Any = each.operation.params[0] if each.operation.params else 0.0
        qubits = qubit_indices(lowered, each)
        if is_symbolic(angle):
            gates.append(Gate(each.name, qubits, angle.index, 0.0))
        else:
            gates.append(Gate(each.name, qubits, FIXED, float(angle)))
    return gates
