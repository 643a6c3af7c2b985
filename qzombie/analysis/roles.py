"""Which compartments are infected, which transfers infect, and where people would be without the disease."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qzombie.analysis.anatomy import Anatomy, Edges, is_new, reached, union
from qzombie.analysis.siphons import Compartments, TooManySiphons
from qzombie.analysis.transfers import Transfer
from qzombie.models.scenario import checked_infected

NAMING = 'To name the infected compartments, use --infected E,I, or infected = ["E", "I"] under [analysis]'

# Where those come from who are infected out of an eliminated compartment.
_OUTSIDE = -1


class Roles(NamedTuple):
    """One reading of a model.

    `gains` are all that add to the `infected`, and `infections` those of them that are new infections.
    `homes` gives, for each compartment that only a disease fills, where its people would be without it.
    `invaders` are the sets that can settle beside the hosts. `obstacle` says why there can be no R0.
    """

    infected: list[int]
    infections: list[Transfer]
    gains: list[Transfer]
    homes: dict[int, list[int]]
    invaders: list[Compartments]
    hosts: Compartments
    obstacle: str | None


def find_roles(anatomy: Anatomy, infected: Sequence[str] | None = None) -> Roles:
    """Of the compartments named here or in the scenario, or else of every disease in the model together."""
    system = anatomy.system
    if (
        names := checked_infected(() if infected is None else infected, system.names)
        or system.scenario.infected
    ):
        return roles_of(anatomy, frozenset(map(system.names.index, names)))
    if not (diseases := diseases_of(anatomy)):
        return roles_of(anatomy, anatomy.contagious() if system.initial.min() >= 0 else frozenset())
    if not _are_independent(anatomy, diseases):
        # They convert each other, as where contact cures. One that lasts when alone is the other's host.
        diseases = [each for each in diseases if anatomy.dies_out(each)] or diseases
    if _are_independent(anatomy, diseases):
        return roles_of(anatomy, anatomy.with_feeders(union(diseases)))
    listed = " or ".join(", ".join(system.listed(each)) for each in diseases)
    return roles_of(anatomy, frozenset())._replace(obstacle=f"the infected could be {listed}")


def _are_independent(anatomy: Anatomy, diseases: list[Compartments]) -> bool:
    return all(anatomy.reproduces(each, union(diseases)) for each in diseases)


def diseases_of(anatomy: Anatomy) -> list[Compartments]:
    """Those that convert others than invaders. If none does, as where S is eliminated, all but the hosts."""
    guests = [each for each in invaders_of(anatomy) if each not in anatomy.hosts]
    return [each for each in guests if anatomy.converts(each, rivals=union(guests))] or guests


def invaders_of(anatomy: Anatomy) -> list[Compartments]:
    try:
        return anatomy.invaders
    except TooManySiphons:
        return []


def roles_of(anatomy: Anatomy, infected: Compartments, gone: Compartments = frozenset()) -> Roles:
    """Those that are `gone` may fill the infected, since they are kept out."""
    system, invaders = anatomy.system, invaders_of(anatomy)
    gains = [each for each in anatomy.gains if is_new(each, infected)]
    obstacle = None
    if filling := system.listed(anatomy.siphons.filling(infected | gone) & infected):
        obstacle = f"{', '.join(filling)} fills even when nobody is in {', '.join(system.listed(infected))}"
    elif not gains:
        obstacle = "no flow is an infection"
    others = [each - infected for each in invaders if each - infected]
    strains = infected | union(e for e in others if anatomy.converts(e) and anatomy.reproduces(infected, e))
    return Roles(
        sorted(infected),
        _infections(anatomy, infected, gains),
        gains,
        _homes(anatomy, strains) if gains else {},
        others,
        union(each for each in others if each in anatomy.hosts),
        obstacle,
    )


def _infections(anatomy: Anatomy, infected: Compartments, gains: list[Transfer]) -> list[Transfer]:
    """Conversions and contacts. Shedding, births and a pathogen's own growth count only if there are none."""
    converts = any(each.sources for each in gains)

    def is_own_growth(gain: Transfer) -> bool:
        names = (anatomy.system.graph.nodes[i].leaf for i in anatomy.system.graph.needed([gain.rate]))
        return set(names) & set(anatomy.system.names) == {anatomy.system.names[gain.target or 0]}

    found = [e for e in gains if e.sources or (e.is_contact and not (converts and is_own_growth(e)))]
    return found or gains


def _homes(anatomy: Anatomy, infected: Compartments) -> dict[int, list[int]]:
    """The nearest wholly susceptible compartments upstream. There are none for a pathogen or a counter."""
    infections = _infections(anatomy, infected, [each for each in anatomy.gains if is_new(each, infected)])
    entries = {
        (s, each.target or 0) for each in infections for s in set(each.sources) - infected or [_OUTSIDE]
    }
    susceptible = _susceptible(anatomy, infected, infections)
    susceptible -= _susceptible_again(anatomy, infections, entries)
    drives = {
        (j, each.target or 0)
        for row, each in zip(anatomy.needs, anatomy.gains, strict=True)
        for j in (*np.flatnonzero(row).tolist(), *each.sources)
        if each.target not in susceptible
    }
    downstream = frozenset(reached(infected, drives)) | set(np.flatnonzero(anatomy.system.aside).tolist())
    emptied = (
        infected | anatomy.siphons.largest(downstream - infected, infected) | anatomy.tallies & downstream
    )
    homes = {i: {i} for i in susceptible}
    while edges := [(s, t) for s, t in anatomy.moves if s in homes and t in emptied and t not in homes]:
        offers = [(target, set(homes[source])) for source, target in edges]
        for target, offered in offers:
            homes.setdefault(target, set()).update(offered)
    return {i: sorted(homes.get(i, ())) for i in emptied}


def _susceptible(anatomy: Anatomy, infected: Compartments, infections: list[Transfer]) -> set[int]:
    """The uninfected compartments with which an infection grows."""
    system = anatomy.system
    states = system.probes * np.where(system.mask(infected), 1e-3, 1)
    before = anatomy.rates_at(infections, states)[:, None]
    after = anatomy.rates_at(infections, states[:, None] * (1 + np.eye(len(system.names))))
    return (
        set(np.flatnonzero(((before > 0) & (after > before * (1 + 1e-9))).any(axis=(0, 2))).tolist())
        - infected
    )


def _susceptible_again(anatomy: Anatomy, infections: list[Transfer], entries: Edges) -> set[int]:
    """Those that an infection of others leads to, such as the recovered where they can be reinfected.

    If infections lead both ways, or back to where they came from, the more susceptible came first.
    """
    edges = anatomy.moves | entries
    hosts = {source for source, _ in entries}
    first = {host: {target for source, target in entries if source == host} for host in hosts}
    leads_to = {host: reached(first[host], edges) for host in hosts}
    rates = anatomy.rates_at(infections, np.full(len(anatomy.system.names), anatomy.system.scale))
    risk = {
        host: sum(r for r, e in zip(rates, infections, strict=True) if host in e.sources) for host in hosts
    }
    risk[_OUTSIDE] = np.inf

    def follows(later: int, earlier: int) -> bool:
        if later == earlier or later not in leads_to[earlier]:
            return False
        is_distinct = bool(first[later] & first[earlier]) or earlier not in leads_to[later]
        return later not in leads_to[later] or (is_distinct and risk[later] < risk[earlier] * (1 - 1e-9))

    return {later for later in hosts if any(follows(later, earlier) for earlier in hosts)}
