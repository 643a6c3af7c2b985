"""Siphons: sets of compartments that stay empty once they are empty.

Z is a siphon if f_i(x) = 0 for every i in Z, at every state x that is 0 on Z. The infected compartments are
one: nobody is infected unless somebody already is. In SEIR, {E, I} is a minimal siphon, holding no smaller
one, and {E, I, R} is a siphon that is not minimal.

The term is from Petri nets, where it is read off the arcs. Here the definition itself is tested at generic
states, so it serves for any rate law. A union of siphons is a siphon, so every set holds one largest siphon,
and the whole search is built on finding that.

Angeli, De Leenheer and Sontag (2007), A Petri net approach to the study of persistence in chemical reaction
networks.
"""

from functools import cache

import numpy as np

from qzombie.analysis.autonomous import AutonomousSystem
from qzombie.common.arrays import Array, Mask

Compartments = frozenset[int]

# The minimal siphons can be exponentially many. The search gives up past this many sets for each compartment.
_SETS_PER_COMPARTMENT = 20
# So many compartments are each tried as the only one with a trace of people. As shares of the population:
# that trace, and a rate that is too small to be anything but its effect.
_MAX_FIRST_COMERS = 32
_TRACE, _NO_INFLOW = 1e-80, 1e-40


class TooManySiphons(Exception):
    """The search for all the minimal siphons gave up."""


class Siphons:
    """The siphons of one system. `absent` is always a siphon that is taken to be empty as well."""

    def __init__(self, system: AutonomousSystem) -> None:
        self._system, self._states = system, system.few_probes
        self.largest_within = cache(self._largest_within)

    def refilled(self, empty: Compartments) -> Compartments:
        """Those of the `empty` whose rate is not 0 while all the others are occupied. A siphon has none.

        A rate that is 0/0 counts only if no other does, since it may be defined once that one has filled.
        """
        is_empty = self._system.mask(empty)
        states = self._states * ~is_empty
        rates = self._system.raw_rates(states)
        fills = is_empty & (np.abs(rates) > 0).any(axis=0)
        if not fills.any() and np.isnan(rates[:, is_empty]).any():
            fills = self._filled_from_nobody(states, is_empty)
        return frozenset(np.flatnonzero(fills).tolist())

    def _filled_from_nobody(self, states: Array, is_empty: Mask) -> Mask:
        """Where shares such as I/N are 0/0, the limit depends on who comes first. The fewest that fill count.

        Infected births v·I/N fill I if the first one is infected, but need not, while the other births must.
        """
        system = self._system
        fewest = is_empty & (np.abs(system.f(states)) > 0).any(axis=0)
        for first in np.flatnonzero(fewest)[:_MAX_FIRST_COMERS]:
            rates = system.f(states + _TRACE * system.scale * system.mask([first]))
            fills = is_empty & (np.abs(rates) > _NO_INFLOW * system.scale).any(axis=0)
            if 0 < fills.sum() < fewest.sum():
                fewest = fills
        return fewest

    def _largest_within(self, candidates: Compartments, absent: Compartments = frozenset()) -> Compartments:
        """The largest siphon among them, perhaps the empty set. What refills is dropped, until none does."""
        while True:
            refilled = self.refilled(candidates | absent) - absent
            if not refilled:
                return candidates
            candidates -= refilled

    def _one_minimal_within(self, siphon: Compartments, absent: Compartments) -> Compartments:
        """Leaves out each member in turn, and keeps to the smaller siphon wherever one remains."""
        for i in sorted(siphon):
            if i in siphon:
                siphon = self.largest_within(siphon - {i}, absent) or siphon
        return siphon

    def minimal(self, absent: Compartments) -> list[Compartments]:
        """All the minimal siphons, apart from the compartments that are `absent` or set aside.

        No minimal siphon holds another. So once one is known within a set, each of the others lacks one of
        its members, and the search branches on which.
        """
        everything = frozenset(np.flatnonzero(~self._system.aside).tolist()) - absent
        # A siphon of one is part of no other minimal one, so these are taken out before any branching.
        singletons = [frozenset([i]) for i in sorted(everything)]
        found = [each for each in singletons if self.largest_within(each, absent)]
        pending = [self.largest_within(everything.difference(*found), absent)]
        searched = set()
        while pending:
            within = pending.pop()
            if not within or within in searched:
                continue
            searched.add(within)
            if len(searched) > _SETS_PER_COMPARTMENT * len(everything):
                raise TooManySiphons
            siphon = next((each for each in found if each <= within), None)
            if siphon is None:
                siphon = self._one_minimal_within(within, absent)
                found.append(siphon)
            pending += [self.largest_within(within - {i}, absent) for i in siphon]
        return found
