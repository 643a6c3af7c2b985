"""The ways to look inside a family: along one of its axes, or over a map."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qzombie.common.arrays import Array, Indices
from qzombie.results.families import layout_of

if TYPE_CHECKING:
    from qzombie.results.solution import Solution

_MAP_AXES = ("x", "y")
# A peak in this share of the time, and this many times all that follows, is left off the scale.
_EARLY, _SPIKE = 0.1, 4


class Scale(NamedTuple):
    low: float
    high: float
    is_cut: bool


class Breakdown(NamedTuple):
    """`values` is time × strata, or time × x × y. It is summed over any other axes of the family."""

    family: str
    axes: tuple[str, ...]
    labels: tuple[tuple[str, ...], ...]
    t: Array
    values: Array
    is_summed: bool

    @property
    def is_map(self) -> bool:
        return len(self.axes) == 2

    def scale(self) -> Scale:
        """For its colours. A point source at the start would otherwise blank out all that follows."""
        low, high = float(self.values.min()), float(self.values.max())
        later = float(self.values[math.ceil(_EARLY * (len(self.t) - 1)) :].max())
        if high - low > _SPIKE * (later - low) > 0:
            return Scale(low, later, True)
        return Scale(low, high if high > low else low + 1, False)


def breakdowns(solution: Solution, family: str, axes: Sequence[str] | None = None) -> list[Breakdown]:
    """Its map if it has one, and one for each other axis. `axes` are their names, if those are known."""
    labels, values = layout_of(solution.names, family).labels, solution.family(family)
    axes = _guessed_axes(labels) if axes is None else axes
    # An axis of one stratum divides nothing.
    dividing = [place for place, each in enumerate(labels) if len(each) > 1]
    plane = [axes.index(name) for name in _MAP_AXES if name in axes and axes.index(name) in dividing]
    views = [plane] if len(plane) == 2 else []
    views += [[place] for place in dividing if not views or place not in plane]
    found = []
    for kept in views:
        in_front = np.moveaxis(values, [place + 1 for place in kept], range(1, len(kept) + 1))
        summed = in_front.sum(axis=tuple(range(len(kept) + 1, values.ndim)))
        names, strata = tuple(axes[place] for place in kept), tuple(labels[place] for place in kept)
        found.append(Breakdown(family, names, strata, solution.t, summed, len(kept) < len(dividing)))
    return found


def _guessed_axes(labels: Sequence[Sequence[str]]) -> list[str]:
    """Members' names do not say what an axis is. Two that are numbered are taken for a map."""
    numbered = [
        place for place, each in enumerate(labels) if list(each) == [*map(str, range(1, len(each) + 1))]
    ]
    named = dict(zip(numbered, _MAP_AXES, strict=True)) if len(numbered) == 2 else {}
    return [named.get(k, f"subscript {k + 1}" if labels[1:] else "stratum") for k in range(len(labels))]


def even_rows(t: Array, most: int) -> Indices:
    """Rows from the first to the last, as evenly spaced as they can be."""
    return np.linspace(0, len(t) - 1, min(most, len(t))).round().astype(np.int64)
