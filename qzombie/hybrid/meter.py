"""The one way to the backend: every call gets a fresh seed, is counted, and has its answer checked."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np

from qzombie.backends import Backend
from qzombie.backends.protocol import DEFAULT_SHOTS, MAX_CIRCUIT_SETS, set_measurer
from qzombie.circuits.circuit_set import CircuitSet
from qzombie.common.arrays import Array, all_finite
from qzombie.common.errors import SolverError, shown


class BudgetSpent(SolverError):
    """The next job would pass the limit on shots, and was not run."""


class Meter:
    # Of the circuits, those that were run only to mitigate errors.
    mitigation_circuits = 0
    # How many copies of a circuit a device runs side by side, each with noise of its own.
    copies = 1
    # The most shots that may be taken in all.
    budget: int | None = None

    def __init__(self, backend: Backend, shots: int | None, rng: np.random.Generator) -> None:
        self.backend, self.rng = backend, rng
        self.shots: int | None = shots or getattr(backend, "default_shots", None)
        self.circuits = self.jobs = self.total_shots = 0
        self.last_job: tuple[CircuitSet, Array, Array] | None = None
        self._count_jobs = getattr(backend, "jobs_for", None)
        self._in_one_job = set_measurer(backend)
        # Other runs share a circuit set's circuits, and a user's backend may edit what it gets.
        self._copies = lru_cache(MAX_CIRCUIT_SETS)(
            lambda circuit_set: [each.copy() for each in circuit_set.circuits]
        )

    def limit_to(self, budget: int) -> None:
        """Exact probabilities would be free of it, so they give way to shots."""
        self.budget, self.shots = budget, self.shots or DEFAULT_SHOTS

    def circuits_for(self, circuit_set: CircuitSet, rows: int) -> int:
        """How many a measurement takes, once `calibrate` has run."""
        return rows * len(circuit_set)

    def calibrate(self, circuit_set: CircuitSet) -> None:
        """Measure now whatever the set's first measurement would need beforehand."""

    def measure(self, circuit_set: CircuitSet, angles: Array) -> Array:
        """Rows × circuits × outcomes: in one job, or in one for each circuit on a user's own backend."""
        found = self._measure(circuit_set, angles)
        self.last_job = circuit_set, angles, found
        return found

    def _measure(self, circuit_set: CircuitSet, angles: Array) -> Array:
        rows, outcomes = len(angles), 2**circuit_set.qubits
        if self._in_one_job:
            return self._call(self._in_one_job, circuit_set, angles, (rows, len(circuit_set), outcomes))
        batches = zip(self._copies(circuit_set), circuit_set.batches(angles), strict=True)
        return np.stack([self._call(self.backend.measure, *each, (rows, outcomes)) for each in batches], 1)

    def noise_growth(self, circuit_set: CircuitSet) -> float:
        """How many times the shot noise of the circuit set's answers exceeds that of plain frequencies."""
        return 1.0

    def state(self) -> dict[str, Any]:
        counts = (self.circuits, self.jobs)
        return {"random": self.rng.bit_generator.state, "counts": counts, "total_shots": self.total_shots}

    def restore(self, state: dict[str, Any]) -> None:
        self.rng.bit_generator.state = state["random"]
        self.circuits, self.jobs = state["counts"]
        # In a checkpoint of an earlier release, all circuits had the same shots.
        self.total_shots = state.get("total_shots", self.circuits * (self.shots or 0))

    @contextmanager
    def at_shots(self, shots: int | None, at_most: int | None = None) -> Iterator[None]:
        """Within this, a circuit has other shots, and all together may take `at_most` so many more."""
        usual = self.shots, self.budget
        self.shots = shots
        if at_most is not None:
            self.budget = min(self.total_shots + at_most, self.budget or self.total_shots + at_most)
        try:
            yield
        finally:
            self.shots, self.budget = usual

    @contextmanager
    def aside(self) -> Iterator[np.random.Generator]:
        """Within this, seeds come from a stream far from the run's own, which is left as it was."""
        own = self.rng
        self.rng = np.random.Generator(own.bit_generator.jumped())  # type: ignore[attr-defined]
        try:
            yield self.rng
        finally:
            self.rng = own

    def _call(
        self, measure: Callable[..., Array], what: object, angles: Array, shape: tuple[int, ...]
    ) -> Array:
        circuits = math.prod(shape[:-1])
        shots = circuits * (self.shots or 0)
        if self.budget is not None and self.total_shots + shots > self.budget:
            raise BudgetSpent(
                f"the budget of {self.budget:,} shots is spent: {self.total_shots:,} were taken, and the "
                f"next job needs {shots:,}. Raise --max-shots, with --resume to go on from here."
            )
        seed = self.rng.bit_generator.random_raw() >> 2
        answer = measure(what, angles, self.shots, seed)
        self.circuits += circuits
        self.total_shots += shots
        self.jobs += self._count_jobs(circuits, self.shots) if self._count_jobs else 1
        probabilities = answer if self._in_one_job else _as_probabilities(answer)
        if probabilities.shape != shape or not all_finite(probabilities):
            raise SolverError(
                f"the backend answered {circuits} circuits with an array of shape {probabilities.shape}, "
                f"or with NaN entries. It must give {shape[-1]} probabilities for each."
            )
        return probabilities


def _as_probabilities(answer: Any) -> Array:
    """The answer of a user's own backend."""
    first = answer[0] if isinstance(answer, list | tuple) and answer else answer
    if isinstance(first, Mapping) or hasattr(first, "get_counts"):
        raise SolverError(
            f"the backend answered with counts, or another table by bit string: {shown(first)}. It must give "
            "a row of probabilities for each circuit, where entry int(bits, 2) is that count over the shots."
        )
    try:
        values = np.asarray(answer)
        if np.iscomplexobj(values) and np.abs(values.imag).max() > 1e-9:
            raise SolverError(
                "the backend answered with complex amplitudes. It must give their squared sizes."
            )
        probabilities = np.asarray(values.real, dtype=float)
    except (TypeError, ValueError):
        raise SolverError(
            f"the backend answered with {shown(answer)}. It must give a row of probabilities a circuit."
        ) from None
    is_table = probabilities.ndim == 2 and probabilities.size > 0
    total = probabilities.sum(axis=1).min() if is_table else 0.0
    if total > 1.5:
        raise SolverError(
            f"the backend answered with counts: each row adds up to {total:g} or more. It must give "
            "probabilities, so divide them by the shots."
        )
    return probabilities
