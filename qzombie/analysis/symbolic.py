"""Nodes of a model's graph as SymPy expressions. No user text is parsed by SymPy."""

import math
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

    With `at_time`, as for a formula, numbers are exact, t is the frozen time, and each condition has the
    value that it has then, at `state`. Without it, as for a label, they stay as they were written.
    """
    import sympy

    graph = system.graph
    known = {name: sympy.Integer(0) for name, value in system.rates.constants.items() if value == 0}
    known |= {"t": _exact(system.at) if at_time else symbol("t"), "pi": sympy.pi}
    switches = [i for i in graph.needed(nodes) if at_time and graph.nodes[i].operation in SWITCHES]
    truths = system.evaluate(switches, (system.initial if state is None else state)[None])[0]
    decided = {graph.nodes[i]: truth for i, truth in zip(switches, truths.tolist(), strict=True)}
    special = _special_operations()

    def visit(node: Node, arguments: list[Any]) -> Any:
        if isinstance(node.leaf, str):
            return known.get(node.leaf, symbol(node.leaf))
        if node.operation in ("look_up", "interpolate"):
            return symbol(system.model.structure.series_of(node))
        if node in decided:
            return _exact(decided[node])
        if not arguments:
            return _exact(node.leaf) if at_time else _as_written(node.leaf)
        name = node.operation
        function: Any = special.get(name) or getattr(operator, name, None) or getattr(sympy, name)
        return function(*arguments)

    return graph.fold(nodes, visit)


def _exact(value: float) -> Any:
    """The decimal that was written, as a fraction, so that SymPy's algebra leaves no 0.30000000000000004."""
    import sympy

    return sympy.Rational(repr(value)) if math.isfinite(value) else sympy.Float(value)


def _as_written(value: float) -> Any:
    """An integer where it is one for certain, so that 2·x does not print as 2.0·x."""
    import sympy

    return sympy.Integer(int(value)) if value.is_integer() and abs(value) < 1e15 else sympy.Float(value)


def _special_operations() -> dict[str, Callable[..., Any]]:
    """The graph's operations that are not the function of that name in `operator` or in SymPy."""
    import sympy

    def power(base: Any, exponent: Any) -> Any:
        return sympy.sqrt(base) if exponent == 0.5 else base**exponent

    def comparison(sign: str) -> Callable[[Any, Any], Any]:
        """As a symbol named by its own text, since SymPy cannot multiply by a relation."""
        return lambda a, b: symbol(f"({from_sympy(a)} {sign} {from_sympy(b)})")

    return {
        "div": operator.truediv,
        "pow": power,
        "soft_pow": power,
        "pow_slope": lambda a, b: b * a ** (b - 1),
        "lt": comparison("<"),
        "le": comparison("<="),
        "eq": comparison("=="),
        "less": lambda a, b: sympy.Heaviside(b - a, 0),
        "when": lambda condition, x: condition * x if condition != 0 else condition,
        "min": sympy.Min,
        "max": sympy.Max,
    }


def from_sympy(expression: Any) -> str:
    """In the syntax of scenario files."""
    import sympy

    printed = sympy.sstr(expression.xreplace({sympy.E: sympy.Symbol("exp(1)")}), full_prec=False).replace(
        "**", "^"
    )
    return str(printed.replace("Abs(", "abs(").replace("Min(", "min(").replace("Max(", "max("))
