"""The area that polygons of two layers have in common, without building the intersections.

A polygon is a signed sum of the regions under its edges. The overlap of two polygons is therefore a
signed sum, over pairs of edges, of the area under the lower of the two. No step decides what is inside,
so shared edges and touching vertices need no care.
"""

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from geoch4.compiling import compiled
from geoch4.spatial.outlines import Outlines
from geoch4.spatial.ragged import changes, ranges, starts_of
from geoch4.threads import map_shares


class Overlaps(NamedTuple):
    """Pairs of positions in two layers, in order, and the plane area that their polygons have in common."""

    first: NDArray[np.int64]
    second: NDArray[np.int64]
    area: NDArray[np.float64]


class _Strips(NamedTuple):
    """Each ring's edges, indexed by the upright strips that they reach into."""

    edges: NDArray  # left, right, y at left, slope, direction, y at right
    west: NDArray  # of each ring
    density: NDArray  # each ring's strips per unit of x
    first: NDArray  # each ring's first strip
    starts: NDArray  # each strip's first entry
    entries: NDArray  # positions in edges


def overlaps(first: Outlines, second: Outlines) -> Overlaps:
    """The common area of every pair of polygons whose rings' bounds meet."""
    bounds = first.bounds()
    b, a = shapely.STRtree(_diagonals(bounds)).query(_diagonals(second.bounds()))
    order = np.lexsort((a, b))
    a, b = a[order], b[order]
    area, begin, end, strips = np.zeros(len(a)), first.starts[a], first.starts[a + 1], _strips(second)
    bounds = bounds[a]

    def measure(pairs: slice) -> None:
        _common(first.x, first.y, begin[pairs], end[pairs], bounds[pairs], b[pairs], *strips, area[pairs])

    map_shares(measure, len(a), fewest=200)
    area *= first.signs()[a] * second.signs()[b]
    # From pairs of rings to pairs of polygons.
    pair = first.owner[a] * second.count + second.owner[b]
    order = np.argsort(pair, kind="stable")
    start = changes(pair[order])
    example = order[start]
    return Overlaps(first.owner[a[example]], second.owner[b[example]], np.add.reduceat(area[order], start))


def _diagonals(bounds: NDArray) -> NDArray:
    return shapely.linestrings(bounds.reshape(-1, 2, 2))


def _strips(rings: Outlines) -> _Strips:
    """One strip for every two edges of a ring."""
    west, east = rings.span(rings.x)
    counts = np.diff(rings.starts) // 2 + 1
    density = (counts - 0.5) / np.where(east > west, east - west, 1)
    first = starts_of(counts)
    strip = ((rings.x - rings.per_vertex(west)) * rings.per_vertex(density)).astype(np.int64)
    strip += rings.per_vertex(first[:-1])
    dx, dy = rings.steps(rings.x), rings.steps(rings.y)
    edge = np.flatnonzero((dx != 0) | (dy != 0))
    left, right = edge + (dx[edge] < 0), edge + (dx[edge] >= 0)
    slope = dy[edge] / np.where(dx[edge] == 0, np.inf, dx[edge])
    edges = np.column_stack(
        [rings.x[left], rings.x[right], rings.y[left], slope, np.sign(dx[edge]), rings.y[right]]
    )
    reach = strip[right] - strip[left] + 1
    reached = ranges(strip[left], reach)
    entries = np.repeat(np.arange(len(edge)), reach)[np.argsort(reached, kind="stable")]
    return _Strips(edges, west, density, first, starts_of(np.bincount(reached, minlength=first[-1])), entries)


@compiled
def _common(
    x: NDArray,
    y: NDArray,
    begin: NDArray,
    end: NDArray,
    bounds: NDArray,
    other: NDArray,
    edges: NDArray,
    west: NDArray,
    density: NDArray,
    first: NDArray,
    starts: NDArray,
    entries: NDArray,
    area: NDArray,
) -> None:
    """The signed common area of the ring from ``begin`` to ``end`` and the indexed ring ``other``."""
    for pair in range(len(area)):
        ring, base, total = other[pair], y[begin[pair]], 0.0
        last = first[ring + 1] - first[ring] - 1

        # Where no edge enters a ring's bounds, those above their west side tell whether all of it is inside.
        x0, x1, south, north = bounds[pair, 0], bounds[pair, 2], bounds[pair, 1], bounds[pair, 3]
        low = int((x0 - west[ring]) * density[ring]) if x0 > west[ring] else 0
        high = int((x1 - west[ring]) * density[ring])
        entered, inside = False, 0.0
        for entry in range(
            starts[first[ring] + low], starts[first[ring] + (high if high < last else last) + 1]
        ):
            e = entries[entry]
            u0, u1, v0, v1 = edges[e, 0], edges[e, 1], edges[e, 2], edges[e, 5]
            if u1 > x0 and u0 < x1 and (v0 >= south or v1 >= south) and (v0 <= north or v1 <= north):
                entered = True
                break
            if u0 <= x0 < u1 and v0 > north and entry < starts[first[ring] + low + 1]:
                inside += edges[e, 4]
        if not entered:
            for i in range(begin[pair], end[pair] - 1):
                total += (y[i] + y[i + 1] - 2 * base) * (x[i + 1] - x[i])
            area[pair] = inside * total / 2
            continue

        for i in range(begin[pair], end[pair] - 1):
            if x[i] == x[i + 1]:
                continue
            left, right = (i, i + 1) if x[i] < x[i + 1] else (i + 1, i)
            x0, x1, y0 = x[left], x[right], y[left] - base
            slope = (y[right] - y[left]) / (x1 - x0)
            low = int((x0 - west[ring]) * density[ring]) if x0 > west[ring] else 0
            high = int((x1 - west[ring]) * density[ring])
            under = 0.0
            for strip in range(low, (high if high < last else last) + 1):
                for entry in range(starts[first[ring] + strip], starts[first[ring] + strip + 1]):
                    e = entries[entry]
                    u0, u1 = edges[e, 0], edges[e, 1]
                    a, b = x0 if x0 > u0 else u0, x1 if x1 < u1 else u1
                    if a >= b or (strip > low and int((u0 - west[ring]) * density[ring]) < strip):
                        continue  # apart, or met in an earlier strip
                    own_a, own_b = y0 + slope * (a - x0), y0 + slope * (b - x0)
                    gap_a = own_a - (edges[e, 2] - base + edges[e, 3] * (a - u0))
                    gap_b = own_b - (edges[e, 2] - base + edges[e, 3] * (b - u0))
                    if gap_a >= 0 and gap_b >= 0:
                        above = gap_a + gap_b
                    elif gap_a > 0:
                        above = gap_a * gap_a / (gap_a - gap_b)
                    elif gap_b > 0:
                        above = gap_b * gap_b / (gap_b - gap_a)
                    else:
                        above = 0.0
                    under += edges[e, 4] * (own_a + own_b - above) * (b - a)
            total += under * (right - left)
        area[pair] = total / 2
