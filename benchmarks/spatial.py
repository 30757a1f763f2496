"""Each piece of geometry that is our own, beside the library that could do its work.

It is kept only while it is several times as fast. Both sides start from polygons and pixels in memory.
"""

import sqlite3
import subprocess
import sys
import warnings
from collections.abc import Callable
from contextlib import closing
from importlib.metadata import distribution
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import rasterio
import rasterstats
import shapely
from affine import Affine
from exactextract import exact_extract
from exactextract.raster import NumPyRasterSource
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

from benchmarks.timing import DATA, Row, best_seconds
from geoch4.spatial import globe
from geoch4.spatial.cells import centres_km
from geoch4.spatial.filling import nearest_valid
from geoch4.spatial.grid import Grid, cut_grid
from geoch4.spatial.nesting import nest
from geoch4.spatial.projection import equal_area_crs
from geoch4.spatial.raster import ArrayRaster, pixel_edges
from geoch4.spatial.samples import AreaSamples, area_samples, sample_blocks
from geoch4.spatial.tin import _vertices, tin_means
from geoch4.spatial.zonal import zonal_stats
from geoch4.threads import using_threads

CHINA = DATA / "china"
REPEATS = 2
LEAST = 2


def full_counties() -> geopandas.GeoSeries:
    """Every county in the package, repaired but not simplified."""
    data = Path(str(distribution("cnmaps-data").locate_file("cnmaps_data/data")))
    with closing(sqlite3.connect(data / "index" / "administrative.db")) as index:
        paths = index.execute("SELECT path FROM ADMINISTRATIVE WHERE level = '区县' ORDER BY path").fetchall()
    shapes = shapely.from_geojson([(data / "datasets" / path).read_text("utf-8") for (path,) in paths])
    return geopandas.GeoSeries(shapely.make_valid(shapes, method="structure", keep_collapsed=False), crs=4326)


def compared(
    work: str, ours: Callable[[], object], baseline: str, theirs: Callable[[], object], import_s: float = 0
) -> Row:
    """Time both ways, on one thread: SciPy's many small calls to LAPACK are slower on several."""
    with using_threads(1), threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        own, other = best_seconds(ours, theirs, repeats=REPEATS)
    if import_s:
        baseline += f", with {import_s:.2f} s to import them ({other / own:.1f} times without)"
        other += import_s
    return Row(work, baseline, f"{other / own:.1f} times as fast", f"at least {LEAST}", other >= LEAST * own)


def scipy_import_s() -> float:
    """What SciPy's interpolation adds to the start of a run, which imports other parts of SciPy anyway."""
    script = (
        "import time, scipy.linalg, scipy.sparse, scipy.special; start = time.process_time();"
        "import scipy.interpolate, scipy.spatial; print(time.process_time() - start)"
    )
    return min(float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(REPEATS))


def by_rasterstats(shapes: geopandas.GeoSeries, sand: ArrayRaster) -> object:
    """Pixels by their centres, which is less work than by the fractions covered."""
    return rasterstats.zonal_stats(
        shapes, sand.values, affine=sand.transform, nodata=np.nan, stats="mean std"
    )


def polygon_rows(counties: geopandas.GeoSeries, sand: ArrayRaster) -> list[Row]:
    """``kernels/coverage.py`` and ``kernels/overlap.py``."""
    provinces = geopandas.read_file(CHINA / "provinces.gpkg")
    crs = equal_area_crs(provinces)

    def by_overlay() -> pd.Series:
        parts = geopandas.overlay(
            counties.to_crs(crs).reset_index(name="geometry"), provinces.to_crs(crs), keep_geom_type=False
        )
        return parts.area.groupby(parts["index"]).idxmax()

    def by_exactextract() -> object:
        x, y = pixel_edges(sand)
        source = NumPyRasterSource(sand.values, x[0], y[-1], x[-1], y[0], srs_wkt=sand.crs.to_wkt())
        return exact_extract(source, counties.to_frame("geometry"), ["mean", "stdev"], output="pandas")

    # Copies, because a geometry's validity is checked only the first time that it is seen.
    copies = [counties.translate() for _ in range(3 * REPEATS)]
    of = f"of {len(counties):,} counties, {counties.count_coordinates().sum() / 1e6:.1f} million vertices"
    return [
        compared(
            f"Zonal statistics {of}",
            lambda: zonal_stats(copies.pop(), sand),
            "`rasterstats`",
            lambda: by_rasterstats(counties, sand),
        ),
        compared("The same", lambda: zonal_stats(copies.pop(), sand), "`exactextract`", by_exactextract),
        compared(f"Nesting {of}", lambda: nest(copies.pop(), provinces), "`geopandas.overlay`", by_overlay),
    ]


