"""An ansatz in the forms that a run needs, and the layered ones."""

from __future__ import annotations

import hashlib
import math
from functools import cached_property
from itertools import combinations, pairwise
from typing import TYPE_CHECKING

from qzombie.circuits.lowering import Harmonics, lower, require_small, separate_angles
from qzombie.circuits.preparation import qubits_for
from qzombie.circuits.shifts import ShiftRule
from qzombie.circuits.standard import placement, qubit_indices, without_idle_qubits
from qzombie.common import values
from qzombie.common.errors import InputError

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


class Ansatz:
    """A parametrized circuit in the forms that a run needs.

    Two with the same gates are equal and hash alike, so what is worked out for one can be cached.

    Attributes:
        circuit: The user's gates and parameters, without idle qubits.
        written: The same gates with a parameter for each angle, and the map from the user's parameters to
            those angles. This is what a backend gets, and what `shifts` moves.
        angle_count: The number of the user's parameters.
        size: The number of outcomes.
        reach: How many outcomes, from the first, can occur. It is below `size` where a transpiler routed
            the circuit through further qubits, which end in 0.
    """

    def __init__(self, circuit: QuantumCircuit) -> None:
        self.circuit, state_qubits = without_idle_qubits(circuit)
        require_small(self.circuit)
        self.written = separate_angles(self.circuit, list(self.circuit.parameters))
        self.qubits, self.angle_count = self.circuit.num_qubits, self.circuit.num_parameters
        self.size, self.reach = 2**self.qubits, 2**state_qubits
        layout = (self.qubits, state_qubits, str(placement(self.written.circuit)))
        self._content = (layout, self.written.angles.formulas, _gate_keys(self.written.circuit))
        self._hash = hash(self._content)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Ansatz) and self._content == other._content

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def digest(self) -> str:
        """Tells whether stored angles are this circuit's. Runs store it, so its form must not change."""
        gates = [(each.name, qubit_indices(self.circuit, each)) for each in self.circuit.data]
        return hashlib.sha256(repr((self.angle_count, gates)).encode()).hexdigest()[:16]

    @cached_property
    def shifts(self) -> ShiftRule:
        return ShiftRule(self.written.circuit)

    @cached_property
    def harmonics(self) -> list[Harmonics | None]:
        """How the probabilities depend on each of the user's parameters."""
        return lower(self.circuit).angles.harmonics

    def require(self, amplitudes: int) -> None:
        """Refuse a circuit that has too few amplitudes, or nothing to steer them by."""
        if not self.angle_count:
            raise InputError("the circuit has no parameters, so nothing can steer it. Give its gates some.")
        if self.reach < amplitudes:
            raise InputError(
                f"the circuit has gates on {qubits_for(self.reach)} qubit(s) and so {self.reach} amplitudes, "
                f"but {amplitudes} are needed. Give it {qubits_for(amplitudes)} qubits."
            )


def repeated(ansatz: Ansatz, times: int) -> Ansatz:
    """An ansatz of `times` copies, one after another, each with parameters of its own."""
    from qiskit.circuit import ParameterVector

    count, whole = ansatz.angle_count, ansatz.circuit.copy_empty_like()
    fresh = ParameterVector("repeated", times * count)
    for first in range(0, len(fresh), count or 1):
        whole.compose(ansatz.circuit.assign_parameters(fresh[first : first + count]), inplace=True)
    return Ansatz(whole)


def _gate_keys(circuit: QuantumCircuit) -> tuple[object, ...]:
    """All that tells one gate from another, in a form that can be hashed."""
    keys = []
    for each in circuit.data:
        # A matrix enters by its bytes, since its text is rounded.
        params = [p.tobytes() if hasattr(p, "tobytes") else str(p) for p in each.operation.params]
        keys.append((each.name, each.label, qubit_indices(circuit, each), *params))
    return tuple(keys)


def layered_ansatz(qubits: int, layers: int | None = None, entanglement: str = "linear") -> QuantumCircuit:
    """Layers of Ry and Rz on every qubit, then CNOTs. Three layers on two qubits are the quantum paper's.

    Args:
        qubits: The number of qubits.
        layers: The depth. By default there are about twice as many angles as amplitudes.
        entanglement: A layer's CNOTs: `"linear"`, `"ring"` or `"full"`.

    Returns:
        A circuit with 2·qubits·layers parameters.

    Raises:
        InputError: The entanglement is unknown.

    Examples:
        >>> from qzombie.circuits import layered_ansatz
        >>> layered_ansatz(2).num_parameters
        12
    """
    return _layered_circuit("layered", ("ry", "rz"), qubits, layers, entanglement)


def real_ansatz(qubits: int, layers: int | None = None, entanglement: str = "linear") -> QuantumCircuit:
    """Layers of Ry on every qubit, then CNOTs. Its amplitudes are real.

    Args:
        qubits: The number of qubits.
        layers: The depth. By default there are about twice as many angles as amplitudes.
        entanglement: A layer's CNOTs: `"linear"`, `"ring"` or `"full"`.

    Returns:
        A circuit with qubits·layers parameters.

    Raises:
        InputError: The entanglement is unknown.

    Examples:
        >>> from qzombie.circuits import real_ansatz
        >>> dict(real_ansatz(3, layers=2, entanglement="linear").count_ops())
        {'ry': 6, 'cx': 4}
    """
    return _layered_circuit("real", ("ry",), qubits, layers, entanglement)


def default_layers(qubits: int, angles_per_layer: int) -> int:
    """About twice as many angles as amplitudes: with barely enough, some directions hardly respond."""
    return max(qubits + 1, math.ceil(2 * (2**qubits - 1) / angles_per_layer))


def _layered_circuit(
    name: str, rotations: tuple[str, ...], qubits: int, layers: int | None, entanglement: str
) -> QuantumCircuit:
    from qiskit.circuit import ParameterVector, QuantumCircuit

    chain = list(pairwise(range(qubits)))
    patterns = {
        "linear": chain,
        "ring": [*chain, (qubits - 1, 0)] if qubits > 2 else chain,
        "full": list(combinations(range(qubits), 2)),
    }
    pairs = patterns[values.choice(entanglement, "entanglement", patterns)]
    per_layer = qubits * len(rotations)
    layers = default_layers(qubits, per_layer) if layers is None else layers
    circuit = QuantumCircuit(qubits, name=name)
    angles = iter(ParameterVector("theta", layers * per_layer))
    for _ in range(layers):
        for qubit in range(qubits):
            for rotation in rotations:
                getattr(circuit, rotation)(next(angles), qubit)
        for control, target in pairs:
            circuit.cx(control, target)
    return circuit
