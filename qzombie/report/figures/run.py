"""The figures of a run's report, beside the compartments."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from qzombie.common.arrays import Array
from qzombie.parts.methods import METHODS
from qzombie.results.comparison import compared, error_curve
from qzombie.results.families import layouts, totals
from qzombie.results.orders import order_label
from qzombie.results.plotting import PALETTE, Plot, colours, legend_below, panels, thinned, time_label, title
from qzombie.results.solution import Solution
from qzombie.results.statistics import CostTrace, StageEffort

_ROUNDING = 1e-16
# Shot noise can take a measured cost below 0, which a logarithmic axis cannot show.
_SMALLEST_COST = 1e-3


def error_curves(solution: Solution) -> dict[str, Array]:
    """The parts of the error by their titles, or the whole where the method has no parts."""
    pairs = compared(METHODS[solution.statistics.method], solution.y, solution.references)
    if len(pairs) > 1:
        del pairs["error"]
    return {
        kind.replace("_", " ").capitalize(): error_curve(*pair)[: len(solution.t) - 1]
        for kind, pair in pairs.items()
        if pair
    }


def errors_figure(solutions: Sequence[Solution], units: Mapping[str, str]) -> Plot | None:
    curves = [error_curves(solution) for solution in solutions]
    kinds = list(dict.fromkeys(kind for each in curves for kind in each))
    if not kinds:
        return None
    figure, axes = panels(len(kinds), size=(4.4, 3.0) if len(kinds) > 1 else (6.5, 3.2))
    handles = []
    for solution, each, colour in zip(solutions, curves, colours(len(solutions)), strict=True):
        for kind, curve in each.items():
            part = thinned(len(curve))
            times = solution.t[1 : len(curve) + 1]
            axes[kinds.index(kind)].semilogy(
                times[part], np.maximum(curve[part], _ROUNDING), color=colour, linewidth=1
            )
        handles.append(Line2D([], [], color=colour, label=f"order {order_label(solution.order)}"))
    for kind, panel in zip(kinds, axes, strict=True):
        title(panel, kind)
        panel.set(xlabel=time_label(units), ylabel="share of the compartment's peak")
    legend_below(figure, handles[:24], 6 if len(kinds) > 1 else 4)
    return figure


def columns_figure(
    solutions: Sequence[Solution],
    tables: Sequence[Mapping[str, Array]],
    names: Sequence[str],
    units: Mapping[str, str],
) -> Plot:
    """A panel for each of `names`, from each solution's table of columns."""
    figure, axes = panels(len(names), 2 if len(names) < 9 else 4)
    for solution, table, colour in zip(solutions, tables, colours(len(solutions)), strict=True):
        part, label = thinned(len(solution.t)), f"order {order_label(solution.order)}"
        for name, panel in zip(names, axes, strict=True):
            panel.plot(solution.t[part], table[name][part], color=colour, linewidth=1.3, label=label)
    for name, panel in zip(names, axes, strict=True):
        title(panel, name)
        panel.set_xlabel(time_label(units))
    legend_below(figure, axes[0].lines[:24], 2 * min(len(names), 2))
    return figure


def descent_figure(descent: CostTrace, names: tuple[str, ...]) -> Plot:
    """The costs of a family's members are added up."""
    costs = totals(names, np.array(descent["cost"], dtype=float))
    if "measured" in descent:
        return _rounds_figure(descent["measured"], costs, list(layouts(names)))
    return _candidates_figure(costs, list(layouts(names)))


def _rounds_figure(searches: list[list[float]], squared_residuals: Array, names: Sequence[str]) -> Plot:
    figure, (measured, remaining) = panels(2)
    done = 0
    for number, costs in enumerate(searches):
        jobs = done + np.arange(1, len(costs) + 1)
        shown = np.clip(costs, _SMALLEST_COST, None)
        measured.plot(jobs, shown, ".", color="#9aa3ad", markersize=3, label="" if number else "each job")
        label = "" if number else "best of the round"
        measured.step(jobs, np.minimum.accumulate(shown), where="post", color=PALETTE[0], label=label)
        done += len(costs)
    residuals = np.maximum(np.sqrt(squared_residuals), _ROUNDING)
    for name, column, colour in zip(names, residuals.T, PALETTE, strict=False):
        remaining.plot(column, ".-", color=colour, linewidth=1.2, label=f" {name}")
    title(measured, "Cost, as the circuits measured it")
    measured.set(xlabel="job", ylabel="share of the squared residual left")
    title(remaining, "Residual after each correction")
    remaining.set(xlabel="round", ylabel="share of the compartment's size")
    for panel in (measured, remaining):
        _as_descent(panel)
    return figure


