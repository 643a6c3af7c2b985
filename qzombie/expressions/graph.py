"""Expressions as one graph without repeats, and its exact derivatives.

A node is added only once (hash consing), so expressions share whatever they have in common, and terms such as
0·x are simplified as they are added. Derivatives are further nodes of the same graph. They are built in
forward mode, with a sparse gradient for each node v:

    ∇v = Σ over the arguments w of v of (∂v/∂w)·∇w
"""

import threading
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import NamedTuple, TypeVar

from qzombie.expressions.parser import Apply, Expression

Value = TypeVar("Value")

# Graphs are shared between runs, which may be on different threads.
_GROWING = threading.Lock()

# The operations whose value jumps, and is constant between jumps.
SWITCHES = frozenset(("lt", "le", "eq", "floor", "look_up"))
# Those whose derivative is taken as 0. A table depends on t alone.
_FLAT = SWITCHES | {"less", "interpolate"}
# Those of the parser that the interpreter lacks, and that are written in terms of others.
_LOWERED = frozenset(("gt", "ge", "ne", "not", "and", "or", "if", "ceil", "mod"))
# The smallest base whose logarithm is taken, so that the derivative of 0^b by b is 0.
_SMALLEST_BASE = 1e-300


class Node(NamedTuple):
    """A `number`, a `name`, a `table` by its place in the graph's list, or an operation on earlier nodes."""

    operation: str
    arguments: tuple[int, ...] = ()
    leaf: float | str = 0.0


