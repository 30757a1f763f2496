"""Choose what the main map shows, and which far islands go in insets."""

from dataclasses import dataclass

import numpy as np
import shapely
from geopandas import GeoSeries
from numpy.typing import NDArray
from pyproj import CRS

from geoch4.outputs.framing import MOST_INSETS, around, far_islands, grown
from geoch4.spatial import globe
from geoch4.spatial.outlines import Outlines
from geoch4.spatial.projection import equal_area_crs

_MARGIN = 0.015
_WORLD_M = 20e6  # a map as wide has room for every island


@dataclass(frozen=True, eq=False)
class View:
    """A window in a CRS: left, bottom, right and top in metres. An inset's islands lie in ``focus``."""

    crs: CRS
    window: NDArray[np.float64]
    focus: NDArray[np.float64] | None = None

    @property
    def size(self) -> NDArray[np.float64]:
        """The width and the height."""
        return self.window[2:] - self.window[:2]

    @property
    def position(self) -> str:
        """The latitude and longitude of the middle, in words."""
        x, y = (self.window[:2] + self.size / 2)[:, None]
        lon, lat = (float(part[0]) for part in globe.transform(x, y, self.crs, globe.wgs84()))
        return f"{abs(lat):.0f}° {'S' if lat < 0 else 'N'}, {abs(lon):.0f}° {'W' if lon < 0 else 'E'}"


@dataclass(frozen=True, eq=False)
class Views:
    """``unseen`` are the polygons with a part that is in no view."""

    main: View
    insets: list[View]
    unseen: NDArray[np.int64]


def _view(rings: Outlines, crs: CRS | None, margin: float, least_m: float = 0.0) -> View:
    if crs is None:
        step = max(len(rings.x) // 2000, 1)
        crs = equal_area_crs(GeoSeries(shapely.points(rings.x[::step], rings.y[::step]), crs=rings.crs))
    window = around(rings.to_crs(crs).bounds())
    size = window[2:] - window[:2]
    lacking = np.maximum(
        np.maximum(least_m, size.max() / np.array([1.6, 1.6] if least_m else [2, 4])) - size, 0
    )
    return View(crs, grown(window, np.tile(lacking / 2 + margin * (size + lacking), 2)), window)


def choose_views(shapes: GeoSeries, outlines: Outlines, has_rice: NDArray, crs: CRS | None) -> Views:
    """Frame the polygons. Each view has an equal-area CRS of its own, unless one is given."""
    shells = outlines.rings(np.flatnonzero(~outlines.hole))
    first = crs or equal_area_crs(shapes)
    flat = shells.to_crs(first)
    groups = far_islands(flat, has_rice)
    mainland = flat.rings(np.delete(np.arange(len(flat.owner)), np.concatenate(groups))) if groups else flat
    if not groups or np.ptp(mainland.x) > _WORLD_M:
        return Views(_view(flat, first, _MARGIN), [], np.zeros(0, int))
    main = _view(mainland, crs, _MARGIN)
    insets = [_view(flat.rings(group), crs, 0.3, main.size.max() / 40) for group in groups[:MOST_INSETS]]
    unseen = [owner for group in groups[MOST_INSETS:] for owner in flat.owner[group]]
    return Views(main, insets, np.unique(np.array(unseen, int)))
