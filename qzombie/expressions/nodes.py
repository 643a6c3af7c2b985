"""Sums of a graph's nodes, copies with some parts replaced, and the names that nodes depend on."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from operator import or_

from qzombie.expressions.graph import Graph, Node


def sum_node(graph: Graph, nodes: Sequence[int]) -> int:
    """The node of their sum, as a balanced tree, so that the derivatives of n terms take n·log(n) work."""
    if len(nodes) < 2:
        return nodes[0] if nodes else graph.zero
    half = len(nodes) // 2
    return graph.apply("add", sum_node(graph, nodes[:half]), sum_node(graph, nodes[half:]))


def substitutes(graph: Graph, nodes: Sequence[int], replace: Callable[[int, int], int]) -> dict[int, int]:
    """What takes the place of each part of the `nodes`, from the innermost on.

    `replace` gets a part, and its copy on the substitutes of its arguments. It returns that copy or another.
    """
    found: dict[int, int] = {}
    for index in graph.needed(nodes):
        operation, arguments, _ = graph.nodes[index]
        new_arguments = tuple(found[each] for each in arguments)
        copy = index if new_arguments == arguments else graph.apply(operation, *new_arguments)
        found[index] = replace(index, copy)
    return found


def tested_by(graph: Graph, switch: int) -> int:
    """A comparison tests the difference of its two sides, and a floor its one argument."""
    arguments = graph.nodes[switch].arguments
    return graph.apply("sub", *arguments) if len(arguments) > 1 else arguments[0]


def dependency_bits(graph: Graph, nodes: Sequence[int], bits: Mapping[str, int]) -> list[int]:
    """For each node, the union of the `bits` of the names in it."""

    def visit(node: Node, arguments: list[int]) -> int:
        if isinstance(node.leaf, str):
            return bits.get(node.leaf, 0)
        return reduce(or_, arguments, 0)

    return graph.fold(nodes, visit)
