"""Polygons of one level that would be merged though they are different places, or that cover each other."""

import re

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from geoch4.formats.layers.reader import Layer
from geoch4.formats.text import fold

Shapes = NDArray[np.object_]

_OF_A_PARENT = re.compile(
    r"(state|st|province?|prov|provinsi|region|division|country|parent|uf|adm[012])(name|nm|code|en)?|name[012]|省|州"
)
_LEAST_OVERLAP = 0.2  # neighbours that were simplified one by one overlap by less
_SAMPLES = (np.arange(3) + 0.5) / 3


def namesakes(layer: Layer, ids: pd.Series, shapes: Shapes) -> tuple[str, list[str]] | None:
    """Find names that rows share which lie far apart and under different parents.

    Returns the column that tells them apart, and the names with its values.
    """
    repeated = ids[
        ids.duplicated(keep=False) & ~ids.str.isdigit() & (ids != "") & ~shapely.is_missing(shapes)
    ]
    for column in layer.attributes.columns if len(repeated) else ():
        values = layer.keys(column)
        shared = ids.groupby(values).nunique() > 1
        # A column of parents has that name, or else values that most other polygons share too.
        called_so = _OF_A_PARENT.fullmatch(fold(column))
        if not (called_so or (3 <= len(shared) < ids.nunique() / 2 and shared.mean() > 0.5)):
            continue
        cases = []
        for key, rows in repeated.groupby(repeated):
            groups = {value: own.index for value, own in rows.groupby(values[rows.index]) if value}
            if 1 < len(groups) <= 40 and _far_apart(
                [shapely.union_all(shapes[own]) for own in groups.values()]
            ):
                cases.append(f"{key} ({' and '.join(groups)})")
        if cases:
            return column, cases
    return None


def _far_apart(places: list[shapely.Geometry]) -> bool:
    """Whether each place is farther from the others than it is wide."""
    shapes = np.array(places, dtype=object)
    gaps = shapely.distance(shapely.envelope(shapes)[:, None], shapely.envelope(shapes)[None, :])
    np.fill_diagonal(gaps, np.inf)
    return bool((gaps.min(axis=1) > np.sqrt(shapely.area(shapes))).all())


def overlaps(shapes: Shapes) -> dict[int, dict[int, float]]:
    """Return, by position, each polygon that covers a notable share of smaller ones, and those shares.

    Intersecting all neighbours would take seconds, so only pairs in which one holds a sample point of the other are.
    """
    west, south, east, north = shapely.bounds(shapes).T[:, :, None]
    across, up = (part.ravel() for part in np.meshgrid(_SAMPLES, _SAMPLES))
    x, y = west + (east - west) * across, south + (north - south) * up
    owner = np.repeat(np.arange(len(shapes)), x.shape[1])
    inside = shapely.contains_xy(shapes[owner], x.ravel(), y.ravel())
    missed = np.setdiff1d(np.arange(len(shapes)), owner[inside])
    points = np.r_[
        shapely.points(x.ravel()[inside], y.ravel()[inside]), shapely.point_on_surface(shapes[missed])
    ]
    holder, point = shapely.STRtree(points).query(shapes, predicate="contains")
    pairs = np.column_stack([holder, np.r_[owner[inside], missed][point]])
    first, second = np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1), axis=0).T
    area = shapely.area(shapes)
    larger, smaller = np.where(area[first] >= area[second], [first, second], [second, first])
    share = shapely.area(shapely.intersection(shapes[larger], shapes[smaller])) / area[smaller]
    found: dict[int, dict[int, float]] = {}
    for pair in np.flatnonzero(share >= _LEAST_OVERLAP):
        found.setdefault(int(larger[pair]), {})[int(smaller[pair])] = float(share[pair])
    return dict(sorted(found.items()))
