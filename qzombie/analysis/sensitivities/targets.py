"""The target of a sensitivity analysis: R0, or an outcome of the run."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qzombie.analysis.autonomous import AutonomousSystem
from qzombie.analysis.infection.network import FlowNetwork
from qzombie.analysis.infection.roles import Roles, find_roles
from qzombie.analysis.r0.alternatives import (
    Interpretation,
    interpret,
    interpret_at_start,
    main_interpretation,
    naming_advice,
)
from qzombie.analysis.r0.caveats import find_caveats
from qzombie.analysis.r0.over_time import with_an_infection
from qzombie.analysis.r0.periodic import period_map_of_variant
from qzombie.common.errors import SolverError, shown
from qzombie.models.scenario import Scenario
from qzombie.observation.observer import Observer, Run
from qzombie.observation.outcomes import Outcome, highest_point, measure, observer_of

# A peak this near the end, as a share of the time, is at the end.
_AT_THE_END = 1e-9
# The kinds of R0, each with the words that tell it from the others.
R0, R0_AT_START, R0_PERIODIC = "R0", "R0_at_start", "R0_periodic"
R0_KINDS = {R0: "at the disease-free equilibrium", R0_AT_START: "at the start", R0_PERIODIC: "over a period"}


class TargetValue(NamedTuple):
    """With the `run`, if it took one. A peak `is_cut_off` if it lies at the end time."""

    value: float
    run: Run | None = None
    is_cut_off: bool = False


class Target(ABC):
    """Its `scenario` is the given one with any counters that it needs."""

    name: str
    observer: Observer

    @property
    def scenario(self) -> Scenario:
        return self.observer.scenario

    @abstractmethod
    def evaluate(self, scenario: Scenario, tol: float) -> TargetValue:
        """For a variant of `self.scenario`. Raises SolverError or InputError if there is no value."""


class OutcomeTarget(Target):
    def __init__(self, scenario: Scenario, outcome: Outcome) -> None:
        self.name, self._outcome = outcome.text, outcome
        self.observer = observer_of(scenario, [outcome], [f"of: {shown(outcome.text)}"])

    def evaluate(self, scenario: Scenario, tol: float) -> TargetValue:
        run, kind = self.observer.solve_whole(scenario, tol), self._outcome.kind
        if kind in ("peak", "peak_time"):
            t, height = highest_point(run, 0)
            if math.isfinite(height):
                is_cut_off = t >= (1 - _AT_THE_END) * scenario.end
                return TargetValue(height if kind == "peak" else t, run, is_cut_off)
        # This also words the failure of a peak that is not finite.
        return TargetValue(measure(self._outcome, run, 0, tol), run)


class _Reading(NamedTuple):
    """The `system` in which the `roles` were read, and why no variant has an R0, if none has."""

    network: FlowNetwork
    system: AutonomousSystem
    roles: Roles
    reason: str | None


class ReproductionTarget(Target):
    """Who is infected is read once, from the `typical` variant, since a rate of 0 would hide its flow."""

    def __init__(
        self, name: str, scenario: Scenario, typical: Scenario, at: float, infected: Sequence[str] | None
    ) -> None:
        self.name, self.observer = name, Observer(scenario, [])
        self._typical, self._at, self._infected = typical, at, infected

    def __getstate__(self) -> dict[str, Any]:
        """Roles are nodes of this process's graph, so a worker finds its own."""
        return {name: value for name, value in vars(self).items() if name != "_reading"}

    @cached_property
    def _reading(self) -> _Reading:
        network = FlowNetwork(AutonomousSystem(self._typical, self._at), self._infected)
        if self.name == R0_PERIODIC:
            return _Reading(network, *with_an_infection(network, find_roles(network)), None)
        main = main_interpretation(network, find_roles(network), at_start=self.name == R0_AT_START)
        # Past a guess at the roles, other numbers would give an R0 that rests on that guess.
        is_guess = main.r0 is None and self._interpret(network.system, main.roles).r0 is not None
        reason = main.reason if is_guess or not main.roles.gains else None
        return _Reading(network, network.system, main.roles, reason)

    def _interpret(self, system: AutonomousSystem, roles: Roles) -> Interpretation:
        return interpret_at_start(system, roles) if self.name == R0_AT_START else interpret(system, roles)

    @property
    def infected(self) -> list[str]:
        return self._reading.system.listed(self._reading.roles.infected)

    def evaluate(self, scenario: Scenario, tol: float) -> TargetValue:
        _, typical, roles, reason = self._reading
        with np.errstate(all="ignore"):
            system = AutonomousSystem(scenario, typical.at).holding(typical.aside)
            if self.name == R0_PERIODIC:
                return TargetValue(_periodic_r0(system, roles))
            found = None if reason else self._interpret(system, roles)
        if found is None or found.r0 is None:
            raise SolverError(f"there is no R0: {found.reason if found else reason}.")
        return TargetValue(found.r0)

    def advice(self) -> list[str]:
        """What may help where there is no value at the scenario's own numbers, as sentences."""
        naming = naming_advice(self._reading.network)
        return [f"{naming}."] * bool(naming) + self.notes(with_warnings=False)

    def notes(self, with_warnings: bool = True) -> list[str]:
        """On the other kinds of R0, where they differ at the scenario's own numbers."""
        network = FlowNetwork(AutonomousSystem(self.scenario, self._at), self._infected)
        main = main_interpretation(network, find_roles(network))
        caveats = find_caveats(network, main)
        values = {R0: main.r0, R0_AT_START: caveats.at_start, R0_PERIODIC: caveats.periodic}
        notes = [
            f"R0 {R0_KINDS[kind]} is {value:.6g}. For that, use --of {kind}."
            for kind, value in values.items()
            if value not in (None, values[self.name]) and not (kind == R0_AT_START and value == main.r0)
        ]
        return notes + caveats.warnings * with_warnings


def _periodic_r0(system: AutonomousSystem, roles: Roles) -> float:
    try:
        return period_map_of_variant(system, roles).r0()
    except SolverError as error:
        raise SolverError(f"there is no R0 over a period: {error}.") from None
