"""A model's flows or equations as one graph of expressions."""

from functools import cached_property
from typing import NamedTuple

from qzombie.common.errors import InputError
from qzombie.expressions.graph import Graph
from qzombie.expressions.parser import parse

MAX_OPERATIONS = 50_000


class Flow(NamedTuple):
    """`source` is None for a birth, and `target` for a loss."""

    source: str | None
    target: str | None
    rate: str

    @property
    def label(self) -> str:
        return f"{self.source or ''} -> {self.target or ''}".strip()


class Structure:
    """A model's rates as a graph. Models that differ only in numbers share one."""

    def __init__(
        self,
        compartments: tuple[str, ...],
        definitions: tuple[tuple[str, str], ...],
        flows: tuple[Flow, ...],
        equations: tuple[tuple[str, str], ...],
    ) -> None:
        self.compartments = compartments
        self.graph = graph = Graph(compartments)
        self._defined: dict[str, int] = {}
        for name, text in definitions:
            self._defined[name] = self.node(text)
        net = dict.fromkeys(compartments, graph.zero) | {name: self.node(text) for name, text in equations}
        for flow in flows:
            for end, operation in ((flow.source, "sub"), (flow.target, "add")):
                if end is not None:
                    net[end] = graph.apply(operation, net[end], self.node(flow.rate))
        self.rates = list(net.values())
        if len(graph.nodes) > MAX_OPERATIONS:
            raise InputError(f"the model has more than the limit of {MAX_OPERATIONS:,} operations.")

    def node(self, text: str) -> int:
        """The node of an expression in the model's names."""
        return self.graph.insert(parse(text), self._defined)

    @cached_property
    def jacobian(self) -> list[int]:
        """The nodes of ∂f_i/∂x_j, row by row."""
        columns = [self.graph.derivatives(self.rates, name) for name in self.compartments]
        return [entry for row in zip(*columns, strict=True) for entry in row]
