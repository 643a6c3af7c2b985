"""The plot of strata against time: lines for few, and a heat map for many."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes

from qzombie.results.breakdowns import Breakdown, even_rows
from qzombie.results.plotting import (
    HEAT,
    PALETTE,
    Plot,
    literal,
    mark_events,
    panels,
    shortened,
    thinned,
    time_label,
    title,
)

MAX_LINES = len(PALETTE)
_HEAT_COLUMNS = 400
_SHARP_STRATA = 200
_MAX_TICKS = 12


def strata_figure(
    parts: Sequence[Breakdown],
    units: Mapping[str, str] | None = None,
    events: Sequence[float] = (),
    shown: bool = False,
) -> Plot:
    """A panel for each breakdown."""
    figure, axes = panels(len(parts), 3 if len(parts) in (3, 5, 6, 9) else 2, shown=shown)
    population = literal((units or {}).get("population", ""))
    for part, panel in zip(parts, axes, strict=True):
        if len(part.labels[0]) <= MAX_LINES:
            _lines(panel, part)
            panel.set_ylabel(population)
        else:
            _heat_map(panel, part, population)
        mark_events(panel, events)
        title(panel, f"{part.family} by {shortened(part.axes[0])}{', summed over the rest' * part.is_summed}")
        panel.set_xlabel(time_label(units))
    return figure


def _lines(panel: Axes, part: Breakdown) -> None:
    rows = thinned(len(part.t))
    panel.set_prop_cycle(color=PALETTE)
    lines = panel.plot(part.t[rows], part.values[rows], linewidth=1.3)
    # The space keeps a label that starts with _ from being dropped.
    labels = [f" {literal(shortened(label))}" for label in part.labels[0]]
    panel.legend(lines, labels, frameon=False, fontsize=8.5, handletextpad=0.4)


def _heat_map(panel: Axes, part: Breakdown, population: str) -> None:
    labels, rows = part.labels[0], even_rows(part.t, _HEAT_COLUMNS)
    end = part.t[-1] or 1.0
    half_column = end / max(1, len(rows) - 1) / 2
    extent = (-half_column, end + half_column, -0.5, len(labels) - 0.5)
    # With more strata than pixels, one that stands out must not fall between them.
    blending = "nearest" if len(labels) <= _SHARP_STRATA else "hanning"
    image = panel.imshow(
        part.values[rows].T, HEAT, origin="lower", aspect="auto", extent=extent, interpolation=blending
    )
    low, high, is_cut = part.scale()
    image.set_clim(low, high)
    ticks = range(len(labels))[thinned(len(labels), _MAX_TICKS)]
    panel.set_yticks(ticks, [literal(shortened(labels[place])) for place in ticks])
    panel.set(ylabel=literal(shortened(part.axes[0])), xlim=(0, end))
    panel.grid(False)
    scale = panel.figure.colorbar(image, ax=panel, label=population, extend="max" if is_cut else "neither")
    scale.ax.tick_params(labelsize=8)