def tin_row(what: str, samples: AreaSamples | Grid) -> Row:
    """``kernels/triangles.py``, on all of the study's iso-lines. Both sides get the same vertices and points."""
    surfaces = [
        lines for _, lines in geopandas.read_file(CHINA / "phenology.gpkg").groupby(["season", "event"])
    ]

    def by_scipy(lines: geopandas.GeoDataFrame) -> np.ndarray:
        x, y, z = _vertices(lines, "doy", samples.crs)
        linear, tree, means = LinearNDInterpolator(np.c_[x, y], z), KDTree(np.c_[x, y]), []
        for _, block in sample_blocks(samples):
            points = np.c_[block.x, block.y]
            values = linear(points)
            outside = np.isnan(values)
            values[outside] = z[tree.query(points[outside])[1]]
            means.append(np.add.reduceat(values * block.weight, block.starts[:-1]))
        return np.concatenate(means)

    np.testing.assert_allclose(tin_means(samples, surfaces[0], "doy").mean, by_scipy(surfaces[0]), atol=0.1)
    return compared(
        f"{len(surfaces)} TINs over {len(samples):,} {what}",
        lambda: [tin_means(samples, lines, "doy") for lines in surfaces],
        "SciPy's `LinearNDInterpolator` and `KDTree`",
        lambda: [by_scipy(lines) for lines in surfaces],
        scipy_import_s(),
    )


def grid_rows(counties: geopandas.GeoSeries, sand: ArrayRaster) -> list[Row]:
    """``kernels/clipping.py``, and the centres of pixels in a grid's pieces."""
    grid = cut_grid(counties, 10)

    def by_shapely() -> np.ndarray:
        t, shapes = grid.transform, np.asarray(counties.to_crs(grid.crs).make_valid().array)
        row, column = np.indices(grid.shape).reshape(2, -1)
        x, y = t.c + t.a * column, t.f + t.e * row
        squares = shapely.box(x, y + t.e, x + t.a, y)
        shapely.prepare(shapes)
        parent, square = shapely.STRtree(squares).query(shapes, "intersects")
        cut = ~shapely.contains_properly(shapes[parent], squares[square])
        return shapely.area(shapely.intersection(shapes[parent[cut]], squares[square[cut]]))

    some = grid.take(slice(5000))
    pieces = some.geometry(counties)
    return [
        compared(
            f"Cutting a grid of {len(grid):,} pieces", lambda: cut_grid(counties, 10), "shapely", by_shapely
        ),
        compared(
            f"Pixels by their centres in {len(some):,} pieces",
            lambda: zonal_stats(some, sand, coverage="centre"),
            "`rasterstats`",
            lambda: by_rasterstats(pieces, sand),
        ),
    ]


def filling_row(counties: geopandas.GeoSeries, sand: ArrayRaster) -> Row:
    """``filling.py``, for as many polygons without data as a coast has, on pixels a quarter as wide as the study's."""
    finer = sand.values.repeat(4, axis=0).repeat(4, axis=1)
    sand = ArrayRaster(finer, sand.transform * Affine.scale(1 / 4), sand.crs)
    places = centres_km(counties, np.arange(0, len(counties), 100))

    def by_scipy() -> object:
        (x, y), (row, column) = pixel_edges(sand), np.nonzero(np.isfinite(sand.values))
        valid = globe.positions_km((x[column] + x[column + 1]) / 2, (y[row] + y[row + 1]) / 2)
        return KDTree(valid, balanced_tree=False).query(places)

    work = f"The nearest of {sand.values.size / 1e6:.0f} million pixels to {len(places)} places"
    return compared(work, lambda: nearest_valid(sand, places), "SciPy's `KDTree`", by_scipy)


def measure() -> list[Row]:
    """The first two rows are on the full counties, and the others on the test study's simplified ones."""
    counties = geopandas.read_file(CHINA / "counties.gpkg").geometry
    with rasterio.open(CHINA / "sand.tif") as file:
        sand = ArrayRaster(file.read(1, masked=True), file.transform, file.crs)
    return [
        *polygon_rows(full_counties(), sand),
        tin_row("counties", area_samples(counties)),
        tin_row("pieces of a grid", cut_grid(counties, 3)),
        *grid_rows(counties, sand),
        filling_row(counties, sand),
    ]
