"""A grid's maps as an animated GIF, which plays in any browser or slide with no script."""

import io
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from qzombie.results.breakdowns import Breakdown, even_rows
from qzombie.results.maps import add_scale, draw_map, shape_of, time_text
from qzombie.results.plotting import panels, title

MAX_FRAMES = 41
_DPI = 100
_COLOURS = 128
_NEARLY_WHITE = 246
_FRAME_MILLISECONDS, _LAST_FRAME_MILLISECONDS = 150, 1200


class Animation(NamedTuple):
    gif: bytes
    width: int


def animation(parts: Sequence[Breakdown], units: Mapping[str, str]) -> Animation:
    """The families side by side, each on one scale throughout."""
    figure, axes = panels(len(parts), 4, (2.9, 0.2 + 2.0 * min(shape_of(parts[0]), 1.6)))
    figure.set_dpi(_DPI)
    canvas, images = FigureCanvasAgg(figure), []
    for part, panel in zip(parts, axes, strict=True):
        images.append(draw_map(panel, part, 0))
        add_scale(panel, images[-1], part)
        title(panel, part.family)
        panel.set(xlabel="x", ylabel="y")
    clock = figure.suptitle(time_text(0, units), x=0.01, ha="left", fontsize=11)
    # All else is drawn once, which is most of the work.
    canvas.draw()
    figure.set_layout_engine("none")
    clock.set_text("")
    canvas.draw()
    background, frames = canvas.copy_from_bbox(figure.bbox), []
    for row in even_rows(parts[0].t, MAX_FRAMES):
        canvas.restore_region(background)
        clock.set_text(time_text(parts[0].t[row], units))
        for part, image in zip(parts, images, strict=True):
            image.set_data(part.values[row].T)
        for artist in (clock, *images, *(spine for panel in axes for spine in panel.spines.values())):
            figure.draw_artist(artist)
        frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    return Animation(_gif(frames), frames[0].width)


def _gif(frames: Sequence[Image.Image]) -> bytes:
    # The scales show every colour, so one palette serves all frames, and nothing flickers.
    palette = frames[0].quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
    # Pillow matches colours coarsely, and would take a faint grey for the white of the page.
    colours = np.reshape(palette.getpalette() or [], (-1, 3))
    colours[colours.min(axis=1) >= _NEARLY_WHITE] = 255
    palette.putpalette(colours.ravel().tolist())
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    durations = [_FRAME_MILLISECONDS] * len(rest) + [_LAST_FRAME_MILLISECONDS]
    buffer = io.BytesIO()
    first.save(buffer, "GIF", save_all=True, append_images=rest, duration=durations, loop=0, optimize=False)
    return buffer.getvalue()
