import errno
import gc
import weakref

import pytest

import geoch4
from geoch4.cli.app import main
from geoch4.outputs.maps import page
from tests.studies import tiny_study


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    result = geoch4.run(tiny_study(scenarios={"awd": {"water": {"awd": 1}}}))
    return result.write(tmp_path_factory.mktemp("result"), report=False)


def draw(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["map", *map(str, arguments), "--dpi", "40"])
    return stop.value.code


def test_the_standard_set(folder, capsys):
    assert draw(folder) == 0
    files = list((folder / "maps").iterdir())
    expected = {"emission", "flux", "uncertainty", "bivariate", "saving_awd", "sharing_water", "emission_dry"}
    assert expected < {path.stem for path in files}
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in files)
    assert capsys.readouterr().out.count("Wrote") == len(files)


def test_a_set_has_the_files_that_python_draws_one_by_one(folder, tmp_path):
    assert draw(folder, "flux", "sand", "area", "--out", tmp_path) == 0
    for column in ("flux", "sand", "area"):
        geoch4.plot_map(geoch4.read_result(folder), column, path=tmp_path / "one.png", dpi=40)
        assert (tmp_path / f"{column}.png").read_bytes() == (tmp_path / "one.png").read_bytes()


def test_a_set_does_not_pile_up_its_pictures(folder, tmp_path, monkeypatch):
    figures, alive, render = weakref.WeakSet(), [], page.render

    def counting(figure, *arguments):
        figures.add(figure)
        alive.append(len(figures))
        return render(figure, *arguments)

    monkeypatch.setattr(page, "render", counting)
    gc.disable()  # a command's own process collects seldom
    try:
        assert draw(folder, "flux", "sand", "area", "--out", tmp_path) == 0
    finally:
        gc.enable()
    assert alive == [1, 1, 1]


def test_a_full_disk_at_the_last_map_leaves_the_earlier_set(folder, tmp_path, capsys, monkeypatch):
    (tmp_path / "flux.png").write_text("earlier")
    pictures = [b"picture"]

    def encode(*_):
        if not pictures:
            raise OSError(errno.ENOSPC, "No space left on device")
        return pictures.pop()

    monkeypatch.setattr(page, "png_bytes", encode)
    assert draw(folder, "flux", "sand", "--overwrite", "--out", tmp_path) != 0
    assert "No space left" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_chosen_maps_and_formats(folder, tmp_path):
    assert draw(folder, "flux", "harvest", "--level", "province", "--format", "svg", "--out", tmp_path) == 0
    names = {"flux_province.svg", "harvest_province_dry.svg", "harvest_province_wet.svg"}
    assert {path.name for path in tmp_path.iterdir()} == names
    assert draw(folder, "--within", "r0", "--classes", "0,500,1000", "--out", tmp_path / "one.pdf") == 0
    assert (tmp_path / "one.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("arguments", "name", "message"),
    [
        (["flux", "nothing"], "", "It has emission, flux"),
        (["flux", "saving:awd", "--season", "dry"], "", "all seasons together"),
        (["flux", "sand"], "map.png", "one map"),
        (["--format", "pdf"], "map.png", "does not agree"),
        (["--format", "gif"], "", "png, pdf or svg"),
        (["--classes", "many"], "", "0,100,300"),
        ([], "map.jpg", "must end in"),
    ],
)
def test_a_refusal_leaves_earlier_maps_as_they_were(folder, tmp_path, capsys, arguments, name, message):
    (tmp_path / "flux_dry.png").write_text("earlier")
    assert draw(folder, *arguments, "--overwrite", "--out", tmp_path / name) == 2
    assert message in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
