"""The flow diagram: the compartments as circles on an ellipse, with an arrow for each flow."""

import dataclasses
import textwrap
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyArrowPatch
from matplotlib.path import Path

from qzombie.analysis.autonomous import AutonomousSystem
from qzombie.analysis.infection.network import FlowNetwork
from qzombie.analysis.infection.roles import find_roles
from qzombie.analysis.symbolic import from_sympy, to_sympy
from qzombie.common.arrays import Array
from qzombie.models.model import Model
from qzombie.models.scenario import Scenario
from qzombie.models.strata import family_of, subscripted
from qzombie.results.families import has_strata, layouts
from qzombie.results.plotting import PALETTE, Plot, legend_below, literal, panels, title
from qzombie.solving.solve import with_model_flags

_RADIUS = 0.17
_MAX_LABELLED = 12
# In a larger model, the infected are marked only if the scenario names them.
_MAX_SEARCHED = 128
_ARROW: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 13, "color": "#555555"}

# The places of a flow's source and target, with None for outside.
_Ends = tuple[int | None, int | None]


class _Diagram(NamedTuple):
    names: Sequence[str]
    rates: Mapping[_Ends, list[str]]
    infected: Collection[int]


def flow_diagram(scenario: Scenario | str, *, at: float = 0.0, **flags: Any) -> Plot:
    """The model's flows, read off the equations if none are declared. The infected are orange.

    With strata, a circle is a whole family, and the rates are as they were written. Past 128
    compartments, the infected are orange only if the scenario's `[analysis]` names them.

    Args:
        scenario: A `Scenario`, or anything that `load` takes.
        at: The time at which rates that change are frozen.
        **flags: The keywords of `Scenario.replace`.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: A scenario, a keyword or a name is wrong.

    Examples:
        >>> from qzombie import report
        >>> "beta·S·I" in [label.get_text() for label in report.flow_diagram("sirs").axes[0].texts]
        True
    """
    system = AutonomousSystem(dataclasses.replace(with_model_flags(scenario, flags), driving_rates=()), at)
    diagram_of = _diagram_of_families if has_strata(system.names) else _diagram_of_compartments
    names, rates, infected = diagram_of(system)
    count = len(names)
    ring = max(1.0, count / 5)
    # Clockwise, with the first and the second on either side of the top.
    angles = np.pi * (0.5 + 1 / count) - 2 * np.pi * np.arange(count) / count
    places = ring * np.column_stack((1.35 * np.cos(angles), np.sin(angles)))
    width = min(14.0, 6.0 * ring**0.7)
    figure, (axes,) = panels(1, size=(width, 0.66 * width))
    for ends, texts in rates.items():
        _draw_flow(axes, ends, places, angles, _label(texts) if count <= _MAX_LABELLED else "")
    for i, (name, place) in enumerate(zip(names, places, strict=True)):
        axes.add_patch(Circle(tuple(place), _RADIUS, color=PALETTE[i in infected], zorder=3))
        size = min(13.0, (52 if "[" in name else 40) / len(name)) * min(1.0, width / 6 / ring)
        axes.text(
            place[0],
            place[1],
            literal(name),
            ha="center",
            va="center",
            color="white",
            weight="bold",
            size=size,
        )
    (left, bottom), (right, top) = places.min(axis=0) - 0.8, places.max(axis=0) + 0.8
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    axes.axis("off")
    title(axes, system.scenario.name)
    if system.scenario.events:
        axes.set_title("Events are not drawn", loc="right", fontsize=8.5, color="#555555")
    if infected:
        key = Line2D([], [], color=PALETTE[1], marker="o", markersize=8, ls="", label="infected")
        legend_below(figure, [key])
    return figure


def _diagram_of_compartments(system: AutonomousSystem) -> _Diagram:
    network, parts = FlowNetwork(system), defaultdict(list)
    index = {name: i for i, name in enumerate(system.names)}
    for flow in system.model.structure.links:
        if np.nan_to_num(system.evaluate([flow.rate], system.probes)).any():
            parts[index.get(flow.source or ""), index.get(flow.target or "")].append(flow.text)
    for each in network.transfers if system.model.equations else ():
        for source in each.sources or (None,):
            parts[source, each.target].append(from_sympy(to_sympy(system, [each.rate], at_time=False)[0]))
    return _Diagram(system.names, parts, find_roles(network).infected)


