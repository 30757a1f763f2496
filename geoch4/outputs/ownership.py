"""Whose a file is that stands where an output would go: geoch4's, the user's, or an input of the study."""

import codecs
import json
import mmap
import sqlite3
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import partial
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

from geoch4.cache import file_digest
from geoch4.outputs import seals

SUMMARY = "summary.json"
_PICTURE_MAKER = "geoch4, with Matplotlib"
_CHECKSUM = "sha256 "
_FIELD_RUNS = {b"run", b"site", b"ch4_kg_ha", b"omn_kg_ha", b"oms_kg_ha"}  # both seasons and days have these


class Origin(Enum):
    """``OURS`` may be replaced, ``EDITED`` is kept under another name, and ``FOREIGN`` needs consent."""

    OURS = auto()
    EDITED = auto()
    FOREIGN = auto()


@dataclass(frozen=True)
class Inputs:
    """The files that a result was made from.

    A stored result knows no paths, which would tell others about its maker's machine and not outlive a move.
    It knows each file's name and checksum.
    """

    paths: Collection[Path] = ()
    checksums: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, result: Any) -> "Inputs":
        """The inputs of a result, fresh or stored."""
        if not hasattr(result, "_store"):
            return cls()
        rows = result.table("provenance")[["key", "value"]].itertuples(index=False)
        checksums = {key.removeprefix(_CHECKSUM): value for key, value in rows if key.startswith(_CHECKSUM)}
        return cls(result._store.inputs, checksums)

    def include(self, path: Path, origin: Origin) -> bool:
        """Whether a file is an input: as it was read, or since renamed, or since edited."""
        if any(source.exists() and path.samefile(source) for source in self.paths):
            return True
        named = path.name.casefold() in {name.rpartition("/")[2].casefold() for name in self.checksums}
        if origin is Origin.OURS and not named:
            return False
        if named and origin is not Origin.OURS and not self.paths:
            return True
        return bool(self.checksums) and file_digest(path) in self.checksums.values()


def origin_of(path: Path, *, edits: bool = True) -> Origin:
    """Tell a file's origin by the marks that geoch4, in any release, leaves in that kind of file.

    Without ``edits``, a GeoPackage of ours is not searched for them, which is slow, and counts as ``OURS``.
    """
    kinds = _BY_SUFFIX | {".gpkg": partial(_geopackage, edits=edits)}
    recognise = kinds.get(path.suffix.lower(), lambda _: Origin.FOREIGN)
    try:
        origin = recognise(path) if path.stat().st_size else Origin.OURS  # an empty file holds no work
    except (OSError, ValueError, LookupError, TypeError, BadZipFile, sqlite3.Error):
        origin = Origin.FOREIGN
    # A run's own GeoPackage or project that is damaged, or saved over, must not stop the run that mends it.
    damaged = origin is Origin.FOREIGN and path.suffix in (".gpkg", ".qgz") and _is_listed(path)
    return Origin.EDITED if damaged else origin


def picture_metadata(kind: str) -> dict[str, Any]:
    """Matplotlib's ``metadata`` that marks a PNG, PDF or SVG as ours, and leaves out the date."""
    dated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
    return {"Software" if kind == "png" else "Creator": _PICTURE_MAKER, **dated.get(kind, {})}


def _ours_if(marked: object) -> Origin:
    return Origin.OURS if marked else Origin.FOREIGN


def _holds(path: Path, mark: bytes) -> bool:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return content.find(mark) >= 0


def _summary(path: Path) -> dict[str, Any]:
    """What a summary of ours holds, and else nothing."""
    try:
        summary = dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
    of_a_run = {"format", "total", "shared_by"} <= set(summary)
    return summary if of_a_run or summary.get("kind") == "geoch4 inversion" else {}


def _is_listed(path: Path) -> bool:
    summary = _summary(path.with_name(SUMMARY))
    return bool(summary) and path.name in summary.get("outputs", ("inversion.gpkg", "report.html"))


