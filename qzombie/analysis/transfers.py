"""Who moves where: a model's terms, with each gain matched to the loss that it comes from.

Declared flows are split into the same terms as equations, so that both forms of a model read alike.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, combinations, product
from typing import NamedTuple

import numpy as np

from qzombie.analysis.autonomous import AutonomousSystem
from qzombie.analysis.pools import PooledSystem, Pools
from qzombie.analysis.terms import (
    Term,
    expanded,
    is_contact,
    is_linear,
    product_node,
    split_constant_difference,
)
from qzombie.common.arrays import Array, Mask
from qzombie.models.strata import family_of

# Among more gains than this, a loss is matched with one or with all, and not with each subset.
_MAX_SUBSET = 10
_SAME = 1e-9


class Transfer(NamedTuple):
    """Compartments go by index. `rate` is a node of the model's graph, and is positive.

    A birth has no `sources`, and a death no `target`. Virus and cell may both be lost in making one infected
    cell, so there can be several sources. Unless it is `whole`, the source loses more or less than arrives.
    """

    sources: tuple[int, ...]
    target: int | None
    rate: int
    is_contact: bool
    whole: bool = True


@dataclass(eq=False, slots=True)
class _Piece:
    """One term of the rate of the compartment, or of the flow, at `place`. Equal terms stay apart.

    Terms of one `shape` are multiples of each other. `size` is its value at a state that is the same for all
    of them. `generic_size` is that under slightly changed parameters, where two that merely have equal values
    differ.
    """

    place: int
    term: Term
    rate: int
    shape: bytes
    size: float
    generic_size: float


class _Evidence:
    """What the matching asks about the whole model, worked out once."""

    def __init__(self, system: AutonomousSystem) -> None:
        self.system, numbers = system, system.model.numbers
        changes = np.random.default_rng(0).uniform(0.999, 1, len(numbers))
        changed = dict(zip(numbers, (changes * list(numbers.values())).tolist(), strict=True))
        self.families = [family_of(name) for name in system.names]
        self.generic_constants = system.rates.constants | changed

    @cached_property
    def is_conserved(self) -> Mask:
        if self.system.is_large:
            pools = Pools(self.system)
            return np.count_nonzero(pools.spread(PooledSystem(self.system, pools).conserved), axis=0) > 0
        return np.count_nonzero(self.system.conserved, axis=0) > 0

    @cached_property
    def affects_any(self) -> Mask:
        return np.count_nonzero(self.system.depends, axis=0) > 0

    @cached_property
    def affects_others(self) -> Mask:
        return np.count_nonzero(self.system.depends, axis=0) > self.system.depends.diagonal()


def transfers(system: AutonomousSystem) -> list[Transfer]:
    """Those that are not zero at the frozen time."""
    graph, structure, evidence = system.graph, system.model.structure, _Evidence(system)
    places, moved, loose = structure.places, [], []
    if not system.model.flows:
        loose = [(i, term) for i, terms in enumerate(expanded(system, structure.rates)) for term in terms]
    links = structure.links
    for k, (flow, terms) in enumerate(zip(links, expanded(system, [e.rate for e in links]), strict=True)):
        if flow.source and flow.target:
            moved += [(k, term) for term in terms]
        else:
            end = places[flow.target or flow.source or ""]
            loose += [(end, term if flow.target else term.negated()) for term in terms]
    found = []
    for piece in _pieces(evidence, moved):
        ends = [places[name or ""] for name in links[piece.place][:2]]
        source, target = ends if piece.size > 0 else ends[::-1]
        found.append(Transfer((source,), target, piece.rate, is_contact(graph, piece.term)))
    by_shape, pieces = defaultdict(list), _pieces(evidence, loose)
    for piece in pieces:
        by_shape[piece.shape].append(piece)
    matched = [each for alike in by_shape.values() for each in _Matching(evidence, alike).transfers()]
    return _netted(
        system, found + (_with_diffusion(system, matched, pieces) if system.is_stratified else matched)
    )


def _with_diffusion(system: AutonomousSystem, found: list[Transfer], pieces: list[_Piece]) -> list[Transfer]:
    """In c·(Z[neighbour] − Z[here]) the gain is no birth, even if c varies so that no loss matches it."""
    graph, places = system.graph, system.model.structure.places
    losses = {(each.place, *sorted(each.term.factors)) for each in pieces if each.size < 0}
    neighbours = {}
    for gain in (each for each in pieces if each.size > 0):
        here, factors = system.names[gain.place], gain.term.factors
        for k, name in enumerate(graph.nodes[factor].leaf for factor in factors):
            is_kin = isinstance(name, str) and name != here and family_of(name) == family_of(here)
            mirrored = (*factors[:k], graph.name(here), *factors[k + 1 :])
            if is_kin and (gain.place, *sorted(mirrored)) in losses:
                neighbours[gain.place, gain.rate] = places[str(name)]
    return [
        each._replace(sources=(neighbours[key],), whole=False)
        if not each.sources and (key := (each.target or 0, each.rate)) in neighbours
        else each
        for each in found
    ]


def _netted(system: AutonomousSystem, found: list[Transfer]) -> list[Transfer]:
    """β·S·I one way and u·β·S·I back is one transfer, reduced. So is γ·I with u·I back, which needs no R."""
    graph = system.graph
    rates = system.probe([each.rate for each in found], system.samples(4)).T
    by_ends = defaultdict(list)
    for k, each in enumerate(found):
        if len(each.sources) <= 1 and (each.is_contact or (each.sources and each.target is not None)):
            by_ends[next(iter(each.sources), None), each.target].append(k)

    def factors(k: int) -> set[int]:
        """The constants that multiply its rate."""
        terms = expanded(system, [found[k].rate])[0]
        return {i for term in terms for i in term.constants(graph) if graph.nodes[i].operation != "div"}

    netted = dict(enumerate(found))
    for (source, target), forwards in by_ends.items():
        for k, back in product(forwards, by_ends.get((target, source), ())):
            shares = rates[back] / rates[k]
            is_part = 0 < shares[0] < 1 and np.allclose(shares, shares[0], rtol=_SAME, atol=0)
            if (
                is_part
                and {k, back} <= netted.keys()
                and (not found[k].is_contact or factors(k) & factors(back))
            ):
                netted[k] = netted[k]._replace(rate=graph.apply("sub", netted[k].rate, netted.pop(back).rate))
                rates[k] -= rates[back]
    return list(netted.values())


def _pieces(evidence: _Evidence, terms: list[tuple[int, Term]]) -> list[_Piece]:
    """Without those that vanish. A gain has a positive size, and a loss a negative one."""
    system = evidence.system
    graph, probes = system.graph, system.probes
    shapes = system.probe([product_node(graph, term.on_state(graph)) for _, term in terms], probes)
    constants = [product_node(graph, term.constants(graph)) for _, term in terms]
    generic = system.rates.program(constants).bound(evidence.generic_constants)
    sizes = zip(
        system.evaluate(constants, probes[:1])[0], generic(np.array([system.at]), probes[:1])[0], strict=True
    )
    is_known = np.isfinite(shapes) & (shapes != 0)
    units = np.abs(shapes[is_known.argmax(axis=0), np.arange(len(terms))]) * is_known.any(axis=0)
    pieces = []
    for (place, term), shape, unit, (size, generic_size) in zip(
        terms, _digits(shapes / np.where(units > 0, units, 1.0)), units.tolist(), sizes, strict=True
    ):
        if size and unit > 0:
            rate, unit = product_node(graph, term.factors), term.sign * unit
            rate = rate if size > 0 else graph.apply("neg", rate)
            pieces.append(_Piece(place, term, rate, shape, float(unit * size), float(unit * generic_size)))
    return pieces


def _digits(columns: Array) -> list[bytes]:
    fractions, exponents = np.frexp(np.nan_to_num(columns) * (1 + 1e-11))
    return [each.tobytes() for each in np.vstack((fractions.round(7) + 0.0, exponents)).T]


class _Matching:
    """Of gains and losses of one shape. A loss supplies gains of its own size, and no more."""

    def __init__(self, evidence: _Evidence, pieces: list[_Piece]) -> None:
        self._evidence, self._system = evidence, evidence.system
        self._is_contact = is_contact(self._system.graph, pieces[0].term)
        self._gains = [each for each in pieces if each.size > 0]
        self._losses = [each for each in pieces if each.size < 0]
        self._found: list[Transfer] = []

    def transfers(self) -> list[Transfer]:
        if self._gains and self._losses:
            self._gains.sort(key=self._claim)
            self._cancel_staying()
            takers = [each for each in self._gains if not self._is_declared_counter(each)]
            self._match(takers, lambda piece: piece.generic_size)
            # Shares such as p and q, which add up to 1 only at their given values.
            likely = [e for e in takers if self._is_contact or self._is_conserved(e) or self._may_travel(e)]
            self._match(likely, lambda piece: piece.size)
            self._match_lossy_travel()
        supplying = set()
        for gain in list(self._gains) if self._is_contact else ():
            losses = [each for each in self._losses if each.place != gain.place]
            if losses and not self._is_declared_counter(gain):
                self._take([gain], losses, whole=False)
                supplying.update(losses)
        unmatched = [*self._gains, *(each for each in self._losses if each not in supplying)]
        return self._found + [each for piece in unmatched for each in self._from_or_to_outside(piece)]

    def _are_kin(self, first: _Piece, second: _Piece) -> bool:
        """Whether they are in the same family."""
        return self._evidence.families[first.place] == self._evidence.families[second.place]

    def _form(self, piece: _Piece) -> tuple[object, ...]:
        """Its factors, without their subscripts."""
        nodes = (self._system.graph.nodes[factor] for factor in piece.term.factors)
        return tuple(family_of(node.leaf) if isinstance(node.leaf, str) else node[::2] for node in nodes)

    def _may_travel(self, gain: _Piece) -> bool:
        """Whether people of its family may be moving between strata here."""
        kin = (each for each in (*self._losses, *self._gains) if each.place != gain.place)
        return any(self._are_kin(gain, each) for each in kin)

    def _cancel_staying(self) -> None:
        """A sum over all strata has travel from each to itself, as a gain and a loss."""
        for loss in list(self._losses):
            factors = sorted(loss.term.factors)
            same = [e for e in self._gains if e.place == loss.place and sorted(e.term.factors) == factors]
            if same and self._may_travel(same[0]):
                self._gains.remove(same[0])
                self._losses.remove(loss)

    def _match_lossy_travel(self) -> None:
        """A gain in another stratum that is a loss times something, such as a share that survives the way."""
        for gain in list(self._gains):
            for loss in self._losses:
                is_multiple = len(loss.term.factors) > 1 and set(loss.term.factors) <= set(gain.term.factors)
                if is_multiple and loss.place != gain.place and self._are_kin(gain, loss):
                    self._take([gain], [loss], whole=False)
                    break

    def _is_conserved(self, gain: _Piece) -> bool:
        return bool(self._evidence.is_conserved[gain.place])

    def _is_declared_counter(self, gain: _Piece) -> bool:
        return bool(self._system.model.flows) and not self._evidence.affects_any[gain.place]

    def _claim(self, gain: _Piece) -> tuple[bool, bool, bool, float]:
        """Of two equal gains, one is a count of the other: that which affects less, or starts lower."""
        system, i = self._system, gain.place
        return (
            not self._evidence.affects_others[i],
            not self._is_conserved(gain),
            bool(system.beyond_the_total[i]),
            -system.initial[i],
        )

    def _match(self, takers: list[_Piece], size: Callable[[_Piece], float]) -> None:
        def balances(gains: tuple[_Piece, ...], losses: list[_Piece]) -> bool:
            lost = -sum(map(size, losses))
            return abs(sum(map(size, gains)) - lost) < _SAME * lost

        def match(losses: list[_Piece]) -> bool:
            source = losses[0].place
            left = set(self._gains)
            others = [each for each in takers if each in left and each.place != source]
            kin = tuple(each for each in others if self._are_kin(each, losses[0]))
            # All that travel, perhaps with those that a sum over every stratum sends to their own.
            forms = set(map(self._form, kin[:1]))
            staying = [e for e in takers if e.place == source and e in left and self._form(e) in forms]
            candidates = chain(_subsets(others), [kin], ((*kin, each) for each in staying))
            gains = next((each for each in candidates if balances(each, losses)), None)
            if gains:
                rivals = [e for e in self._losses if e.place != source and balances(gains, [e])]
                also = rivals if self._is_contact and len(gains) == len(others) == 1 else []
                self._take(list(gains), losses + also, whole=True)
                self._losses = [each for each in self._losses if each not in losses + also]
            return bool(gains)

        for loss in list(self._losses):
            if loss in self._losses:
                match([loss])
        for source in dict.fromkeys(each.place for each in self._losses):
            if len(together := [each for each in self._losses if each.place == source]) > 1:
                match(together)

    def _take(self, gains: list[_Piece], losses: list[_Piece], whole: bool) -> None:
        for gain in gains:
            self._gains.remove(gain)
            sources = tuple(sorted({each.place for each in losses} - {gain.place}))
            if sources:
                self._found.append(Transfer(sources, gain.place, gain.rate, self._is_contact, whole))

    def _from_or_to_outside(self, piece: _Piece) -> Iterator[Transfer]:
        system, parts = self._system, [piece]
        own = system.graph.name(system.names[piece.place])
        if is_linear(system.graph, piece.term) and own in piece.term.factors:
            terms = split_constant_difference(system, piece.term)
            parts = _pieces(self._evidence, [(piece.place, each) for each in terms]) if terms[1:] else parts
        for part in parts:
            sources, target = ((), part.place) if part.size > 0 else ((part.place,), None)
            yield Transfer(sources, target, part.rate, self._is_contact)


def _subsets(gains: list[_Piece]) -> Iterator[tuple[_Piece, ...]]:
    """The fewest first, and of equally few, those that come first."""
    counts = range(1, len(gains) + 1) if len(gains) <= _MAX_SUBSET else (1, len(gains))
    return (subset for count in counts for subset in combinations(gains, count))
