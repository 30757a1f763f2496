import json
import zipfile

import geopandas as gpd
import pandas as pd
import pyogrio
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal
from hypothesis import given
from hypothesis import strategies as st
from shapely import box

from geoch4.errors import Findings, InputError
from geoch4.study.levels import Level, checking_overlaps, read_polygons

NAMES = ["长沙县", "望城区", "浏阳市"]


@pytest.fixture
def counties():
    shapes = [box(112 + i, 28, 113 + i, 29) for i in range(3)]
    return gpd.GeoDataFrame({"code": ["01", "02", "10"], "name": NAMES}, geometry=shapes, crs=4326)


def read(path, **keys):
    findings = Findings()
    level = Level(**{"name": "county", "id": "code", "path": path} | keys)
    return read_polygons(level, findings), " ".join(findings.warnings)


def assert_same(found, counties):
    assert found.columns.tolist() == ["id", "name", "geometry"]
    assert found["id"].tolist() == counties["code"].tolist()
    assert found["name"].tolist() == counties["name"].tolist()
    assert found.is_valid.all()
    assert not found.has_z.any()
    assert shapely.hausdorff_distance(found.to_crs(4326).geometry, counties.geometry).max() < 1e-7


def shapefile(frame, folder, encoding="utf-8", cpg=None):
    path = folder / "县 界.shp"
    frame.to_file(path, encoding=encoding)
    path.with_suffix(".cpg").unlink(missing_ok=True)
    if cpg:
        path.with_suffix(".cpg").write_text(cpg)
    return path


def zipped(path, inside=""):
    with zipfile.ZipFile(path.parent / "layer.zip", "w") as archive:
        for part in path.parent.glob(f"{path.stem}.*"):
            archive.write(part, inside + part.name)
            archive.writestr(f"__MACOSX/._{part.name}", b"\0")
    return path.parent / "layer.zip"


@pytest.mark.parametrize("crs", [4326, 4490, 3857, "ESRI:102025"])
@pytest.mark.parametrize("suffix", ["gpkg", "shp", "zip", "parquet", "fgb"])
def test_every_format_in_its_own_crs(counties, tmp_path, suffix, crs):
    frame, path = counties.to_crs(crs).iloc[::-1], tmp_path / f"layer.{suffix}"
    if suffix == "zip":
        path = zipped(shapefile(frame, tmp_path), "data/边界/")
    else:
        (frame.to_parquet if suffix == "parquet" else frame.to_file)(path)
    found, warnings = read(path)
    assert_same(found, counties)
    assert found.total_bounds == pytest.approx(frame.total_bounds)
    assert not warnings


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "gbk"])
@pytest.mark.parametrize("crs", [4326, 4490, 3857])
def test_geojson(counties, tmp_path, encoding, crs):
    (path := tmp_path / "a.geojson").write_text(counties.to_crs(crs).to_json(ensure_ascii=False), encoding)
    assert_same(read(path)[0], counties)


def test_geojson_ids_of_features(counties, tmp_path):
    document = json.loads(counties.to_json())
    for number, feature in zip((7, 8, 9), document["features"], strict=True):
        feature["id"] = number
    (path := tmp_path / "a.json").write_text(json.dumps(document))
    assert read(path, id=None)[0]["id"].tolist() == ["7", "8", "9"]


@pytest.mark.parametrize(
    ("good", "bad", "words"),
    [('"Feature"', '"feature"', "only 2 of its 3 features"), ("29.0", "NaN", "not a number in feature 1")],
)
def test_a_damaged_feature_is_not_passed_over(counties, tmp_path, good, bad, words):
    (path := tmp_path / "a.geojson").write_text(counties.to_json().replace(good, bad, 1))
    with pytest.raises(InputError, match=words):
        read(path)


def test_a_frame_is_read_and_left_alone(counties):
    counties.geometry = counties.force_3d(5)
    before = counties.copy()
    read(counties.set_index("code"))
    assert read(counties)[0]["id"].tolist() == ["01", "02", "10"]
    assert_geodataframe_equal(counties, before)
    assert counties.has_z.all()


@pytest.mark.parametrize("archive", [False, True])
@pytest.mark.parametrize("cpg", [None, "UTF-8", "1252", "ISO-8859-1", "GBK", "936", "System"])
def test_gbk_shapefile_whatever_its_cpg(counties, tmp_path, cpg, archive):
    path = shapefile(counties.rename(columns={"name": "县名"}), tmp_path, "gbk", cpg)
    found, warnings = read(zipped(path) if archive else path, label="县名")
    assert_same(found, counties)
    assert ("read as gb18030" in warnings) == (cpg not in ("GBK", "936"))


