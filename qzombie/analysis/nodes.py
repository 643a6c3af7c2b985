"""Sums of a graph's nodes, and the compartments that they involve."""

from collections.abc import Mapping, Sequence
from functools import reduce
from operator import or_

from qzombie.expressions.graph import Graph, Node


def summed(graph: Graph, nodes: Sequence[int]) -> int:
    """In pairs, so that the derivatives of n terms take n·log(n) work."""
    if len(nodes) < 2:
        return nodes[0] if nodes else graph.zero
    half = len(nodes) // 2
    return graph.apply("add", summed(graph, nodes[:half]), summed(graph, nodes[half:]))


def involved(graph: Graph, nodes: Sequence[int], bits: Mapping[str, int]) -> list[int]:
    """For each node, the union of the `bits` of the names in it."""

    def visit(node: Node, arguments: list[int]) -> int:
        return bits.get(node.leaf, 0) if isinstance(node.leaf, str) else reduce(or_, arguments, 0)

    return graph.fold(nodes, visit)
