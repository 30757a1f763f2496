"""The levels of a study, and which polygon lies in which."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame, GeoSeries
from numpy.typing import NDArray

from geoch4.cache import Arrays
from geoch4.cells.flags import Flag, flagged
from geoch4.cells.memo import Memo
from geoch4.errors import InputError, listing
from geoch4.formats.text import match_keys
from geoch4.spatial.grid import Grid
from geoch4.spatial.nesting import nest
from geoch4.study.result_names import ALL
from geoch4.uncertainty.draws import Keys, combine_keys, text_keys

Positions = NDArray[np.integer]

WEAK_SHARE = 0.6
"""A polygon with less of its area than this in its parent is listed."""


@dataclass(frozen=True, eq=False)
class Units:
    """The polygons of one level, sorted by id, or the pieces of a grid. ``parent`` is a position in the next."""

    name: str
    shapes: GeoSeries | Grid
    parent: Positions
    flags: NDArray[np.uint16]
    ids: pd.Index
    names: pd.Index

    def __len__(self) -> int:
        return len(self.parent)

    def listed(self, chosen: NDArray) -> str:
        """Name some polygons in a message."""
        if isinstance(self.shapes, Grid):
            return f"{len(self.parent[chosen]):,} of the squares"
        pairs = zip(self.ids[chosen], self.names[chosen], strict=True)
        return listing(key if key == name else f"{name} ({key})" for key, name in pairs)


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """Levels, finest first. The position after the last stands for the whole study, as one polygon."""

    levels: tuple[Units, ...]

    @property
    def whole(self) -> int:
        """The position of the whole study."""
        return len(self.levels)

    @property
    def finest_polygons(self) -> int:
        """The position of the first level that is not a grid."""
        return int(isinstance(self.levels[0].shapes, Grid))

    def position(self, name: str | None, default: int | None = None) -> int:
        """The position of a named level; with no name, the default or the finest polygons."""
        if name is None:
            return self.finest_polygons if default is None else default
        return [units.name for units in self.levels].index(name)

    def name(self, level: int) -> str:
        """The name of a level."""
        return ALL if level == self.whole else self.levels[level].name

    def size(self, level: int) -> int:
        """The number of polygons of a level."""
        return 1 if level == self.whole else len(self.levels[level])

    def ancestor(self, level: int, above: int) -> Positions:
        """For each polygon of a level, its position in a level at or above it."""
        position = np.arange(self.size(above), dtype=np.int32)
        for units in reversed(self.levels[level:above]):
            position = position[units.parent]
        return position

    @cached_property
    def keys(self) -> list[Keys]:
        """For each level, what each polygon's draws are keyed by."""
        keys = [text_keys([ALL])]
        for units in reversed(self.levels):
            if isinstance(grid := units.shapes, Grid):
                keys.insert(0, combine_keys(combine_keys(keys[0][grid.parent], grid.row), grid.column))
            else:
                keys.insert(0, text_keys(units.ids.tolist()))
        return keys


def grid_units(name: str, grid: Grid, flags: NDArray[np.uint16] | None = None) -> Units:
    """The pieces of a grid as a level. They get ids only in the result."""
    flags = np.zeros(len(grid), np.uint16) if flags is None else flags
    return Units(name, grid, grid.parent, flags, pd.Index([]), pd.Index([]))


def nested_levels(
    names: list[str], layers: Mapping[str, GeoDataFrame], parents: Mapping[str, pd.Series], memo: Memo
) -> list[Units]:
    """Link levels of polygons. ``parents`` holds the stated parent ids of the levels that have them."""
    levels: list[Units] = []
    for name in names:
        finer = levels[-1] if levels else None
        if name in layers:
            frame = layers[name]
            units = _unlinked(name, frame.geometry, pd.Index(frame["id"]), pd.Index(frame["name"]))
            if finer:
                levels[-1] = _nested(finer, units, parents.get(finer.name), memo)
        elif finer:
            parent, ids = pd.factorize(parents[finer.name], sort=True)
            levels[-1] = replace(finer, parent=parent)
            units = _unlinked(name, _dissolved(finer.shapes, parent, memo), ids, ids)
        levels.append(units)
    return levels


def _unlinked(name: str, shapes: GeoSeries, ids: pd.Index, names: pd.Index) -> Units:
    return Units(name, shapes, np.zeros(len(ids), np.int32), np.zeros(len(ids), np.uint16), ids, names)


def _nested(children: Units, parents: Units, stated: pd.Series | None, memo: Memo) -> Units:
    def compute() -> Arrays:
        return {name: column.to_numpy() for name, column in nest(children.shapes, parents.shapes).items()}

    found = memo("nesting", (children.shapes, parents.shapes), compute)
    parent, nearest = found["parent"], found["nearest"]
    if stated is not None:
        given = parents.ids.get_indexer(match_keys(stated, parents.ids))
        if (unknown := given < 0).any():
            raise InputError(
                f"The parent column of '{children.name}' holds {listing(sorted(set(stated[unknown])))}, which no "
                f"polygon of '{parents.name}' has as its id. Its ids are {listing(parents.ids)}."
            )
        notes = {
            Flag.PARENT_DISAGREES: (
                (given != parent) & ~nearest,
                f"lie mostly in another {parents.name} than their parent column says; the column was used",
            )
        }
        parent = given
    elif nearest.all():
        raise InputError(
            f"No polygon of '{children.name}' overlaps any of '{parents.name}'. Check the two layers' CRSs."
        )
    else:
        notes = {
            Flag.NEAREST_PARENT: (nearest, f"overlap no {parents.name}, and were given to the nearest"),
            Flag.WEAK_PARENT: (
                (found["share"] < WEAK_SHARE) & ~nearest,
                f"have under {WEAK_SHARE:.0%} of their area in their {parents.name}",
            ),
        }
    flags = children.flags.copy()
    for flag, (chosen, what) in notes.items():
        flags |= flagged(flag, chosen)
        if chosen.any():
            memo.findings.warn(
                f"{chosen.sum():,} {children.name} polygons {what}: {children.listed(chosen)}."
            )
    return replace(children, parent=parent, flags=flags)


def _dissolved(shapes: GeoSeries, parent: Positions, memo: Memo) -> GeoSeries:
    def compute() -> Arrays:
        members = np.asarray(shapes.array)
        texts = [shapely.union_all(members[parent == key]).wkb for key in range(parent.max() + 1)]
        return {"wkb": np.frombuffer(b"".join(texts), np.uint8), "ends": np.cumsum([len(t) for t in texts])}

    stored = memo("dissolved", (shapes, parent), compute)
    parts = np.split(stored["wkb"], stored["ends"][:-1])
    return GeoSeries.from_wkb([part.tobytes() for part in parts], crs=shapes.crs)
