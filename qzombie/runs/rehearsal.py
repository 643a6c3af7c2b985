"""What a run would cost on a device, found by rehearsing it on a simulator. Nothing is submitted.

The transpiled circuits meet the device's calibrated noise: that of the median site, where copies would run
side by side. Without a device, or on too many qubits, the noise is global depolarization: with a share ε, a
circuit's probabilities p become (1 − ε)·p + ε/2^n. The estimate is a fixed time for each of the rehearsal's
jobs, plus the time of its shots.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qzombie.backends.ibm.prices import SECONDS_PER_JOB, JobRequest, JobSize, Terms, by_rule_of_thumb
from qzombie.backends.native import NativeBackend
from qzombie.backends.protocol import DEFAULT_SHOTS, MOST_NATIVE_NOISY_QUBITS
from qzombie.backends.sampling import FittingBackend, Loaded
from qzombie.circuits.circuit_set import CircuitSet
from qzombie.common.arrays import Array
from qzombie.models.scenario import Scenario
from qzombie.results.orders import Order
from qzombie.results.statistics import Statistics
from qzombie.solving.running import formulation_of
from qzombie.solving.solve import attempt

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

    from qzombie.backends.ibm.chip import Arrangement, Chip
    from qzombie.hybrid.formulation import Formulation


class DepolarizedBackend:
    """Every circuit's outcome is uniform with probability `share`."""

    default_shots = DEFAULT_SHOTS

    def __init__(self, share: float) -> None:
        self._share, self._exact = share, NativeBackend()

    def measure(self, circuit: QuantumCircuit, angles: Array, shots: int | None, seed: int) -> Array:
        return self._sampled(self._exact.measure(circuit, angles, None, seed), shots, seed)

    def measure_set(self, circuit_set: CircuitSet, angles: Array, shots: int | None, seed: int) -> Array:
        return self._sampled(self._exact.measure_set(circuit_set, angles, None, seed), shots, seed)

    def _sampled(self, exact: Array, shots: int | None, seed: int) -> Array:
        noisy, shots = (1 - self._share) * exact + self._share / exact.shape[-1], shots or DEFAULT_SHOTS
        return np.random.default_rng(seed).multinomial(shots, noisy) / shots


class _PricedDepolarized(DepolarizedBackend):
    """Plans its jobs as the device's backend would, and adds up the seconds of their shots."""

    terms: Terms

    def __init__(self, chip: Chip | None) -> None:
        super().__init__(0.0)
        self._chip, self.shot_seconds = chip, 0.0

    @property
    def noise(self) -> str:
        return f"{self._share:.0%} depolarization"

    def size_jobs(self, request: JobRequest) -> JobSize:
        self.terms = self._chip.terms(request) if self._chip else by_rule_of_thumb(request)
        self._share = self.terms.depolarization
        return self.terms.size

    def measure_set(self, circuit_set: CircuitSet, angles: Array, shots: int | None, seed: int) -> Array:
        shots = shots or DEFAULT_SHOTS
        if self._chip and self.terms.size.copies > 1:
            self.shot_seconds += self._chip.arrange(circuit_set).seconds(len(angles), shots)
        else:
            self.shot_seconds += len(circuit_set) * len(angles) * shots * self.terms.shot_seconds
        return super().measure_set(circuit_set, angles, shots, seed)


class _PricedOnChip(FittingBackend):
    """The same, with the circuits and the noise of the chip."""

    default_shots = DEFAULT_SHOTS
    noise = "its calibrated noise"
    terms: Terms

    def __init__(self, chip: Chip) -> None:
        self._chip, self.shot_seconds = chip, 0.0

    def size_jobs(self, request: JobRequest) -> JobSize:
        self.terms = self._chip.terms(request)
        return self.terms.size

    def fit(self, circuits: Sequence[QuantumCircuit]) -> list[QuantumCircuit]:
        return self._chip.fit(circuits)

    def load(self, fitted: list[QuantumCircuit], parameters: list[Any], sampled: bool) -> Loaded:
        return self._load_arrangement(self._chip.single_copy(fitted), parameters)

    def _prepare(self, circuit_set: CircuitSet, sampled: bool) -> Loaded:
        parameters = list(circuit_set.circuits[-1].parameters)
        return self._load_arrangement(self._chip.arrange(circuit_set), parameters)

    def _load_arrangement(self, arrangement: Arrangement, parameters: list[Any]) -> Loaded:
        from qzombie.backends.ibm.copies import move_to_site
        from qzombie.backends.ibm.local import noisy_job

        median = arrangement.sites[len(arrangement.sites) // 2]  # They are sorted by their errors.
        circuits = [move_to_site(each, median) for each in arrangement.circuits]
        job = noisy_job(self._chip.simulator, circuits, parameters)
        return Loaded((job, cache(arrangement.seconds)), (), 2 ** circuits[0].num_clbits)

    def run(self, prepared: Loaded, angles: Array, shots: int | None, seed: int) -> Array:
        job, seconds = prepared.runner
        self.shot_seconds += seconds(len(angles), shots)
        return job(angles, shots, seed)


class Rehearsal(NamedTuple):
    statistics: Statistics
    terms: Terms
    jobs: int
    shots: int
    seconds: float
    noise: str
    reached_the_end: bool


def rehearse(scenario: Scenario, chip: Chip | None = None) -> list[Rehearsal]:
    """At each order."""
    if chip and formulation_on_device(scenario).circuit_set.qubits <= MOST_NATIVE_NOISY_QUBITS:
        return [_at_order(scenario, order, _PricedOnChip(chip)) for order in scenario.orders]
    return [_at_order(scenario, order, _PricedDepolarized(chip)) for order in scenario.orders]


def formulation_on_device(scenario: Scenario) -> Formulation:
    """A device has shots, on which a cost's defaults may depend."""
    return formulation_of(scenario.replace(backend=DepolarizedBackend(0.0)))


def _at_order(scenario: Scenario, order: Order, backend: _PricedOnChip | _PricedDepolarized) -> Rehearsal:
    solution = attempt(scenario.replace(backend=backend), order, check=False)
    statistics, reached_the_end = solution.statistics, math.isclose(solution.t[-1], scenario.end)
    jobs, shots = (statistics.hybrid.jobs, statistics.hybrid.shots) if statistics.hybrid else (0, 0)
    seconds = SECONDS_PER_JOB * jobs + backend.shot_seconds
    return Rehearsal(
        statistics,
        backend.terms,
        jobs,
        shots,
        seconds,
        backend.noise,
        statistics.converged or reached_the_end,
    )
