"""What the backends share that fit a circuit to a machine, and then run it with its measurements.

A circuit passes three steps. `fit` puts it in the machine's gates and on its qubits. `load` gives each
varying angle a parameter, since transpiling leaves expressions. `run` binds rows of angles and measures.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qzombie.backends.protocol import PreparingBackend, Review, review_of
from qzombie.circuits.circuit_set import CircuitSet
from qzombie.circuits.lowering import separate_angles
from qzombie.circuits.standard import qubit_indices
from qzombie.common.arrays import Array

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

# A circuit with rows of its angles, as a Sampler takes it: Qiskit's "primitive unified bloc".
Pub = tuple["QuantumCircuit", Array]


class Loaded(NamedTuple):
    """Circuits that are ready to run on `runner`, which is the backend's own affair.

    Each comes with the map from the caller's rows of angles to rows of its own parameters.
    """

    runner: Any
    circuits: Sequence[tuple[QuantumCircuit, Callable[[Array], Array]]]
    outcomes: int


class FittingBackend(PreparingBackend[Loaded]):
    """`fit`, `load` and `run` are apart, so that mitigation can work on the circuits as they are run."""

    @abstractmethod
    def fit(self, circuits: Sequence[QuantumCircuit]) -> list[QuantumCircuit]:
        """Measured, in the machine's gates and on its qubits. All are of one size; the last is deepest."""

    @abstractmethod
    def load(self, fitted: list[QuantumCircuit], parameters: list[Any], sampled: bool) -> Loaded:
        """For `run`, whose rows of angles follow `parameters`."""

    def _prepare(self, circuit_set: CircuitSet, sampled: bool) -> Loaded:
        fitted = self.fit(circuit_set.circuits)
        self._warn_unless_reviewed(self._concerns(fitted))
        return self.load(fitted, list(circuit_set.circuits[-1].parameters), sampled)

    def _concerns(self, fitted: list[QuantumCircuit]) -> list[str]:
        """Warnings about the circuits as they will run."""
        return []

    def _review(self, circuit_set: CircuitSet) -> Review:
        fitted = self.fit(circuit_set.circuits)
        return review_of(fitted, self._concerns(fitted))


class SamplingBackend(FittingBackend):
    """One that takes each circuit with its rows of angles, as a Sampler does."""

    @abstractmethod
    def _sample(self, loaded: Loaded, pubs: list[Pub], shots: int | None, seed: int) -> Array:
        """The frequencies for each row of each pub in turn."""

    def _make_runnable(self, fitted: list[QuantumCircuit], sampled: bool) -> tuple[Any, list[QuantumCircuit]]:
        """What runs these circuits, and the circuits as it takes them."""
        return None, fitted

    def load(self, fitted: list[QuantumCircuit], parameters: list[Any], sampled: bool) -> Loaded:
        runner, circuits = self._make_runnable(fitted, sampled)
        separated = [separate_angles(each, parameters) for each in circuits]
        return Loaded(runner, separated, 2 ** fitted[0].num_clbits)

    def run(self, prepared: Loaded, angles: Array, shots: int | None, seed: int) -> Array:
        pubs: list[Pub] = []
        for circuit, angle_map in prepared.circuits:
            if circuit.num_parameters:
                pubs.append((circuit, angle_map(angles)))
            else:  # Aer runs such a circuit once, however many rows it is given.
                pubs += [(circuit, np.empty((1, 0)))] * len(angles)
        measured = self._sample(prepared, pubs, shots, seed)
        # One loaded circuit may answer for several of the set, as exact Aer's does.
        by_circuit = measured.reshape(len(prepared.circuits), len(angles), -1)
        return by_circuit.swapaxes(0, 1).reshape(len(angles), -1, prepared.outcomes)


def measured_qubits(circuit: QuantumCircuit) -> tuple[int, ...]:
    """The qubit that each bit of an outcome is read from."""
    qubit_of_bit = {}
    for each in circuit:
        if each.clbits:
            bit = circuit.find_bit(each.clbits[0]).index
            qubit_of_bit[bit] = qubit_indices(circuit, each)[0]
    return tuple(qubit_of_bit[bit] for bit in sorted(qubit_of_bit))


def combine_seeds(seed: int, fixed: int | None) -> int:
    """The call's seed, mixed with any that the user fixed: that alone would repeat the same shots."""
    return seed if fixed is None else int(np.random.default_rng([seed, fixed]).integers(2**62))


def frequencies_from_counts(rows: Sequence[Mapping[int, int]], outcomes: int) -> Array:
    counts = np.zeros((len(rows), outcomes))
    for row, seen in zip(counts, rows, strict=True):
        for outcome, count in seen.items():
            row[outcome] = count
    return counts / counts.sum(axis=1, keepdims=True)
