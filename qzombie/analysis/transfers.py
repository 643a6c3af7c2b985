"""Who moves where: a model's terms, with each gain matched to the loss that it comes from.

Declared flows are split into the same terms as equations, so that both forms of a model read alike.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from qzombie.analysis.autonomous import AutonomousSystem
from qzombie.analysis.terms import (
    Term,
    expanded,
    is_contact,
    is_linear,
    product_node,
    split_constant_difference,
)
from qzombie.common.arrays import Array
from qzombie.models.rates import Rates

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


class _Piece(NamedTuple):
    """One term of a compartment's rate. Terms of one `shape` are multiples of each other.

    `size` is its value at a state that is the same for all of them. `generic_size` is that under slightly
    changed parameters, where two that merely have equal values differ.
    """

    compartment: int
    term: Term
    rate: int
    shape: bytes
    size: float
    generic_size: float


def transfers(system: AutonomousSystem) -> list[Transfer]:
    """Those that are not zero at the frozen time."""
    graph, structure = system.graph, system.model.structure
    index = {name: i for i, name in enumerate(system.names)}
    found, loose = [], []
    if not system.model.flows:
        loose = [(i, term) for i, terms in enumerate(expanded(system, structure.rates)) for term in terms]
    rates = [link.rate for link in structure.links]
    for flow, terms in zip(structure.links, expanded(system, rates), strict=True):
        if flow.source and flow.target:
            ends = index[flow.source], index[flow.target]
            for piece in _pieces(system, [(ends[1], term) for term in terms]):
                source, target = ends if piece.size > 0 else ends[::-1]
                found.append(Transfer((source,), target, piece.rate, is_contact(graph, piece.term)))
        else:
            end = index[flow.target or flow.source or ""]
            loose += [(end, term if flow.target else term.negated()) for term in terms]
    by_shape = defaultdict(list)
    for piece in _pieces(system, loose):
        by_shape[piece.shape].append(piece)
    for pieces in by_shape.values():
        found += _Matching(system, pieces).transfers()
    return _netted(system, found)


def _netted(system: AutonomousSystem, found: list[Transfer]) -> list[Transfer]:
    """β·S·I one way and u·β·S·I back is one transfer, reduced. So is γ·I with u·I back, which needs no R."""
    graph = system.graph
    rates = system.evaluate([each.rate for each in found], system.samples(4)).T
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
                and {k, back} <= set(netted)
                and (not found[k].is_contact or factors(k) & factors(back))
            ):
                netted[k] = netted[k]._replace(rate=graph.apply("sub", netted[k].rate, netted.pop(back).rate))
                rates[k] -= rates[back]
    return list(netted.values())


def _pieces(system: AutonomousSystem, terms: list[tuple[int, Term]]) -> list[_Piece]:
    """Without those that vanish. A gain has a positive size, and a loss a negative one."""
    graph, probes = system.graph, system.probes
    shapes = system.evaluate([product_node(graph, term.on_state(graph)) for _, term in terms], probes)
    constants = [product_node(graph, term.constants(graph)) for _, term in terms]
    numbers = system.model.numbers
    changes = np.random.default_rng(0).uniform(0.999, 1, len(numbers))
    changed = dict(zip(numbers, (changes * list(numbers.values())).tolist(), strict=True))
    generic = Rates(system.model.structure, changed, system.operator.order).program(constants)
    sizes = zip(
        system.evaluate(constants, probes[:1])[0], generic(np.array([system.at]), probes[:1])[0], strict=True
    )
    pieces = []
    for (compartment, term), values, (size, generic_size) in zip(terms, shapes.T, sizes, strict=True):
        known = values[np.isfinite(values) & (values != 0)]
        if size and known.size:
            unit, rate = term.sign * abs(known[0]), product_node(graph, term.factors)
            rate = rate if size > 0 else graph.apply("neg", rate)
            shape = _digits(values / abs(known[0]))
            pieces.append(_Piece(compartment, term, rate, shape, unit * size, unit * generic_size))
    return pieces


def _digits(values: Array) -> bytes:
    fractions, exponents = np.frexp(np.nan_to_num(values) * (1 + 1e-11))
    return (fractions.round(7) + 0.0).tobytes() + exponents.tobytes()


class _Matching:
    """Of gains and losses of one shape. A loss supplies gains of its own size, and no more."""

    def __init__(self, system: AutonomousSystem, pieces: list[_Piece]) -> None:
        self._system, self._is_contact = system, is_contact(system.graph, pieces[0].term)
        self._gains = [each for each in pieces if each.size > 0]
        self._losses = [each for each in pieces if each.size < 0]
        self._found: list[Transfer] = []

    def transfers(self) -> list[Transfer]:
        if self._gains and self._losses:
            self._gains.sort(key=self._claim)
            takers = [each for each in self._gains if not self._is_declared_counter(each)]
            self._match(takers, lambda piece: piece.generic_size)
            # Shares such as p and q, which add up to 1 only at their given values.
            likely = [each for each in takers if self._is_contact or self._is_conserved(each)]
            self._match(likely, lambda piece: piece.size)
        supplying = set()
        for gain in list(self._gains) if self._is_contact else ():
            losses = [each for each in self._losses if each.compartment != gain.compartment]
            if losses and not self._is_declared_counter(gain):
                self._take([gain], losses, whole=False)
                supplying.update(losses)
        unmatched = [*self._gains, *(each for each in self._losses if each not in supplying)]
        return self._found + [each for piece in unmatched for each in self._from_or_to_outside(piece)]

    def _is_conserved(self, gain: _Piece) -> bool:
        return bool(self._system.conserved[:, gain.compartment].any())

    def _is_declared_counter(self, gain: _Piece) -> bool:
        return bool(self._system.model.flows) and not self._system.depends[:, gain.compartment].any()

    def _claim(self, gain: _Piece) -> tuple[bool, bool, bool, float]:
        """Of two equal gains, one is a count of the other: that which affects less, or starts lower."""
        system, i = self._system, gain.compartment
        affects_others = np.delete(system.depends[:, i], i).any()
        return (
            not affects_others,
            not self._is_conserved(gain),
            system.is_beyond_the_total(i),
            -system.initial[i],
        )

    def _match(self, takers: list[_Piece], size: Callable[[_Piece], float]) -> None:
        def balances(gains: tuple[_Piece, ...], losses: list[_Piece]) -> bool:
            lost = -sum(map(size, losses))
            return abs(sum(map(size, gains)) - lost) < _SAME * lost

        def match(losses: list[_Piece]) -> bool:
            source = losses[0].compartment
            others = [each for each in takers if each in self._gains and each.compartment != source]
            gains = next((each for each in _subsets(others) if balances(each, losses)), None)
            if gains:
                rivals = [e for e in self._losses if e.compartment != source and balances(gains, [e])]
                also = rivals if self._is_contact and len(gains) == len(others) == 1 else []
                self._take(list(gains), losses + also, whole=True)
                self._losses = [each for each in self._losses if each not in losses + also]
            return bool(gains)

        for loss in list(self._losses):
            if loss in self._losses:
                match([loss])
        for source in dict.fromkeys(each.compartment for each in self._losses):
            if len(together := [each for each in self._losses if each.compartment == source]) > 1:
                match(together)

    def _take(self, gains: list[_Piece], losses: list[_Piece], whole: bool) -> None:
        for gain in gains:
            self._gains.remove(gain)
            sources = tuple(sorted({each.compartment for each in losses} - {gain.compartment}))
            self._found.append(Transfer(sources, gain.compartment, gain.rate, self._is_contact, whole))

    def _from_or_to_outside(self, piece: _Piece) -> Iterator[Transfer]:
        system, parts = self._system, [piece]
        own = system.graph.name(system.names[piece.compartment])
        if is_linear(system.graph, piece.term) and own in piece.term.factors:
            terms = split_constant_difference(system, piece.term)
            parts = _pieces(system, [(piece.compartment, each) for each in terms]) if terms[1:] else parts
        for part in parts:
            sources, target = ((), part.compartment) if part.size > 0 else ((part.compartment,), None)
            yield Transfer(sources, target, part.rate, self._is_contact)


def _subsets(gains: list[_Piece]) -> Iterator[tuple[_Piece, ...]]:
    """The fewest first, and of equally few, those that come first."""
    counts = range(1, len(gains) + 1) if len(gains) <= _MAX_SUBSET else (1, len(gains))
    return (subset for count in counts for subset in combinations(gains, count))
