"""What a backend is, and what the built-in ones share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Generic, Protocol, TypeVar

import numpy as np

from qzombie.common.arrays import Array, all_finite
from qzombie.common.errors import InputError

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

Prepared = TypeVar("Prepared")

# For backends that have no exact probabilities, when no number is given.
DEFAULT_SHOTS = 1024


class Backend(Protocol):
    """Anything with a `measure` method. One without exact probabilities also sets `default_shots`.

    Examples:
        >>> import qzombie
        >>> from qiskit.quantum_info import Statevector
        >>> class Exact:
        ...     def measure(self, circuit, angles, shots, seed):
        ...         return [Statevector(circuit.assign_parameters(row)).probabilities() for row in angles]
        >>> qzombie.solve("sirs", end=1, step=1, backend=Exact(), optimizer="gauss-newton").status
        'converged'
    """

    def measure(self, circuit: QuantumCircuit, angles: Array, shots: int | None, seed: int) -> Array:
        """Run `circuit`, which has no measurements, once for each row of `angles`.

        Args:
            circuit: The parametrized circuit.
            angles: A row for each run. The columns follow `circuit.parameters`.
            shots: The shots of each run, or None for exact probabilities.
            seed: Fresh for each call.

        Returns:
            For each run, 2^qubits probabilities or observed frequencies, with qubit 0 as the lowest bit.
        """


class PreparingBackend(ABC, Generic[Prepared]):
    """Translates a circuit once, however often it is measured, and checks the angles."""

    default_shots: int | None = None
    _last: tuple[QuantumCircuit, int, bool, Prepared] | None = None

    @abstractmethod
    def _prepare(self, circuit: QuantumCircuit, sampled: bool) -> Prepared: ...

    @abstractmethod
    def _run(self, prepared: Prepared, angles: Array, shots: int | None, seed: int) -> Array: ...

    def prepared(self, circuit: QuantumCircuit, sampled: bool) -> tuple[int, Prepared]:
        if self._last is None or self._last[0] is not circuit or self._last[2] != sampled:
            self._last = (circuit, circuit.num_parameters, sampled, self._prepare(circuit, sampled))
        return self._last[1], self._last[3]

    def measure(self, circuit: QuantumCircuit, angles: Array, shots: int | None, seed: int) -> Array:
        shots = shots or self.default_shots
        count, prepared = self.prepared(circuit, shots is not None)
        angles = np.asarray(angles, dtype=float)
        # Some simulators return counts for NaN angles.
        if angles.ndim != 2 or angles.shape[1] != count or not all_finite(angles):
            raise InputError(f"the angles have shape {angles.shape}. Give rows of {count} finite numbers.")
        return self._run(prepared, angles, shots, seed)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_last"}
