"""Conditions on the state, such as I > 100.

No sample of states is sure to meet both sides of one. So the structure is read with each condition as a
free number, which turns both of its branches partly on.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from qzombie.analysis.nodes import involved
from qzombie.common.arrays import Mask
from qzombie.models.structure import Structure


def _name(switch: int) -> str:
    return f"condition {switch}"


def fixed_at(structure: Structure, values: Iterable[float]) -> dict[str, float]:
    """The constants for `freed` nodes, from a value for each of the structure's `switches_on_state`."""
    return dict(zip(map(_name, structure.switches_on_state), values, strict=True))


def partly_on(structure: Structure, seed: int = 0) -> dict[str, float]:
    count = len(structure.switches_on_state)
    return fixed_at(structure, np.random.default_rng(seed).uniform(0.2, 0.8, count).tolist())


@lru_cache(maxsize=128)
def freed(structure: Structure, nodes: tuple[int, ...]) -> list[int]:
    """With a named constant in place of each condition."""
    graph = structure.graph
    new = {i: graph.name(_name(i)) for i in structure.switches_on_state}
    for i in graph.needed(nodes):
        operation, arguments, _ = graph.nodes[i]
        if i not in new:
            is_affected = any(new[each] != each for each in arguments)
            new[i] = graph.apply(operation, *(new[each] for each in arguments)) if is_affected else i
    return [new[i] for i in nodes]


def hidden_dependence(structure: Structure) -> Iterator[tuple[int, Mask]]:
    """Each rate that has a condition, with all the compartments in it. Its slopes need not show them."""
    size, rates = len(structure.compartments), structure.rates
    used = involved(structure.graph, rates, {name: 1 << i for name, i in structure.places.items()})
    for row, (rate, free) in enumerate(zip(rates, freed(structure, tuple(rates)), strict=True)):
        if rate != free:
            packed = np.frombuffer(used[row].to_bytes(size // 8 + 1, "little"), np.uint8)
            yield row, np.unpackbits(packed, count=size, bitorder="little").astype(bool)
