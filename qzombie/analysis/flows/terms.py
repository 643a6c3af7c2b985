"""A rate as a sum of products, however it was bracketed.

Products are distributed over sums, so that S·(β·I + μ) gives the terms β·S·I and μ·S. A quotient is a product
with the factor 1/divisor, and a branch of `if` is a product with its condition. A function stays whole.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from qzombie.analysis.autonomous import AutonomousSystem
from qzombie.expressions.graph import SWITCHES, Graph

# Past this many terms in a product, its longer sum is left as one factor.
_MAX_TERMS = 200


class Term(NamedTuple):
    """sign × the product of `factors`, which are nodes of the model's graph."""

    sign: int
    factors: tuple[int, ...]

    def negated(self) -> "Term":
        return Term(-self.sign, self.factors)

    def state_factors(self, graph: Graph) -> list[int]:
        return [factor for factor in self.factors if graph.on_state[factor]]

    def constant_factors(self, graph: Graph) -> list[int]:
        return [factor for factor in self.factors if not graph.on_state[factor]]


def product_node(graph: Graph, factors: Sequence[int]) -> int:
    """The condition of a branch is applied last, so that the rest may be undefined where it is false."""
    guards = [factor for factor in factors if graph.nodes[factor].operation == "when"]
    node = graph.one
    for factor in factors:
        if factor not in guards:
            node = graph.apply("mul", node, factor)
    for guard in guards:
        condition, value = graph.nodes[guard].arguments
        node = graph.apply("when", condition, graph.apply("mul", value, node))
    return node


def expand(system: AutonomousSystem, outputs: list[int], keep_remainders: bool = True) -> list[list[Term]]:
    """The terms of each output.

    Two kinds of difference stay one factor, since each is one quantity and not a gain beside a loss. One is
    a constant, such as 1 − efficacy. The other, with `keep_remainders`, is a remainder that multiplies the
    state, such as the N − I − R that stands for an eliminated S.
    """
    graph = system.graph
    differences = _constant_differences(system, outputs)
    # Each node's terms twice: multiplied out in full, and with the remainders kept whole.
    full: dict[int, list[Term]] = {}
    kept: dict[int, list[Term]] = {}
    for node in graph.needed(outputs):
        if node in differences:
            full[node] = kept[node] = _as_one_factor(node)
            continue
        full[node] = _distribute(graph, node, full)
        if graph.nodes[node].operation in ("add", "sub") and _is_remainder(graph, full[node]):
            kept[node] = _as_one_factor(node)
        else:
            kept[node] = _distribute(graph, node, kept)
    if not keep_remainders:
        return [full[node] for node in outputs]
    return [_open_lone_remainders(graph, kept[node], full) for node in outputs]


def _as_one_factor(node: int) -> list[Term]:
    return [Term(1, (node,))]


def _distribute(graph: Graph, node: int, terms_of: dict[int, list[Term]]) -> list[Term]:
    """A node's terms, from those of its arguments."""
    operation, arguments, _ = graph.nodes[node]
    if operation not in ("add", "sub", "neg", "mul", "div", "when"):
        return [Term(1, ())] if node == graph.one else _as_one_factor(node)
    first, last = terms_of[arguments[0]], terms_of[arguments[-1]]
    if operation == "add":
        return first + last
    if operation == "sub":
        return first + [term.negated() for term in last]
    if operation == "neg":
        return [term.negated() for term in first]
    if operation == "div":
        last = _as_one_factor(graph.apply("div", graph.one, arguments[1]))
    if operation == "when":
        first = _as_one_factor(graph.apply("when", arguments[0], graph.one))
    sides = [first, last]
    longer_first = (0, 1) if len(first) >= len(last) else (1, 0)
    for side in longer_first:
        if len(sides[0]) * len(sides[1]) > _MAX_TERMS:
            sides[side] = _as_one_factor(arguments[side])
    return [Term(a.sign * b.sign, a.factors + b.factors) for a, b in product(*sides)]


