"""Breakpoints: the times near which a time-dependent rate may do something sudden.

An adaptive solver can step over a short pulse without seeing it, and so can any sampling of the rates. But
some part of the formula marks the pulse: t − T changes sign inside exp(−((t − T)/σ)²), however small σ is. So
each part g(t) of the rates that depends on time alone gives markers, whose zeros are the breakpoints:

    g(t)          where the part changes sign,
    g′(t)         where it turns,
    a(t) − b(t)   at the kink of g = min(a, b) or max(a, b),
    a(t)          at the kink of g = |a|,
    a(t) + 1      where g = exp(a) passes 1/e, on the shoulders of a bell.

The markers are nodes of the model's graph. Their zeros are bracketed on a uniform mesh and found by
bisection, so two zeros of one marker within a cell can be missed. Adaptive solvers end a step on each
breakpoint.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from qzombie.common.arrays import Array
from qzombie.expressions.graph import SWITCHES, Graph
from qzombie.expressions.nodes import tested_by
from qzombie.models.rates import Rates
from qzombie.models.structure import Structure

# 2^12 cells, each halved 44 times, leave brackets of 2^−56 of the span, which is below rounding.
_SAMPLES = 4097
_BISECTIONS = 44
# The second pass has the centres of pulses among its samples, and so finds their edges.
_PASSES = 2
# As a share of the end: times that are closer than this count as one.
_SAME_TIME = 1e-12
# The operations that read a series. Its own times are known, so nothing inside them is searched.
_TABLES = frozenset(("look_up", "interpolate"))


def breakpoint_times(rates: Rates, start: float, end: float) -> Array:
    """The breakpoints strictly between `start` and `end`, in order. Each time of a series is one."""
    zeros = _zeros(rates, _markers_of_rates(rates.structure), start, end)
    knots = rates.structure.knots
    inner_knots = knots[bisect_right(knots, start) : bisect_left(knots, end)]
    if not inner_knots:
        return zeros
    return _distinct_inner_times(np.union1d(zeros, inner_knots), start, end)


def turning_points(rates: Rates, start: float, end: float) -> Array:
    """The times at which a quantity that a switch in time tests, or any part of it, turns or has a kink."""
    return _zeros(rates, _markers_of_switches(rates.structure), start, end)


@lru_cache(maxsize=128)
def _markers_of_rates(structure: Structure) -> list[int]:
    # A switch in time is left closed, since the run is cut wherever it jumps. One on the state is opened: a
    # pulse in its threshold can flip it.
    graph = structure.graph
    tested = [i for switch in structure.switches_on_state for i in graph.nodes[switch].arguments]
    parts = _of_time_alone(graph, graph.needed([*structure.rates, *tested], opaque=SWITCHES | _TABLES))
    derivatives = graph.derivatives(parts, "t")
    varying = [part for part, derivative in zip(parts, derivatives, strict=True) if derivative != graph.zero]
    return [*varying, *_markers_of_turns(graph, parts)]


@lru_cache(maxsize=128)
def _markers_of_switches(structure: Structure) -> list[int]:
    graph = structure.graph
    tested = [
        tested_by(graph, i) for i in structure.switches_in_time if graph.nodes[i].operation not in _TABLES
    ]
    parts = _of_time_alone(graph, graph.needed(tested, opaque=_TABLES))
    return _markers_of_turns(graph, parts)


def _markers_of_turns(graph: Graph, parts: list[int]) -> list[int]:
    """Nodes that change sign where one of the `parts` turns, has a kink, or is on the shoulder of a bell."""
    markers = graph.derivatives(parts, "t")
    for index in parts:
        node = graph.nodes[index]
        if node.operation in ("min", "max"):
            markers.append(graph.apply("sub", *node.arguments))
        elif node.operation == "exp":
            markers.append(graph.apply("add", node.arguments[0], graph.one))
        elif node.operation == "abs":
            markers.append(node.arguments[0])
    return _of_time_alone(graph, markers)


def _of_time_alone(graph: Graph, nodes: list[int]) -> list[int]:
    return [i for i in dict.fromkeys(nodes) if graph.on_time[i] and not graph.on_state[i]]


def _zeros(rates: Rates, markers: list[int], start: float, end: float) -> Array:
    """The times strictly between `start` and `end` at which any of the markers is 0."""
    zeros = np.empty(0)
    if not markers:
        return zeros
    evaluate = rates.of_time(markers)
    for _ in range(_PASSES):
        mesh = np.union1d(np.linspace(start, end, _SAMPLES), zeros)
        signs = np.sign(evaluate(mesh))
        # A sample may hit a zero exactly. It does not count if the marker stays 0 on either side.
        is_isolated_zero = (signs[1:-1] == 0) & (signs[:-2] * signs[2:] != 0)
        on_samples = mesh[1:-1][is_isolated_zero.any(axis=1)]
        between_samples = _bisect_sign_changes(evaluate, mesh, signs)
        zeros = np.unique(np.concatenate([zeros, between_samples, on_samples]))
        zeros = _distinct_inner_times(zeros, start, end)
        if not zeros.size:
            break
    return zeros


def _bisect_sign_changes(evaluate: Callable[[Array], Array], mesh: Array, signs: Array) -> Array:
    """A zero for each cell and marker whose `signs`, by time and marker, differ at the cell's ends."""
    cells, markers = np.nonzero(signs[:-1] * signs[1:] < 0)
    if not len(cells):
        return np.empty(0)
    low, high = mesh[cells], mesh[cells + 1]
    sign_at_low = signs[cells, markers]
    brackets = np.arange(len(cells))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        sign_at_middle = np.sign(evaluate(middle)[brackets, markers])
        is_before_zero = sign_at_middle == sign_at_low
        low = np.where(is_before_zero, middle, low)
        high = np.where(is_before_zero, high, middle)
    return high


def _distinct_inner_times(times: Array, start: float, end: float) -> Array:
    """Those of the sorted times that are apart from the one before, and from both ends."""
    is_apart = np.diff(times, prepend=start) > _SAME_TIME * end
    is_before_end = times < end * (1 - _SAME_TIME)
    return times[is_apart & is_before_end]
