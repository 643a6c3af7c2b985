"""Times at which a time-dependent rate may do something sudden.

Sampling the rates can miss a short pulse, but some part of its formula marks it: t − T changes sign inside
exp(−((t − T)/σ)²), however small σ is. So every part that depends on time alone is searched for zeros and
turning points, and adaptive solvers end a step on each.
"""

from functools import lru_cache

import numpy as np

from qzombie.common.arrays import Array
from qzombie.models.rates import Rates
from qzombie.models.structure import Structure

_SAMPLES = 4097
_BISECTIONS = 44


@lru_cache(maxsize=128)
def _markers(structure: Structure) -> list[int]:
    graph = structure.graph
    parts = [i for i in graph.needed(structure.rates) if graph.on_time[i] and not graph.on_state[i]]
    markers = parts + graph.derivatives(parts, "t")
    for index in parts:
        node = graph.nodes[index]
        if node.operation in ("min", "max"):
            markers.append(graph.apply("sub", *node.arguments))
        elif node.operation == "exp":  # The shoulders of a bell.
            markers.append(graph.apply("add", node.arguments[0], graph.one))
    return [index for index in dict.fromkeys(markers) if graph.on_time[index]]


def landmarks(rates: Rates, start: float, end: float) -> Array:
    """The marked times strictly between `start` and `end`, in order."""
    markers = _markers(rates.structure)
    found = np.empty(0)
    if not markers:
        return found
    program = rates.program(markers)

    def signs(times: Array) -> Array:
        return np.sign(program(times, np.zeros((len(times), rates.values.width))))

    # The second pass has the centres of pulses among its samples, and so finds their edges.
    for _ in range(2):
        grid = np.union1d(np.linspace(start, end, _SAMPLES), found)
        sign = signs(grid)
        isolated_zero = ((sign[1:-1] == 0) & (sign[:-2] * sign[2:] != 0)).any(axis=1)
        cell, marker = np.nonzero(sign[:-1] * sign[1:] < 0)
        low, high = grid[cell], grid[cell + 1]
        for _ in range(_BISECTIONS if len(cell) else 0):
            middle = (low + high) / 2
            before = signs(middle)[np.arange(len(cell)), marker] == sign[cell, marker]
            low, high = np.where(before, middle, low), np.where(before, high, middle)
        found = np.unique(np.concatenate([found, high, grid[1:-1][isolated_zero]]))
        found = found[(np.diff(found, prepend=start) > 1e-12 * end) & (found < end * (1 - 1e-12))]
    return found
