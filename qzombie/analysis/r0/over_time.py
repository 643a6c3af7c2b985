"""The next-generation matrices F(t) and V(t) of rates that change in time, and the range of R0 over a run.

R0 is about rates that are frozen at one time, and a run need not bear it out if they change. So they are
sampled over the whole run, on both sides of each switch and at each breakpoint.

The flows are read at one time, and a flow whose rate is 0 then is not seen. The times are therefore grouped
by which constants vanish, and each group has its own reading of which flows are infections.
"""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from qzombie.analysis.autonomous import AutonomousSystem
from qzombie.analysis.equilibria.disease_free import everyone_susceptible
from qzombie.analysis.infection.network import FlowNetwork
from qzombie.analysis.infection.roles import Roles, find_roles
from qzombie.analysis.m_matrices import ROUNDING
from qzombie.analysis.r0.next_generation import infection_pattern, reproduction_number
from qzombie.common.arrays import Array, Mask
from qzombie.expressions.graph import SWITCHES
from qzombie.models.breakpoints import breakpoint_times
from qzombie.models.switches import switch_times

# Past this many infected compartments, the dense matrices at hundreds of times are too slow.
MAX_INFECTED = 32
RATES_CHANGE = "the rates change"
_EVEN_SAMPLES = 257
_MAX_READINGS = 32
_MAX_NAMED = 3
# A quantity varies if it changes by this share of its size.
_VARIES = 1e-9


class _Group(NamedTuple):
    """The `rows` of some times at which the same constants vanish. At `t` the fewest are negative."""

    key: bytes
    t: float
    rows: Mask


def cut_times(system: AutonomousSystem, start: float, end: float) -> Array:
    """The two ends, and between them the switches and breakpoints of the rates."""
    inner = np.append(switch_times(system.rates, start, end), breakpoint_times(system.rates, start, end))
    return np.union1d([start, end], inner)


def sample_times(system: AutonomousSystem, start: float, end: float) -> Array:
    """Among them is one between any two switches."""
    if not any(system.graph.on_time[node] for node in system.rate_nodes):
        return np.array([start])
    cuts = cut_times(system, start, end)
    middles = (cuts[:-1] + cuts[1:]) / 2
    return np.unique(np.concatenate((np.linspace(start, end, _EVEN_SAMPLES), cuts, middles)))


def _sampled_phases(system: AutonomousSystem) -> list[tuple[AutonomousSystem, Array]]:
    end = system.scenario.end
    starts = [start for start, _ in system.phases if start < end]
    phases = [system.frozen_at(start) for start in starts]
    return [
        (each, sample_times(each, each.at, stop))
        for each, stop in zip(phases, [*starts[1:], end], strict=True)
    ]


def _groups(system: AutonomousSystem, times: Array) -> Iterator[_Group]:
    graph = system.graph
    parts = graph.needed(system.rate_nodes, opaque=SWITCHES)
    constants = [i for i in parts if not graph.on_state[i] and graph.nodes[i].leaf != "t"]
    values = system.rates.of_time(constants)(times)
    patterns, group_of = np.unique(values == 0, axis=0, return_inverse=True)
    # The groups in which the fewest vanish come first.
    for k in np.argsort(patterns.sum(axis=1), kind="stable"):
        rows = group_of.ravel() == k
        most_positive = (values[rows] > 0).sum(axis=1).argmax()
        yield _Group(patterns[k].tobytes(), float(times[rows][most_positive]), rows)


def with_an_infection(network: FlowNetwork, roles: Roles) -> tuple[AutonomousSystem, Roles]:
    """These, unless nothing infects at the frozen time. Then those of a time when something does, if any."""
    system = network.system
    if roles.gains or (len(system.phases) == 1 and len(sample_times(system, 0, system.scenario.end)) == 1):
        return system, roles
    groups = chain.from_iterable(_groups(*each) for each in _sampled_phases(system))
    for _, group in zip(range(_MAX_READINGS), groups, strict=False):
        other = FlowNetwork(system.frozen_at(group.t), system.listed(network.named))
        found = find_roles(other)
        if found.gains:
            return other.system, found
    return system, roles