def _as_descent(panel: Axes) -> None:
    panel.set_yscale("log")
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    low, high = panel.get_ylim()
    panel.set_ylim(low * (low / high) ** 0.2, high)  # Room for the legend.
    panel.legend(frameon=False, fontsize=9, ncols=2, loc="lower left")


def _candidates_figure(costs: Array, names: Sequence[str]) -> Plot:
    costs = np.maximum(costs, 1e-40)
    summed = costs.sum(axis=1)
    evaluations, lowest = np.arange(1, len(summed) + 1), np.minimum.accumulate(summed)
    best = np.maximum.accumulate(np.where(summed == lowest, evaluations - 1, 0))
    figure, (whole, parts) = panels(2)
    whole.semilogy(evaluations, summed, ".", color="#9aa3ad", markersize=4, label="each evaluation")
    whole.step(evaluations, lowest, where="post", color=PALETTE[0], label="best so far")
    for i, name in enumerate(names[: len(PALETTE)]):
        parts.step(
            evaluations,
            costs[best, i],
            ".-" if len(summed) < 10 else "-",
            where="post",
            color=PALETTE[i],
            linewidth=1.2,
            label=f" {name}",
        )
    for panel, text in ((whole, "Cost"), (parts, "The best state's cost, by compartment")):
        title(panel, text)
        panel.set(xlabel="cost evaluation", ylabel="squared relative residual")
        _as_descent(panel)
    return figure


def stages_figure(by_order: Mapping[str, Sequence[StageEffort]]) -> Plot:
    """Each stage's loss: against its span, and against its points if those grew."""
    sizes = sorted({each["points"] for stages in by_order.values() for each in stages})
    figure, (by_span, *refining) = panels(2) if len(sizes) > 1 else panels(1, size=(6.5, 3.2))
    for (label, stages), colour in zip(by_order.items(), colours(len(by_order)), strict=True):
        spans, points, losses = (
            np.array([each[key] for each in stages], dtype=float) for key in ("span", "points", "loss")
        )
        losses = np.maximum(losses, _ROUNDING**2)
        is_coarse, is_whole = points == points[0], spans == spans[-1]
        style: dict[str, Any] = {"color": colour, "linewidth": 1, "marker": ".", "label": f"order {label}"}
        by_span.loglog(spans[is_coarse], losses[is_coarse], **style)
        for by_points in refining:
            by_points.loglog(points[is_whole], losses[is_whole], **style)
    title(by_span, "Lengthening the span")
    by_span.set(xlabel="span", ylabel="loss")
    for by_points in refining:
        title(by_points, "Doubling the points")
        by_points.set(xlabel="points", ylabel="loss")
        by_points.set_xticks(sizes, map(str, sizes))
        by_points.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    legend_below(figure, by_span.lines[:24], 6)
    return figure


def circuit_figure(circuit: Any) -> Plot:
    """Angles are renamed θ0, θ1, ... to fit the boxes."""
    from qiskit.circuit import Parameter

    drawn = circuit.assign_parameters([Parameter(f"θ{i}") for i in range(circuit.num_parameters)])
    drawn.measure_all()
    rows = -(-(drawn.depth() + 1) // 22)
    figure = Plot(figsize=(8.8, min(30.0, 0.52 * rows * (drawn.num_qubits + 1.6))), layout="constrained")
    axes = figure.add_subplot()
    axes.axis("off")
    drawn.draw("mpl", ax=axes, fold=22, style="bw", plot_barriers=False)
    return figure
