"""The flow diagram."""

import textwrap
from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, FancyArrowPatch

from qzombie.analysis.anatomy import Anatomy
from qzombie.analysis.autonomous import AutonomousSystem
from qzombie.analysis.roles import find_roles
from qzombie.analysis.symbolic import text, to_sympy
from qzombie.common.arrays import Array
from qzombie.models.scenario import Scenario
from qzombie.results.plotting import PALETTE, Plot, literal, panels, title
from qzombie.solving.solve import with_model_flags

_RADIUS = 0.17
_MAX_LABELLED = 12


def flow_diagram(scenario: Scenario | str, *, at: float = 0.0, **flags: Any) -> Plot:
    """The model's flows, read off the equations if none are declared. The infected are orange.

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
    anatomy = Anatomy(system := AutonomousSystem(with_model_flags(scenario, flags), at))
    count = len(system.names)
    ring = max(1.0, count / 5)
    turns = np.pi * (0.5 + 1 / count) - 2 * np.pi * np.arange(count) / count
    places = ring * np.column_stack((1.35 * np.cos(turns), np.sin(turns)))
    width = min(14.0, 6.0 * ring**0.7)
    figure, (axes,) = panels(1, size=(width, 0.66 * width))
    for (source, target), label in _labels(anatomy).items():
        label = label if count <= _MAX_LABELLED else ""
        if source is not None and target is not None:
            _arrow(axes, places[source], places[target], label, (_RADIUS, _RADIUS), 0.14)
            continue
        index = target if source is None else source
        assert index is not None
        angle = turns[index] + (0.5 if source is None else -0.3)
        outside = places[index] + 0.62 * np.array((np.cos(angle), np.sin(angle)))
        if source is None:
            _arrow(axes, outside, places[index], label, (0, _RADIUS), 0, share=-0.2)
        else:
            _arrow(axes, places[index], outside, label, (_RADIUS, 0), 0, share=1.2)
    infected = find_roles(anatomy).infected
    for i, (name, place) in enumerate(zip(system.names, places, strict=True)):
        axes.add_patch(Circle(tuple(place), _RADIUS, color=PALETTE[i in infected], zorder=3))
        size = min(13.0, 40 / len(name)) * min(1.0, width / 6 / ring)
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
    return figure


def _labels(anatomy: Anatomy) -> dict[tuple[int | None, int | None], str]:
    system, parts = anatomy.system, defaultdict(list)
    index = {name: i for i, name in enumerate(system.names)}
    for flow in system.model.structure.links:
        if np.nan_to_num(system.evaluate([flow.rate], system.probes)).any():
            parts[index.get(flow.source or ""), index.get(flow.target or "")].append(flow.text)
    for each in anatomy.transfers if system.model.equations else ():
        for source in each.sources or (None,):
            parts[source, each.target].append(text(to_sympy(system, [each.rate], at_time=False)[0]))
    joined = {ends: " + ".join(texts).replace("**", "^").replace("*", "·") for ends, texts in parts.items()}
    return {ends: textwrap.fill(label, 20, max_lines=3, placeholder=" …") for ends, label in joined.items()}


def _arrow(
    axes: Axes,
    start: Array,
    end: Array,
    label: str,
    gaps: tuple[float, float],
    bend: float,
    share: float = 0.42,
) -> None:
    """Bent, and labelled before the middle, so that opposite and crossing arrows stay apart."""
    along = (end - start) / np.linalg.norm(end - start)
    start, end = start + (gaps[0] + 0.02) * along, end - (gaps[1] + 0.02) * along
    style: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 13, "color": "#555555"}
    axes.add_patch(FancyArrowPatch(tuple(start), tuple(end), connectionstyle=f"arc3,rad={bend}", **style))
    chord = end - start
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