class Graph:
    """Nodes in evaluation order, known by their index.

    Beside the parser's operations there are `soft_pow`, a power of the state that is 0 where a fractional
    power of a negative number would be NaN, and `pow_slope`, `less` and `digamma`, which derivatives need.
    `when(c, x)` is x, or 0 where c is 0 even if x is undefined. `look_up` and `interpolate` read a table.

    `on_state` and `on_time` say of each node whether it depends on a compartment, and on t.
    """

    def __init__(self, compartments: Iterable[str], zero_absorbs: bool = False) -> None:
        """With `zero_absorbs`, 0/x is 0, so that a matrix's zero removes all of C[i,j]*I[j]/N[j]."""
        self._zero_absorbs = zero_absorbs
        self.nodes: list[Node] = []
        self.on_state: list[bool] = []
        self.on_time: list[bool] = []
        self.tables: list[tuple[tuple[float, ...], tuple[float, ...]]] = []
        # The nodes of lowered operations that are known to be 0 or 1.
        self._truths: set[int] = set()
        self._compartments = frozenset(compartments)
        self._index: dict[Node, int] = {}
        self.zero = self.number(0.0)
        self.one = self.number(1.0)

    def number(self, value: float) -> int:
        return self._add(Node("number", leaf=value))

    def name(self, name: str) -> int:
        return self._add(Node("name", leaf=name))

    def tabulated(self, times: tuple[float, ...], values: tuple[float, ...], is_linear: bool) -> int:
        """A function of t, which keeps its first and last value outside the `times`."""
        self.tables.append((times, values))
        table = self._add(Node("table", leaf=float(len(self.tables) - 1)))
        return self.apply("interpolate" if is_linear else "look_up", self.name("t"), table)

    def _add(self, node: Node) -> int:
        index = self._index.get(node)
        if index is not None:
            return index
        if node.arguments:
            first, last = node.arguments[0], node.arguments[-1]
            on_state = self.on_state[first] or self.on_state[last]
            on_time = self.on_time[first] or self.on_time[last]
        else:
            on_state, on_time = node.leaf in self._compartments, node.leaf == "t"
        with _GROWING:
            if node not in self._index:
                self.nodes.append(node)
                self.on_state.append(on_state)
                self.on_time.append(on_time)
                self._index[node] = len(self.nodes) - 1
            return self._index[node]

    def apply(self, operation: str, *arguments: int) -> int:
        """The node of an operation, simplified where an argument is 0 or 1."""
        first, last = arguments[0], arguments[-1]
        if operation in _LOWERED:
            return self._lower(operation, *arguments)
        if operation == "div" and first == self.zero and self._zero_absorbs:
            return self.zero
        if operation == "when" and (self.zero in arguments or first == self.one):
            return last if first == self.one else self.zero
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

    def _truth(self, index: int) -> int:
        """1 where it is not 0."""
        is_truth = index in self._truths or self.nodes[index].operation in ("lt", "le", "eq")
        return index if is_truth else self.apply("ne", index, self.zero)

    def _lower(self, operation: str, *arguments: int) -> int:
        """In terms of the interpreter's operations."""
        apply, a, b = self.apply, arguments[0], arguments[-1]
        match operation:
            case "ceil":
                return apply("neg", apply("floor", apply("neg", a)))
            case "mod" if b == self.zero:
                # Undefined, which the product with 0 below would hide.
                return self._add(Node("div", (b, b)))
            case "mod":
                return apply("sub", a, apply("mul", b, apply("floor", apply("div", a, b))))
            case "if":
                if_true = apply("when", self._truth(a), arguments[1])
                if_false = apply("when", apply("not", a), b)
                return apply("add", if_true, if_false)
            case "gt" | "ge":
                truth = apply("lt" if operation == "gt" else "le", b, a)
            case "ne":
                truth = apply("sub", self.one, apply("eq", a, b))
            case "not":
                truth = apply("sub", self.one, self._truth(a))
            case "and":
                truth = apply("when", self._truth(a), self._truth(b))
            case _:  # or
                truth = apply("if", a, self.one, self._truth(b))
        self._truths.add(truth)
        return truth

    def _apply_item(self, item: Apply, arguments: list[int]) -> int:
        """A chain of comparisons, a < b <= c, is (a < b) and (b <= c)."""
        if " " not in item.operation:
            return self.apply(item.operation, *arguments)
        links = (self.apply(each, *arguments[k : k + 2]) for k, each in enumerate(item.operation.split()))
        return reduce(lambda a, b: self.apply("and", a, b), links)

    def insert(self, expression: Expression, defined: Mapping[str, int]) -> int:
        """Add an expression without indices, with the names in `defined` standing for their nodes."""
        stack: list[int] = []
        for item in expression:
            if isinstance(item, Apply):
                stack[-item.arity :] = [self._apply_item(item, stack[-item.arity :])]
            elif isinstance(item, str):
                stack.append(defined[item] if item in defined else self.name(item))
            else:
                assert isinstance(item, float)
                stack.append(self.number(item))
        return stack[0]

    def needed(self, outputs: Iterable[int], opaque: frozenset[str] = frozenset()) -> list[int]:
        """The nodes that `outputs` are made of, in evaluation order. `opaque` operations are not opened."""
        found, pending = set(), list(outputs)
        while pending:
            index = pending.pop()
            if index not in found:
                found.add(index)
                node = self.nodes[index]
                if node.operation not in opaque:
                    pending += node.arguments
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
        return [gradient.get(0, self.zero) for gradient in self.gradients(outputs, [name])]

    def gradients(self, outputs: Iterable[int], names: Iterable[str]) -> list[dict[int, int]]:
        """For each output, the nodes of its derivatives that are not 0, by the place of the name."""
        wanted, places = list(outputs), {name: place for place, name in enumerate(names)}
        gradients: dict[int, dict[int, int]] = {}
        for index in self.needed(wanted):
            operation, arguments, leaf = self.nodes[index]
            gradient = {places[leaf]: self.one} if isinstance(leaf, str) and leaf in places else {}
            for position, argument in enumerate(arguments):
                is_condition = operation == "when" and position == 0
                if not gradients[argument] or operation in _FLAT or is_condition:
                    continue
                # The derivative of when(c, x) is when(c, x'), and not c·x', since x' may be undefined too.
                if operation == "when":
                    chain_rule, factor = "when", arguments[0]
                else:
                    chain_rule, factor = "mul", self._partial(index, position)
                for place, derivative in gradients[argument].items():
                    term = self.apply(chain_rule, factor, derivative)
                    gradient[place] = self.apply("add", gradient[place], term) if place in gradient else term
            gradients[index] = gradient
        return [{k: node for k, node in gradients[index].items() if node != self.zero} for index in wanted]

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
                return apply("mul", index, apply("log", apply("max", a, self.number(_SMALLEST_BASE))))
            case "exp", _:
                return index
            case "sin", _:
                return apply("cos", a)
            case "cos", _:
                return apply("neg", apply("sin", a))
            case "tanh", _:
                return apply("sub", self.one, apply("mul", index, index))
            case (("asin" | "acos"), _):
                cosine = apply("sqrt", apply("sub", self.one, apply("mul", a, a)))
                return apply("div", self.number(1.0 if node.operation == "asin" else -1.0), cosine)
            case "atan", _:
                return apply("div", self.one, apply("add", self.one, apply("mul", a, a)))
            case "abs", _:
                return apply("sub", apply("less", self.zero, a), apply("less", a, self.zero))
            case (("min" | "max"), _):
                # At a tie, the first argument counts.
                second_wins = apply("less", b, a) if node.operation == "min" else apply("less", a, b)
                return second_wins if position else apply("sub", self.one, second_wins)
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
            elif node.operation == "mul" or (node.operation == "when" and of[0] == 0):
                degree[index] = sum(of)
            elif node.operation == "soft_pow":
                power = self.whole_power(index, constants)
                degree[index] = of[0] * power if power else float("inf")
            else:
                degree[index] = float("inf")
        return [degree[index] for index in wanted]

    def whole_power(self, index: int, constants: Mapping[str, float]) -> int | None:
        """The exponent of a power node, if it is a positive whole number or a parameter that is."""
        exponent = self.nodes[self.nodes[index].arguments[1]]
        value = constants.get(exponent.leaf, 0.0) if isinstance(exponent.leaf, str) else exponent.leaf
        return int(value) if value >= 1 and value.is_integer() else None
