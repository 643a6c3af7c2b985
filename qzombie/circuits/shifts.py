"""Exact derivatives of measured quantities by a gate's angle: the general parameter-shift rule.

In one angle θ of a standard gate, any expectation value E is a trigonometric polynomial in ω·θ of some
degree R. Its derivative is therefore a combination of 2R of its values: with x_k = (2k − 1)·π/(2R),

    E'(θ) = Σ_k w_k·(E(θ + x_k/ω) − E(θ − x_k/ω)),    w_k = ω·(−1)^(k−1)/(4R·sin²(x_k/2)),    k = 1 … R.

A plain rotation has ω = R = 1, which gives the familiar (E(θ + π/2) − E(θ − π/2))/2. A controlled one has
ω = 1/2 and R = 2. Unlike a finite difference, the rule has no truncation error, and no small step by which to
divide the shot noise.

Wierichs, Izaac, Wang and Lin (2022), "General parameter-shift rules for quantum gradients".
"""

from __future__ import annotations

import math
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from qzombie.circuits.lowering import GATES, Harmonics, lower
from qzombie.circuits.standard import single_gate_circuit, standard_gates
from qzombie.common.arrays import Array

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

# A controlled phase has one frequency, though each of the three rotations that make it has half of that.
_ONE_FREQUENCY = (*GATES, "cp", "cu1")


class ShiftRule:
    """For a circuit with a parameter of its own for each angle that varies.

    A term is one k of one angle, and takes two measurements. `terms` counts them over all angles.
    """

    def __init__(self, circuit: QuantumCircuit) -> None:
        harmonics = {
            angle: _harmonics(each.name, position)
            for each in circuit.data
            if each.is_parameterized()
            for position, angle in enumerate(each.params)
        }
        columns, shifts, weights = [], [], []
        for column, parameter in enumerate(circuit.parameters):
            frequency, degree = harmonics[parameter]
            for k in range(1, degree + 1):
                node = (2 * k - 1) * math.pi / (2 * degree)
                weight = frequency * (-1) ** (k - 1) / (4 * degree * math.sin(node / 2) ** 2)
                columns.append(column)
                shifts.append(node / frequency)
                weights.append(round(weight, 15))  # So that a plain rotation's is exactly 1/2.
        self.terms = len(columns)
        # Terms × angles, with a 1 where the term belongs to the angle.
        incidence = np.eye(circuit.num_parameters)[columns]
        self._shifts = np.array(shifts)[:, None] * incidence
        self._weights = incidence.T * weights
        self._is_plain = all(each == Harmonics(1.0, 1) for each in harmonics.values())

    def shifted(self, rows: Array) -> Array:
        """Each row with every shift in turn added, and then taken away: rows × 2·terms × angles."""
        return rows[:, None, :] + np.vstack((self._shifts, -self._shifts))

    def with_shifts(self, row: Array) -> Array:
        """A 1 × angles array of gate angles, followed by its shifted rows."""
        return np.vstack((row, self.shifted(row)[0]))

    def from_shifted(self, values: Array) -> Array:
        """The derivatives, … × angles × quantities, from values at `shifted`, … × 2·terms × quantities."""
        forward, backward = np.split(values, 2, axis=-2)
        if self._is_plain:  # The weights are half the identity, and may be a large matrix.
            return (forward - backward) / 2
        return self._weights @ (forward - backward)

    def derivatives(self, values: Array) -> Array:
        """The derivatives, angles × quantities, from the values at the rows of `with_shifts`."""
        return self.from_shifted(values[1:])


@cache
def _harmonics(name: str, position: int) -> Harmonics:
    """ω and R for the angle at that position of a standard gate, from the rotations that make the gate."""
    if name in _ONE_FREQUENCY:
        return Harmonics(1.0, 1)
    gate = standard_gates()[name]
    single = single_gate_circuit(gate)
    column = list(single.parameters).index(gate.params[position])  # A circuit sorts its parameters by name.
    harmonics = lower(single).angles.harmonics[column]
    assert harmonics, f"{name} has no short series"
    return harmonics
