"""The figure that a map stands on: its size, its headings and its files."""

import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from geoch4.errors import InputError
from geoch4.outputs.maps.lettering import Lettering
from geoch4.outputs.ownership import picture_metadata
from geoch4.outputs.png import png_bytes

FORMATS = ("png", "pdf", "svg")
WIDTH_IN = 180 / 25.4  # two columns of a journal
MARGIN_IN = 0.12
_TALLEST_IN = 6.5
_MOST_BOLD = 160  # characters
_LEGEND_IN = 1.3
"""The least room for a legend, so that the maps of a set have one size, and can share their stencils."""

_STEPS_AN_INCH = 50  # whole pixels at the usual resolutions, for the same reason
UNHINTED: Any = {"text.hinting": "no_hinting"}
"""Hinting suits coarse screens. It takes longer than drawing the letters, and makes widths depend on the dpi."""

_SAVING: Any = {"savefig.facecolor": "auto", "svg.hashsalt": "geoch4"}


class Page(Figure):
    """A figure that pyplot does not know of, and that a notebook shows all the same."""

    pdf_font_type = 42
    """TrueType, which journals ask for. Chinese fonts are mostly of another kind, and need type 3."""

    def draw(self, renderer: Any) -> None:
        """Draw as any figure does."""
        with matplotlib.rc_context(UNHINTED):
            super().draw(renderer)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """Save as any figure does."""
        with matplotlib.rc_context(_SAVING | {"pdf.fonttype": self.pdf_font_type}):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=200)
        return picture.getvalue(), {"width": round(100 * self.get_figwidth())}


def new_axes() -> Axes:
    """Return the axes of a new page."""
    page = Page((WIDTH_IN, WIDTH_IN), dpi=150, facecolor="white")
    page.set_layout_engine("none")
    FigureCanvasAgg(page)
    return page.add_axes((0, 0, 1, 1))


def size_axes(ax: Axes, legend: Artist, aspect: float) -> None:
    """Give a page's map the width that the legend leaves. ``aspect`` is its height over its width."""
    legend_in = (legend.get_window_extent().x1 - ax.bbox.x1) / ax.figure.dpi
    width_in = min(WIDTH_IN - 2 * MARGIN_IN - max(legend_in, _LEGEND_IN), _TALLEST_IN / aspect)
    ax.set_position((0, 0, width_in / WIDTH_IN, width_in * aspect / WIDTH_IN))


def trim(ax: Axes, page: Figure) -> None:
    """Cut a page to what is on it."""
    to_inches = page.dpi_scale_trans.inverted()
    whole = (ax.get_tightbbox() or ax.bbox).transformed(to_inches).padded(MARGIN_IN).frozen()
    x, y, width, height = ax.bbox.transformed(to_inches).bounds
    margins = np.round(np.array([x - whole.x0, y - whole.y0]) * _STEPS_AN_INCH) / _STEPS_AN_INCH
    size = np.array([max(whole.width, margins[0] + width + _LEGEND_IN + MARGIN_IN), whole.height])
    page.set_size_inches(*size)
    ax.set_position((*(margins / size), width / size[0], height / size[1]))


def add_words(
    ax: Axes, legend: Artist, above: tuple[str, str], below: tuple[str, str], lettering: Lettering
) -> None:
    """Write a title and a subtitle above the map, and a note and small print below the map and its legend."""
    pt = 72 / ax.figure.dpi
    extent = legend.get_window_extent()
    width_pt = (extent.x1 - ax.bbox.x0) * pt

    def stack(lines: list[tuple[str, float, bool]], side: int, offset_pt: float) -> None:
        for text, size, bold in lines:
            if text:
                written = ax.annotate(
                    lettering.wrapped(text, size, width_pt * 0.98, bold=bold),
                    (0, side),
                    (0, offset_pt if side else -offset_pt),
                    xycoords="axes fraction",
                    textcoords="offset points",
                    va="bottom" if side else "top",
                    linespacing=1.3,
                    **lettering.style(size, bold=bold),
                )
                offset_pt += written.get_window_extent().height * pt + 2.5

    stack([(above[1], 7.5, False), (above[0], 10, True)], 1, 4)
    lead, rest = _lead_and_rest(below[0])
    lines = [(lead, 7.0, True), (rest, 6.5, False), (below[1], 6, False)]
    stack(lines, 0, 7 + max(ax.bbox.y0 - extent.y0, 0) * pt)


def _lead_and_rest(note: str) -> tuple[str, str]:
    """Of a long note only the first sentence is bold, since a paragraph in bold is hard to read."""
    if len(note) <= _MOST_BOLD:
        return note, ""
    stop = re.search(r"[.!?](?=\s)|。", note[:_MOST_BOLD])
    return (note[: stop.end()], note[stop.end() :].strip()) if stop else ("", note)


def file_format(path: Path) -> str:
    """Return the format that a file's name asks for."""
    if (kind := path.suffix.lower()[1:]) not in FORMATS:
        raise InputError(f"{path}: a map's name must end in .png, .pdf or .svg.")
    return kind


def render(figure: Figure, path: Path, dpi: int) -> Callable[[], object]:
    """Draw a figure for a file in a ``staged`` folder. The same map gives the same bytes.

    Returns:
        The step that finishes the file. It needs neither the figure nor matplotlib, so any thread may take it.
    """
    kind = file_format(path)
    if kind == "png" and isinstance(figure, Page) and isinstance(figure.canvas, FigureCanvasAgg):
        shown_dpi, figure.dpi = figure.dpi, dpi
        try:
            figure.canvas.draw()
            pixels = np.asarray(figure.canvas.buffer_rgba())
        finally:
            figure.dpi = shown_dpi
        return lambda: path.write_bytes(png_bytes(pixels, dpi, picture_metadata(kind)))
    crop = None if isinstance(figure, Page) else "tight"
    figure.savefig(path, dpi=dpi, metadata=picture_metadata(kind), bbox_inches=crop)
    return lambda: None
