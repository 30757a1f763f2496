"""Statistics of the pixels whose centre lies in a polygon, by rasterstats.

rasterstats wants one array, in the polygons' CRS. So polygons are handed to it in pixel coordinates, a tile of
the raster at a time, and its figures for the tiles are pooled.
"""

import warnings
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import shapely
from affine import Affine
from numpy.typing import NDArray

from geoch4.spatial.outlines import Outlines
from geoch4.spatial.raster import TILE, Raster
from geoch4.threads import own_warning_filters

# In pixels. A centre exactly on a border then goes to the polygon west or south of it, and not to both.
_NUDGE = 1e-7


@dataclass(frozen=True)
class CentreStatistics:
    """For each polygon, the count of valid pixels, and their mean and population SD (NaN if there is none)."""

    pixels: NDArray
    mean: NDArray
    sd: NDArray


@dataclass(frozen=True)
class _Part:
    """One polygon within one tile."""

    owner: int
    rings: list[NDArray[np.float64]]
    rows: range
    columns: range

    def polygon(self) -> shapely.Polygon:
        """A polygon with the part's bounds that GDAL fills wherever an odd number of the rings enclose a centre.

        Rings need not be sorted into shells and their holes. The bounds, which are all that rasterstats reads,
        come from a frame, and the same frame again cancels it.
        """
        frame = shapely.box(self.columns.start, -self.rows.stop, self.columns.stop, -self.rows.start).exterior
        return shapely.Polygon(frame, [frame, *self.rings])


def centre_statistics(placed: Outlines, raster: Raster) -> CentreStatistics:
    """The statistics of polygons that are in the raster's CRS and range of longitudes."""
    found = [row for parts in _parts_by_tile(placed, raster) for row in _by_rasterstats(parts, raster)]
    owner, count, mean, sd = np.array(found, float).reshape(-1, 4).T
    owner = owner.astype(np.int64)
    pixels = np.bincount(owner, count, placed.count).astype(float)
    share = count / pixels[owner]
    pooled_mean = np.bincount(owner, share * mean, placed.count)
    variance = np.bincount(owner, share * (sd**2 + (mean - pooled_mean[owner]) ** 2), placed.count)
    lacking = np.where(pixels > 0, 0, np.nan)
    return CentreStatistics(pixels, pooled_mean + lacking, np.sqrt(variance) + lacking)


def _parts_by_tile(placed: Outlines, raster: Raster) -> list[list[_Part]]:
    if not len(placed.x):
        return []
    t, (rows, columns) = raster.transform, raster.shape
    column, row = (placed.x - t.c) / t.a + _NUDGE, (placed.y - t.f) / t.e + np.copysign(_NUDGE, t.e)
    rings = replace(placed, x=column, y=row)
    vertices = np.split(np.column_stack([column, -row]), rings.starts[1:-1])
    (left, right), (top, bottom) = _pixel_span(rings, column, columns), _pixel_span(rings, row, rows)

    members: dict[tuple[int, int, int], list[int]] = defaultdict(list)
    for ring in np.flatnonzero((left < right) & (top < bottom)).tolist():
        for tile_top in range(top[ring] // TILE * TILE, bottom[ring], TILE):
            for tile_left in range(left[ring] // TILE * TILE, right[ring], TILE):
                members[tile_top, tile_left, int(rings.owner[ring])].append(ring)

    tiles: dict[tuple[int, int], list[_Part]] = defaultdict(list)
    for (tile_top, tile_left, owner), own in sorted(members.items()):
        down = range(max(top[own].min(), tile_top), min(bottom[own].max(), tile_top + TILE))
        across = range(max(left[own].min(), tile_left), min(right[own].max(), tile_left + TILE))
        tiles[tile_top, tile_left].append(_Part(owner, [vertices[ring] for ring in own], down, across))
    return list(tiles.values())


def _pixel_span(rings: Outlines, values: NDArray, size: int) -> tuple[NDArray, NDArray]:
    """The first pixel that each ring reaches along an axis, and the one after its last, within the raster."""
    low, high = rings.span(values)
    return np.clip(np.floor(low), 0, size).astype(np.int64), np.clip(np.ceil(high), 0, size).astype(np.int64)


def _by_rasterstats(parts: list[_Part], raster: Raster) -> list[tuple[int, int, float, float]]:
    """The owner, count, mean and SD of each part that holds a valid pixel."""
    import rasterstats

    top, left = min(part.rows.start for part in parts), min(part.columns.start for part in parts)
    bottom, right = max(part.rows.stop for part in parts), max(part.columns.stop for part in parts)
    window = np.asarray(raster.read(slice(top, bottom), slice(left, right)), float)
    with own_warning_filters():
        warnings.simplefilter("ignore", PendingDeprecationWarning)  # of its own use of affine
        warnings.filterwarnings("ignore", module="rasterio")  # that pixel coordinates are not georeferenced
        found = rasterstats.zonal_stats(
            [part.polygon() for part in parts],
            np.where(np.isfinite(window), window, np.nan),
            affine=Affine(1, 0, left, 0, -1, -top),
            nodata=np.nan,
            stats="count mean std",
        )
    return [
        (part.owner, row["count"], row["mean"], row["std"])
        for part, row in zip(parts, found, strict=True)
        if row["count"]
    ]