@pytest.mark.parametrize(
    ("names", "encoding", "cpg"),
    [
        (NAMES, "utf-8", "GBK"),
        (["São Borja", "Itaqui", "Conceição"], "cp1252", None),
        (["São Borja", "Itaqui", "Conceição"], "cp1252", "UTF-8"),
        (["Cần Thơ", "Đồng Tháp", "An Giang"], "utf-8", None),
        (["新潟県", "秋田県", "北海道"], "cp932", "932"),
        (["เชียงใหม่", "น่าน", "แพร่"], "cp874", "874"),
    ],
)
def test_other_encodings(counties, tmp_path, names, encoding, cpg):
    path = shapefile(counties.assign(name=names), tmp_path, encoding, cpg)
    assert read(path)[0]["name"].tolist() == names


def test_an_explicit_encoding_wins(counties, tmp_path):
    names = ["彰化縣", "雲林縣", "嘉義縣"]
    path = shapefile(counties.assign(name=names), tmp_path, "big5", "GBK")
    found, warnings = read(path, encoding="big5")
    assert (found["name"].tolist(), warnings) == (names, "")
    with pytest.raises(InputError, match="not in utf-8"):
        read(path, encoding="utf-8")
    with pytest.raises(InputError, match="'gkb', which is not known"):
        read(path, encoding="gkb")


def test_a_bow_tie_keeps_both_wings(counties, tmp_path):
    counties.loc[1, "geometry"] = shapely.Polygon([(113, 28), (114, 29), (114, 28), (113, 29)])
    counties.to_file(path := tmp_path / "a.gpkg")
    found, warnings = read(path)
    assert found.is_valid.all()
    assert found.geometry[1].area == pytest.approx(0.5)
    assert "repaired: 02." in warnings


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        (shapely.force_3d(box(113, 28, 114, 29), 40), "Z or M values were dropped from: 02."),
        (shapely.GeometryCollection([box(113, 28, 114, 29), shapely.Point(0, 0)]), "collections: 02."),
        (shapely.MultiPolygon([box(113, 28, 113.7, 29), box(113.3, 28, 114, 29)]), "repaired: 02."),
    ],
)
def test_odd_shapes_are_mended_and_named(counties, tmp_path, shape, words):
    odd = counties.copy()
    odd.loc[1, "geometry"] = shape
    odd.to_file(path := tmp_path / "a.geojson")
    found, warnings = read(path)
    assert_same(found, counties)
    assert found.geometry[1].equals(counties.geometry[1])
    assert words in warnings


@given(st.permutations(range(4)))
def test_one_county_in_several_rows_in_any_order(order):
    shapes = [box(112, 28, 112.5, 29), box(112.5, 28, 113, 29), box(115, 28, 116, 29), box(113, 28, 114, 29)]
    rows = gpd.GeoDataFrame({"code": [1.0, 1.0, 1.0, 2.0]}, geometry=shapes, crs=4326)
    found, warnings = read(rows.iloc[order])
    assert found["id"].tolist() == found["name"].tolist() == ["1", "2"]
    assert shapely.area(found.geometry).tolist() == [2, 1]
    assert found.to_wkb().equals(read(rows)[0].to_wkb())
    assert "dissolved: 1." in warnings


@pytest.mark.parametrize("east", [-179, 181])
def test_the_antimeridian(east):
    shape = shapely.Polygon([(179, -17), (east, -17), (east, -16), (179, -16)])
    found, warnings = read(gpd.GeoDataFrame({"code": ["Taveuni"]}, geometry=[shape], crs=4326))
    assert found.geometry[0].equals(box(179, -17, 180, -16).union(box(-180, -17, -179, -16)))
    assert "antimeridian were split there: Taveuni" in warnings


def test_longitudes_to_360_and_a_band_round_the_globe():
    shapes = [box(300, -31, 301, -30), box(-180, 10, 180, 20)]
    found, warnings = read(gpd.GeoDataFrame({"code": ["a", "b"]}, geometry=shapes, crs=4326))
    assert found.bounds.to_numpy().tolist() == [[-60, -31, -59, -30], [-180, 10, 180, 20]]
    assert not warnings


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson"])
def test_a_column_named_fid(counties, tmp_path, suffix):
    counties.assign(fid=[4, 5, 6]).to_file(path := tmp_path / f"a.{suffix}")
    assert_same(read(path)[0], counties)
    assert read(path, id="fid")[0]["id"].tolist() == ["4", "5", "6"]


