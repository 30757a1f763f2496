"""Mending polygons that cross themselves, whose signed areas would otherwise cancel."""

import warnings
from weakref import WeakValueDictionary

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from geoch4.errors import listing
from geoch4.threads import map_shares, own_warning_filters

_VALID: WeakValueDictionary[int, shapely.Geometry] = WeakValueDictionary()


def invalid(geometries: NDArray) -> NDArray[np.bool_]:
    """Which geometries are present but not valid. They cannot change, so a valid one is checked only once.

    >>> invalid(np.array([shapely.box(0, 0, 1, 1), None, shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])]))
    array([False, False,  True])
    """
    unknown = {id(shape): shape for shape in geometries if shape is not None and id(shape) not in _VALID}
    if not unknown:
        return np.zeros(len(geometries), bool)
    new = np.fromiter(unknown.values(), object)  # each once, so that no two threads hold one
    with own_warning_filters():  # shapely's own filter is not put back safely on threads
        warnings.simplefilter("ignore")
        valid = np.concatenate(map_shares(lambda share: shapely.is_valid(new[share]), len(new), fewest=100))
    _VALID.update({id(shape): shape for shape in new[valid]})
    wrong = {id(shape) for shape in new[~valid]}
    return np.array([id(shape) in wrong for shape in geometries], bool)


def mended(geometries: NDArray, labels: pd.Index, what: str) -> NDArray:
    """The geometries with the invalid ones repaired, and named in a warning."""
    wrong = invalid(geometries)
    wrong[wrong] = np.isfinite(shapely.length(geometries[wrong]))  # the others are beyond repair
    if not wrong.any():
        return geometries
    warnings.warn(f"These {what} are not valid, and were repaired: {listing(labels[wrong])}.", stacklevel=1)
    geometries = geometries.copy()
    geometries[wrong] = shapely.make_valid(geometries[wrong], method="structure", keep_collapsed=False)
    return geometries
