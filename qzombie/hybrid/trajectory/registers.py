"""The circuit for each number of points. Its highest qubits number the compartment, and the others the time.

An ansatz is *nested* if one more qubit only appends angles, and the state carries over while those are at
their values for the uniform state. Such a one is grown, a qubit of time after another. Any other is searched
at its full size from the start.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qzombie.circuits.ansatz import Ansatz
from qzombie.circuits.choose import choose_ansatz
from qzombie.circuits.circuit_set import CircuitSet
from qzombie.circuits.lowering import MAX_QUBITS
from qzombie.circuits.preparation import qubits_for
from qzombie.circuits.reachability import uniform_angles
from qzombie.circuits.statevector import SetSimulator
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, located
from qzombie.hybrid.trajectory.decoding import compartment_qubits
from qzombie.models.settings import FEWEST_POINTS, MOST_POINTS, Settings
from qzombie.parts.hybrid import ANSATZES

# The default, for a search that can afford many angles: so many points, unless that takes more qubits.
_MANY_POINTS, _MANY_QUBITS = 512, 12
# The default otherwise: the points that fit so many qubits, but no fewer than these.
_FEW_POINTS, _FEW_QUBITS = 8, 5
# The default leaves an iteration this many angles at most.
_MANY_ANGLES = 800
# More compartments than this do not pass through the bond of a chain with the usual layers, so it gets these.
_FEW_COMPARTMENTS, _WIDE_LAYERS = 8, 4
# The search for the uniform state applies about so many gates to an amplitude: some seconds.
_UNIFORM_WORK = 2 * 10**9


class TimeRegister(NamedTuple):
    ansatz: Ansatz
    circuit_set: CircuitSet


class Registers:
    def __init__(self, settings: Settings, compartments: int) -> None:
        choice, layers = settings.used()["ansatz"], settings.layers
        self._compartments, self._high_qubits = compartments, compartment_qubits(compartments)
        recipe = ANSATZES.get(choice)
        self._uniform = recipe.uniform if recipe else None
        self.is_nested = self._uniform is not None
        if self.is_nested and compartments > _FEW_COMPARTMENTS:
            layers = layers or _WIDE_LAYERS
        self._choice = (choice, layers, settings.entanglement)
        # A circuit, or a file that holds one, has a size of its own.
        self._may_be_fixed = recipe is None

    def qubits(self, points: int) -> int:
        return self._high_qubits + qubits_for(points)

    def at(self, points: int) -> TimeRegister:
        if self.qubits(points) > MAX_QUBITS:
            raise InputError(
                f"{self._compartments} compartments at {points} points take {self.qubits(points)} qubits, "
                f"past the limit of {MAX_QUBITS}. "
                f"Use --points {2 ** (MAX_QUBITS - self._high_qubits)} or fewer."
            )
        with located(f"ansatz, for {points} points"):
            ansatz = self._ansatz(points)
            ansatz.require(2 ** self.qubits(points))
        return _register(ansatz)

    def default_points(self, affords_many: bool) -> int:
        points = max(_FEW_POINTS, 2**_FEW_QUBITS >> self._high_qubits)
        if self._may_be_fixed:
            with located("ansatz"):
                reach = self._ansatz(points).reach
            return min(max(reach >> self._high_qubits, FEWEST_POINTS), MOST_POINTS)
        while affords_many and self.is_nested and points < _MANY_POINTS:
            if self.qubits(2 * points) > _MANY_QUBITS or self._ansatz(2 * points).angle_count > _MANY_ANGLES:
                break
            points *= 2
        return points

    def uniform_angles(self, points: int) -> Array:
        """Of the uniform state, or the nearest that the ansatz reaches. No model enters."""
        ansatz, circuit_set = self.at(points)
        if self._uniform:
            return self._uniform(ansatz.angle_count)
        # A circuit that opens with Hadamard gates is often there with its angles at 0.
        zeros, outcomes = np.zeros(ansatz.angle_count), 2 ** self.qubits(points)
        at_zero = SetSimulator(circuit_set).probabilities(ansatz.written.angles(zeros[None]))[0, 0]
        if np.allclose(outcomes * at_zero[:outcomes], 1):
            return zeros
        iterations = _UNIFORM_WORK // (ansatz.shifts.terms * ansatz.circuit.size() * ansatz.size)
        return uniform_angles(ansatz, self.qubits(points), max(iterations, 1))

    def grown(self, angles: Array, points: int) -> Array:
        """The angles of a smaller register's state, on that many points."""
        if len(angles) == self.at(points).ansatz.angle_count:
            return angles
        return np.concatenate((angles, self.uniform_angles(points)[len(angles) :]))

    def _ansatz(self, points: int) -> Ansatz:
        choice, layers, entanglement = self._choice
        return choose_ansatz(choice, self.qubits(points), layers, entanglement)


@lru_cache(maxsize=32)
def _register(ansatz: Ansatz) -> TimeRegister:
    """Cached, since a backend knows a circuit set again by its identity."""
    return TimeRegister(ansatz, CircuitSet(ansatz.written.circuit))
