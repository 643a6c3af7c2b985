"""Expressions as one graph without repeats, and its exact derivatives."""

import threading
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, TypeVar

from qzombie.expressions.parser import Apply, Expression

Value = TypeVar("Value")

# Graphs are shared between runs, which may be on different threads.
_GROWING = threading.Lock()


class Node(NamedTuple):
    """A `number`, a `name`, or an operation on earlier nodes."""

    operation: str
    arguments: tuple[int, ...] = ()
    leaf: float | str = 0.0


class Graph:
    """Nodes in evaluation order, known by their index.

    Beside the parser's operations there are `soft_pow`, a power of the state that is 0 where a fractional
    power of a negative number would be NaN, and `pow_slope`, `less` and `digamma`, which derivatives need.
    """

    def __init__(self, compartments: Iterable[str]) -> None:
        self.nodes: list[Node] = []
        self.on_state: list[bool] = []
        self.on_time: list[bool] = []
        self._compartments = frozenset(compartments)
        self._index: dict[Node, int] = {}
        self.zero = self.number(0.0)
        self.one = self.number(1.0)

    def number(self, value: float) -> int:
        return self._add(Node("number", leaf=value))

    def name(self, name: str) -> int:
        return self._add(Node("name", leaf=name))

    def _add(self, node: Node) -> int:
        with _GROWING:
            if node not in self._index:
                self._index[node] = len(self.nodes)
                self.nodes.append(node)
                self.on_state.append(
                    node.leaf in self._compartments or any(self.on_state[i] for i in node.arguments)
                )
                self.on_time.append(node.leaf == "t" or any(self.on_time[i] for i in node.arguments))
            return self._index[node]

    def apply(self, operation: str, *arguments: int) -> int:
        first, last = arguments[0], arguments[-1]
        if operation in ("add", "sub") and last == self.zero:
            return first
        if operation == "add" and first == self.zero:
            return last
        if operation in ("mul", "neg") and self.zero in arguments:
            return self.zero
        if operation == "mul" and self.one in arguments:
            return last if first == self.one else first
        if operation == "sqrt":
            return self.apply("pow", first, self.number(0.5))
        if operation == "pow" and self.nodes[last] == Node("number", leaf=2.0):
            return self.apply("mul", first, first)
        if operation == "pow" and self.on_state[first]:
            operation = "soft_pow"
        return self._add(Node(operation, arguments))

    def insert(self, expression: Expression, defined: Mapping[str, int]) -> int:
        """Add a parsed expression, with the names in `defined` standing for their nodes."""
        stack: list[int] = []
        for item in expression:
            if isinstance(item, Apply):
                stack[-item.arity :] = [self.apply(item.operation, *stack[-item.arity :])]
            elif isinstance(item, str):
                stack.append(defined[item] if item in defined else self.name(item))
            else:
                stack.append(self.number(item))
        return stack[0]

    def needed(self, outputs: Iterable[int]) -> list[int]:
        """The nodes that `outputs` are made of, in evaluation order."""
        found, pending = set(), list(outputs)
        while pending:
            index = pending.pop()
            if index not in found:
                found.add(index)
                pending += self.nodes[index].arguments
        return sorted(found)

    def fold(self, outputs: Iterable[int], visit: Callable[[Node, list[Value]], Value]) -> list[Value]:
        """Evaluate `outputs` in any algebra: `visit` gets each node and the values of its arguments."""
        wanted = list(outputs)
        values: dict[int, Value] = {}
        for index in self.needed(wanted):
            node = self.nodes[index]
            values[index] = visit(node, [values[i] for i in node.arguments])
        return [values[index] for index in wanted]

    def derivatives(self, outputs: Iterable[int], name: str) -> list[int]:
        """The nodes of d(output)/d(name)."""
        wanted = list(outputs)
        slope: dict[int, int] = {}
        for index in self.needed(wanted):
            node = self.nodes[index]
            total = self.one if node.leaf == name else self.zero
            for position, argument in enumerate(node.arguments):
                if slope[argument] != self.zero:
                    term = self.apply("mul", self._partial(index, position), slope[argument])
                    total = self.apply("add", total, term)
            slope[index] = total
        return [slope[index] for index in wanted]

    def _partial(self, index: int, position: int) -> int:
        """The derivative of a node by one of its arguments."""
        node, apply = self.nodes[index], self.apply
        a, b = node.arguments[0], node.arguments[-1]
        match node.operation, position:
            case ("add", _) | ("sub", 0):
                return self.one
            case ("sub", 1) | ("neg", 0):
                return self.number(-1.0)
            case "mul", _:
                return node.arguments[1 - position]
            case ("div", 0) | ("log", 0):
                return apply("div", self.one, b)
            case "div", 1:
                return apply("neg", apply("div", index, b))
            case (("pow" | "soft_pow"), 0):
                return apply("pow_slope", a, b)
            case (("pow" | "soft_pow"), 1):
                return apply("mul", index, apply("log", apply("max", a, self.number(1e-300))))
            case "exp", _:
                return index
            case "sin", _:
                return apply("cos", a)
            case "cos", _:
                return apply("neg", apply("sin", a))
            case "tanh", _:
                return apply("sub", self.one, apply("mul", index, index))
            case "abs", _:
                return apply("sub", apply("less", self.zero, a), apply("less", a, self.zero))
            case (("min" | "max"), _):
                second = apply("less", b, a) if node.operation == "min" else apply("less", a, b)
                return second if position else apply("sub", self.one, second)
            case "gamma", _:
                return apply("mul", index, apply("digamma", a))
        raise AssertionError(f"no derivative of {node.operation}")

    def degree(self, outputs: Iterable[int], constants: Mapping[str, float]) -> list[float]:
        """Each output's degree as a polynomial in the state; infinite if it is none."""
        wanted = list(outputs)
        degree: dict[int, float] = {}
        for index in self.needed(wanted):
            node = self.nodes[index]
            of = [degree[i] for i in node.arguments]
            if not self.on_state[index] or node.operation == "name":
                degree[index] = float(self.on_state[index])
            elif node.operation in ("add", "sub", "neg") or (node.operation == "div" and of[1] == 0):
                degree[index] = max(of)
            elif node.operation == "mul":
                degree[index] = sum(of)
            elif node.operation == "soft_pow" and (power := self.whole_power(index, constants)):
                degree[index] = of[0] * power
            else:
                degree[index] = float("inf")
        return [degree[index] for index in wanted]

    def whole_power(self, index: int, constants: Mapping[str, float]) -> int | None:
        """The exponent of a power node, if it is a positive whole number or a parameter that is."""
        exponent = self.nodes[self.nodes[index].arguments[1]]
        value = constants.get(exponent.leaf, 0.0) if isinstance(exponent.leaf, str) else exponent.leaf
        return int(value) if value >= 1 and value.is_integer() else None
