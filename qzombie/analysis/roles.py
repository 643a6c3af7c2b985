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


class Roles(NamedTuple):
    """`home` gives, for each compartment, where its people would be without the disease."""

    infected: list[int]
    infections: list[Transfer]
    home: list[int | None]


def find_roles(system: AutonomousSystem, infected: Sequence[str] | None = None) -> Roles:
    flows = transfers(system)
    drivers = {flow: _drivers(system, flow) for flow in flows if flow.target is not None}
    if infected is None:
        chosen = _infected(system, drivers)
    else:
        for name in infected:
            if name not in system.names:
                raise unknown("infected compartment", name, system.names)
        chosen = {system.names.index(name) for name in infected}
    entering = [f for f in drivers if f.target in chosen and f.source not in chosen and drivers[f] & chosen]
    infections = [flow for flow in entering if flow.source is not None] or entering
    moves = {(f.source, f.target) for f in flows if f.source is not None and f.target is not None}
    susceptible = {flow.source for flow in infections if flow.source is not None}
    return Roles(sorted(chosen), infections, _homes(system, chosen, susceptible, moves))


def _drivers(system: AutonomousSystem, flow: Transfer) -> set[int]:
    """The compartments, other than its source, a few of whom make the flow grow."""
    states = np.zeros((len(system.names) + 1, len(system.names)))
    if flow.source is not None:
        states[:, flow.source] = system.scale
    # A trace of everyone keeps shares such as I/N defined.
    states += 1e-12 * system.scale
    states[1:] += 1e-4 * system.scale * np.eye(len(system.names))
    rates = system.evaluate([flow.rate], states)[:, 0]
    return set(np.flatnonzero(rates[1:] > rates[0] + 1e-3 * abs(rates[0])).tolist()) - {flow.source}


def _reached(starts: Iterable[int | None], edges: Edges) -> set[int]:
    found = {start for start in starts if start is not None}
    while more := {target for source, target in edges if source in found} - found:
        found |= more
    return found


def _infected(system: AutonomousSystem, drivers: dict[Transfer, set[int]]) -> set[int]:
    def outnumbers(flow: Transfer) -> bool:
        return (
            flow.source is not None
            and system.initial[flow.source] > system.initial[list(drivers[flow])].sum()
        )

    contacts = [flow for flow in drivers if drivers[flow] and flow.source is not None]
    contacts = contacts or [flow for flow in drivers if flow.target in drivers[flow]]
    while True:
        hosts = {flow.source for flow in contacts}
        edges: Edges = set()
        for flow in drivers.keys() - set(contacts):
            origins = (
                {flow.source} if flow.source is not None else set() if flow.target in hosts else drivers[flow]
            )
            edges |= {(origin, flow.target) for origin in origins if flow.target is not None}
        downstream = _reached((flow.target for flow in contacts), edges)
        kept = [flow for flow in contacts if drivers[flow] & downstream]
        if kept == contacts:
            # Where each side converts the other, as in a fight, the disease is the side that starts smaller.
            winners = [flow for flow in contacts if outnumbers(flow)]
            kept = [
                flow
                for flow in contacts
                if outnumbers(flow)
                or not any(flow.source in drivers[w] and w.source in drivers[flow] for w in winners)
            ]
        if kept == contacts:
            break
        contacts = kept
    crowds = {flow.source for flow in contacts if outnumbers(flow)}
    backward = {(target, source) for source, target in edges if source not in crowds}
    return (downstream & _reached((i for flow in contacts for i in drivers[flow]), backward)) - crowds


def _homes(
    system: AutonomousSystem, infected: set[int], susceptible: set[int], moves: Edges
) -> list[int | None]:
    """The nearest susceptible compartment upstream; of equally near ones, the largest."""
    # Those who are susceptible again after an infection were not so before it.
    recovered = _reached(infected, {move for move in moves if system.initial[move[1]] == 0})
    homes: dict[int, int] = {i: i for i in sorted(susceptible - recovered or susceptible)}
    while arrivals := [
        (system.initial[homes[s]], homes[s], t) for s, t in moves if s in homes and t not in homes
    ]:
        homes |= {target: home for _, home, target in sorted(arrivals)}
    return [homes.get(i, None if i in infected else i) for i in range(len(system.names))]
