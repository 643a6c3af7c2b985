"""A meter that corrects what it measures. Every circuit that this takes is counted with the rest.

Zero-noise extrapolation runs each circuit as written and folded, which triples its noise, and extends the
line through the two results to no noise: p = (3·p₁ − p₃)/2. See Temme, Bravyi and Gambetta (2017), "Error
mitigation for short-depth quantum circuits". Both corrections are linear, so their order does not matter.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qzombie.backends import Backend
from qzombie.backends.protocol import MAX_CIRCUIT_SETS
from qzombie.backends.sampling import FittingBackend, measured_qubits
from qzombie.circuits.circuit_set import CircuitSet
from qzombie.circuits.folding import fold_gates
from qzombie.common.arrays import Array
from qzombie.hybrid.meter import Meter
from qzombie.hybrid.mitigation.readout import calibration_circuits, correction
from qzombie.parts.hybrid import Mitigation

# A calibration's error stays for the whole run, so each of its circuits is repeated toward this many shots.
_CALIBRATION_SHOTS, _FEWEST_REPEATS, _MOST_REPEATS = 8192, 2, 64

# rows of angles -> rows × circuits × outcomes
Job = Callable[[Array], Array]
Qubits = tuple[int, ...]


class MitigatingMeter(Meter):
    """Its answers add up to 1 and have less bias, but more shot noise. Some can be negative."""

    def __init__(
        self, backend: Backend, shots: int | None, rng: np.random.Generator, kind: Mitigation
    ) -> None:
        super().__init__(backend, shots, rng)
        self._kind, self.mitigation_circuits = kind, 0
        self._prepared = lru_cache(MAX_CIRCUIT_SETS)(self._job_and_qubits)
        self._calibrations: dict[Qubits, Array] = {}
        self._correction = lru_cache(None)(lambda qubits: correction(self._calibrated(qubits)))

    def _measure(self, circuit_set: CircuitSet, angles: Array) -> Array:
        job, read = self._prepared(circuit_set)
        corrections = [self._correction(qubits) for qubits in read] if self._kind.corrects_readout else []
        found = job(angles)
        if self._kind.extrapolates:
            as_written, thrice_the_noise = np.split(found, 2, axis=1)
            found = (3 * as_written - thrice_the_noise) / 2
            self.mitigation_circuits += len(angles) * len(circuit_set)
        if corrections:
            found = np.stack([found[:, k] @ matrix.T for k, matrix in enumerate(corrections)], axis=1)
        return found

    def circuits_for(self, circuit_set: CircuitSet, rows: int) -> int:
        return super().circuits_for(circuit_set, rows) * self._kind.runs

    def calibrate(self, circuit_set: CircuitSet) -> None:
        for qubits in self._prepared(circuit_set)[1] if self._kind.corrects_readout else ():
            self._correction(qubits)

    def noise_growth(self, circuit_set: CircuitSet) -> float:
        growth = math.hypot(3, 1) / 2 if self._kind.extrapolates else 1.0
        if self._kind.corrects_readout:
            _, read = self._prepared(circuit_set)
            growth *= np.linalg.norm(self._correction(read[0]), axis=0).max()
        return growth

    def _job_and_qubits(self, circuit_set: CircuitSet) -> tuple[Job, list[Qubits]]:
        """With the qubits that each circuit is read from, which routing may have changed."""
        circuits = self._fitted(circuit_set.circuits)
        read = [measured_qubits(each) or tuple(range(circuit_set.qubits)) for each in circuits]
        if self._kind.extrapolates:
            circuits += [fold_gates(each) for each in circuits]
        return self._job(circuits, list(circuit_set.circuits[-1].parameters), 2**circuit_set.qubits), read

    def _calibrated(self, qubits: Qubits) -> Array:
        if qubits not in self._calibrations:
            circuits = self._fitted(calibration_circuits(qubits))
            wanted = math.ceil(_CALIBRATION_SHOTS / (self.shots or 1))
            repeats = min(max(wanted, _FEWEST_REPEATS), _MOST_REPEATS) if self.shots else 1
            seen = self._job(circuits, [], 2 ** len(qubits))(np.empty((repeats, 0))).mean(axis=0)
            self._calibrations = self._calibrations | {qubits: seen}
            self.mitigation_circuits += repeats * len(circuits)
        return self._calibrations[qubits]

    def _fitted(self, circuits: Sequence[QuantumCircuit]) -> list[QuantumCircuit]:
        """Folding comes after transpiling, where the backend lets that be seen."""
        return self.backend.fit(circuits) if isinstance(self.backend, FittingBackend) else list(circuits)

    def _job(self, circuits: list[QuantumCircuit], parameters: list[Any], outcomes: int) -> Job:
        if not isinstance(self.backend, FittingBackend):
            return partial(self._in_turn, [CircuitSet(each) for each in circuits])
        run, loaded = self.backend.run, self.backend.load(circuits, parameters, self.shots is not None)
        return lambda angles: self._call(run, loaded, angles, (len(angles), len(circuits), outcomes))

    def _in_turn(self, circuit_sets: list[CircuitSet], angles: Array) -> Array:
        jobs, measure = self.jobs, super()._measure
        found = np.hstack([measure(each, angles[:, : each.angles]) for each in circuit_sets])
        if self._in_one_job:  # A simulator counts jobs as a device would.
            self.jobs = jobs + 1
        return found

    def state(self) -> dict[str, Any]:
        calibrations = list(self._calibrations.items())
        return super().state() | {
            "calibrations": calibrations,
            "mitigation_circuits": self.mitigation_circuits,
        }

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._calibrations = {tuple(qubits): np.array(seen) for qubits, seen in state["calibrations"]}
        self.mitigation_circuits = state["mitigation_circuits"]
