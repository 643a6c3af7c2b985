"""The report of `qzombie sweep`."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from qzombie.report.page import Page
from qzombie.report.tables import Table, cell_text
from qzombie.results.plotting import Plot, colours, legend_below, literal, panels, title
from qzombie.results.solution import CONVERGED
from qzombie.runs.outputs import OutputFolder
from qzombie.sweeps.study import Study
from qzombie.sweeps.sweep import Row

Groups = dict[tuple[Any, ...], list[Row]]

_MARKERS = "os^Dv<>PX*"
_MAX_ROWS = 300
_COSTS = {"circuit_evaluations": "circuit evaluations", "total_shots": "shots", "seconds": "seconds"}


def _grouped(study: Study, rows: Sequence[Row]) -> tuple[list[str], Groups]:
    """The axes that vary, apart from the seed, and the rows that share each combination of them."""
    axes = [a for a in list(rows[0])[: len(study.axes)] if a != "seed" and len({row[a] for row in rows}) > 1]
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[axis] for axis in axes)].append(row)
    return axes, groups


def _error_key(rows: Sequence[Row]) -> str:
    hybrid_only = all(row["solver_error"] is not None for row in rows if row["error"] is not None)
    return "solver_error" if hybrid_only and any(row["solver_error"] is not None for row in rows) else "error"


def _numbers(rows: Sequence[Row], key: str) -> list[float]:
    return [row[key] for row in rows if row.get(key) is not None]


def summary_table(study: Study, rows: Sequence[Row]) -> Table:
    """Medians over the seeds."""
    (axes, groups), error = _grouped(study, rows), _error_key(rows)
    costs = [key for key in _COSTS if any(_numbers(rows, key))]
    lines = []
    for labels, group in groups.items():
        errors = _numbers(group, error)
        line = [*labels, f"{sum(row['status'] == CONVERGED for row in group)} of {len(group)}"]
        line += [f"{np.median(errors):.1e}", f"{max(errors):.1e}"] if errors else [None, None]
        for key in costs:
            spent = _numbers(group, key)
            line.append(format(np.median(spent), ",.1f" if key == "seconds" else ",.0f") if spent else None)
        lines.append(line)
    return [
        *axes,
        "converged",
        error.replace("_", " "),
        "worst",
        *(_COSTS[key].replace("shots", "total shots") for key in costs),
    ], lines


def write_sweep_report(folder: OutputFolder, study: Study, rows: Sequence[Row]) -> Path:
    page = Page(study.name, study.description)
    failed = [row for row in rows if row["status"] != CONVERGED]
    page.verdict("bad" if failed else "good", f"{len(rows) - len(failed)} of {len(rows)} cases converged.")
    (axes, groups), error = _grouped(study, rows), _error_key(rows)
    if _numbers(rows, error):
        page.heading("Error against cost")
        caption = (
            "Marks are medians over the seeds, and bars span the seeds. Hollow marks include failed cases."
        )
        page.figure("error-against-cost", _cost_figure(axes, groups, rows, error), caption)
        if "seed" in study.axes and len(groups) <= 60:
            page.figure(
                "spread", _spread_figure(groups, error), "Each seed's error. Crosses are failed cases."
            )
    elif outcomes := [
        key for key in dict.fromkeys(k for row in rows for k in row) if key.startswith("final_")
    ]:
        page.figure(
            "outcomes", _outcome_figure(axes, rows, outcomes[:8]), "Each compartment at the end of the run."
        )
    page.heading("Summary")
    page.text("Medians over the seeds. results.csv has every case.")
    header, lines = summary_table(study, rows)
    page.table(header, lines[:_MAX_ROWS])
    if failed:
        page.heading("Failed cases")
        columns = [*list(rows[0])[: len(study.axes)], "status"]
        page.table(columns, ([row[column] for column in columns] for row in failed[:_MAX_ROWS]))
    page.heading("Shared settings")
    page.table(["setting", "value"], study.settings.items())
    return page.write(folder)


def _cost_figure(axes: list[str], groups: Groups, rows: Sequence[Row], error: str) -> Plot:
    """The first varying axis sets the colour, and the second the marker."""
    costs = [key for key in _COSTS if any(_numbers(rows, key))][:2]
    figure, plots = panels(len(costs), size=(4.6, 3.6))
    levels = [list(dict.fromkeys(labels[i] if i < len(axes) else None for labels in groups)) for i in (0, 1)]
    colour_of = dict(zip(levels[0], colours(len(levels[0])), strict=True))
    marker_of = {level: _MARKERS[i % len(_MARKERS)] for i, level in enumerate(levels[1])}
    for cost, plot in zip(costs, plots, strict=True):
        for labels, group in groups.items():
            first, second, *_ = (*labels, None, None)
            points = np.array(
                [(r[cost], max(r[error], 1e-17)) for r in group if r[cost] and r[error] is not None]
            )
            if len(points):
                middle, colour = np.median(points, axis=0), colour_of[first]
                x_bar, y_bar = np.abs(np.array([points.min(axis=0), points.max(axis=0)]) - middle).T[
                    :, :, None
                ]
                fill = colour if all(row["status"] == CONVERGED for row in group) else "white"
                plot.errorbar(
                    middle[0],
                    middle[1],
                    y_bar,
                    x_bar,
                    marker=marker_of[second],
                    color=colour,
                    mfc=fill,
                    linewidth=0.9,
                )
        plot.set(xscale="log", yscale="log", xlabel=_COSTS[cost], ylabel=error.replace("_", " "))
        # Whole decades, so that the labels neither vanish nor crowd.
        for limits, axis in ((plot.set_xlim, plot.xaxis), (plot.set_ylim, plot.yaxis)):
            low, high = np.log10(axis.get_view_interval())
            limits(10 ** np.floor(low), 10 ** np.ceil(high))
        plot.tick_params(which="minor", labelleft=False, labelbottom=False)
    handles = [
        Line2D([], [], color=c, linewidth=4, label=literal(f"{axes[0]} {level}"))
        for level, c in colour_of.items()
        if axes
    ]
    if len(axes) > 1:
        handles += [
            Line2D([], [], color="#444444", marker=m, ls="", label=literal(f"{axes[1]} {level}"))
            for level, m in marker_of.items()
        ]
    if handles:
        legend_below(figure, handles[:24], 2 * len(costs))
    return figure


def _spread_figure(groups: Groups, error: str) -> Plot:
    figure, (plot,) = panels(1, size=(8.0, 0.6 + 0.22 * len(groups)))
    for place, group in enumerate(groups.values()):
        for row in group:
            if row[error] is not None:
                style, colour = ("o", "#0072B2") if row["status"] == CONVERGED else ("x", "#D55E00")
                plot.semilogx(max(row[error], 1e-17), place, style, color=colour, markersize=4, alpha=0.7)
    plot.set_yticks(range(len(groups)), [literal(", ".join(map(cell_text, labels))) for labels in groups])
    plot.set(xlabel=error.replace("_", " "), ylim=(len(groups) - 0.5, -0.5))
    title(plot, "Spread over seeds")
    return figure


def _outcome_figure(axes: list[str], rows: Sequence[Row], outcomes: list[str]) -> Plot:
    axis = axes[0] if axes else "order"
    figure, plots = panels(len(outcomes))
    for key, plot in zip(outcomes, plots, strict=True):
        done = [row for row in rows if row.get(key) is not None]
        numeric = all(isinstance(row[axis], int | float) for row in done)
        places = [row[axis] if numeric else literal(row[axis]) for row in done]
        plot.plot(places, [row[key] for row in done], "o", color="#0072B2", markersize=4)
        plot.set_xlabel(literal(axis))
        title(plot, key.replace("_", " ", 1))
    return figure
