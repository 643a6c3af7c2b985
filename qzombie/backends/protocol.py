"""What a backend is, and what the built-in ones share."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from qzombie.circuits.circuit_set import CircuitSet
from qzombie.circuits.lowering import require_small
from qzombie.circuits.standard import PAUSES, in_standard_gates
from qzombie.common.arrays import Array, all_finite
from qzombie.common.errors import InputError

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

Prepared = TypeVar("Prepared")

# For backends that have no exact probabilities, when no number is given.
DEFAULT_SHOTS = 1024
# How many circuit sets are kept in translated form. A run goes back and forth between a few.
MAX_CIRCUIT_SETS = 64
# The most qubits of a density matrix: Aer's, and our own.
MOST_NOISY_QUBITS, MOST_NATIVE_NOISY_QUBITS = 10, 8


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


def set_measurer(backend: Any) -> Callable[[CircuitSet, Array, int | None, int], Array] | None:
    """The backend's `measure_set`, which gives rows × circuits × outcomes from one job, if it has one.

    The built-in backends do. The class is asked, since a user's wrapper that hands unknown attributes on to
    one of them must still see every circuit in its own `measure`.
    """
    return backend.measure_set if hasattr(type(backend), "measure_set") else None


def require_few_noisy_qubits(qubits: int, most: int | None) -> None:
    """`most` is a backend's `most_qubits`, or None if it holds no matrix."""
    if most and qubits > most:
        other = f", or aer, which takes {MOST_NOISY_QUBITS}" if qubits <= MOST_NOISY_QUBITS else ""
        raise InputError(
            "this backend holds a matrix of 4^n numbers, as simulated noise needs. "
            f"It takes {most} qubits here, and not {qubits}. Use fewer --points{other}."
        )


def sample_frequencies(probabilities: Array, shots: int | None, seed: int) -> Array:
    """A multinomial draw over the last axis, as shares of `shots`. Without shots, the probabilities."""
    if shots is None:
        return probabilities
    normalized = probabilities / probabilities.sum(axis=-1, keepdims=True)
    return np.random.default_rng(seed).multinomial(shots, normalized) / shots


class Review(NamedTuple):
    """The most layers and two-qubit gates among circuits as they are run, and what to warn of."""

    depth: int
    two_qubit_gates: int
    warnings: Sequence[str]


def review_of(circuits: Sequence[QuantumCircuit], concerns: Sequence[str] = ()) -> Review:
    def is_gate(each: Any) -> bool:
        return each.name not in (*PAUSES, "measure")

    def is_entangling(each: Any) -> bool:
        return is_gate(each) and len(each.qubits) > 1

    depth = max(each.depth(is_gate) for each in circuits)
    two_qubit_gates = max(each.size(is_entangling) for each in circuits)
    return Review(depth, two_qubit_gates, concerns)


def review(backend: Any, circuit_set: CircuitSet) -> Review:
    """The circuits as this backend would run them.

    The caller takes over the warnings: from here on the backend issues none itself, so none appears twice.
    """
    if not isinstance(backend, PreparingBackend):
        return review_of(circuit_set.circuits)
    backend.is_reviewed = True
    return backend._review(circuit_set)


class _MeasuredCircuit(NamedTuple):
    """What `measure` keeps of a lone circuit: a copy by which to notice edits, and its set of one.

    `is_used` marks the parameters that the set still has. One that only set the global phase is gone.
    """

    snapshot: QuantumCircuit
    circuit_set: CircuitSet
    is_used: list[bool]

    @classmethod
    def of(cls, circuit: QuantumCircuit) -> _MeasuredCircuit:
        require_small(circuit)
        snapshot, stem = circuit.copy(), in_standard_gates(circuit)
        used = set(stem.parameters)
        return cls(snapshot, CircuitSet(stem), [parameter in used for parameter in circuit.parameters])

    def matches(self, circuit: QuantumCircuit) -> bool:
        # Qiskit's equality ignores labels, by which a noise model may find a gate.
        return self.snapshot == circuit and _labels(self.snapshot) == _labels(circuit)


class PreparingBackend(ABC, Generic[Prepared]):
    """Translates a circuit set once, however often it is measured, and checks the angles.

    A subclass gives `_prepare`, which translates, and `run`, which measures what was prepared.
    """

    default_shots: int | None = None
    is_reviewed = False

    @abstractmethod
    def _prepare(self, circuit_set: CircuitSet, sampled: bool) -> Prepared:
        """The set in the form that `run` takes. `sampled` says whether it will be run with shots."""

    @abstractmethod
    def run(self, prepared: Prepared, angles: Array, shots: int | None, seed: int) -> Array:
        """One job. Returns rows × circuits × outcomes."""

    def _version(self) -> object:
        """Changes when something that `_prepare` reads is edited."""
        return None

    def _review(self, circuit_set: CircuitSet) -> Review:
        return review_of(circuit_set.circuits)

    def _warn_unless_reviewed(self, concerns: Sequence[str]) -> None:
        if not self.is_reviewed:
            for concern in concerns:
                warnings.warn(concern, stacklevel=5)  # At the caller of `measure`.

    def measure(self, circuit: QuantumCircuit, angles: Array, shots: int | None, seed: int) -> Array:
        # A circuit cannot be hashed, and may have been edited since it was last measured.
        kept = self._cache.get(id(circuit))
        if kept is None or not kept.matches(circuit):
            kept = self._remember(id(circuit), _MeasuredCircuit.of(circuit))
        angles = _checked_angles(angles, len(kept.is_used))
        return self.measure_set(kept.circuit_set, angles[:, kept.is_used], shots, seed)[:, 0]

    def measure_set(self, circuit_set: CircuitSet, angles: Array, shots: int | None, seed: int) -> Array:
        """Every circuit of the set at every row of angles, in one job: rows × circuits × outcomes."""
        shots = shots or self.default_shots
        sampled = shots is not None
        key = (circuit_set, sampled, self._version())
        prepared = self._cache.get(key)
        if prepared is None:
            prepared = self._remember(key, self._prepare(circuit_set, sampled))
        return self.run(prepared, _checked_angles(angles, circuit_set.angles), shots, seed)

    @cached_property
    def _cache(self) -> dict[object, Any]:
        return {}

    def _remember(self, key: object, value: Any) -> Any:
        if len(self._cache) >= MAX_CIRCUIT_SETS:
            oldest = next(iter(self._cache))
            del self._cache[oldest]
        self._cache[key] = value
        return value

    def __getstate__(self) -> dict[str, object]:
        """A worker process gets no cache: its keys go by identity, which means nothing there."""
        return {name: value for name, value in vars(self).items() if name != "_cache"}


def _labels(circuit: QuantumCircuit) -> list[str | None]:
    return [each.label for each in circuit.data]


def _checked_angles(angles: Array, count: int) -> Array:
    angles = np.asarray(angles, dtype=float)
    # Some simulators return counts for NaN angles.
    if angles.ndim != 2 or angles.shape[1] != count or not all_finite(angles):
        raise InputError(f"the angles have shape {angles.shape}. Give rows of {count} finite numbers.")
    return angles
