"""What a run would cost on a device, found by rehearsing it on a simulator. Nothing is submitted."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qzombie.backends.ibm.prices import SECONDS_PER_JOB, Plan, RuleOfThumb, Tariff, Wish
from qzombie.backends.native import NativeBackend
from qzombie.backends.protocol import DEFAULT_SHOTS
from qzombie.circuits.family import Family
from qzombie.common.arrays import Array
from qzombie.models.scenario import Scenario
from qzombie.results.orders import Order
from qzombie.results.statistics import Statistics
from qzombie.solving.solve import attempt

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

DEPOLARIZATION = 0.1


class DepolarizedBackend:
    """Every circuit's outcome is uniform with probability `share`."""

    default_shots = DEFAULT_SHOTS

    def __init__(self, share: float) -> None:
        self._share, self._exact = share, NativeBackend()

    def measure(self, circuit: QuantumCircuit, angles: Array, shots: int | None, seed: int) -> Array:
        return self._sampled(self._exact.measure(circuit, angles, None, seed), shots, seed)

    def measure_family(self, family: Family, angles: Array, shots: int | None, seed: int) -> Array:
        return self._sampled(self._exact.measure_family(family, angles, None, seed), shots, seed)

    def _sampled(self, exact: Array, shots: int | None, seed: int) -> Array:
        noisy, shots = (1 - self._share) * exact + self._share / exact.shape[-1], shots or DEFAULT_SHOTS
        return np.random.default_rng(seed).multinomial(shots, noisy) / shots


class _Priced(DepolarizedBackend):
    """Plans its jobs as the device's backend would, and adds up the seconds of their shots."""

    plan: Plan | None = None

    def __init__(self, tariff: Tariff) -> None:
        super().__init__(DEPOLARIZATION)
        self._tariff, self._is_alone, self.shot_seconds = tariff, False, 0.0

    def plan_jobs(self, wish: Wish) -> Plan:
        self.plan, self._is_alone = self._tariff.plan(wish), wish.is_alone
        return self.plan

    def measure_family(self, family: Family, angles: Array, shots: int | None, seed: int) -> Array:
        self.shot_seconds += self._tariff.quote(family, len(angles), shots or DEFAULT_SHOTS, self._is_alone)
        return super().measure_family(family, angles, shots, seed)


class Rehearsal(NamedTuple):
    statistics: Statistics
    plan: Plan | None
    jobs: int
    shots: int
    seconds: float


def rehearse(scenario: Scenario, tariff: Tariff | None = None) -> list[Rehearsal]:
    return [_at_order(scenario, order, tariff or RuleOfThumb()) for order in scenario.orders]


def _at_order(scenario: Scenario, order: Order, tariff: Tariff) -> Rehearsal:
    backend = _Priced(tariff)
    statistics = attempt(scenario.replace(backend=backend), order, check=False).statistics
    jobs, shots = (statistics.hybrid.jobs, statistics.hybrid.shots) if statistics.hybrid else (0, 0)
    return Rehearsal(statistics, backend.plan, jobs, shots, SECONDS_PER_JOB * jobs + backend.shot_seconds)
