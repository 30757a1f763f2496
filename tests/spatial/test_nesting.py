import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from geopandas import GeoSeries
from numpy.testing import assert_allclose, assert_array_equal

from geoch4.errors import InputError
from geoch4.spatial.kernels.overlap import overlaps
from geoch4.spatial.nesting import nest
from geoch4.spatial.outlines import Outlines
from geoch4.spatial.reuse import reusing
from geoch4.threads import using_threads
from tests.spatial.shapes import blobs, local_crs, projected, split_at_antimeridian, tiles


def overlaid(children, parents, crs):
    small, large = projected(children, crs), projected(parents, crs)
    parts = geopandas.overlay(
        small.rename_axis("child").reset_index(name="geometry"),
        large.rename_axis("parent").reset_index(name="geometry"),
    )
    parts["share"] = parts.area / small.area[parts.child].to_numpy()
    return parts.sort_values("share").groupby("child")[["parent", "share"]].last().reindex(children.index)


def boxes(**bounds):
    return GeoSeries({name: shapely.box(*box) for name, box in bounds.items()}, crs=4326)


@pytest.mark.parametrize("form", ["as is", "split", "projected"])
def test_equals_overlay_in_an_equal_area_crs(place, form):
    children, parents, crs = blobs(*place, count=40), tiles(*place, count=30), local_crs(*place)
    expected = overlaid(children, parents, crs)
    if form != "as is":
        children = split_at_antimeridian(children) if form == "split" else projected(children, crs)
    found = nest(children, parents)
    assert found.parent.tolist() == expected.parent.tolist()
    assert_allclose(found.share, expected.share, atol=1e-3)
    assert not found.nearest.any()


@pytest.mark.parametrize("seed", range(4))
def test_parents_with_holes_and_islands(seed):
    children, parents = blobs(10, 45, spread=0.4, seed=seed), blobs(10, 45, spread=0.4, seed=9).iloc[-3:]
    found, expected = nest(children, parents), overlaid(children, parents, local_crs(10, 45))
    assert_allclose(found.share, expected.share.fillna(0), atol=1e-3)


def squares(random, side, shift):
    """Many squares joined, so that edges are upright, level or shared, around holes and islands."""
    x, y = np.nonzero(random.random((6, 6)) < 0.7) * np.array(side) + shift
    return shapely.union_all(shapely.box(x, y, x + side, y + side))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("degrees", [0, 45, 10])
def test_common_areas_equal_shapelys_inside_outside_and_on_a_border(seed, degrees):
    random = np.random.default_rng(seed)
    large = GeoSeries([squares(random, 16, shift) for shift in (0, 4, 40)], crs=32650)
    small = GeoSeries([squares(random, 1, random.integers(-8, 140, (2, 1))) for _ in range(400)], crs=32650)
    large, small = large.rotate(degrees, (0, 0)), small.rotate(degrees, (0, 0))
    expected = shapely.area(shapely.intersection(small.to_numpy()[:, None], large.to_numpy(), grid_size=1e-9))
    found = np.zeros((2, *expected.shape))
    for threads in (1, 2):
        with using_threads(threads):
            one, other, area = overlaps(Outlines.of(small), Outlines.of(large))
        found[threads - 1, one, other] = area
    assert_allclose(found[0], expected, atol=1e-6)
    assert_array_equal(*found)


def test_polygons_are_taken_apart_again_once_they_or_their_crs_differ():
    frame = boxes(a=(0, 0, 1, 1), b=(2, 0, 4, 1))
    with reusing():
        first = Outlines.of(frame)
        assert Outlines.of(frame.rename("same shapes")) is first
        assert Outlines.of(frame.iloc[::-1]).areas().tolist() == [2, 1]
        assert Outlines.of(frame.set_crs(3857, allow_override=True)).crs == 3857
        frame["a"] = shapely.box(0, 0, 3, 1)
        assert Outlines.of(frame).areas().tolist() == [3, 2]
    assert Outlines.of(frame) is not Outlines.of(frame)


def test_true_area_decides_and_not_square_degrees():
    found = nest(boxes(tall=(0, 40, 1, 80)), boxes(south=(-1, 0, 2, 58), north=(-1, 58, 2, 89)))
    assert found.parent.tolist() == ["south"]


def test_a_layer_nests_wholly_in_itself(place):
    parents = tiles(*place)
    found = nest(parents, parents)
    assert found.parent.tolist() == parents.index.tolist()
    assert_allclose(found.share, 1)


def test_slivers_and_shared_edges_decide_nothing():
    parents = boxes(west=(0, 0, 1, 1), east=(1, 0, 2, 1))
    children = boxes(
        edge=(1, 0, 1.5, 1), sliver=(0.9999, 0, 1.5, 1), beside=(2, 0, 3, 1), grazing=(1.9999, 0, 3, 1)
    )
    found = nest(children, parents)
    assert (found.parent == "east").all()
    assert found.nearest.tolist() == [False, False, True, True]


def test_an_enclave_belongs_to_the_parent_in_the_hole():
    parents = boxes(around=(0, 0, 3, 3), inner=(1, 1, 2, 2))
    parents["around"] = parents["around"].difference(parents["inner"])
    assert nest(boxes(a=(0.9, 0.9, 2, 2)), parents).parent.tolist() == ["inner"]


def test_islands_take_the_parent_with_the_nearest_border(place):
    parents = blobs(*place, count=12, seed=3)
    islands = blobs(*place, count=40, spread=3, seed=4).iloc[:25]
    found = nest(split_at_antimeridian(islands), split_at_antimeridian(parents))
    assert found.nearest.sum() > 15
    for name in found.index[found.nearest]:
        point = islands[name].centroid
        crs = f"+proj=aeqd +lon_0={point.x} +lat_0={point.y} +datum=WGS84"
        distance = parents.segmentize(0.05).to_crs(crs).distance(islands[[name]].to_crs(crs).iloc[0])
        assert distance[found.parent[name]] < distance.min() + 20


def test_row_order_changes_nothing_even_in_a_tie():
    parents = pd.concat([tiles(50, 0), boxes(west=(0, 0, 1, 1), east=(1, 0, 2, 1))])
    children = pd.concat([blobs(50, 0, spread=4), boxes(tie=(0.5, 0, 1.5, 1), far=(0.5, 2, 1.5, 3))])
    found = nest(children[::-1], parents[::-1])
    pd.testing.assert_frame_equal(found[::-1], nest(children, parents), check_exact=True)
    assert found.parent[["tie", "far"]].tolist() == ["west", "west"]


def test_chinese_counties_get_the_province_that_their_code_names(china):
    found = nest(china.counties, china.provinces.set_index("code"))
    named = china.counties.adcode.astype(str).str[:2]
    assert len(found) == 2848
    assert (found.parent.astype(str) == named).sum() >= 2840
    apart = ~np.isin(np.arange(2848), china.counties.sindex.query(china.provinces.geometry, "intersects")[1])
    assert apart.any()
    assert found.nearest[apart].all()
    assert_array_equal(found.parent[apart].astype(str), named[apart])


def test_no_children_give_no_rows():
    assert nest(blobs(0, 0).iloc[:0], tiles(0, 0)).shape == (0, 3)


@pytest.mark.parametrize(
    ("parents", "message"),
    [
        (tiles(0, 0).iloc[:0], "no parent"),
        (tiles(0, 0).set_crs(None, allow_override=True), "parents have no CRS"),
        (tiles(0, 0).boundary, "parents.*t0, t1"),
    ],
)
def test_bad_input_is_named(parents, message):
    with pytest.raises(InputError, match=message):
        nest(blobs(0, 0), parents)