class NextGenerationOverTime:
    """Gives F and V for one choice of the `infected`, and keeps the readings that it has made."""

    def __init__(self, infected: list[int]) -> None:
        self._infected = infected
        self._readings: dict[tuple[object, bytes], Roles] = {}

    def matrices(self, system: AutonomousSystem, times: Array, states: Array) -> tuple[Array, Array] | None:
        """By time, under the system's phase. None unless F ≥ 0, and V ≤ 0 off its diagonal, throughout."""
        jacobians = infected_jacobians(system, self._infected, times, states)
        infections = np.zeros_like(jacobians)
        for group in _groups(system, times):
            roles = self._reading(system, group, states[group.rows][0])
            if roles is None or roles.infected != self._infected:
                return None
            pattern = infection_pattern(roles)
            entries = system.rates.program(pattern.nodes)(times[group.rows], states[group.rows])
            infections[group.rows] = pattern.dense(entries)
        transitions = infections - jacobians
        rounding = ROUNDING * np.abs(jacobians).max()
        off_diagonal = transitions * (1 - np.eye(len(self._infected)))
        is_sound = infections.min() >= -rounding and off_diagonal.max() <= rounding
        return (infections, transitions) if is_sound and np.isfinite(transitions).all() else None

    def _reading(self, system: AutonomousSystem, group: _Group, state: Array) -> Roles | None:
        key = system.model.structure, group.key
        if key not in self._readings:
            if len(self._readings) == _MAX_READINGS:
                return None
            network = FlowNetwork(system.frozen_at(group.t), system.listed(self._infected))
            self._readings[key] = reproduction_number(network.system, find_roles(network), state).roles
        return self._readings[key]


def infected_jacobians(system: AutonomousSystem, infected: list[int], times: Array, states: Array) -> Array:
    """F − V at each time and state."""
    pattern = system.pattern
    place = np.full(len(system.names), -1)
    place[infected] = np.arange(len(infected))
    inside = (place[pattern.rows] >= 0) & (place[pattern.columns] >= 0)
    entries = system.rates.program(np.array(pattern.nodes)[inside].tolist())(times, states)
    jacobians = np.zeros((len(times), len(infected), len(infected)))
    jacobians[:, place[pattern.rows[inside]], place[pattern.columns[inside]]] = entries
    return jacobians


def note_on_varying_rates(system: AutonomousSystem, roles: Roles) -> str | None:
    """What changes up to the scenario's end and by how much, with the range of R0. None if nothing does."""
    phases = _sampled_phases(system)
    if len(phases) == len(phases[0][1]) == 1:
        return None
    probe = system.samples(1)
    rates = np.vstack([each.rates.values(times, probe.repeat(len(times), axis=0)) for each, times in phases])
    if not _varies(rates[:, ~system.aside]).any():
        return None
    ranges = [f"{name} from {low:.4g} to {high:.4g}" for name, low, high in _named_ranges(phases)]
    if len(ranges) > _MAX_NAMED:
        ranges[_MAX_NAMED:] = [f"and {len(ranges) - _MAX_NAMED} more"]
    note = f"{RATES_CHANGE} up to t = {system.scenario.end:g}" + (f" ({', '.join(ranges)})" if ranges else "")
    values = _r0_at_each_time(system, roles, phases)
    if values is None:
        return f"{note}, and this is about t = {system.at:g} alone."
    span = f"{values.min():.4g} to {values.max():.4g}"
    return f"{note}. With everyone susceptible, they give an R0 from {span}."


def _varies(values: Array) -> Mask:
    """By column."""
    return np.ptp(values, axis=0) > _VARIES * np.abs(values).max(axis=0)


def _named_ranges(phases: list[tuple[AutonomousSystem, Array]]) -> Iterator[tuple[str, float, float]]:
    """Of each parameter or series that varies with time alone."""
    models = [system.model for system, _ in phases]
    changed = {
        name
        for model in models
        for name, value in model.parameters.items()
        if value != models[0].parameters[name]
    }
    expressions = models[0].parameters.keys() - models[0].numbers.keys()
    for name in (*models[0].parameters, *models[0].series):
        if name in models[0].parameters and name not in changed and name not in expressions:
            continue
        pieces = []
        for system, times in phases:
            node = system.model.structure.node(name)
            if not system.graph.on_state[node]:
                pieces.append(system.rates.of_time([node])(times))
        values = np.vstack(pieces or [np.zeros((1, 1))])
        if _varies(values).any():
            yield name, float(values.min()), float(values.max())


def _r0_at_each_time(
    system: AutonomousSystem, roles: Roles, phases: list[tuple[AutonomousSystem, Array]]
) -> Array | None:
    if roles.obstacle or len(roles.infected) > MAX_INFECTED:
        return None
    state, over_time = everyone_susceptible(system, roles), NextGenerationOverTime(roles.infected)
    values = []
    for each, times in phases:
        found = over_time.matrices(each, times, np.tile(state, (len(times), 1)))
        if found is None:
            return None
        infections, transitions = found
        if np.linalg.eigvals(transitions).real.min() <= ROUNDING * np.abs(transitions).max():
            return None  # At some time, cases never end.
        values.append(np.abs(np.linalg.eigvals(infections @ np.linalg.inv(transitions))).max(axis=1))
    return np.concatenate(values)