def test_names_that_differ_only_in_case(counties, tmp_path):
    counties.assign(NAME=["a", "A", "b"]).to_parquet(path := tmp_path / "a.parquet")
    assert_same(read(path, id="CODE")[0], counties)
    assert read(path, id="NAME")[0]["id"].tolist() == ["A", "a", "b"]
    with pytest.raises(InputError, match="could be name or NAME"):
        read(path, label="Name")


def test_styles_are_no_layer_but_a_second_layer_is(counties, tmp_path):
    counties.to_file(path := tmp_path / "a.gpkg", layer="county")
    pyogrio.write_dataframe(pd.DataFrame({"styleName": ["default"]}), path, layer="layer_styles")
    assert_same(read(path)[0], counties)
    counties[:1].to_file(path, layer="city")
    with pytest.raises(InputError, match=r"several layers: .*city.* Choose one with `layer`"):
        read(path)
    assert len(read(path, layer="City")[0]) == 1


def test_parents(counties):
    assert read(counties.assign(up=[43.0, None, 44]), parent="up")[0]["parent"].tolist() == ["43", "", "44"]
    found, _ = read(counties.assign(code="01", up=[43, 43, 44]), parent="up")
    assert found["id"].tolist() == ["01 (43)", "01 (44)"]
    assert shapely.area(found.geometry).tolist() == [2, 1]


def test_no_crs(counties, tmp_path):
    (path := shapefile(counties, tmp_path)).with_suffix(".prj").unlink()
    with pytest.raises(InputError, match=r"no coordinate reference system\. State it with `crs`"):
        read(path)
    assert_same(read(path, crs="EPSG:4490")[0], counties)


def test_coordinates_that_cannot_be_in_the_crs(counties):
    with pytest.raises(InputError, match="seem to be projected"):
        read(counties.to_crs(3857), crs="EPSG:4326")
    with pytest.raises(InputError, match="seem to be degrees"):
        read(counties, crs="EPSG:3857")
    with pytest.raises(InputError, match="swapped"):
        read(counties.set_geometry(counties.transform(lambda xy: xy[:, ::-1])))


def test_all_problems_at_once(counties):
    with pytest.raises(InputError, match=r"(?s)no column 'cod'.*Did you mean 'code'.*no column 'up'"):
        read(counties, id="cod", parent="up")
    counties.loc[0, "code"], counties.loc[2, "geometry"] = None, None
    with pytest.raises(InputError, match=r"(?s)'code' is empty in feature 1.*area for 10 \(feature 3\)"):
        read(counties)


def test_lines_are_no_level(counties):
    with pytest.raises(InputError, match="LineString shapes, none with an area"):
        read(counties.set_geometry(counties.boundary))


@pytest.mark.parametrize("suffix", ["gpkg", "zip", "geojson", "parquet", "shp"])
@pytest.mark.parametrize("content", [None, b"", b"<html>Not found</html>"])
def test_missing_and_broken_files(tmp_path, suffix, content):
    path = tmp_path / f"a.{suffix}"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError, match=f"^a.{suffix}"):
        read(path)


@pytest.mark.parametrize("part", [".shp", ".dbf"])
def test_a_shapefile_that_was_cut_short(counties, tmp_path, part):
    cut = (path := shapefile(counties, tmp_path)).with_suffix(part)
    cut.write_bytes(cut.read_bytes()[:-100])
    with pytest.raises(InputError, match=r"县 界\.shp"):
        read(path)


def test_real_counties_as_a_gbk_shapefile(shared_data, tmp_path):
    path = shared_data / "china" / "counties.gpkg"
    clean, warnings = read(path, id="adcode")
    found, _ = read(zipped(shapefile(gpd.read_file(path), tmp_path, "gbk", "UTF-8")), id="adcode")
    assert (len(clean), warnings) == (2848, "")
    assert found[["id", "name"]].equals(clean[["id", "name"]])
    assert shapely.area(found.geometry).tolist() == pytest.approx(shapely.area(clean.geometry).tolist())


def test_overlaps_are_told_in_their_place_even_if_later_input_is_refused(counties):
    level, findings = Level(name="county", id="code", path=counties), Findings(warnings=["before"])
    rows = gpd.GeoDataFrame({"id": ["a", "b"]}, geometry=[box(0, 0, 2, 2), box(0, 0, 1, 1)], crs=4326)
    with findings.collecting(), checking_overlaps([(level, rows)], findings):
        findings.warn("after")
        raise InputError("refused")
    before, overlap, after = findings.warnings
    assert (before, "a covers 100% of b" in overlap, after) == ("before", True, "after")
