"""The plot of compartments against time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from qzombie.parts.methods import METHODS, REFERENCE
from qzombie.results.families import layouts, totals
from qzombie.results.orders import order_label
from qzombie.results.plotting import (
    MAX_PANELS,
    Plot,
    colours,
    legend_below,
    literal,
    mark_events,
    panels,
    thinned,
    time_label,
    title,
)

if TYPE_CHECKING:
    from qzombie.results.solution import Solution


def compartments_figure(
    solutions: Sequence[Solution],
    units: Mapping[str, str] | None = None,
    shown: bool = False,
    events: Sequence[float] = (),
) -> Plot:
    """A panel for each compartment or total, and a colour for each order: dots over their reference."""
    families = layouts(solutions[0].names)
    solutions = list(map(_totalled, solutions))
    names = solutions[0].names[:MAX_PANELS]
    figure, axes = panels(
        len(names), 3 if len(names) in (3, 5, 6, 9) else 2 if len(names) < 9 else 4, shown=shown
    )
    handles = []
    for solution, colour in zip(solutions, colours(len(solutions)), strict=True):
        reference, lines = solution.references.get(REFERENCE), thinned(len(solution.t))
        curve = (solution.y if reference is None else reference)[: len(solution.t)]
        for i, panel in enumerate(axes):
            panel.plot(solution.t[lines], curve[lines, i], color=colour, linewidth=1.3)
            if reference is not None:
                dots = thinned(len(solution.t) - 1, 25)
                panel.plot(
                    solution.t[dots], solution.y[dots, i], "o", color=colour, markersize=3.4, mfc="white"
                )
            if solution.standard_errors is not None and not families[names[i]].labels:
                _error_bars(panel, solution, families[names[i]].columns.item(), i, colour)
        handles.append(Line2D([], [], color=colour, label=f"order {order_label(solution.order)}"))
    for i, (name, panel) in enumerate(zip(names, axes, strict=True)):
        title(panel, f"{name}, total" if families[name].labels else name)
        mark_events(panel, events)
        panel.set_xlabel(time_label(units))
        panel.set_ylabel(literal((units or {}).get("population", "")))
        _fit_range(panel, name, solutions, i)
    if any(REFERENCE in solution.references for solution in solutions):
        result = METHODS[solutions[0].statistics.method].label
        handles.append(Line2D([], [], color="#444444", label="classical reference"))
        handles.append(
            Line2D([], [], color="#444444", marker="o", mfc="white", ls="", markersize=4, label=result)
        )
    legend_below(figure, handles[-26:])
    return figure


def _error_bars(panel: Axes, solution: Solution, compartment: int, column: int, colour: object) -> None:
    """Two standard errors either way. `solution` is totalled, and its standard errors are not."""
    assert solution.standard_errors is not None
    dots = thinned(len(solution.t) - 1, 25)
    values, reach = solution.y[dots, column], 2 * solution.standard_errors[dots, compartment]
    panel.vlines(solution.t[dots], values - reach, values + reach, color=colour, linewidth=0.9)


def _totalled(solution: Solution) -> Solution:
    names = solution.names
    references = {method: totals(names, y) for method, y in solution.references.items()}
    return replace(solution, names=tuple(layouts(names)), y=totals(names, solution.y), references=references)


def _fit_range(panel: Axes, name: str, solutions: Sequence[Solution], column: int) -> None:
    """Leave a start out of view if it would flatten all that follows."""
    later = np.concatenate([solution.y[1:, column] for solution in solutions])
    start = solutions[0].y[0, column]
    if len(later) > 10 and later.min() >= 0 and start > 4 * later.max() > 0:
        panel.set_ylim(-0.04 * later.max(), 1.1 * later.max())
        panel.set_title(
            literal(f"{name}(0) = {start:g} is off the scale"), loc="right", fontsize=8.5, color="#555555"
        )
