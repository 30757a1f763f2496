"""What stands on a map beside the data: insets, scale bars and the names of polygons."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray

from geoch4.outputs.framing import grown, round_length
from geoch4.outputs.maps.lettering import Lettering
from geoch4.outputs.maps.views import View
from geoch4.spatial.outlines import Outlines

_INSET = 0.19  # of the map's longer side
_LABEL_SIZE = 6
_MOST_LABELS = 400
_SHIFTS = (
    (0, 0),
    (0, 1),
    (0, -1),
    (0.9, 0),
    (-0.9, 0),
    (0.9, -1),
    (-0.9, 1),
)  # the name still covers its point


class Room:
    """Finds empty corners of a view, and lengthens the view downward when there is none."""

    def __init__(self, view: View, land: Outlines) -> None:
        self.window, self.side = view.window.copy(), float(view.size.max())
        self._taken = land.bounds()
        large = (self._taken[:, 2:] - self._taken[:, :2]).max(axis=1) > self.side / 20
        self._large = _polygons(land.rings(np.flatnonzero(large)))
        self._taken = self._taken[~large]

    def take(self, size: NDArray, *, right: bool) -> NDArray[np.float64]:
        """Return a free box of a size, as near to a lower corner as may be."""
        left, bottom, far, top = self.window
        gap = self.side / 100
        xs = np.linspace(left, far - size[0], 12)[:: -1 if right else 1]
        drops = np.linspace(0, size[1] + 2 * gap, 13)
        spots = [(xs[0], bottom - drop) for drop in drops[:4]] + [(x, bottom) for x in (*xs[1:4], xs[-1])]
        spots += [(x, top - size[1]) for x in (xs[0], xs[-1])] if right else []
        spots += [(x, bottom - drop) for drop in drops for x in (xs[0], xs[-1])]
        for corner in np.array(spots):
            box = np.r_[corner, corner + size]
            clear = grown(box, gap)
            hit = (self._taken[:, :2] < clear[2:]).all(axis=1) & (self._taken[:, 2:] > clear[:2]).all(axis=1)
            if not hit.any() and not shapely.intersects(shapely.box(*clear), self._large).any():
                break
        self._taken = np.vstack([self._taken, box])
        self.window[1] = min(bottom, box[1])
        return box

    def for_inset(self, inset: View) -> NDArray[np.float64]:
        """Return a box of an inset's shape, with room for a caption above it."""
        size = inset.size / inset.size.max() * _INSET * self.side
        corner = self.take(size + np.array([0, self.side / 50]), right=True)[:2]
        return np.r_[corner, corner + size]

    def for_scale_bar(self) -> NDArray[np.float64]:
        """Return a box for the bar and its figure."""
        width = self.window[2] - self.window[0]
        return self.take(np.array([round_length(min(self.side / 4, width / 2)), self.side / 25]), right=False)


def _polygons(rings: Outlines) -> NDArray:
    rings = rings.rings(np.flatnonzero(np.diff(rings.starts) > 3))
    ring = rings.per_vertex(np.arange(len(rings.owner)))
    return (
        shapely.polygons(shapely.linearrings(rings.x, rings.y, indices=ring))
        if len(ring)
        else np.empty(0, object)
    )


def add_scale_bar(
    ax: Axes, start: Sequence[float], length_m: float, lettering: Lettering, size: float = 6.5
) -> None:
    """Draw a bar to the right of a point, with its length above it."""
    x, y = start
    line = {"color": lettering.ink, "linewidth": 0.7, "linestyle": "-", "solid_capstyle": "butt"}
    ax.plot(
        [x, x + length_m], [y, y], marker=2, markersize=size / 2.2, markeredgewidth=0.7, clip_on=False, **line
    )
    text = f"{length_m / 1000:,.0f} km" if length_m >= 1000 else f"{length_m:g} m"
    place: dict[str, Any] = {"xytext": (0, size * 0.6), "textcoords": "offset points", "va": "bottom"}
    ax.annotate(text, (x, y), **place, **lettering.style(size))


def add_labels(ax: Axes, land: Outlines, rows: pd.DataFrame, m_per_pt: float, lettering: Lettering) -> int:
    """Name the polygons, the largest first, where a name covers no other. Returns how many lack one."""
    rings = land.rings(np.flatnonzero(np.diff(land.starts) > 3))
    shapes = _polygons(rings)
    areas = shapely.area(shapes) * ~rings.hole
    order = np.argsort(-areas, kind="stable")
    largest = order[np.sort(np.unique(rings.owner[order], return_index=True)[1])]
    taken = np.empty((0, 4))
    for ring in largest[:_MOST_LABELS]:
        owner = rings.owner[ring]
        shape = shapely.make_valid(shapes[ring], method="structure", keep_collapsed=False)
        for hole in shapes[rings.hole & (rings.owner == owner)]:
            shape = shape.difference(shapely.make_valid(hole))
        if not shape.area:
            continue
        circle = shapely.maximum_inscribed_circle(shape, m_per_pt)
        middle = shape.centroid
        roomy = shape.contains(middle) and shape.boundary.distance(middle) > 0.7 * circle.length
        point = shapely.get_coordinates(middle if roomy else circle)[0]
        text = lettering.drawable(rows["name"].iloc[owner], rows["id"].iloc[owner])
        half = np.array([lettering.width_pt(text, _LABEL_SIZE) + 2, _LABEL_SIZE + 2]) * m_per_pt / 2
        for shift in _SHIFTS:
            x, y = centre = point + half * shift
            if not ((taken[:, :2] < centre + half) & (taken[:, 2:] > centre - half)).all(axis=1).any():
                taken = np.vstack([taken, np.r_[centre - half, centre + half]])
                style = lettering.style(_LABEL_SIZE)
                style.update(color="#111111", ha="center", va="center")
                ax.text(x, y, text, path_effects=[withStroke(linewidth=1.8, foreground="white")], **style)
                break
    return len(rows) - len(taken)
