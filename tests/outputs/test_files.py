"""No work is lost, and no two outputs disagree in silence: docs/reference/files.md, line by line."""

import json
import os
import shutil
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import openpyxl
import pandas as pd
import pyogrio
import pytest
from matplotlib.figure import Figure

import geoch4
from geoch4.formats import netcdf
from geoch4.outputs import seals
from geoch4.outputs.ownership import Origin, origin_of
from tests import commands, studies
from tests.conftest import ROOT
from tests.outputs import odd

FIRST_RELEASE = ROOT / "tests" / "promises" / "format_1"
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A study whose rice table is a workbook, and its result in res."""
    folder = tmp_path_factory.mktemp("made")
    study = commands.write_study(folder, "run.draws = 100\n")
    studies.rice_table().to_excel(folder / "inventory.xlsx", index=False)
    study.write_text(study.read_text().replace("rice.csv", "inventory.xlsx"))
    geoch4.run(study, drivers=False).write(folder / "res")
    return folder


@pytest.fixture
def command(made, tmp_path, monkeypatch, capsys):
    """Run commands in a copy of that folder, so that no stored path could still hold."""
    shutil.copytree(made, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return lambda line: commands.geoch4(capsys, *line.split())


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def change(path, sql):
    """Edit with SQLite alone. The spatial index's triggers name functions that only a GIS has."""
    with closing(sqlite3.connect(path)) as database, database:
        for name in ("IsEmpty", "MinX", "MaxX", "MinY", "MaxY"):
            database.create_function(f"ST_{name}", 1, lambda _: 0)
        database.execute(sql)


AGAIN = "run study.toml --out res --seed 2 --no-drivers"


@pytest.mark.parametrize("since", ["nothing", "edited", "renamed"])
def test_no_command_replaces_an_input_of_a_stored_result(command, since):
    rice = Path("inventory.xlsx")
    if since == "edited":
        studies.rice_table().head(3).to_excel(rice)
    elif since == "renamed":
        rice = rice.rename("rice_2021.xlsx")
    before = contents(".")
    lines = [f"ipcc res --out {rice}", *["export res --tables xlsx --out ."] * (since != "renamed")]
    for done in (command(f"{line} --overwrite") for line in lines):
        assert (done.code, "overwrite the input" in done.err) == (2, True)
    with pytest.raises(geoch4.InputError, match="overwrite the input"):
        geoch4.write_reporting_table(geoch4.read_result("res"), rice, overwrite=True)
    assert contents(".") == before


def test_the_first_releases_results_know_their_inputs_too(tmp_path):
    result = geoch4.read_result(FIRST_RELEASE / "result_grid")
    shutil.copy(FIRST_RELEASE / "paddy.tif", tmp_path / "grid.tif")
    shutil.copy(FIRST_RELEASE / "paddy.tif", tmp_path / "paddy.png")
    with pytest.raises(geoch4.InputError, match=r"overwrite the input .*grid\.tif"):
        result.write(tmp_path, overwrite=True)
    with pytest.raises(geoch4.InputError, match=r"overwrite the input .*paddy\.png"):
        result.plot(path=tmp_path / "paddy.png", overwrite=True)


def test_no_output_holds_the_path_of_its_folder(made):
    assert not any(made.name.encode() in content for content in contents(made / "res").values())


@pytest.mark.parametrize(
    ("line", "name"),
    [
        *(("run study.toml --out mine --no-drivers", name) for name in ("report.html", "summary.json")),
        ("run study.toml --out mine --no-report", "inventory.gpkg"),
        ("run study.toml --out mine --no-report", "inventory.qgz"),
        ("export res --tables csv --out mine", "inventory_inputs.csv"),
        ("export res --grid 1 --out mine", "inventory_1deg.nc"),
        ("ipcc res --out mine/table.xlsx", "table.xlsx"),
        ("map res flux --dpi 30 --out mine", "flux.png"),
    ],
)
def test_a_users_file_is_replaced_only_with_overwrite(command, line, name):
    Path("mine").mkdir()
    if name.endswith(".gpkg"):
        studies.levels()[0]["path"].to_file(f"mine/{name}")
    else:
        Path("mine", name).write_text('{"format": 1, "about": "my notes on geoch4"}')
    before, done = contents("mine"), command(line)
    assert (done.code, name in done.err, "--overwrite" in done.err) == (2, True, True)
    assert "Running" not in done.err  # refused before the long part
    assert contents("mine") == before
    assert command(f"{line} --overwrite").code == 0
    assert origin_of(Path("mine", name)) is Origin.OURS