def _page(path: Path) -> Origin:
    marked = _holds(path, b'<meta name="generator" content="geoch4')
    return _ours_if(marked or (_is_listed(path) and _holds(path, b"Houweling") and _holds(path, b"geoch4")))


def _geopackage(path: Path, *, edits: bool) -> Origin:
    with seals.opened_to_read(path) as database:
        if seals.STORE not in seals.table_names(database):
            database.execute("SELECT geoch4_version FROM about")  # an inversion's; any other has none
        edited = edits and not seals.is_untouched(path, database) and seals.edits_of(database)
        return Origin.EDITED if edited else Origin.OURS


def _project(path: Path) -> Origin:
    with ZipFile(path) as archive:
        if seals.is_sealed(archive):
            return Origin.OURS
        members = archive.infolist()
        text = b"".join(archive.read(member) for member in members if member.filename.endswith(".qgs"))
    if b"geoch4_layer_" not in text:
        return Origin.FOREIGN
    # The first release's had no seal, no layout and no date. QGIS dates each project that it saves.
    untouched = [member.date_time[0] for member in members] == [1980] and b"<Layouts" not in text
    return Origin.OURS if untouched else Origin.EDITED


def _workbook(path: Path) -> Origin:
    with ZipFile(path) as archive:
        if seals.is_sealed(archive):
            return Origin.OURS
        parts = {"xl/sharedStrings.xml", "xl/worksheets/sheet1.xml"} & set(archive.namelist())
        text = b"".join(map(archive.read, parts))
    return Origin.EDITED if b">geoch4<" in text or b">Written by geoch4 " in text else Origin.FOREIGN


def _header(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.readline(4096)


def _field_columns(path: Path) -> set[bytes]:
    """The columns of a table of field runs, and none of any other file."""
    columns = _header(path).removeprefix(codecs.BOM_UTF8).strip().split(b",")
    return set(columns) if columns[:2] == [b"run", b"site"] and _FIELD_RUNS.issubset(columns) else set()


def loses_columns(old: Path, new: Path) -> bool:
    """Whether a table of field runs has columns that its successor lacks. A CSV has no room for a seal."""
    return old.suffix.lower() == ".csv" and bool(_field_columns(old) - _field_columns(new))


def _csv(path: Path) -> Origin:
    """An export's tables quote their header, which a spreadsheet does not, and lie beside one about them."""
    if _field_columns(path):
        return Origin.OURS
    header = _header(path)
    abouts = path.parent.glob("inventory_about*.csv")
    exported = path.name.startswith("inventory_") and header.startswith(codecs.BOM_UTF8 + b'"')
    return _ours_if(exported and any(_holds(about, b'"geoch4",') for about in abouts))


def _raster(path: Path) -> Origin:
    return _ours_if(
        _holds(path, b"geoch4_format_version") or (_is_listed(path) and _holds(path, b'name="study"'))
    )


def _picture(path: Path) -> Origin:
    if _holds(path, _PICTURE_MAKER.encode()):
        retouched = _holds(path, b"inkscape") or (path.suffix.lower() == ".pdf" and _holds(path, b"/Prev "))
        return Origin.EDITED if retouched else Origin.OURS
    if not _holds(path, b"Matplotlib"):
        return Origin.FOREIGN
    # The first release's maps cannot be told from a user's own figures, except by their place.
    in_result = path.parent.name == "maps" and _summary(path.parent.with_name(SUMMARY))
    return Origin.OURS if in_result and not _holds(path, b"inkscape") else Origin.EDITED


_BY_SUFFIX: dict[str, Callable[[Path], Origin]] = {
    ".json": lambda path: _ours_if(_summary(path)),
    ".html": _page,
    ".qgz": _project,
    ".xlsx": _workbook,
    ".csv": _csv,
    ".parquet": lambda path: _ours_if(_holds(path, b'"geoch4"')),
    ".nc": lambda path: _ours_if(_holds(path, b"geoch4_format_version")),
    ".tif": _raster,
    **dict.fromkeys((".png", ".pdf", ".svg"), _picture),
}
