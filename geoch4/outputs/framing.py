"""Tell the mainland from far islands, for the first view in QGIS and the report, and for a map's insets."""

import math

import numpy as np
import shapely
from numpy.typing import NDArray

from geoch4.spatial.outlines import Outlines

MOST_INSETS = 3
_MAINLAND = 0.95  # of the area
_LARGE = 0.002  # of the area: such an island stays on the map, if it is _NEAR
_NEAR = 0.2  # of the mainland's longer side
_HARMLESS = 0.08  # islands that enlarge the map by less stay on it
_BARE = 0.1  # what land without rice counts for
_ARCHIPELAGO_M = 500_000  # where insets are short, islands as near as this share one
_EMITTING = 0.002  # of the emission: such islands are in the first view, however far
_LATTICE = 200


def grown(window: NDArray, margin: float | NDArray) -> NDArray[np.float64]:
    """Widen windows on every side."""
    return window + np.array([-1, -1, 1, 1]) * margin


def around(bounds: NDArray) -> NDArray[np.float64]:
    """The window that holds all of some windows."""
    return np.r_[bounds[:, :2].min(axis=0), bounds[:, 2:].max(axis=0)]


def _side(window: NDArray) -> float:
    return float((window[2:] - window[:2]).max())


def _clusters(bounds: NDArray) -> NDArray[np.int64]:
    """Number the groups of boxes that touch, to within a step of a lattice."""
    whole = around(bounds)
    left, bottom, right, top = ((bounds - np.tile(whole[:2], 2)) / _side(whole) * _LATTICE).astype(int).T
    corners = np.zeros((_LATTICE + 2, _LATTICE + 2), int)
    for x, y, sign in (
        (left, bottom, 1),
        (right + 1, bottom, -1),
        (left, top + 1, -1),
        (right + 1, top + 1, 1),
    ):
        np.add.at(corners, (x, y), sign)
    covered = corners.cumsum(axis=0).cumsum(axis=1) > 0
    # Runs of covered steps are joined here: to import scipy.ndimage takes longer than to draw a map.
    x, y = np.nonzero(np.diff(covered, prepend=False))
    x, start, end = x[::2], y[::2], y[1::2]
    runs = shapely.box(x, start, x + 1, end)
    one, other = shapely.STRtree(runs).query(runs)
    mass = np.arange(len(runs))
    while (mass[one] != mass[other]).any():
        np.minimum.at(mass, mass[one], mass[other])
        mass = mass[mass]
    run = np.searchsorted(x * len(covered) + start, left * len(covered) + bottom, "right") - 1
    return np.unique(mass[run], return_inverse=True)[1]


def _beyond(bounds: NDArray, window: NDArray, share: float) -> NDArray[np.bool_]:
    """Which boxes reach out of a window by more than a share of its longer side."""
    reach = grown(window, share * _side(window))
    return np.asarray(((bounds[:, :2] < reach[:2]) | (bounds[:, 2:] > reach[2:])).any(axis=1))


def _far_groups(bounds: NDArray, areas: NDArray) -> list[NDArray[np.int64]]:
    """The groups of rings that lie well outside the box around the large land masses, the largest first."""
    cluster = _clusters(bounds)
    shares = np.bincount(cluster, areas) / areas.sum()
    order = np.argsort(-shares)
    core = np.isin(cluster, order[: np.searchsorted(shares[order].cumsum(), _MAINLAND) + 1])
    distant = np.isin(cluster, cluster[_beyond(bounds, around(bounds[core]), _NEAR)])
    window = around(bounds[core | ((shares[cluster] > _LARGE) & ~distant)])
    islands = np.flatnonzero(np.isin(cluster, cluster[_beyond(bounds, window, 0)]))
    if not len(islands):
        return []

    def grouped(gap_m: float) -> list[NDArray[np.int64]]:
        group = _clusters(grown(bounds[islands], gap_m / 2))
        groups = [islands[group == number] for number in np.argsort(-np.bincount(group, areas[islands]))]
        return [rings for rings in groups if _beyond(bounds[rings], window, _HARMLESS).any()]

    groups = grouped(_side(window) / 7)
    if len(groups) > MOST_INSETS:
        islands = np.concatenate(groups)
        return grouped(max(_side(window) / 2, _ARCHIPELAGO_M))
    return groups


def far_islands(shells: Outlines, has_rice: NDArray) -> list[NDArray[np.int64]]:
    """The groups of outer rings, in an equal-area plane, that would shrink the rest. The largest is first."""
    areas = np.abs(shells.turning()) * np.where(has_rice[shells.owner], 1, _BARE)
    return _far_groups(shells.bounds(), areas)


def first_window(rings: Outlines, emission_t: NDArray) -> NDArray[np.float64]:
    """Left, bottom, right and top of a map that has no insets: the mainland, and the far islands that emit."""
    shells = rings.rings(np.flatnonzero(~rings.hole))
    areas, shown = np.abs(shells.turning()), np.ones(len(shells.owner), bool)
    emitted_t = (
        emission_t[shells.owner] * areas / np.maximum(np.bincount(shells.owner, areas), 1e-9)[shells.owner]
    )
    for group in far_islands(shells, emission_t > 0):
        shown[group] = emitted_t[group].sum() > _EMITTING * emitted_t.sum()
    return around(shells.bounds()[shown])


def round_length(most_m: float) -> float:
    """The longest of 1, 2, 5, 10 and so on that fits.

    >>> round_length(740)
    500.0
    """
    power = 10.0 ** math.floor(math.log10(most_m))
    return max(step * power for step in (1, 2, 5) if step * power <= most_m)
