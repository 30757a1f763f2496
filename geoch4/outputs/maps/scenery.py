"""The outlines and views of a level, which all the maps of a result share."""

from dataclasses import dataclass, field, replace
from weakref import WeakKeyDictionary

import numpy as np
import shapely

from geoch4.outputs.maps.stencils import Stencil
from geoch4.outputs.maps.values import Places
from geoch4.outputs.maps.views import View, Views, choose_views
from geoch4.results.inventory import Store
from geoch4.spatial.outlines import Outlines
from geoch4.spatial.ragged import starts_of

_DETAIL = 2500  # outlines are true to this part of the view, about 0.06 mm on a page
_BEYOND_M = 11e6  # from the middle of an inset; a ring that stays further off lies around its antipode


@dataclass(frozen=True, eq=False)
class Scenery:
    """What is the same on each map of some places. ``land`` is the level whose polygons are framed."""

    land: str
    within: tuple[str, str] | None
    gridded: bool
    views: Views
    _outlines: dict[str, Outlines]
    _seen: dict[tuple[str, View], Stencil] = field(default_factory=dict)

    @classmethod
    def of(cls, places: Places) -> "Scenery":
        """Frame some places, or take the frame of their result's last map if it was of the same."""
        store, grid = places.result._store, places.grid
        land = places.above[0] if grid else places.level
        last = _LAST.get(store)
        if last and (last.land, last.within, last.gridded) == (land, places.within, grid is not None):
            return last
        shapes = store.shapes[land][places.chosen(land)]
        has_rice = store.layers[land]["area_ha"].to_numpy()[places.chosen(land)] > 0
        outlines = Outlines.of(shapes)
        views = choose_views(shapes, outlines, has_rice, grid.crs if grid else None)
        _LAST[store] = scenery = cls(land, places.within, grid is not None, views, {land: outlines})
        return scenery

    def seen(self, places: Places, level: str, view: View) -> Stencil:
        """The rings of a level in one of the views."""
        if level not in self._outlines:
            self._outlines[level] = Outlines.of(places.result._store.shapes[level][places.chosen(level)])
        if (level, view) not in self._seen:
            self._seen[level, view] = Stencil(_in_view(self._outlines[level], view))
        return self._seen[level, view]


_LAST: WeakKeyDictionary[Store, Scenery] = WeakKeyDictionary()


def _in_view(outlines: Outlines, view: View) -> Outlines:
    """The rings in a view, with no more detail than print shows. Shells run anticlockwise, and holes not."""
    rings = outlines.to_crs(view.crs)
    bounds = rings.bounds()
    inside = (bounds[:, :2] <= view.window[2:]).all(axis=1) & (bounds[:, 2:] >= view.window[:2]).all(axis=1)
    if view.size.max() < _BEYOND_M:
        x, y = view.window[:2] + view.size / 2
        inside &= rings.span(np.hypot(rings.x - x, rings.y - y))[0] < _BEYOND_M
    rings = rings.rings(np.flatnonzero(inside))
    if not inside.any():
        return rings
    lines = shapely.linestrings(rings.x, rings.y, indices=rings.per_vertex(np.arange(len(rings.owner))))
    lines = np.where(rings.signs() < 0, shapely.reverse(lines), lines)
    lines = shapely.simplify(lines, view.size.max() / _DETAIL, preserve_topology=False)
    x, y = shapely.get_coordinates(lines).T
    return replace(rings, x=x, y=y, starts=starts_of(shapely.get_num_coordinates(lines)))
