"""Plots that explore a model. They use the adaptive solver; `flags` are those of `Scenario.replace`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from qzombie.analysis._analyze import analyze
from qzombie.analysis.response import simulate, time_to_fall, value_of, with_value
from qzombie.analysis.thresholds import disease_free_threshold
from qzombie.common.arrays import Array, Indices
from qzombie.common.errors import InputError, SolverError
from qzombie.models.scenario import Scenario
from qzombie.results.families import columns_of, layouts
from qzombie.results.orders import order_label
from qzombie.results.plotting import (
    MAX_PANELS,
    PALETTE,
    Plot,
    colours,
    legend_below,
    literal,
    panels,
    time_label,
    title,
)
from qzombie.results.solution import Solution
from qzombie.solving.solve import with_model_flags

# One scenario, or several by their labels.
Scenarios = Scenario | str | Mapping[str, Scenario | str]

# Past this many compartments, a portrait's other paths and equilibria would take far longer than its own.
_MAX_SURVEYED = 128


def _cases_by_label(scenarios: Scenarios, flags: dict[str, Any]) -> dict[str, Scenario]:
    """A single scenario gives one for each of its orders."""
    if isinstance(scenarios, Mapping):
        return {literal(label): with_model_flags(each, flags) for label, each in scenarios.items()}
    one = with_model_flags(scenarios, flags)
    return {f"order {order_label(q)}": one.replace(order=one.order_value(q)) for q in one.orders}


def smooth_times(end: float) -> Array:
    """Denser near the start, where a long run often does most of its moving."""
    return np.union1d(np.linspace(0, end, 500), end * np.geomspace(1e-6, 1, 300))


def default_axes(scenario: Scenario) -> tuple[str, str]:
    """The first compartment or family, against Z, I or the second."""
    names = list(layouts(scenario.names))
    others = names[1:] or names
    return names[0], next((name for name in ("Z", "I") if name in others), others[0])


def phase_portrait(
    scenario: Scenario | str, x: str | None = None, y: str | None = None, **flags: Any
) -> Plot:
    """The path at each order, over paths from other splits of the two compartments, with the equilibria.

    A family stands for its total. Past 128 compartments, only the scenario's own paths are drawn.

    Args:
        scenario: A `Scenario`, or anything that `load` takes.
        x: The compartment across. By default, the first.
        y: The compartment upward. By default Z, I or the second.
        **flags: The keywords of `Scenario.replace`.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: A scenario, a keyword or a name is wrong.
        SolverError: The model has no solution up to the end.

    Examples:
        >>> from qzombie import report
        >>> report.phase_portrait("sir-boarding-school").axes[0].get_ylabel()
        'I'
    """
    cases = _cases_by_label(scenario, flags)
    first = next(iter(cases.values()))
    x, y = x or default_axes(first)[0], y or default_axes(first)[1]
    members, times = [columns_of(first.names, name) for name in (x, y)], smooth_times(first.end)
    if x == y:
        raise InputError(f"both axes are {x}. A phase portrait needs two compartments.")
    figure, (axes,) = panels(1, size=(5.6, 3.9))
    is_small = len(first.names) <= _MAX_SURVEYED

    def in_plane(states: ArrayLike) -> Array:
        return np.stack([np.asarray(states, dtype=float)[..., each].sum(axis=-1) for each in members], -1)

    for other_split in _other_splits(first, *members) if is_small else ():
        with suppress(SolverError):
            _draw_path(axes, in_plane(simulate(other_split, 1e-5)(times)), "#b8bfc7", 0.8)
    if axes.lines:
        axes.lines[0].set_label("other starts")
    for (label, case), colour in zip(cases.items(), colours(len(cases)), strict=True):
        _draw_path(axes, in_plane(simulate(case)(times)), colour, 1.7, label)
        axes.plot(*in_plane(case.initial), "s", color=colour, markersize=4)
    if is_small and not isinstance(first.orders[0], tuple):
        _mark_equilibria(axes, first, in_plane)
    axes.set(xlabel=literal(x), ylabel=literal(y))
    axes.legend(frameon=False, fontsize=8.5)
    title(axes, first.name)
    return figure


def _mark_equilibria(axes: Axes, scenario: Scenario, in_plane: Callable[[ArrayLike], Array]) -> None:
    in_legend = set()
    for each in analyze(scenario).equilibria:
        point = in_plane([each["state"].get(name) for name in scenario.names])
        # A compartment that can rest at any value, or is a rate, has None, which becomes NaN.
        if np.isnan(point).any():
            continue
        kind = each["stability"]
        label = "" if kind in in_legend else f"{kind} equilibrium"
        fill = {"stable": "black", "unstable": "white"}.get(kind, "grey")
        axes.plot(*point, "o", color="black", mfc=fill, label=label, zorder=4)
        in_legend.add(kind)


def _other_splits(scenario: Scenario, across: Indices, up: Indices) -> Iterator[Scenario]:
    """The same people, shared otherwise between the axes. A family keeps its spread over the strata."""
    sizes = np.abs(scenario.initial)
    both = sizes[across].sum() + sizes[up].sum() or 1.0
    for share in np.linspace(0.05, 0.95, 10):
        start: dict[str, float] = {}
        for columns, total in ((across, share * both), (up, (1 - share) * both)):
            spread = sizes[columns] if sizes[columns].any() else np.ones(len(columns))
            start |= dict(
                zip((scenario.names[i] for i in columns), total * spread / spread.sum(), strict=True)
            )
        yield scenario.replace(set=start)


def _draw_path(axes: Axes, points: Array, colour: Any, width: float, label: str = "") -> None:
    """With an arrowhead half way along its length."""
    axes.plot(points[:, 0], points[:, 1], color=colour, linewidth=width, label=label)
    travelled = np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))
    middle = max(1, int(np.searchsorted(travelled, travelled[-1] / 2)))
    arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": width, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", tuple(points[middle + 1]), tuple(points[middle]), arrowprops=arrow)


def _outcome_curves(
    cases: Mapping[str, Scenario], name: str, values: ArrayLike, outcome: Callable[[Scenario], float | None]
) -> tuple[Plot, Axes]:
    """`outcome` against a quantity. Where it has no value, or the model no solution, the curve has a gap."""
    across = np.asarray(values, dtype=float).ravel()
    figure, (axes,) = panels(1, size=(5.6, 3.4))

    def height(case: Scenario, value: float) -> float | None:
        try:
            return outcome(with_value(case, name, value))
        except SolverError:
            return None

    drawn = False
    for (label, case), colour in zip(cases.items(), colours(len(cases)), strict=True):
        value_of(case, name)
        heights = np.array([height(case, value) for value in across], dtype=float)
        axes.plot(across, heights, ".-", color=colour, markersize=4, linewidth=1.3, label=label)
        drawn = drawn or bool(np.isfinite(heights).any())
    if not drawn:
        raise SolverError(
            f"there is nothing to plot: no {name} from {across.min():g} to {across.max():g} gives a value."
        )
    spans_decades = across.min() > 0 and across.max() >= 50 * across.min()
    # Values that are evenly spaced were meant for a linear axis.
    if spans_decades and np.diff(across).std() > 1e-9 * across.max():
        axes.set_xscale("log")
    axes.set_xlabel(literal(name))
    axes.legend(frameon=False, fontsize=8.5)
    return figure, axes


def final_value_plot(
    scenarios: Scenarios, compartment: str, name: str, values: ArrayLike, **flags: Any
) -> Plot:
    """A compartment at the end time, against another quantity.

    Args:
        scenarios: One scenario, for a curve at each of its orders, or a dictionary of them by label.
        compartment: The one to show, or a family for its total.
        name: What varies: a parameter, a compartment for its initial value, `"order"` or `"total"`.
        values: Its values. The curve has a gap where the model has no solution.
        **flags: The keywords of `Scenario.replace`.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: A scenario, a keyword or a name is wrong.
        SolverError: No value gives a solution.

    Examples:
        >>> from qzombie import report
        >>> report.final_value_plot("sir-boarding-school", "R", "beta", [0.001, 0.002]).axes[0].get_xlabel()
        'beta'
    """
    cases = _cases_by_label(scenarios, flags)
    for case in cases.values():
        columns_of(case.names, compartment)
    figure, axes = _outcome_curves(cases, name, values, lambda case: simulate(case, 1e-9)[compartment][-1])
    axes.set_ylabel(literal(compartment))
    title(axes, f"{compartment} at t = {case.end:g}")
    return figure


def time_to_fall_plot(
    scenarios: Scenarios, compartment: str, name: str, values: ArrayLike, share: float = 0.95, **flags: Any
) -> Plot:
    """The time until a compartment has fallen by a share. The axes are logarithmic, to show a power law.

    Args:
        scenarios: One scenario, for a curve at each of its orders, or a dictionary of them by label.
        compartment: The one that falls, or a family for its total.
        name: What varies: a parameter, a compartment for its initial value, `"order"` or `"total"`.
        values: Its values.
        share: The share of the initial value that is lost.
        **flags: The keywords of `Scenario.replace`.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: A scenario, a keyword or a name is wrong.
        SolverError: At no value does it fall that far by the end.

    Examples:
        >>> from qzombie import report
        >>> report.time_to_fall_plot("zqr-no-humans", "Q", "omega", [0.01, 0.1]).axes[0].get_yscale()
        'log'
    """
    cases = _cases_by_label(scenarios, flags)
    try:
        figure, axes = _outcome_curves(
            cases, name, values, lambda case: time_to_fall(case, compartment, share)
        )
    except SolverError as error:
        raise SolverError(f"{error} Use a later --end or a smaller --share.") from None
    axes.set(
        xscale="log" if np.min(values) > 0 else "linear",
        yscale="log",
        ylabel=time_label(next(iter(cases.values())).units),
    )
    title(axes, f"Time until {compartment} has fallen by {100 * share:g}%")
    return figure


def threshold_diagram(
    scenario: Scenario | str,
    name: str,
    against: str,
    values: ArrayLike,
    *,
    at: float | None = None,
    **flags: Any,
) -> Plot:
    """One quantity's threshold against a second quantity, with the stable side shaded.

    Args:
        scenario: A `Scenario`, or anything that `load` takes.
        name: Whose threshold: a parameter, a compartment for its initial value, `"order"` or `"total"`.
        against: The second quantity, named likewise.
        values: Its values.
        at: The time at which rates that change are frozen, as for `threshold`.
        **flags: The keywords of `Scenario.replace`.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: A scenario, a keyword or a name is wrong.
        SolverError: There is no threshold at any of the values.

    Examples:
        >>> from qzombie import report
        >>> figure = report.threshold_diagram("sir-boarding-school", "gamma", "total", [500, 1000])
        >>> figure.axes[0].lines[0].get_ydata().round(4)  # 0.00218·total
        array([1.09, 2.18])
    """
    case = with_model_flags(scenario, flags)
    found = []

    def outcome(each: Scenario) -> float | None:
        found.append(disease_free_threshold(each, name, at=at))
        return found[-1].value

    try:
        figure, axes = _outcome_curves({"threshold": case}, against, values, outcome)
    except SolverError:
        raise SolverError(f"{name} has no threshold: {found[-1].description}.") from None
    across, heights = axes.lines[0].get_data()
    limits = axes.get_ylim()
    is_stable_above = next(each.stable_above for each in found if each.value is not None)
    edge = limits[1] if is_stable_above else limits[0]
    axes.fill_between(
        across, heights, edge, color=PALETTE[2], alpha=0.13, linewidth=0, label="disease-free state stable"
    )
    axes.set(ylabel=literal(name), ylim=limits)
    axes.legend(frameon=False, fontsize=8.5)
    title(axes, case.name)
    return figure


def side_by_side(scenarios: Scenarios | Sequence[Scenario | str], **flags: Any) -> Plot:
    """A panel for each scenario, with its compartments or totals. A name has one colour throughout.

    Args:
        scenarios: A list, a dictionary by label, or one scenario for a panel at each of its orders.
        **flags: The keywords of `Scenario.replace`.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: A scenario, a keyword or a name is wrong.
        SolverError: A model has no solution up to the end.

    Examples:
        >>> from qzombie import report
        >>> len(report.side_by_side(["sezqr", "sezqr-modified"]).axes)
        2
    """
    if not isinstance(scenarios, Scenario | str | Mapping):
        loaded = [with_model_flags(each, {}) for each in scenarios]
        names = [each.name for each in loaded]
        scenarios = {
            f"{s.name} ({i + 1})" if names.count(s.name) > 1 else s.name: s for i, s in enumerate(loaded)
        }
    cases = _cases_by_label(scenarios, flags)
    return solutions_side_by_side(
        {label: simulate(case.replace(step=case.end / 800)) for label, case in cases.items()},
        next(iter(cases.values())).units,
    )


def solutions_side_by_side(solutions: Mapping[str, Solution], units: Mapping[str, str]) -> Plot:
    every_name = dict.fromkeys(name for each in solutions.values() for name in layouts(each.names))
    names = list(every_name)[:MAX_PANELS]
    colour_of = dict(zip(names, colours(len(names)), strict=True))
    columns, size = (3, (3.2, 2.6)) if len(solutions) in (3, 5, 6) else (2, (4.4, 2.9))
    figure, plots = panels(len(solutions), columns, size)
    lines = {}
    for axes, (label, solution) in zip(plots, solutions.items(), strict=True):
        for name in filter(colour_of.__contains__, layouts(solution.names)):
            (lines[name],) = axes.plot(
                solution.t, solution[name], color=colour_of[name], linewidth=1.4, label=f" {name}"
            )
        axes.set(xlabel=time_label(units), ylabel=literal(units.get("population", "")))
        title(axes, label.replace("\\$", "$"))
    legend_below(figure, list(lines.values()), 8)
    return figure