def test_our_own_files_are_replaced_without_a_word(command):
    lines = ["export res --grid 1 --tables csv,xlsx,parquet --out e", "ipcc res --out t.xlsx", AGAIN]
    lines += [f"map res flux --dpi 30 --out m.{kind}" for kind in ("png", "pdf", "svg")]
    for line in lines * 2:
        done = command(line)
        assert (done.code, "Warning" in done.err) == (0, False), done.err
    assert not list(Path().rglob("*kept*"))


@pytest.mark.parametrize("name", ["result", "result_grid"])
def test_a_folder_of_the_first_release_is_our_own(tmp_path, name):
    folder = shutil.copytree(FIRST_RELEASE / name, tmp_path / name)
    geoch4.read_result(FIRST_RELEASE / "result").write(folder, report=False)
    assert set(contents(folder)) == {"inventory.gpkg", "inventory.qgz", "summary.json"}


def test_only_our_own_report_is_removed_by_a_run_without_one(command):
    assert command(f"{AGAIN} --no-report").code == 0
    assert not Path("res/report.html").exists()
    Path("res/report.html").write_text("mine")
    assert command(f"{AGAIN} --no-report").code == 0
    assert Path("res/report.html").read_text() == "mine"


def add_layer(folder):
    studies.levels()[1]["path"].to_file(folder / "inventory.gpkg", layer="my fields")


def add_style(folder):
    row = "('district', 'mine', '<!DOCTYPE qgis><qgis/>')"
    change(
        folder / "inventory.gpkg",
        f"INSERT INTO layer_styles (f_table_name, styleName, styleQML) VALUES {row}",
    )


def edit_project(folder):
    with zipfile.ZipFile(folder / "inventory.qgz") as archive:
        text = archive.read("inventory.qgs")
    with zipfile.ZipFile(folder / "inventory.qgz", "w") as archive:
        archive.writestr("inventory.qgs", text.replace(b"Borders", b"My borders"))


def damage(folder):
    os.truncate(folder / "inventory.gpkg", 5000)


@pytest.mark.parametrize("release", ["this", "first"])
@pytest.mark.parametrize("edit", [add_layer, add_style, edit_project, damage])
def test_an_edited_result_is_kept_under_another_name(made, tmp_path, edit, release):
    folder = shutil.copytree(
        made / "res" if release == "this" else FIRST_RELEASE / "result", tmp_path / "res"
    )
    result, kind = geoch4.read_result(made / "res"), "qgz" if edit is edit_project else "gpkg"
    for number in (1, 2):
        edit(folder)
        edited = (folder / f"inventory.{kind}").read_bytes()
        with pytest.warns(UserWarning, match=f"kept as inventory.kept-{number}.{kind}"):
            result.write(folder, report=False)
        assert (folder / f"inventory.kept-{number}.{kind}").read_bytes() == edited
    assert len(list(folder.glob("*kept*"))) == 2


ONE_NUMBER = "UPDATE district SET ch4_t = 1 WHERE fid = 1"
SEAL_WITHOUT_COUNTS = [f"ALTER TABLE geoch4_seal DROP COLUMN {name}" for name in ("commits", "layouts")]


@pytest.mark.parametrize("edited", [False, True])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        ([], []),
        ([], ["VACUUM"]),
        (["PRAGMA journal_mode = WAL"], []),
        (["PRAGMA journal_mode = WAL"], ["PRAGMA journal_mode = DELETE"]),
        (SEAL_WITHOUT_COUNTS, []),
    ],
)
def test_one_changed_number_is_an_edit_and_sqlites_upkeep_is_none(made, tmp_path, before, after, edited):
    path = Path(shutil.copy(made / "res" / "inventory.gpkg", tmp_path))
    for sql in [*before, *[ONE_NUMBER] * edited, *after]:
        change(path, sql)
    assert origin_of(path) is (Origin.EDITED if edited else Origin.OURS)
    with seals.opened_to_read(path) as database:
        assert seals.is_untouched(path, database) == (not before and not edited and not after)


