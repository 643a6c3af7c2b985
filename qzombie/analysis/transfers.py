"""Who moves where: a model's declared flows, or the flows that its equations imply."""

from collections import defaultdict
from functools import reduce
from typing import NamedTuple

import numpy as np

from qzombie.analysis.autonomous import AutonomousSystem
from qzombie.expressions.graph import Graph

_MAX_TERMS = 200


class Transfer(NamedTuple):
    """Compartments go by index, None being outside the model. `rate` is a node of the model's graph."""

    source: int | None
    target: int | None
    rate: int


class _Term(NamedTuple):
    """sign × the product of `factors`."""

    sign: int
    factors: tuple[int, ...]


def transfers(system: AutonomousSystem) -> list[Transfer]:
    """Those that are not zero at the frozen time."""
    model, index = system.model, {name: i for i, name in enumerate(system.names)}
    found = [
        Transfer(index.get(f.source or ""), index.get(f.target or ""), model.structure.node(f.rate))
        for f in model.flows
    ]
    found = found or _implied(system)
    sizes = np.nan_to_num(system.evaluate([each.rate for each in found], system.samples(8)))
    return [each for each, size in zip(found, sizes.T, strict=True) if size.any()]


def _implied(system: AutonomousSystem) -> list[Transfer]:
    """A gain is paired with a loss that depends on the state in the same way, the same size if possible."""
    graph = system.model.structure.graph
    sample = system.samples(1)
    gains, losses = [], defaultdict(list)
    for compartment, terms in enumerate(_expanded(graph, system.model.structure.rates)):
        for sign, factors in terms:
            node = reduce(lambda a, b: graph.apply("mul", a, b), factors, graph.one)
            value = sign * system.evaluate([node], sample)[0, 0]
            node = node if (sign > 0) == (value > 0) else graph.apply("neg", node)
            shape = tuple(sorted(factor for factor in factors if graph.on_state[factor]))
            if value > 0:
                gains.append((shape, compartment, node, value))
            elif value < 0:
                losses[shape].append((compartment, node, -value))
    found, paired = [], set()
    for shape, target, node, value in gains:
        sources = [each for each in losses[shape] if each[0] != target] if shape else []
        best = min(sources, key=lambda each: abs(each[2] - value), default=None)
        # A linear gain without an equal loss is shedding or birth, unless one loss is shared out.
        if best and len(shape) == 1 and value > best[2] * (1 + 1e-9):
            best = None
        paired.add(best)
        found.append(Transfer(best[0] if best else None, target, node))
    return found + [
        Transfer(each[0], None, each[1]) for group in losses.values() for each in group if each not in paired
    ]


def _expanded(graph: Graph, outputs: list[int]) -> list[list[_Term]]:
    """Each output as a sum of products."""
    terms: dict[int, list[_Term]] = {}
    for index in graph.needed(outputs):
        operation, arguments, _ = graph.nodes[index]
        parts = [terms[i] for i in arguments]
        # A factor such as 1 − efficacy is one number, not a gain and a loss.
        whole = operation == "sub" and not graph.on_state[index]
        if operation == "div":
            parts[1] = [_Term(1, (graph.apply("div", graph.one, arguments[1]),))]
        if operation in ("sub", "neg"):
            parts[-1] = [_Term(-sign, factors) for sign, factors in parts[-1]]
        if operation in ("add", "sub", "neg") and not whole:
            terms[index] = [term for part in parts for term in part]
        elif operation in ("mul", "div") and len(parts[0]) * len(parts[1]) <= _MAX_TERMS:
            terms[index] = [_Term(a.sign * b.sign, a.factors + b.factors) for a in parts[0] for b in parts[1]]
        else:
            terms[index] = [_Term(1, (index,))]
    return [terms[index] for index in outputs]
