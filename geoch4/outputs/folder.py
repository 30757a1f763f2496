"""The folder that a run writes."""

import json
from collections.abc import Collection
from pathlib import Path

from geoch4.errors import InputError, listing
from geoch4.outputs.ownership import SUMMARY, Inputs
from geoch4.outputs.qgis.layer_styles import layer_styles
from geoch4.outputs.qgis.project import first_view, write_project
from geoch4.outputs.rasters import GRID_RASTER, write_grid_raster
from geoch4.outputs.seals import seal_geopackage
from geoch4.outputs.staging import check_target, staged, tell
from geoch4.outputs.stored import GEOPACKAGE, layer_names, write_inventory
from geoch4.results.inventory import Inventory
from geoch4.spatial.memory import give_back
from geoch4.threads import beside

PROJECT, REPORT = "inventory.qgz", "report.html"
MAPS, EXPORT = "maps", "export"
"""The folders that later commands write in, unless told otherwise."""


def check_folder(
    folder: Path,
    inputs: Inputs | Collection[Path],
    *,
    overwrite: bool = False,
    report: bool = True,
    grid: bool = False,
) -> None:
    """Refuse, before a long run, a folder that its outputs could not be written to."""
    if (folder / "inversion.nc").exists():
        raise InputError(
            f"{folder} holds an inversion, whose summary.json would be overwritten; choose another folder."
        )
    names = [GEOPACKAGE, SUMMARY, PROJECT, *[REPORT] * report, *[GRID_RASTER] * grid]
    check_target(folder, names, inputs, overwrite=overwrite, edits=False)


def write_result(result: Inventory, folder: Path, *, report: bool, overwrite: bool = False) -> Path:
    """Write a result beside its target, and rename it into place."""
    folder, inputs = folder.expanduser(), Inputs.of(result)
    check_folder(folder, inputs, overwrite=overwrite, report=report, grid=result._store.grid is not None)
    with staged(
        folder,
        inputs=inputs,
        overwrite=overwrite,
        last=GEOPACKAGE,
        outdated=(REPORT, GRID_RASTER),
        costly=True,
    ) as staging:
        styles = {name: layer_styles(result, result._store.layers[name]) for name in layer_names(result)}
        with beside(first_view(result)) as view:
            write_inventory(result, staging / GEOPACKAGE, styles)
            seal_geopackage(staging / GEOPACKAGE)
            if result._store.grid is not None:
                give_back()  # the raster's styles read whole bands
            write_project(result, staging / PROJECT, styles, view())
        if result._store.grid is not None:
            write_grid_raster(result, staging / GRID_RASTER)
        if report:
            from geoch4.outputs.report import write_report

            write_report(result, staging / REPORT)
        written = sorted(path.name for path in staging.iterdir())
        summary = json.dumps(
            result.summary() | {"outputs": written}, indent=2, ensure_ascii=False, allow_nan=False
        )
        (staging / SUMMARY).write_text(summary + "\n", encoding="utf-8")
    for name in (MAPS, EXPORT):
        _tell_of_earlier(folder / name, _files_in(folder / name))
    return folder


def tell_of_leftovers(result_folder: Path, out: Path) -> None:
    """Name the maps or exports in ``out`` that are older than the result beside them."""
    summary = result_folder / SUMMARY
    if summary.is_file() and out.resolve() in ((result_folder / name).resolve() for name in (MAPS, EXPORT)):
        written = summary.stat().st_mtime
        _tell_of_earlier(out, [path for path in _files_in(out) if path.stat().st_mtime < written])


def _files_in(folder: Path) -> list[Path]:
    files = sorted(folder.iterdir()) if folder.is_dir() else []
    return [path for path in files if path.is_file() and ".kept-" not in path.name]


def _tell_of_earlier(folder: Path, files: list[Path]) -> None:
    if files:
        command = "map" if folder.name == MAPS else "export"
        tell(
            f"{folder} holds files from an earlier run, which may not agree with this one: "
            f"{listing((path.name for path in files), 3)}. Make them again with geoch4 {command}, or delete them."
        )