def _diagram_of_families(system: AutonomousSystem) -> _Diagram:
    """Equations are not taken apart here: each family's own leads into it."""
    model, families = system.model, layouts(system.names)
    index = {family: i for i, family in enumerate(families)}
    links = model.structure.links
    parts: dict[_Ends, list[str]] = defaultdict(list)
    rates = system.evaluate([link.rate for link in links], system.probes) if links else np.empty((0, 0))
    # A flow whose rate is 0 at every probe is switched off, and is not drawn.
    is_active = [each.any() for each in np.nan_to_num(rates).T]
    written = [(link.source, link.target, link.text) for link in compress(links, is_active)]
    written += [(None, key, model.equations[key]) for key in _general_keys(model)]
    for source, target, rate in written:
        ends = index.get(family_of(source or "")), index.get(family_of(target or ""))
        if rate not in parts[ends]:
            parts[ends].append(rate)
    infected = system.scenario.infected or _infected_members(system)
    marked = {index[family_of(name)] for name in infected}
    shown = [subscripted(family, model.strata.families.get(family, ())) for family in families]
    return _Diagram(shown, parts, marked)


def _general_keys(model: Model) -> list[str]:
    """Each family's broadest equation, without those of its boundary."""
    narrowest_first = model.strata.broadest_first(model.equations)[::-1]
    last_by_family = {family_of(key): key for key in narrowest_first}
    return list(last_by_family.values())


def _infected_members(system: AutonomousSystem) -> list[str]:
    if len(system.names) > _MAX_SEARCHED:
        return []
    return system.listed(find_roles(FlowNetwork(system)).infected)


def _label(rates: list[str]) -> str:
    joined = " + ".join(rates).replace("**", "^").replace("*", "·")
    # The spaces let a long product break at its dots, and not within a name.
    lines = textwrap.fill(joined.replace("·", "· "), 22, max_lines=3, placeholder=" …")
    return lines.replace("· ", "·")


def _draw_flow(axes: Axes, ends: _Ends, places: Array, angles: Array, label: str) -> None:
    """An inflow, an outflow and a loop all lie outside the ellipse, each turned its own way to stay apart."""

    def outside(index: int, turn: float) -> Array:
        angle = angles[index] + turn
        return places[index] + 0.62 * np.array((np.cos(angle), np.sin(angle)))

    source, target = ends
    if source is None:
        assert target is not None
        _draw_arrow(axes, outside(target, 0.5), places[target], label, (0, _RADIUS), bend=0, share=-0.2)
    elif target is None:
        _draw_arrow(axes, places[source], outside(source, -0.3), label, (_RADIUS, 0), bend=0, share=1.2)
    elif source == target:
        _draw_loop(axes, places[source], angles[source] - 1.15, label)
    else:
        _draw_arrow(axes, places[source], places[target], label, (_RADIUS, _RADIUS), bend=0.14)


def _draw_loop(axes: Axes, centre: Array, angle: float, label: str) -> None:
    """For a flow between the strata of one family."""
    start, end, middle = (np.array((np.cos(angle + turn), np.sin(angle + turn))) for turn in (-0.5, 0.5, 0))
    corners = [_RADIUS * start, 0.6 * start, 0.6 * end, (_RADIUS + 0.02) * end]
    curve = Path(centre + np.array(corners), [Path.MOVETO, *[Path.CURVE4] * 3])
    axes.add_patch(FancyArrowPatch(path=curve, **_ARROW))
    x, y = centre + 0.52 * middle
    side = "center"
    if abs(middle[0]) > 0.3:
        side = "left" if middle[0] > 0 else "right"
    axes.text(x, y, literal(label), ha=side, va="center", size=7 if "\n" in label else 8.5)


def _draw_arrow(
    axes: Axes,
    start: Array,
    end: Array,
    label: str,
    gaps: tuple[float, float],
    bend: float,
    share: float = 0.42,
) -> None:
    """Bent, and labelled before the middle, so that opposite and crossing arrows stay apart.

    `gaps` are left free at its two ends. The label lies at this `share` of the way from its start.
    """
    along = (end - start) / np.linalg.norm(end - start)
    start, end = start + (gaps[0] + 0.02) * along, end - (gaps[1] + 0.02) * along
    axes.add_patch(FancyArrowPatch(tuple(start), tuple(end), connectionstyle=f"arc3,rad={bend}", **_ARROW))
    chord = end - start
    # The point on Matplotlib's arc, which is a quadratic Bézier curve.
    x, y = start + share * chord + 2 * share * (1 - share) * bend * np.array((chord[1], -chord[0]))
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    axes.text(
        x,
        y,
        literal(label),
        ha="center",
        va="center",
        size=7 if "\n" in label else 8.5,
        bbox=box if label else None,
    )
