"""Which compartments are infected, and which flows are new infections.

An infection is a flow whose rate grows with another compartment, its driver, that infections lead to.
The infected compartments are those on the way from an infection to a driver.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from qzombie.analysis.autonomous import AutonomousSystem
from qzombie.analysis.transfers import Transfer, transfers
from qzombie.common.errors import unknown

Edges = set[tuple[int, int]]
# For each flow that has a target, the compartments that drive it.
Drivers = dict[Transfer, set[int]]

# As shares of the population: the trace of everyone that keeps I/N defined, and the few who probe a flow.
_TRACE, _FEW = 1e-12, 1e-4
# A flow has grown if it rose by this share of itself.
_GROWTH = 1e-3


class Roles(NamedTuple):
    """`home` gives, for each compartment, where its people would be without the disease."""

    infected: list[int]
    infections: list[Transfer]
    home: list[int | None]


def find_roles(system: AutonomousSystem, infected: Sequence[str] | None = None) -> Roles:
    flows = transfers(system)
    drivers = {flow: _drivers(system, flow) for flow in flows if flow.target is not None}
    chosen = _infected(system, drivers) if infected is None else _named(system, infected)
    entering = [
        flow
        for flow in drivers
        if flow.target in chosen and flow.source not in chosen and drivers[flow] & chosen
    ]
    # A flow from nowhere counts only where nobody is infected out of a compartment.
    infections = [flow for flow in entering if flow.source is not None] or entering
    moves = {(f.source, f.target) for f in flows if f.source is not None and f.target is not None}
    susceptible = {flow.source for flow in infections if flow.source is not None}
    return Roles(sorted(chosen), infections, _homes(system, chosen, susceptible, moves))


def _named(system: AutonomousSystem, names: Sequence[str]) -> set[int]:
    for name in names:
        if name not in system.names:
            raise unknown("infected compartment", name, system.names)
    return {system.names.index(name) for name in names}


def _drivers(system: AutonomousSystem, flow: Transfer) -> set[int]:
    """The compartments, other than its source, a few of whom make the flow grow."""
    count = len(system.names)
    all_in_source = np.full(count, _TRACE * system.scale)
    if flow.source is not None:
        all_in_source[flow.source] += system.scale
    with_a_few = all_in_source + _FEW * system.scale * np.eye(count)
    rates = system.evaluate([flow.rate], np.vstack((all_in_source, with_a_few)))[:, 0]
    before, after = rates[0], rates[1:]
    return set(np.flatnonzero(after > before + _GROWTH * abs(before)).tolist()) - {flow.source}


def _reached(starts: Iterable[int | None], edges: Edges) -> set[int]:
    found = {start for start in starts if start is not None}
    while more := {target for source, target in edges if source in found} - found:
        found |= more
    return found


def _infected(system: AutonomousSystem, drivers: Drivers) -> set[int]:
    """Take every driven flow for a contact, and drop those that cannot be one until none is dropped."""
    conversions = [flow for flow in drivers if drivers[flow] and flow.source is not None]
    contacts = conversions or [flow for flow in drivers if flow.target in drivers[flow]]
    from_crowd = {flow for flow in contacts if _outnumbers(system, flow, drivers[flow])}
    while True:
        progressions = _progressions(drivers, contacts)
        downstream = _reached((flow.target for flow in contacts), progressions)
        kept = [flow for flow in contacts if drivers[flow] & downstream]
        if kept == contacts:
            kept = _without_counterattacks(drivers, contacts, from_crowd)
        if kept == contacts:
            break
        contacts = kept
    crowds = {flow.source for flow in contacts if flow in from_crowd}
    backward = {(target, source) for source, target in progressions if source not in crowds}
    upstream_of_drivers = _reached((driver for flow in contacts for driver in drivers[flow]), backward)
    return (downstream & upstream_of_drivers) - crowds


def _outnumbers(system: AutonomousSystem, flow: Transfer, drivers: set[int]) -> bool:
    """Whether the flow's source starts larger than its drivers together."""
    return flow.source is not None and system.initial[flow.source] > system.initial[list(drivers)].sum()


def _progressions(drivers: Drivers, contacts: list[Transfer]) -> Edges:
    """Which compartment feeds which, other than by a contact."""
    hosts = {flow.source for flow in contacts}
    edges: Edges = set()
    for flow in drivers.keys() - set(contacts):
        assert flow.target is not None
        if flow.source is not None:
            edges.add((flow.source, flow.target))
        elif flow.target not in hosts:  # Shedding comes from its drivers. A birth of hosts does not.
            edges |= {(driver, flow.target) for driver in drivers[flow]}
    return edges


def _without_counterattacks(
    drivers: Drivers, contacts: list[Transfer], from_crowd: set[Transfer]
) -> list[Transfer]:
    """Where each side converts the other, as in a fight, the disease is the side that starts smaller."""
    attacks = [flow for flow in contacts if flow in from_crowd]

    def strikes_back(flow: Transfer) -> bool:
        return any(flow.source in drivers[attack] and attack.source in drivers[flow] for attack in attacks)

    return [flow for flow in contacts if flow in from_crowd or not strikes_back(flow)]


def _homes(
    system: AutonomousSystem, infected: set[int], susceptible: set[int], moves: Edges
) -> list[int | None]:
    """The nearest susceptible compartment upstream; of equally near ones, the largest."""
    # Those who are susceptible again after an infection were not so before it.
    into_empty = {(source, target) for source, target in moves if system.initial[target] == 0}
    first_susceptible = susceptible - _reached(infected, into_empty) or susceptible
    homes = {i: i for i in sorted(first_susceptible)}
    while frontier := [
        (source, target) for source, target in moves if source in homes and target not in homes
    ]:
        # Of several offers to one target, the last stands.
        offers = sorted((system.initial[homes[source]], homes[source], target) for source, target in frontier)
        homes |= {target: home for _, home, target in offers}
    return [homes.get(i, None if i in infected else i) for i in range(len(system.names))]
