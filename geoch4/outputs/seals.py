"""Seals, which tell later whether a GeoPackage or a zip file is still as it was written.

A checksum of the bytes would not do: QGIS changes those of a GeoPackage that it merely opens.
"""

import json
import re
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np

from geoch4.errors import listing

STORE = "geoch4_store"
_SEAL = "geoch4_seal"  # not listed in gpkg_contents, so a GIS does not show it
_NOT_RESULTS = ("layer_styles", "gpkg_metadata")
_NOT_NUMBERS = {"name", "geom"}
_MOST_ROWS = 5_000
"""A longer table is sampled. Its number of rows, and the time of its last change, tell the rest."""


@dataclass(frozen=True)
class Edit:
    """Something done to a GeoPackage. It is ``harmful`` if the result's numbers no longer hold together."""

    what: str
    harmful: bool = False
    doubtful: bool = False
    """The numbers seem to stand, but the result's own layers or tables were touched."""


def opened_to_read(path: Path) -> "closing[sqlite3.Connection]":
    """Open a GeoPackage without the right to change it."""
    return closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True))


@contextmanager
def opened_to_write(path: Path) -> Iterator[sqlite3.Connection]:
    """One transaction, not flushed: a staged file is flushed once, at the end, or else thrown away."""
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript("PRAGMA synchronous = OFF; PRAGMA journal_mode = MEMORY; BEGIN")
        yield database


def quoted(column: str) -> str:
    """Quote a column name for a QGIS expression or for SQL."""
    return '"' + column.replace('"', '""') + '"'


def table_names(database: sqlite3.Connection) -> list[str]:
    """The tables and views that hold content, and not the format's own records."""
    names = (
        name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type IN ('table', 'view')")
    )
    return [
        name for name in names if name in _NOT_RESULTS or not name.startswith(("gpkg_", "rtree_", "sqlite_"))
    ]


def seal_geopackage(path: Path) -> None:
    """Record in a finished GeoPackage what each of its tables holds."""
    commits, _ = _counters(path)
    with opened_to_write(path) as database:
        tables = {name: _fingerprint(database, name) for name in table_names(database)}
        database.execute(f"CREATE TABLE {_SEAL} (tables TEXT, commits INTEGER, layouts INTEGER)")
        for name, table in tables.items():
            if table["rows"] >= _MOST_ROWS:
                _note_changes(database, name)
        (layouts,) = database.execute("PRAGMA schema_version").fetchone()
        seal = json.dumps(tables), commits + 1, layouts  # it counts itself
        database.execute(f"INSERT INTO {_SEAL} VALUES (?, ?, ?)", seal)


def _note_changes(database: sqlite3.Connection, table: str) -> None:
    """Have an edit by plain SQL leave its time, as one through GDAL does."""
    name = table.replace("'", "''")
    for change in ("update", "delete"):
        database.execute(
            f"CREATE TRIGGER {quoted(f'geoch4_{table}_{change}')} AFTER {change} ON {quoted(table)} BEGIN "
            "UPDATE gpkg_contents SET last_change = strftime('%Y-%m-%dT%H:%M:%fZ', 'now') "
            f"WHERE table_name = '{name}'; END"
        )


def _counters(path: Path) -> tuple[int, int]:
    """SQLite's own counts of the commits to a file, and of the changes to its tables' layout."""
    with path.open("rb") as file:
        header = file.read(44)
    return int.from_bytes(header[24:28]), int.from_bytes(header[40:44])


def is_untouched(path: Path, database: sqlite3.Connection) -> bool:
    """Whether nothing was committed since the seal, which spares the search for edits. It does not see damage."""
    if _SEAL not in table_names(database) or database.execute("PRAGMA journal_mode").fetchone() == ("wal",):
        return False  # commits to a write-ahead log are not counted
    return [row[1:] for row in database.execute(f"SELECT * FROM {_SEAL}")] == [_counters(path)]


def edits_of(database: sqlite3.Connection) -> list[Edit]:
    """What was done to a GeoPackage of ours since it was written."""
    present = table_names(database)
    if _SEAL not in present:
        return _edits_without_seal(database, present)
    sealed = json.loads(database.execute(f"SELECT tables FROM {_SEAL}").fetchone()[0])
    edits = [Edit(f"'{name}' was added") for name in present if name not in (*sealed, _SEAL)]
    for name, then in sealed.items():
        now = _fingerprint(database, name) if name in present else None
        if now != then:
            edits.append(
                Edit("its styles or metadata were changed")
                if name in _NOT_RESULTS
                else _edit(name, then, now)
            )
    return edits


