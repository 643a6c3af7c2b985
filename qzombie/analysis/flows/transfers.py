"""Who moves where: a model's terms, with each gain matched to the loss that it comes from.

Declared flows are split into the same terms as equations, so that both forms of a model read alike.
"""

from collections import defaultdict
from itertools import product

import numpy as np

from qzombie.analysis.autonomous import AutonomousSystem
from qzombie.analysis.flows.matching import CompartmentTraits, Matching, Transfer
from qzombie.analysis.flows.sampled_terms import SIZE_RTOL, SampledTerm, TermSampler
from qzombie.analysis.flows.terms import Term, expand, is_contact, split_constant_difference
from qzombie.models.strata import family_of


def find_transfers(system: AutonomousSystem) -> list[Transfer]:
    """Those that are not zero at the frozen time."""
    sampler = TermSampler(system)
    with_both_ends, with_one_end = _terms_by_ends(system)
    declared = [_declared_transfer(system, term) for term in sampler.sample(with_both_ends)]

    unmatched = sampler.sample(with_one_end)
    by_shape = defaultdict(list)
    for term in unmatched:
        by_shape[term.shape].append(term)
    traits = CompartmentTraits(system)
    matched = []
    for multiples in by_shape.values():
        matched += Matching(traits, sampler, multiples).transfers()
    if system.is_stratified:
        matched = _recognize_diffusion(system, matched, unmatched)
    return _net_opposite_flows(system, declared + matched)


def _terms_by_ends(system: AutonomousSystem) -> tuple[list[tuple[int, Term]], list[tuple[int, Term]]]:
    """The terms of flows between two compartments, by flow; and all others, by their one compartment."""
    structure = system.model.structure
    with_both_ends: list[tuple[int, Term]] = []
    with_one_end: list[tuple[int, Term]] = []
    if not system.model.flows:
        for i, terms in enumerate(expand(system, structure.rates)):
            with_one_end += [(i, term) for term in terms]
    for k, terms in enumerate(expand(system, [link.rate for link in structure.links])):
        link = structure.links[k]
        if link.source and link.target:
            with_both_ends += [(k, term) for term in terms]
        elif link.target:
            with_one_end += [(structure.places[link.target], term) for term in terms]
        elif link.source:
            with_one_end += [(structure.places[link.source], term.negated()) for term in terms]
    return with_both_ends, _split_net_contacts(system, with_one_end)


def _split_net_contacts(system: AutonomousSystem, terms: list[tuple[int, Term]]) -> list[tuple[int, Term]]:
    """In Z's rate, (b − k)·S·Z is bites and kills, if another rate has one of those two by itself."""
    graph = system.graph
    places = defaultdict(set)
    for place, term in terms:
        places[term.sign, *sorted(term.factors)].add(place)
    found = []
    for place, term in terms:
        parts = [term]
        if graph.name(system.names[place]) in term.factors and is_contact(graph, term):
            split = split_constant_difference(system, term)
            if any(places[-each.sign, *sorted(each.factors)] - {place} for each in split):
                parts = split
        found += [(place, each) for each in parts]
    return found


def _declared_transfer(system: AutonomousSystem, term: SampledTerm) -> Transfer:
    """A negative term of a declared flow runs against its arrow."""
    structure = system.model.structure
    link = structure.links[term.place]
    source, target = structure.places[link.source or ""], structure.places[link.target or ""]
    if not term.size > 0:
        source, target = target, source
    return Transfer((source,), target, term.rate, is_contact(system.graph, term.term))


def _recognize_diffusion(
    system: AutonomousSystem, transfers: list[Transfer], terms: list[SampledTerm]
) -> list[Transfer]:
    """In c·(Z[neighbour] − Z[here]) the gain is no birth, even if c varies so that no loss matches it.

    Such a gain is known by its mirror image: a loss in the same rate, with Z[here] for Z[neighbour].
    """
    graph, places = system.graph, system.model.structure.places
    losses = {(loss.place, *sorted(loss.term.factors)) for loss in terms if loss.size < 0}
    gains = [gain for gain in terms if gain.size > 0]
    neighbour_of: dict[tuple[int | None, int], int] = {}
    for gain in gains:
        here, factors = system.names[gain.place], gain.term.factors
        for k, factor in enumerate(factors):
            name = graph.nodes[factor].leaf
            mirrored = (*factors[:k], graph.name(here), *factors[k + 1 :])
            is_other_stratum = isinstance(name, str) and name != here and family_of(name) == family_of(here)
            if is_other_stratum and (gain.place, *sorted(mirrored)) in losses:
                neighbour_of[gain.place, gain.rate] = places[str(name)]

    def with_source(transfer: Transfer) -> Transfer:
        neighbour = neighbour_of.get((transfer.target, transfer.rate))
        if transfer.sources or neighbour is None:
            return transfer
        return transfer._replace(sources=(neighbour,), one_for_one=False)

    return [with_source(transfer) for transfer in transfers]


def _net_opposite_flows(system: AutonomousSystem, transfers: list[Transfer]) -> list[Transfer]:
    """Subtracts from a transfer any that takes a fixed part of it back.

    β·S·I one way and u·β·S·I back is one transfer, reduced. So is γ·I with u·I back, which needs no R. Two
    contacts must also have a constant in common: α·S·I against β·S·I is a process of its own, such as a cure.
    """
    rates = system.probe([transfer.rate for transfer in transfers], system.samples(4)).T
    by_ends = defaultdict(list)
    for k, transfer in enumerate(transfers):
        has_both_ends = bool(transfer.sources) and transfer.target is not None
        if len(transfer.sources) <= 1 and (transfer.is_contact or has_both_ends):
            source = transfer.sources[0] if transfer.sources else None
            by_ends[source, transfer.target].append(k)

    remaining = dict(enumerate(transfers))
    for (source, target), forwards in by_ends.items():
        for forward, back in product(forwards, by_ends.get((target, source), ())):
            if forward not in remaining or back not in remaining:
                continue
            shares = rates[back] / rates[forward]
            is_fixed_part = 0 < shares[0] < 1 and np.allclose(shares, shares[0], rtol=SIZE_RTOL, atol=0)
            if is_fixed_part and _is_one_process(system, transfers[forward], transfers[back]):
                net_rate = system.graph.apply("sub", remaining[forward].rate, remaining.pop(back).rate)
                remaining[forward] = remaining[forward]._replace(rate=net_rate)
                rates[forward] -= rates[back]
    return list(remaining.values())


def _is_one_process(system: AutonomousSystem, forward: Transfer, back: Transfer) -> bool:
    return not forward.is_contact or bool(_coefficients(system, forward) & _coefficients(system, back))


def _coefficients(system: AutonomousSystem, transfer: Transfer) -> set[int]:
    """The constants that multiply its rate. A divisor, such as N, is common to unrelated contacts."""
    graph = system.graph
    terms = expand(system, [transfer.rate])[0]
    return {i for term in terms for i in term.constant_factors(graph) if graph.nodes[i].operation != "div"}
