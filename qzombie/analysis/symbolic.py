"""Nodes of a model's graph as SymPy expressions. No user text is parsed by SymPy."""

import operator
from collections.abc import Sequence
from typing import Any

from qzombie.analysis.autonomous import AutonomousSystem
from qzombie.expressions.graph import Node


def symbol(name: str) -> Any:
    import sympy

    return sympy.Symbol(name, positive=True)


def to_sympy(system: AutonomousSystem, nodes: Sequence[int], at_time: bool = True) -> list[Any]:
    """Parameters that are 0 drop out. With `at_time`, t is the frozen time."""
    import sympy

    def number(value: float) -> Any:
        return sympy.Integer(int(value)) if value.is_integer() and abs(value) < 1e15 else sympy.Float(value)

    known = {name: sympy.Integer(0) for name, value in system.rates.constants.items() if value == 0}
    known |= {"t": number(system.at) if at_time else symbol("t"), "pi": sympy.pi}
    special = {
        **dict.fromkeys(("pow", "soft_pow"), lambda a, b: sympy.sqrt(a) if b == 0.5 else a**b),
        "div": operator.truediv,
        "pow_slope": lambda a, b: b * a ** (b - 1),
        "less": lambda a, b: sympy.Heaviside(b - a, 0),
        "lt": lambda a, b: sympy.Heaviside(b - a, 0),
        "le": lambda a, b: sympy.Heaviside(b - a, 1),
        "eq": lambda a, b: sympy.KroneckerDelta(a, b),
        "when": lambda condition, x: condition * x if condition != 0 else condition,
        "min": sympy.Min,
        "max": sympy.Max,
    }

    def visit(node: Node, arguments: list[Any]) -> Any:
        if isinstance(node.leaf, str):
            return known.get(node.leaf, symbol(node.leaf))
        if node.operation in ("look_up", "interpolate"):
            return symbol(system.model.structure.series_of(node))
        if not arguments:
            return number(node.leaf)
        name = node.operation
        function: Any = special.get(name) or getattr(operator, name, None) or getattr(sympy, name)
        return function(*arguments)

    return system.model.structure.graph.fold(nodes, visit)


def text(expression: Any) -> str:
    """In the syntax of scenario files."""
    import sympy

    printed = sympy.sstr(expression, full_prec=False).replace("**", "^")
    return str(printed.replace("Abs(", "abs(").replace("Min(", "min(").replace("Max(", "max("))
