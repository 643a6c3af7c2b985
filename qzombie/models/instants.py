"""Expressions at one instant, such as an event's or a report's, whatever the rounding of that time.

The third repetition of 0.7 is 2.0999999999999996, where t >= 2.1 is false. A rate does not mind, since it is
integrated, but a dose that is read at that instant would be missed. So a switch in time that lies within a
width w of the instant is taken to lie exactly on it, and gets the value that exact arithmetic gives there.
With g(t) for what the switch tests, and the slack s = w·|g′(t)|:

    a < b     becomes   a − b < −s
    a ≤ b     becomes   a − b ≤ s
    a = b     becomes   |a − b| ≤ s
    floor(a)  becomes   floor(a + s)

and a stepwise series is read at t + w. Everything else is evaluated at t itself.
"""

from functools import lru_cache

from qzombie.expressions.graph import SWITCHES, Graph
from qzombie.expressions.nodes import substitutes, tested_by
from qzombie.models.structure import Structure

# The name of the constant w. It has a space, so that no name of the user's equals it.
INSTANT = "width of an instant"
# The slack also has this share of the tested values. That covers a linear series, whose g′ counts as 0.
_ROUNDING = 1e-13


@lru_cache(maxsize=1024)
def at_an_instant(structure: Structure, nodes: tuple[int, ...]) -> tuple[int, ...]:
    """The nodes again, with their switches in time decided as above."""
    graph = structure.graph

    def replace(_: int, node: int) -> int:
        is_switch = graph.nodes[node].operation in SWITCHES
        is_in_time = graph.on_time[node] and not graph.on_state[node]
        return _with_slack(graph, node) if is_switch and is_in_time else node

    replaced = substitutes(graph, nodes, replace)
    return tuple(replaced[node] for node in nodes)


def _with_slack(graph: Graph, switch: int) -> int:
    apply, width = graph.apply, graph.name(INSTANT)
    operation, arguments, _ = graph.nodes[switch]
    if operation == "look_up":
        t, table = arguments
        return apply("look_up", apply("add", t, width), table)

    tested = tested_by(graph, switch)
    (derivative,) = graph.derivatives([tested], "t")
    slack = apply("mul", width, apply("abs", derivative))
    slack = apply("add", slack, apply("mul", graph.number(_ROUNDING), apply("abs", arguments[0])))
    # It is not finite for log(t) at t = 0, which then needs none.
    slack = apply("when", apply("less", slack, graph.number(float("inf"))), slack)
    match operation:
        case "lt":
            return apply("lt", tested, apply("neg", slack))
        case "le":
            return apply("le", tested, slack)
        case "eq":
            return apply("le", apply("abs", tested), slack)
    return apply("floor", apply("add", tested, slack))
