"""Maps of a grid at several times."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from qzombie.results.breakdowns import Breakdown, even_rows
from qzombie.results.plotting import HEAT, Plot, literal, panels

_TIMES = 6
# A map that is longer than this for its width is stretched, or it would be a thin line.
_LONGEST = 3.0


def maps_figure(
    parts: Sequence[Breakdown], units: Mapping[str, str] | None = None, shown: bool = False
) -> Plot:
    """A row for each family, on one scale throughout."""
    rows = even_rows(parts[0].t, _TIMES)
    size = (1.4 + 1.0 / len(rows), 0.15 + 1.35 * min(shape_of(parts[0]), 1.6))
    figure, axes = panels(len(parts) * len(rows), len(rows), size, shown)
    for number, part in enumerate(parts):
        strip = axes[number * len(rows) : (number + 1) * len(rows)]
        for panel, row in zip(strip, rows, strict=True):
            image = draw_map(panel, part, row)
            panel.tick_params(labelleft=panel is strip[0], labelbottom=part is parts[-1])
            panel.set_xlabel("x" if part is parts[-1] else "")
            if number == 0:
                panel.set_title(time_text(part.t[row], units), fontsize=9.5)
        strip[0].set_ylabel("y")
        add_scale(strip[-1], image, part).set_ylabel(
            literal(part.family), fontweight="bold", rotation=0, ha="left"
        )
    return figure


def shape_of(part: Breakdown) -> float:
    """The height of its map as it is drawn, over the width."""
    return min(max(len(part.labels[1]) / len(part.labels[0]), 1 / _LONGEST), _LONGEST)


def draw_map(panel: Axes, part: Breakdown, row: int) -> AxesImage:
    """Cells are numbered from 1, with x across and y upward."""
    (across, up), scale = map(len, part.labels), part.scale()
    image = panel.imshow(
        part.values[row].T,
        HEAT,
        vmin=scale.low,
        vmax=scale.high,
        origin="lower",
        extent=(0.5, across + 0.5, 0.5, up + 0.5),
        aspect=shape_of(part) * across / up,
        interpolation="nearest",
    )
    panel.grid(False)
    panel.spines[:].set(visible=True, color="#999999", linewidth=0.6)
    panel.tick_params(labelsize=8, length=2)
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    return image


def add_scale(panel: Axes, image: AxesImage, part: Breakdown) -> Axes:
    scale = panel.inset_axes((1.06, 0, 0.06, 1))
    panel.figure.colorbar(image, cax=scale, extend="max" if part.scale().is_cut else "neither")
    scale.tick_params(labelsize=8, length=2)
    scale.yaxis.get_offset_text().set_fontsize(8)
    return scale


def time_text(t: float, units: Mapping[str, str] | None) -> str:
    return literal(f"t = {t:.4g} {(units or {}).get('time', '')}".strip())
