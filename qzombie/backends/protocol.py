"""What a backend is, and what the built-in ones share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

import numpy as np

from qzombie.circuits.family import Family
from qzombie.common.arrays import Array, all_finite
from qzombie.common.errors import InputError

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

Prepared = TypeVar("Prepared")
Kept = TypeVar("Kept")

# For backends that have no exact probabilities, when no number is given.
DEFAULT_SHOTS = 1024
_MAX_FAMILIES = 32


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


def family_measurer(backend: Any) -> Callable[[Family, Array, int | None, int], Array] | None:
    """The backend's `measure_family`, which gives rows × circuits × outcomes from one job, if it has one.

    The built-in backends do. The class is asked, since a user's wrapper that hands unknown
    attributes on to one of them must still see every circuit in its own `measure`.
    """
    return backend.measure_family if hasattr(type(backend), "measure_family") else None


def frequencies(probabilities: Array, shots: int | None, seed: int) -> Array:
    """The frequencies of the outcomes, which lie along the last axis."""
    if shots is None:
        return probabilities
    exact = probabilities / probabilities.sum(axis=-1, keepdims=True)
    return np.random.default_rng(seed).multinomial(shots, exact) / shots


class PreparingBackend(ABC, Generic[Prepared]):
    """Translates circuits once, however often they are measured, and checks the angles."""

    default_shots: int | None = None
    _last: tuple[QuantumCircuit, int, bool, Prepared] | None = None

    @abstractmethod
    def _prepare(self, circuits: Sequence[QuantumCircuit], sampled: bool) -> Prepared:
        """The circuits are of one size, and the last is the deepest."""

    @abstractmethod
    def _run(self, prepared: Prepared, batches: list[Array], shots: int | None, seed: int) -> Array:
        """One job, with as many rows of angles for each circuit. Returns circuits × rows × outcomes."""

    def measure(self, circuit: QuantumCircuit, angles: Array, shots: int | None, seed: int) -> Array:
        shots = shots or self.default_shots
        is_sampled = shots is not None
        if self._last is None or self._last[0] is not circuit or self._last[2] != is_sampled:
            self._last = (circuit, circuit.num_parameters, is_sampled, self._prepare([circuit], is_sampled))
        _, count, _, prepared = self._last
        return self._run(prepared, [_checked(angles, count)], shots, seed)[0]

    def measure_family(self, family: Family, angles: Array, shots: int | None, seed: int) -> Array:
        return self._run_family(family, _checked(angles, family.angles), shots or self.default_shots, seed)

    def _run_family(self, family: Family, angles: Array, shots: int | None, seed: int) -> Array:
        is_sampled = shots is not None
        prepared = self._kept((family, is_sampled), lambda: self._prepare(family.circuits, is_sampled))
        return self._run(prepared, family.batches(angles), shots, seed).swapaxes(0, 1)

    def _kept(self, key: object, translate: Callable[[], Kept]) -> Kept:
        """A run goes back and forth between a few families."""
        kept = vars(self).setdefault("_families", {})
        if key not in kept:
            if len(kept) >= _MAX_FAMILIES:
                del kept[next(iter(kept))]
            kept[key] = translate()
        return kept[key]

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name not in ("_last", "_families")}


def _checked(angles: Array, count: int) -> Array:
    angles = np.asarray(angles, dtype=float)
    # Some simulators return counts for NaN angles.
    if angles.ndim != 2 or angles.shape[1] != count or not all_finite(angles):
        raise InputError(f"the angles have shape {angles.shape}. Give rows of {count} finite numbers.")
    return angles
