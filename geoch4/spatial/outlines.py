"""Polygons as flat arrays of rings, and their passage from one CRS to another.

Area, coverage and overlap are all sums over rings, with holes counted negative. So rings can be
moved and cut one by one, with no regard to topology.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self, TypeAlias

import numpy as np
import shapely
from geopandas import GeoDataFrame, GeoSeries
from numpy.typing import NDArray
from pyproj import CRS

from geoch4.errors import InputError, listing
from geoch4.spatial import globe
from geoch4.spatial.ragged import changes, ranges, starts_of
from geoch4.spatial.reuse import reused
from geoch4.spatial.validity import mended

Frame: TypeAlias = GeoDataFrame | GeoSeries

EDGE_KM = 11.2
"""Longer edges are divided before they change CRS, so that they bend as they should, to a few metres."""


class RingCentres(NamedTuple):
    """The plane centroid of each ring, and its area, which is negative for a hole."""

    x: NDArray
    y: NDArray
    area: NDArray


@dataclass(frozen=True)
class Outlines:
    """The closed rings of ``count`` polygons, in the order of their ``owner``."""

    x: NDArray[np.float64]
    y: NDArray[np.float64]
    starts: NDArray[np.int64]
    owner: NDArray[np.int64]
    hole: NDArray[np.bool_]
    count: int
    crs: CRS
    node_spacing: float = 0.0
    """If most vertices lie on multiples of this, as the corners of squares do, each is moved only once."""
    _projected: dict[str, Self] = field(default_factory=dict, init=False, repr=False, compare=False)

    @classmethod
    def of(cls, frame: Frame, what: str = "polygons") -> Self:
        """Take the rings out of a frame of polygons, which messages call ``what``."""
        crs = globe.crs_of(frame, what)
        return reused(np.asarray(frame.geometry.array), crs.srs, lambda: cls._of(frame, crs, what))

    @classmethod
    def _of(cls, frame: Frame, crs: CRS, what: str) -> Self:
        parts, owner = polygon_parts(mended(np.asarray(frame.geometry.array), frame.index, what))
        lacking = np.bincount(owner, shapely.area(parts) != 0, len(frame)) == 0
        if lacking.any():
            raise InputError(
                f"These rows of the {what} hold no polygon with an area: {listing(frame.index[lacking])}."
            )
        rings = shapely.get_num_interior_rings(parts) + 1
        part = np.repeat(np.arange(len(parts)), rings)
        lengths = shapely.get_num_coordinates(parts)[part]
        lengths[rings[part] > 1] = shapely.get_num_coordinates(shapely.get_rings(parts[rings > 1]))
        hole = np.ones(len(part), bool)
        hole[starts_of(rings)[:-1]] = False
        x, y = np.ascontiguousarray(shapely.get_coordinates(parts).T)
        if not (np.isfinite(x).all() and np.isfinite(y).all()):
            raise InputError(f"The {what} have coordinates that are not numbers.")
        if len(x) and globe.in_degrees(crs) and (np.abs(y).max() > 90.001 or np.abs(x).max() > 720):
            raise InputError(
                f"The coordinates of the {what} are not degrees, as '{crs.name}' says: check crs."
            )
        real = lengths > 0
        return cls(x, y, starts_of(lengths[real]), owner[part][real], hole[real], len(frame), crs)

    @classmethod
    def joined(cls, parts: list[Self], count: int) -> Self:
        """Put the rings of several sets together, in the order of their owners."""
        x, y, owner, hole = (
            np.concatenate([vars(p)[name] for p in parts]) for name in ("x", "y", "owner", "hole")
        )
        starts = starts_of(np.concatenate([np.diff(part.starts) for part in parts]))
        return cls(x, y, starts, owner, hole, count, parts[0].crs).rings(np.argsort(owner, kind="stable"))

    def polygons(self, chosen: NDArray) -> Self:
        """Keep the polygons at these positions, and number them anew."""
        first = np.searchsorted(self.owner, chosen)
        counts = np.searchsorted(self.owner, chosen, "right") - first
        owner = np.repeat(np.arange(len(chosen)), counts)
        return replace(self.rings(ranges(first, counts)), owner=owner, count=len(chosen))

    def rings(self, chosen: NDArray) -> Self:
        """Keep the rings at these positions."""
        lengths = np.diff(self.starts)[chosen]
        vertex = ranges(self.starts[chosen], lengths)
        owner, hole = self.owner[chosen], self.hole[chosen]
        return replace(
            self, x=self.x[vertex], y=self.y[vertex], starts=starts_of(lengths), owner=owner, hole=hole
        )

    def span(self, values: NDArray) -> tuple[NDArray, NDArray]:
        """The least and the greatest of a value of the vertices, in each ring."""
        return np.minimum.reduceat(values, self.starts[:-1]), np.maximum.reduceat(values, self.starts[:-1])

    def bounds(self) -> NDArray[np.float64]:
        """The left, bottom, right and top of each ring."""
        (left, right), (bottom, top) = self.span(self.x), self.span(self.y)
        return np.column_stack([left, bottom, right, top])

    def per_vertex(self, values: NDArray) -> NDArray:
        """Give each vertex the value of its ring."""
        return np.repeat(values, np.diff(self.starts))

    def steps(self, values: NDArray) -> NDArray:
        """The change from each vertex to the next of its ring, and 0 at the ring's end."""
        steps = np.empty_like(values)
        np.subtract(values[1:], values[:-1], out=steps[:-1])
        steps[self.starts[1:] - 1] = 0
        return steps

    def turning(self) -> NDArray[np.float64]:
        """The plane area of each ring, positive if it runs anticlockwise."""
        x = self.x - self.per_vertex(self.x[self.starts[:-1]])
        return np.add.reduceat((x + self.steps(x) / 2) * self.steps(self.y), self.starts[:-1])

    def signs(self) -> NDArray[np.int64]:
        """The factor that makes a sum along a ring count as if shells ran anticlockwise and holes not."""
        return np.where((self.turning() < 0) != self.hole, -1, 1)

    def areas(self) -> NDArray:
        """The plane area of each polygon."""
        return np.bincount(self.owner, np.abs(self.turning()) * np.where(self.hole, -1, 1), self.count)

    def ring_centres(self) -> RingCentres:
        """The centroid and area of each ring."""
        first = self.starts[:-1]
        x, y = self.x - self.per_vertex(self.x[first]), self.y - self.per_vertex(self.y[first])
        dx, dy = self.steps(x), self.steps(y)
        cross = x * dy - y * dx
        twice = np.add.reduceat(cross, first)
        divisor = np.where(twice == 0, np.inf, 3 * twice)
        return RingCentres(
            self.x[first] + np.add.reduceat((2 * x + dx) * cross, first) / divisor,
            self.y[first] + np.add.reduceat((2 * y + dy) * cross, first) / divisor,
            np.abs(twice) * np.where(self.hole, -0.5, 0.5),
        )

    def divided(self) -> Self:
        """Divide the edges that are longer than ``EDGE_KM``."""
        dx, dy = self.steps(self.x), self.steps(self.y)
        longest = EDGE_KM / globe.km_per_unit(self.crs)
        squares = dx * dx + dy * dy
        long = np.flatnonzero(squares > longest**2)
        if not len(long):
            return self
        extra = np.minimum(np.sqrt(squares[long]) // longest, 4000).astype(np.int64)
        edge = np.repeat(long, extra)
        along = ranges(np.ones_like(extra), extra) / np.repeat(extra + 1, extra)
        x = np.insert(self.x, edge + 1, self.x[edge] + along * dx[edge])
        y = np.insert(self.y, edge + 1, self.y[edge] + along * dy[edge])
        return replace(self, x=x, y=y, starts=self.starts + np.searchsorted(edge, self.starts))

    def to_crs(self, crs: CRS, west: float = -180.0) -> Self:
        """Move to a CRS, leaving out the rings that it cannot show.

        Rings are cut where the map is: at the longitude ``west`` if it is in degrees, and opposite the
        central meridian if it is projected.
        """
        if globe.in_degrees(crs):
            same = globe.same_crs(self.crs, crs)
            return (self if same else self._moved(crs)._unwrapped())._cut(west)
        if globe.same_crs(self.crs, crs):
            return self
        if crs.srs not in self._projected:
            west = _central_meridian(crs) - 180
            lonlat = self.to_crs(globe.wgs84(), west)
            within = replace(lonlat, x=np.clip(lonlat.x, west + 1e-9, west + 360 - 1e-9))
            self._projected[crs.srs] = within._moved(crs)
        return self._projected[crs.srs]

    def to_lonlat(self, west: float = -180.0) -> Self:
        """Move to WGS 84 with short edges, between the longitudes ``west`` and ``west + 360``."""
        lonlat = self.to_crs(globe.wgs84(), west)
        if len(changes(lonlat.owner)) < len(changes(self.owner)):
            raise InputError(f"Some polygons lie off the Earth in '{self.crs.name}': check their crs.")
        return lonlat.divided()

    def equal_area(self) -> Self:
        """From degrees to a plane in which areas are true, in km2."""
        return replace(self, y=globe.zone_km2(self.y))

    def centres_km(self) -> NDArray[np.float64]:
        """From degrees, the Earth-centred position of each polygon's centre, on the surface."""
        lon, lat, area = self.ring_centres()
        weighted = globe.positions_km(lon, lat) * (area * np.cos(np.radians(lat)))[:, None]
        summed = np.stack([np.bincount(self.owner, axis, self.count) for axis in weighted.T], axis=1)
        return globe.positions_km(*globe.lonlat_of(summed))

    def _moved(self, crs: CRS) -> Self:
        short = self.divided()
        if self.node_spacing and len(short.x):
            example, which = _nodes(short.x / self.node_spacing, short.y / self.node_spacing)
            x, y = (v[which] for v in globe.transform(short.x[example], short.y[example], self.crs, crs))
        else:
            x, y = globe.transform(short.x, short.y, self.crs, crs)
        return replace(short, x=x, y=y, crs=crs, node_spacing=0.0)._finite()

    def _finite(self) -> Self:
        """Leave out the rings that have a vertex at infinity."""
        shown = np.isfinite(self.x) & np.isfinite(self.y)
        return self if shown.all() else self.rings(np.flatnonzero(self.span(shown)[0]))

    def _unwrapped(self) -> Self:
        """Undo the jumps of 360 degrees, and close a ring that circles a pole by way of that pole."""
        if not len(self.x) or np.ptp(self.x) <= 180:
            return self
        # Count the jumps since each ring's start. A ring that ends on another turn has circled a pole.
        turns = starts_of(np.rint(self.steps(self.x) / 360).astype(np.int64))[:-1]
        turns -= self.per_vertex(turns[self.starts[:-1]])
        x, y = self.x - 360 * turns, self.y
        polar = np.flatnonzero(turns[self.starts[1:] - 1])
        first, end = self.starts[polar], self.starts[polar + 1]
        pole = np.copysign(90, np.add(*self.span(y))[polar])
        at = np.repeat(end, 3)
        x = np.insert(x, at, np.column_stack([x[end - 1], x[first], x[first]]).ravel())
        y = np.insert(y, at, np.column_stack([pole, pole, y[first]]).ravel())
        return replace(self, x=x, y=y, starts=self.starts + np.searchsorted(at, self.starts, "right"))

    def _cut(self, west: float) -> Self:
        """Bring longitudes into one turn. A ring that straddles its edge is copied, and each copy clipped."""
        east = west + 360
        if not len(self.x) or (self.x.min() >= west and self.x.max() <= east):
            return self
        low, high = self.span(self.x)
        first = np.floor((low - west + 1e-9) / 360).astype(np.int64)
        copies = np.maximum(np.ceil((high - west - 1e-9) / 360).astype(np.int64) - first, 1)
        cut = self.rings(np.repeat(np.arange(len(low)), copies))
        cut = replace(cut, x=cut.x - 360 * cut.per_vertex(ranges(first, copies)))
        for meridian in (west, east):  # a vertex where an edge crosses it
            dx, dy = cut.steps(cut.x), cut.steps(cut.y)
            edge = np.flatnonzero((cut.x - meridian) * (cut.x + dx - meridian) < 0)
            y = np.insert(cut.y, edge + 1, cut.y[edge] + (meridian - cut.x[edge]) / dx[edge] * dy[edge])
            starts = cut.starts + np.searchsorted(edge, cut.starts)
            cut = replace(cut, x=np.insert(cut.x, edge + 1, meridian), y=y, starts=starts)
        return replace(cut, x=np.clip(cut.x, west, east))  # what lay beyond collapses onto the meridian


def polygon_parts(geometries: NDArray) -> tuple[NDArray, NDArray[np.int64]]:
    """The single polygons in geometries of any kind, and the position of the geometry each came from."""
    parts, owner = shapely.get_parts(geometries, return_index=True)
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts, index = shapely.get_parts(parts, return_index=True)
        owner = owner[index]
    real = (shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(parts)
    return parts[real], owner[real]


def _nodes(u: NDArray, v: NDArray) -> tuple[NDArray, NDArray]:
    """Merge the points that have the same whole coordinates: those that remain, and who stands for whom."""
    i, j = np.rint(u), np.rint(v)
    key = ((j - j.min()) * (np.ptp(i) + 1) + i - i.min()).astype(np.int64)
    off = np.flatnonzero(np.abs(u - i) + np.abs(v - j) > 1e-9)
    key[off] = -1 - off
    return np.unique(key, return_index=True, return_inverse=True)[1:]


def _central_meridian(crs: CRS) -> float:
    if crs.is_compound:
        return _central_meridian(crs.sub_crs_list[0])
    if crs.is_bound and crs.source_crs:
        return _central_meridian(crs.source_crs)
    for parameter in crs.coordinate_operation.params if crs.coordinate_operation else []:
        if parameter.name.lower().startswith("longitude of"):
            return round(float(np.degrees(float(parameter.value) * parameter.unit_conversion_factor)), 10)
    return 0.0
