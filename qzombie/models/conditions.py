"""Conditions on the state, such as I > 100, as free constants.

Each condition is replaced by a named constant. At 0 or 1 that selects a branch wherever the state is, which
makes the rates smooth for a solver's step. In between it turns both branches partly on, which serves the
analysis: that reads a model's structure from sampled states, and no sample is sure to meet both sides.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qzombie.common.arrays import Array, Indices, Mask
from qzombie.expressions.nodes import dependency_bits, substitutes, sum_node, tested_by
from qzombie.models.rates import Rates
from qzombie.models.structure import Structure

# For the solvers' messages.
UNDOES_ITSELF = "undoes itself: the rates on either side of its threshold lead straight back across."
SMOOTHING = "Make it gradual, such as (1 + tanh((I - 100)/5))/2 for I > 100."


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


class Conditions(NamedTuple):
    """`smooth` has the rates with the constants in them. The rest goes by `switches_on_state`.

    `values` are the nodes of what each condition is, `tested` of the quantity g that decides that, and
    `sensitivities` of Σ_j |∂g/∂x_j|. Any condition inside them is its constant too. `derivatives` has a row
    of (condition, j, node) for each ∂g/∂x_j that is not 0.
    """

    smooth: Structure
    constants: list[str]
    values: list[int]
    tested: list[int]
    sensitivities: list[int]
    derivatives: Indices


@lru_cache(maxsize=128)
def conditions_of(structure: Structure) -> Conditions:
    graph, switches = structure.graph, structure.switches_on_state
    arguments = tuple(each for switch in switches for each in graph.nodes[switch].arguments)
    replaced = dict(zip(arguments, replace_by_constants(structure, arguments), strict=True))
    values, tested = [], []
    for switch in switches:
        operation, sides, _ = graph.nodes[switch]
        values.append(graph.apply(operation, *(replaced[each] for each in sides)))
        tested.append(tested_by(graph, values[-1]))
    gradients = graph.gradients(tested, structure.compartments)
    derivatives = [(k, j, node) for k, gradient in enumerate(gradients) for j, node in gradient.items()]
    return Conditions(
        smooth=structure.with_rates(replace_by_constants(structure, tuple(structure.rates))),
        constants=list(map(_constant_name, switches)),
        values=values,
        tested=tested,
        sensitivities=[sum_node(graph, [graph.apply("abs", i) for i in each.values()]) for each in gradients],
        derivatives=np.array(derivatives, dtype=np.int64).reshape(-1, 3),
    )


def values_at(rates: Rates, t: float, x: Array) -> Array:
    """Of each of the structure's `switches_on_state`."""
    return rates.program(rates.structure.switches_on_state)(np.array([t]), x[None])[0]


def held_rates(rates: Rates, values: Array) -> Rates:
    """The same rates, with the conditions on the state held at those values."""
    constants = rates.constants | fixed_at(rates.structure, values.tolist())
    return Rates(conditions_of(rates.structure).smooth, constants, constants["order"]).within(*rates.limits)


def leads_back(rates: Rates, t: float, h: float, before: Array, after: Array) -> bool:
    """Whether the rates `after` a step of length h to time t point back at a threshold that it crossed."""
    held = values_at(rates, t, before)
    tested = held_rates(rates, held).program(conditions_of(rates.structure).tested)
    times, states = np.array([t - h, t, t + h]), np.array([before, after, after + h * rates(t, after)])
    so_far, from_here = np.diff(tested(times, states), axis=0)
    return bool((so_far * from_here < 0)[values_at(rates, t, after) != held].any())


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
