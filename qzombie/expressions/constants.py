"""Expressions without variables, such as 1/(70*365), which are numbers like any other."""

import math
from functools import lru_cache

from qzombie.common.errors import InputError
from qzombie.expressions.graph import Graph
from qzombie.expressions.parser import Apply, parse


@lru_cache(maxsize=4096)
def is_constant(text: str) -> bool:
    try:
        return all(isinstance(item, float | Apply) or item == "pi" for item in parse(text))
    except InputError:
        return False  # It is refused later, where its place is known.


def as_number(value: float | str) -> float | str:
    """The value of a constant expression. A number, or any other expression, stays as it is."""
    return _evaluate(value) if isinstance(value, str) and is_constant(value) else value


@lru_cache(maxsize=4096)
def _evaluate(text: str) -> float:
    """By the interpreter, so that it is the number that a rate would compute."""
    import numpy as np

    from qzombie.expressions.interpreter import assemble

    graph = Graph(())
    program = assemble(graph, [graph.insert(parse(text), {})], ()).bound({"pi": math.pi})
    return float(program(np.zeros(1), np.empty((1, 0)))[0, 0])