@pytest.mark.parametrize(
    "sql",
    [
        ["UPDATE results SET ch4_t = 1 WHERE fid = 1"],
        ["DELETE FROM results WHERE fid = 1", "INSERT INTO results (fid, ch4_t) VALUES (1, 1)"],
    ],
)
def test_an_edit_outside_the_sample_of_a_long_table_is_kept(made, tmp_path, monkeypatch, sql):
    result, path = geoch4.read_result(made / "res"), tmp_path / "inventory.gpkg"
    monkeypatch.setattr(seals, "_MOST_ROWS", 5)
    result.write(tmp_path, report=False)
    with seals.opened_to_read(path) as database:
        assert (seals.is_untouched(path, database), seals.edits_of(database)) == (True, [])
    for line in sql:
        change(path, line)
    with pytest.warns(UserWarning, match="'results' was edited"):
        geoch4.read_result(tmp_path)
    with pytest.warns(UserWarning, match="kept as inventory.kept-1.gpkg"):
        result.write(tmp_path, report=False)


def test_a_copy_that_lost_its_seal_is_read_and_kept(made, tmp_path):
    source, path = made / "res" / "inventory.gpkg", tmp_path / "inventory.gpkg"
    for name, _ in pyogrio.list_layers(source):
        table = pyogrio.read_dataframe(source, layer=name, use_arrow=True)
        pyogrio.write_dataframe(table, path, layer=name, use_arrow=True)
    assert geoch4.read_result(path).total == geoch4.read_result(source).total
    assert origin_of(path) is Origin.EDITED


def test_a_kept_project_still_finds_the_users_own_layers(command):
    add_layer(Path("res"))
    with zipfile.ZipFile("res/inventory.qgz") as archive:
        text = archive.read("inventory.qgs")
    with zipfile.ZipFile("res/inventory.qgz", "w") as archive:
        archive.writestr("inventory.qgs", text.replace(b"layername=results", b"layername=my fields"))
        archive.writestr("styles.db", b"mine")
    assert command(f"{AGAIN} --no-report").code == 0
    with zipfile.ZipFile("res/inventory.kept-1.qgz") as archive:
        text, styles = archive.read("inventory.qgs"), archive.read("styles.db")
    assert b"./inventory.kept-1.gpkg|layername=my fields" in text
    assert b"inventory.gpkg|layername=my" not in text
    assert b"./inventory.gpkg|layername=district" in text and styles == b"mine"


def test_a_workbook_that_was_filled_in_and_a_users_figure_are_kept(command):
    command("ipcc res --out t.xlsx")
    book = openpyxl.load_workbook("t.xlsx")
    book["Table3.C"]["B40"] = "my remark"
    book.save("t.xlsx")
    assert "Warning: The earlier t.xlsx" in command("ipcc res --out t.xlsx").err
    assert openpyxl.load_workbook("t.kept-1.xlsx")["Table3.C"]["B40"].value == "my remark"
    Figure((1, 1)).savefig("flux.png")
    assert "flux.kept-1.png" in command("map res flux --dpi 30 --out flux.png").err


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("locked", ["inventory.gpkg", "summary.json", "report.html"])
def test_a_locked_file_leaves_all_as_it_was_and_the_run_is_kept(command, monkeypatch, locked, links):
    add_layer(Path("res"))
    before, rename, held = contents("res"), Path.replace, Path("res", locked)

    def refuse(*_):
        raise PermissionError(13, "The process cannot access the file")

    monkeypatch.setattr(Path, "replace", lambda *paths: (refuse if held in paths else rename)(*paths))
    if not links:
        monkeypatch.setattr(Path, "hardlink_to", refuse)
    done = command(f"{AGAIN} --no-report")
    assert (done.code, "close it in QGIS" in done.err) == (1, locked.endswith(".gpkg"))
    assert contents("res") == before
    (finished,) = (path for path in Path("res").iterdir() if path.is_dir())
    assert str(finished) in done.err
    assert set(contents(finished)) == {"inventory.gpkg", "inventory.qgz", "summary.json"}
    assert geoch4.read_result(finished).seed == json.loads(contents(finished)["summary.json"])["seed"] == 2


