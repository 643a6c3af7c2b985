"""Nodes of a model's graph as SymPy expressions. No user text is parsed by SymPy."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from qzombie.analysis.autonomous import AutonomousSystem
from qzombie.common.arrays import Array
from qzombie.expressions.graph import SWITCHES, Node


def symbol(name: str) -> Any:
    import sympy

    return sympy.Symbol(name, positive=True)


def to_sympy(
    system: AutonomousSystem, nodes: Sequence[int], at_time: bool = True, state: Array | None = None
) -> list[Any]:
    """Parameters that are 0 drop out, and a series is a symbol.

    With `at_time`, t is the frozen time, and each condition has the value that it has then, at `state`.
    """
    import sympy

    def number(value: float) -> Any:
        return sympy.Integer(int(value)) if value.is_integer() and abs(value) < 1e15 else sympy.Float(value)

    def comparison(sign: str) -> Callable[[Any, Any], Any]:
        return lambda a, b: symbol(f"({text(a)} {sign} {text(b)})")

    graph = system.graph
    known = {name: sympy.Integer(0) for name, value in system.rates.constants.items() if value == 0}
    known |= {"t": number(system.at) if at_time else symbol("t"), "pi": sympy.pi}
    special = {
        **dict.fromkeys(("pow", "soft_pow"), lambda a, b: sympy.sqrt(a) if b == 0.5 else a**b),
        **{name: comparison(sign) for name, sign in (("lt", "<"), ("le", "<="), ("eq", "=="))},
        "div": operator.truediv,
        "pow_slope": lambda a, b: b * a ** (b - 1),
        "less": lambda a, b: sympy.Heaviside(b - a, 0),
        "when": lambda condition, x: condition * x if condition != 0 else condition,
        "min": sympy.Min,
        "max": sympy.Max,
    }
    switches = [i for i in graph.needed(nodes) if at_time and graph.nodes[i].operation in SWITCHES]
    values = system.evaluate(switches, (system.initial if state is None else state)[None])[0]
    decided = {graph.nodes[i]: value for i, value in zip(switches, values.tolist(), strict=True)}

    def visit(node: Node, arguments: list[Any]) -> Any:
        if isinstance(node.leaf, str):
            return known.get(node.leaf, symbol(node.leaf))
        if node.operation in ("look_up", "interpolate"):
            return symbol(system.model.structure.series_of(node))
        if node in decided or not arguments:
            return number(decided.get(node, node.leaf))
        name = node.operation
        function: Any = special.get(name) or getattr(operator, name, None) or getattr(sympy, name)
        return function(*arguments)

    return graph.fold(nodes, visit)


def text(expression: Any) -> str:
    """In the syntax of scenario files."""
    import sympy

    printed = sympy.sstr(expression, full_prec=False).replace("**", "^")
    return str(printed.replace("Abs(", "abs(").replace("Min(", "min(").replace("Max(", "max("))