def _constant_differences(system: AutonomousSystem, outputs: list[int]) -> set[int]:
    """With the sums whose two parts have opposite signs, as on a ramp: late + (early − late)·exp(−t)."""
    graph = system.graph
    constants = [node for node in graph.needed(outputs) if not graph.on_state[node]]
    value = dict(zip(constants, system.evaluate(constants, system.probes[:1])[0], strict=True))
    differences = set()
    for node in constants:
        operation, arguments, _ = graph.nodes[node]
        if operation == "sub" or (operation == "add" and value[arguments[0]] * value[arguments[1]] < 0):
            differences.add(node)
    return differences


def _is_remainder(graph: Graph, terms: list[Term]) -> bool:
    """A whole less some of its parts: 1 − I/N, or N − I − σ·V with N a constant or a compartment."""

    def is_compartment(term: Term) -> bool:
        return len(term.factors) == 1 and is_linear(graph, term)

    added = [term for term in terms if term.sign > 0]
    parts = [term for term in terms if term.sign < 0]
    if len(added) != 1 or not parts or not all(term.state_factors(graph) for term in parts):
        return False
    whole = added[0]
    if not whole.factors:  # The whole is 1.
        return True
    is_total = is_compartment(whole) or not whole.state_factors(graph)
    return is_total and any(map(is_compartment, parts))


def _open_lone_remainders(graph: Graph, terms: list[Term], full: dict[int, list[Term]]) -> list[Term]:
    """A remainder that multiplies no other state is an inflow beside outflows: μ·(N − S), or 1 − β·S·I."""

    def is_plain(part: Term) -> bool:
        return is_linear(graph, part) or is_contact(graph, part) or not part.state_factors(graph)

    opened = []
    for term in terms:
        varying = term.state_factors(graph)
        parts = full.get(varying[0], []) if len(varying) == 1 else []
        if parts and all(map(is_plain, parts)):
            opened += _substitute(term, varying[0], parts)
        else:
            opened.append(term)
    return opened


def _substitute(term: Term, factor: int, parts: list[Term]) -> list[Term]:
    """The terms that it gives, with the sum of `parts` in place of one factor."""
    others = list(term.factors)
    others.remove(factor)
    return [Term(term.sign * part.sign, (*others, *part.factors)) for part in parts]


def split_constant_difference(system: AutonomousSystem, term: Term) -> list[Term]:
    """(birth − death)·x as its two terms. A share, such as 1 − p or 1 − p − q, is no such difference."""
    graph = system.graph
    for factor in term.constant_factors(graph):
        if graph.nodes[factor].operation != "sub":
            continue
        leading = factor
        while graph.nodes[leading].operation == "sub":
            leading = graph.nodes[leading].arguments[0]
        if leading != graph.one:
            added, subtracted = expand(system, list(graph.nodes[factor].arguments))
            return _substitute(term, factor, added + [part.negated() for part in subtracted])
    return [term]


def is_linear(graph: Graph, term: Term) -> bool:
    """Whether it is a constant times one compartment."""
    varying = term.state_factors(graph)
    return len(varying) == 1 and graph.nodes[varying[0]].operation == "name"


def is_contact(graph: Graph, term: Term) -> bool:
    """Whether it multiplies two quantities that vary. A divisor, such as N, or a condition does not count."""
    varying = [factor for factor in term.state_factors(graph) if graph.nodes[factor].operation != "div"]
    return len(varying) > 1 and sum(not _is_piecewise_constant(graph, factor) for factor in varying) > 1


@lru_cache(maxsize=4096)
def _is_piecewise_constant(graph: Graph, factor: int) -> bool:
    """Whether it depends on the state through conditions alone."""
    parts = graph.needed([factor], opaque=SWITCHES)
    return not any(graph.on_state[i] and graph.nodes[i].operation == "name" for i in parts)