def test_unsaved_edits_in_qgis_stop_the_replacing(command):
    with closing(sqlite3.connect("res/inventory.gpkg")) as database:
        database.executescript("PRAGMA journal_mode = WAL; CREATE TABLE mine (a)")
        done = command(AGAIN)
    assert (done.code, "close it in QGIS" in done.err, geoch4.read_result("res").seed) == (1, True, 1)


def test_the_pyramids_of_an_earlier_raster_go_with_it(tmp_path):
    result = geoch4.read_result(FIRST_RELEASE / "result_grid")
    (result.write(tmp_path, report=False) / "grid.tif.ovr").write_bytes(b"the old values")
    assert not (result.write(tmp_path, report=False) / "grid.tif.ovr").exists()


def test_maps_and_exports_of_an_earlier_run_are_named(command):
    for line in ("map res flux area --dpi 30", "export res --tables xlsx"):
        assert "Warning" not in command(line).err
    said = command(AGAIN).err
    assert all(words in said for words in ("earlier run", "area.png, flux.png", "inventory.xlsx"))
    assert "agree with this one: area.png." in command("map res flux --dpi 30").err
    assert "Warning" not in command("export res --tables xlsx").err


@pytest.mark.parametrize("release", ["this", "first"])
@pytest.mark.parametrize(
    "sql",
    [
        "DELETE FROM district WHERE id = 'd2'",
        "DELETE FROM district WHERE id = 'd7'",  # it has no rice
        "UPDATE district SET ch4_t = 1 WHERE id = 'd2'",
        "DELETE FROM months WHERE fid = 2",
    ],
)
def test_a_result_with_other_rows_or_numbers_is_refused(made, tmp_path, sql, release):
    folder = shutil.copytree(
        made / "res" if release == "this" else FIRST_RELEASE / "result", tmp_path / "res"
    )
    change(folder / "inventory.gpkg", sql)
    with pytest.raises(geoch4.InputError, match="was edited after its run"):
        geoch4.export(folder, tmp_path / "export", grid_degrees=1)


def test_harmless_edits_leave_a_result_readable(command):
    add_layer(Path("res"))
    add_style(Path("res"))
    change("res/inventory.gpkg", "ALTER TABLE district ADD COLUMN remark TEXT")
    assert "Warning" not in command("export res --grid 1").err
    change("res/inventory.gpkg", "UPDATE district SET name = 'Mended' WHERE id = 'd2'")
    done = command("export res --tables csv")
    assert (done.code, "name of 'district' changed" in done.err) == (0, True)
    assert "Mended" in pd.read_csv("res/export/inventory_district.csv")["name"].tolist()
    change("res/inventory.gpkg", "UPDATE months SET jul_t = 0")
    assert "jul_t of 'months' changed" in command("export res --grid 1").err


def test_a_gis_does_not_list_the_seal(made):
    assert "geoch4_seal" not in pyogrio.list_layers(made / "res" / "inventory.gpkg")[:, 0]


def test_netcdf_is_written_where_the_library_takes_only_ascii(tmp_path, monkeypatch):
    import netCDF4

    opened, dataset = [], netCDF4.Dataset
    monkeypatch.setattr(netcdf, "ASCII_PATHS_ONLY", True)
    monkeypatch.setattr(
        netCDF4, "Dataset", lambda path, *a, **k: opened.append(path) or dataset(path, *a, **k)
    )
    path, _ = geoch4.export(FIRST_RELEASE / "result", tmp_path / "水稻", grid_degrees=1)
    assert [str(path).isascii() for path in opened] == [True]
    assert path.read_bytes().startswith(b"\x89HDF")


def test_thai_and_devanagari_keep_their_vowels_and_get_advice_of_their_own(tmp_path, capsys, monkeypatch):
    from geoch4.outputs.maps import lettering

    monkeypatch.setattr(lettering, "installed_families", lambda: iter(()))
    names = {"นาปี": "Thai", "खरीफ़": "Devanagari"}
    geoch4.run(odd.moved_study(0, scenarios={name: {"manure_factor": 2} for name in names})).write(
        tmp_path, report=False
    )
    for name, script in names.items():
        done = commands.geoch4(capsys, "map", tmp_path, f"saving:{name}", "--dpi", 30)
        assert (tmp_path / "maps" / f"saving_{name}.png").exists()
        assert (f"Noto Sans {script}" in done.err, "CJK" in done.err) == (True, False)
