"""Conditions on the state, such as I > 100, as free constants.

The structure of a model is read from its rates at sampled states, and no sample is sure to meet both sides
of a condition. So each condition is replaced by a named constant. At 0 or 1 that selects a branch wherever
the state is, and in between it turns both branches partly on.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from qzombie.common.arrays import Mask
from qzombie.expressions.nodes import dependency_bits, substitutes
from qzombie.models.structure import Structure


def _constant_name(switch: int) -> str:
    """With a space, so that no name of the user's equals it."""
    return f"condition {switch}"


@lru_cache(maxsize=128)
def replace_by_constants(structure: Structure, nodes: tuple[int, ...]) -> list[int]:
    """The nodes again, with a named constant in place of each condition on the state."""
    graph = structure.graph
    constants = {i: graph.name(_constant_name(i)) for i in structure.switches_on_state}
    replaced = substitutes(graph, nodes, constants.get)
    return [replaced[i] for i in nodes]


def fixed_at(structure: Structure, values: Iterable[float]) -> dict[str, float]:
    """Those constants by name, from a value for each of the structure's `switches_on_state`."""
    return dict(zip(map(_constant_name, structure.switches_on_state), values, strict=True))


def partly_on(structure: Structure, seed: int = 0) -> dict[str, float]:
    """Those constants at random values, well away from both 0 and 1."""
    count = len(structure.switches_on_state)
    return fixed_at(structure, np.random.default_rng(seed).uniform(0.2, 0.8, count).tolist())


def hidden_dependence(structure: Structure) -> Iterator[tuple[int, Mask]]:
    """Each rate that has a condition, with all the compartments in it.

    The Jacobian need not show them, since a condition's derivative is 0 wherever it exists.
    """
    size, rates = len(structure.compartments), structure.rates
    bits = {name: 1 << i for name, i in structure.places.items()}
    used = dependency_bits(structure.graph, rates, bits)
    replaced = replace_by_constants(structure, tuple(rates))
    for row, rate in enumerate(rates):
        if rate != replaced[row]:
            packed = np.frombuffer(used[row].to_bytes(size // 8 + 1, "little"), np.uint8)
            yield row, np.unpackbits(packed, count=size, bitorder="little").astype(bool)
