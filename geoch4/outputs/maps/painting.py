"""Paint polygons, squares and borders on axes."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.patches import PathPatch
from matplotlib.patheffects import Normal, Stroke
from numpy.typing import NDArray

from geoch4.outputs.colours import EMPTY_COLOUR, NO_DATA_COLOUR, ON_DARK, ON_LIGHT, is_dark, outline_on
from geoch4.outputs.framing import grown
from geoch4.outputs.legend import NO_DATA, NO_RICE
from geoch4.outputs.maps.classes import Classes
from geoch4.outputs.maps.stencils import Pen, Pixels, Stencil, Stencilled, VectorEdged, path_of
from geoch4.outputs.maps.views import View
from geoch4.spatial.outlines import Outlines

if TYPE_CHECKING:
    from geoch4.spatial.grid import Grid

FILLS: dict[int, dict[str, Any]] = {
    NO_RICE: {"facecolor": EMPTY_COLOUR},
    NO_DATA: {"facecolor": NO_DATA_COLOUR, "hatch": "//////"},
}
BORDER = "#202020"
_CASING = "#ffffffb0"
_FINE_ALPHA, _FINE_ON_EMPTY = "90", "#b8b8b8"  # the outlines of many polygons
_FEW = 300
_MOST_VERTICES = 250_000  # more are drawn as a picture, also in PDF and SVG
_MOST_PIXELS = 2500


def _add(ax: Axes, rings: Outlines, kind: type[PathPatch] = PathPatch, **style: Any) -> PathPatch:
    patch = kind(path_of(rings), joinstyle="round", in_layout=False, snap=False, **style)
    ax.add_artist(patch)
    return patch


def _rgba(*colours: str) -> Pixels:
    return (to_rgba_array(colours) * 255).round().astype(np.uint8)


def _fine_ink(under: Pixels) -> Pixels:
    """Light on dark classes, dark on light ones, and faint where no rice grows."""
    inks = _rgba(f"{ON_LIGHT}{_FINE_ALPHA}", f"{ON_DARK}{_FINE_ALPHA}", _FINE_ON_EMPTY)
    grey = (under[:, 0] == under[:, 2]) & (under[:, 0] >= _rgba(EMPTY_COLOUR)[0, 0])
    return inks[np.where(grey, 2, is_dark(under[:, :3]))]


@dataclass(frozen=True, eq=False)
class Painting:
    """``codes`` has a class for each of the land's polygons, or else for each square of the ``grid``."""

    grid: "Grid | None"
    codes: NDArray[np.int8]
    classes: Classes
    unknown: NDArray[np.bool_]
    """Which of the land's polygons the statistics say nothing of."""

    def paint(
        self, ax: Axes, view: View, land: Stencil, borders: Stencil | None, *, dots: bool = False
    ) -> None:
        """Paint the rings that are in a view. With ``dots``, islands too small to see become dots."""
        if self.grid:
            self._squares(ax, view, land.rings, self.grid)
        else:
            self._polygons(ax, land)
        if borders is not None:
            width = 0.65 if land.rings.count < _FEW and not (self.grid or dots) else 0.4
            # A pale casing keeps the dark line in sight where it crosses the darkest class.
            casing = Stroke(linewidth=2.3 * width, foreground=_CASING)
            line = {"edgecolor": BORDER, "linewidth": width, "path_effects": [casing, Normal()]}
            _add(ax, borders.rings, VectorEdged, fill=False, zorder=1.5, **line)
            pens = Pen(2.3 * width, lambda _: _rgba(_CASING)), Pen(width, lambda _: _rgba(BORDER))
            ax.add_artist(Stencilled(borders, *pens, zorder=1.5))
        if dots:
            self._dots(ax, view, land.rings)

    def _fill(self, code: int) -> dict[str, Any]:
        return FILLS[code] if code < 0 else {"facecolor": self.classes.colours[code]}

    def _polygons(self, ax: Axes, stencil: Stencil) -> None:
        land = stencil.rings
        codes, count = self.codes[land.owner], len(np.unique(land.owner))
        width = 0.25 if count < _FEW else 0.1 if count < 10_000 else 0.0
        many, fine = len(land.x) > _MOST_VERTICES, count >= _FEW and width > 0
        for code in np.unique(codes):
            fill = self._fill(code)
            edge = outline_on(fill["facecolor"])
            if count >= _FEW and code != NO_DATA:  # whose hatching has the colour of its outline
                edge = _FINE_ON_EMPTY if code == NO_RICE else f"{edge}{_FINE_ALPHA}"
            line = {"edgecolor": edge, "linewidth": width}
            if not width and code != NO_DATA:
                line = {"edgecolor": fill["facecolor"], "linewidth": 0.1}
            kind = VectorEdged if fine and code != NO_DATA else PathPatch
            _add(ax, land.rings(np.flatnonzero(codes == code)), kind, rasterized=many, **fill, **line)
        if fine:
            ax.add_artist(Stencilled(stencil, Pen(width, _fine_ink), zorder=1.1))

    def _squares(self, ax: Axes, view: View, land: Outlines, grid: "Grid") -> None:
        shore = _add(ax, land, linewidth=0, zorder=0.5, **FILLS[NO_RICE])
        size, west, north = grid.transform.a, grid.transform.c, grid.transform.f
        left, right = np.clip((view.window[[0, 2]] - west) // size + (0, 1), 0, grid.shape[1]).astype(int)
        top, bottom = np.clip((north - view.window[[3, 1]]) // size + (0, 1), 0, grid.shape[0]).astype(int)
        step = max(right - left, bottom - top) // _MOST_PIXELS + 1
        codes = self.codes.reshape(grid.shape)[top:bottom:step, left:right:step]
        colours = to_rgba_array(
            [*self.classes.colours, *(FILLS[code]["facecolor"] for code in (NO_RICE, NO_DATA))]
        )
        x, y = west + left * size, north - top * size
        extent = (x, x + codes.shape[1] * step * size, y - codes.shape[0] * step * size, y)
        pixels = (colours * 255).round().astype(np.uint8)[codes]
        image = ax.imshow(pixels, extent=extent, origin="upper", interpolation="nearest", zorder=1)
        image.set_clip_path(shore)
        if len(unknown := np.flatnonzero(self.unknown[land.owner])):
            hatching = outline_on(NO_DATA_COLOUR)
            _add(ax, land.rings(unknown), zorder=1.2, edgecolor=hatching, linewidth=0, **FILLS[NO_DATA])

    def _dots(self, ax: Axes, view: View, land: Outlines) -> None:
        bounds = land.bounds()
        small = ((bounds[:, 2:] - bounds[:, :2]).max(axis=1) < view.size.max() / 40) & ~land.hole
        focus = grown(view.window if view.focus is None else view.focus, view.size.max() / 100)
        small &= (bounds[:, :2] > focus[:2]).all(axis=1) & (bounds[:, 2:] < focus[2:]).all(axis=1)
        x, y = (bounds[small, :2] + bounds[small, 2:]).T / 2
        if grid := self.grid:
            row = np.clip((grid.transform.f - y) // grid.transform.a, 0, grid.shape[0] - 1).astype(int)
            column = np.clip((x - grid.transform.c) // grid.transform.a, 0, grid.shape[1] - 1).astype(int)
            codes = self.codes.reshape(grid.shape)[row, column]
        else:
            codes = self.codes[land.owner[small]]
        codes = np.where(self.unknown[land.owner[small]], NO_DATA, codes)
        colours = [self._fill(code)["facecolor"] for code in codes]
        ax.scatter(x, y, 2, colours, marker="o", edgecolors=BORDER, linewidths=0.2, zorder=2)
