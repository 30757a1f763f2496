"""Polygons and grids behind one face, so that each step is written once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geoch4.errors import InputError
from geoch4.spatial import globe
from geoch4.spatial.grid import Cells, Grid
from geoch4.spatial.lattice import Lattice
from geoch4.spatial.outlines import Outlines
from geoch4.spatial.projection import lonlat_bounds
from geoch4.spatial.raster import Raster, pixel_edges
from geoch4.threads import few_threads, map_in_order


def index_of(cells: Cells) -> pd.Index:
    """The index of a result."""
    return pd.RangeIndex(len(cells)) if isinstance(cells, Grid) else cells.index


class Block(NamedTuple):
    """Some of the cells: their ``place`` in the whole, and their outlines and plane areas in a lattice's CRS."""

    place: slice
    outlines: Outlines
    area: NDArray[np.float64]


def placed_blocks(cells: Cells, lattice: Lattice) -> Iterator[Block]:
    """The cells on a lattice, in blocks of bounded size."""
    if isinstance(cells, Grid):
        lattice.check_size(len(cells) * (cells.size_km / globe.km_per_unit(lattice.crs)) ** 2)

        def placed_block(part: tuple[slice, Grid]) -> Block:
            outlines = lattice.place(part[1].outlines())
            return Block(part[0], outlines, outlines.areas())

        yield from map_in_order(placed_block, cells.blocks(), threads=few_threads())
    else:
        placed = lattice.place(Outlines.of(cells))
        areas = placed.areas()
        lattice.check_size(areas.sum())
        yield Block(slice(0, len(cells)), placed, areas)


def centres_km(cells: Cells, positions: NDArray) -> NDArray[np.float64]:
    """The Earth-centred positions of the centres of some cells."""
    if not isinstance(cells, Grid):
        return Outlines.of(cells.iloc[positions]).to_lonlat().centres_km()
    centres = np.empty((len(positions), 3))

    def fill(part: tuple[slice, Grid]) -> None:
        centres[part[0]] = globe.positions_km(*part[1].centres(globe.wgs84()))

    list(map_in_order(fill, cells.take(positions).blocks(), threads=few_threads()))
    return centres


def no_overlap(cells: Cells, raster: Raster) -> InputError:
    """The error for a raster that lies elsewhere, with both extents."""
    x, y = pixel_edges(raster)
    extent = f"x {x[0]:.8g} to {x[-1]:.8g}, y {y.min():.8g} to {y.max():.8g} in '{raster.crs.name}'"
    if not globe.in_degrees(raster.crs):
        mesh = np.meshgrid(np.linspace(x[0], x[-1], 21), np.linspace(y[0], y[-1], 21))
        lon, lat = (v[np.isfinite(v)] for v in globe.transform(mesh[0], mesh[1], raster.crs, globe.wgs84()))
        if len(lon) and len(lat):
            extent += f", or {_degrees(lon.min(), lat.min(), lon.max(), lat.max())}"
    return InputError(
        f"The polygons ({_degrees(*lonlat_bounds(cells))}) do not overlap {raster.name} ({extent}). "
        "Check the crs of each."
    )


def _degrees(west: float, south: float, east: float, north: float) -> str:
    return f"longitude {west:.6g} to {east:.6g}, latitude {south:.6g} to {north:.6g}"