def _edit(table: str, then: dict[str, Any], now: dict[str, Any] | None) -> Edit:
    if now is None:
        return Edit(f"'{table}' was removed", harmful=True)
    if now["rows"] != then["rows"]:
        return Edit(f"'{table}' has {now['rows']:,} rows of {then['rows']:,}", harmful=True)
    if changed := [name for name, digest in then["columns"].items() if now["columns"].get(name) != digest]:
        return Edit(f"{listing(changed, 3)} of '{table}' changed", not _NOT_NUMBERS.issuperset(changed), True)
    if added := [name for name in now["columns"] if name not in then["columns"]]:
        return Edit(f"'{table}' gained {listing(added, 3)}")
    return Edit(f"'{table}' was edited", doubtful=True)


def _edits_without_seal(database: sqlite3.Connection, present: list[str]) -> list[Edit]:
    """The first release wrote no seal. But it wrote one table last, and numbered rows without gaps."""
    changed = dict(database.execute("SELECT table_name, last_change FROM gpkg_contents"))
    numbered = dict(database.execute("SELECT name, seq FROM sqlite_sequence"))
    order = [name for name in present if name in changed]
    own = order[: order.index(STORE if STORE in order else "layer_styles") + 1]
    edits = [Edit(f"'{name}' was added") for name in present if name not in (*own, *_NOT_RESULTS)]
    (layout,) = database.execute("SELECT sql FROM sqlite_master WHERE name = ?", own[-1:]).fetchone()
    if re.search(r'\(\s*"', layout):  # GDAL quotes the key of a table, and no release did
        edits.append(Edit("another program copied it, and left out its seal"))
    for name in own:
        rows = _rows(database, name)
        if name == "layer_styles":
            others = database.execute("SELECT 1 FROM layer_styles WHERE styleQML NOT LIKE '<qgis version=%'")
            edits += [Edit("its styles were changed")] * bool(others.fetchone())
        elif rows < numbered.get(name, 0):
            edits.append(Edit(f"'{name}' has {rows:,} rows of {numbered[name]:,}", harmful=True))
        elif changed[name] > changed[own[-1]]:
            edits.append(Edit(f"'{name}' was edited", doubtful=True))
    return edits


def _rows(database: sqlite3.Connection, table: str) -> int:
    return int(database.execute(f"SELECT count(*) FROM {quoted(table)}").fetchone()[0])


def _fingerprint(database: sqlite3.Connection, table: str) -> dict[str, Any]:
    rows, columns = _rows(database, table), {}
    changed = database.execute(
        "SELECT last_change FROM gpkg_contents WHERE table_name = ?", (table,)
    ).fetchone()
    if table != STORE:  # whose archives have checksums of their own
        sample = database.execute(
            f"SELECT * FROM {quoted(table)} WHERE rowid % ? = 0", (rows // _MOST_ROWS + 1,)
        )
        names = [column[0] for column in sample.description]
        columns = {
            name: _digest(values) for name, values in zip(names, zip(*sample, strict=True), strict=False)
        }
    return {"rows": rows, "changed": changed and changed[0], "columns": columns}


def _digest(values: Sequence[Any]) -> int:
    first = next((value for value in values if value is not None), None)
    with suppress(TypeError, ValueError):  # an edit may leave a column of mixed types
        if isinstance(first, bytes):
            return zlib.crc32(b"".join(values))
        if isinstance(first, int | float):
            return zlib.crc32(np.array(values, "<f8").tobytes())
    return zlib.crc32("\0".join(map(str, values)).encode())


def seal_zip(path: Path) -> None:
    """Note in the comment of a finished workbook or QGIS project what it holds."""
    with ZipFile(path, "a") as archive:
        archive.comment = _zip_seal(archive)


def is_sealed(archive: ZipFile) -> bool:
    """Whether a zip file holds what its seal says."""
    return archive.comment == _zip_seal(archive)


def _zip_seal(archive: ZipFile) -> bytes:
    members = json.dumps([(member.filename, member.CRC) for member in archive.infolist()])
    return f"geoch4 {zlib.crc32(members.encode()):08x}".encode()
