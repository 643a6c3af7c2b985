"""The look of every figure."""

from __future__ import annotations

import io
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which survive colour blindness and grey print.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
# For maps and heat maps: light where there is little, and readable in grey.
HEAT = "magma_r"
MAX_PANELS = 16
MAX_EVENT_MARKS = 40
_MAX_POINTS = 4000


class Plot(Figure):
    """A figure that a notebook shows exactly once, whether or not it is a cell's value."""

    def png(self, dpi: int = 200) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
        return buffer.getvalue()

    def _ipython_display_(self) -> None:
        from IPython.display import display
        from matplotlib import pyplot

        display({"image/png": self.png(100), "text/plain": repr(self)}, raw=True)
        pyplot.close(self)


def panels(
    count: int, columns: int = 2, size: tuple[float, float] = (4.4, 3.0), shown: bool = False
) -> tuple[Plot, list[Axes]]:
    """A figure with `count` axes of about `size` inches. With `shown`, pyplot knows it and can show it."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    options: dict[str, Any] = {"figsize": (size[0] * columns, size[1] * rows + 0.5), "layout": "constrained"}
    if shown:
        from matplotlib import pyplot

        figure: Any = pyplot.figure(FigureClass=Plot, **options)
    else:
        figure = Plot(**options)
    axes = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
        each.grid(color="#e6e6e6", linewidth=0.6)
        each.set_axisbelow(True)
        each.tick_params(labelsize=9)
    return figure, axes


def colours(count: int) -> list[Any]:
    if count <= len(PALETTE):
        return list(PALETTE[:count])
    return list(colormaps["viridis"](np.linspace(0, 0.9, count)))


def literal(text: object) -> str:
    """Users' text, kept from Matplotlib's math parser."""
    return str(text).replace("$", r"\$")


def shortened(text: str, most: int = 24) -> str:
    """A longer label would leave its panel no room."""
    return text if len(text) <= most else f"{text[: most - 1]}…"


def mark_events(axes: Axes, times: Sequence[float]) -> None:
    for t in times if len(times) <= MAX_EVENT_MARKS else ():
        axes.axvline(t, color="#6b737c", linestyle=":", linewidth=1)


def time_label(units: Mapping[str, str] | None) -> str:
    return literal(f"t ({units['time']})") if units and "time" in units else "t"


def title(axes: Axes, text: str) -> None:
    axes.set_title(literal(text), loc="left", fontsize=10.5, fontweight="bold")


def legend_below(figure: Figure, handles: Sequence[Any], columns: int = 4) -> None:
    """In fewer `columns` if the figure is too narrow for them."""
    legend = figure.legend(
        handles=handles, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
    )
    if columns > 1 and legend.get_window_extent().width > figure.bbox.width:
        legend.remove()
        legend_below(figure, handles, columns - 1)


def thinned(count: int, most: int = _MAX_POINTS) -> slice:
    return slice(None, None, max(1, math.ceil(count / most)))
