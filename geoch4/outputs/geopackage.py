"""GeoPackages whose layers open styled in QGIS."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path

import pandas as pd
import pyogrio

from geoch4.outputs.qgis.styles import Style
from geoch4.outputs.seals import opened_to_write, quoted

GEOMETRY_COLUMN = "geom"

# QGIS drops a style in silence unless all of these columns are there.
STYLE_COLUMNS = {
    "f_table_catalog": "TEXT(256)",
    "f_table_schema": "TEXT(256)",
    "f_table_name": "TEXT(256)",
    "f_geometry_column": "TEXT(256)",
    "styleName": "TEXT",
    "styleQML": "TEXT",
    "styleSLD": "TEXT",
    "useAsDefault": "BOOLEAN",
    "description": "TEXT",
    "owner": "TEXT(30)",
    "ui": "TEXT(30)",
    "update_time": "DATETIME DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now'))",
}


_SQL_TYPES = {"float64": "REAL", "int64": "INTEGER", "int32": "MEDIUMINT", "str": "TEXT"}
_FEW_ROWS = 5_000  # up to here, SQLite fills a table sooner than GDAL opens the file
_UNFLUSHED = {"OGR_SQLITE_SYNCHRONOUS": "OFF", "OGR_SQLITE_JOURNAL": "MEMORY"}


def write_geopackage(
    path: Path, frames: Mapping[str, pd.DataFrame], styles: Mapping[str, Sequence[Style]] | None = None
) -> None:
    """Write layers and plain tables to a new file, in a ``staged`` folder, with each layer's styles.

    The styles' note becomes the description of every layer and table.
    """
    for name, frame in frames.items():
        types = {column: _SQL_TYPES.get(str(kind), "") for column, kind in frame.dtypes.items()}
        if path.exists() and all(types.values()) and 0 < len(frame) <= _FEW_ROWS:
            add_table(path, name, types, zip(*(frame[column].tolist() for column in frame), strict=True))
        else:
            _write_with_gdal(path, name, frame)
    rows = [
        ("", "", layer, GEOMETRY_COLUMN, style.name, style.qml, "", index == 0, style.description, "", None)
        for layer, layer_styles in (styles or {}).items()
        for index, style in enumerate(layer_styles)
    ]
    if rows:
        add_table(path, "layer_styles", STYLE_COLUMNS, rows, key="id")
    notes = [style.note for layer_styles in (styles or {}).values() for style in layer_styles if style.note]
    if notes:
        with opened_to_write(path) as database:
            database.execute("UPDATE gpkg_contents SET description = ?", notes[:1])


def _write_with_gdal(path: Path, name: str, frame: pd.DataFrame) -> None:
    categories = {
        column: "str" for column, kind in frame.dtypes.items() if isinstance(kind, pd.CategoricalDtype)
    }
    polygons = hasattr(frame, "geom_type") and frame.geom_type.isin(["Polygon", "MultiPolygon"]).any()
    before = {key: pyogrio.get_gdal_config_option(key) for key in _UNFLUSHED}
    pyogrio.set_gdal_config_options(_UNFLUSHED)
    try:
        pyogrio.write_dataframe(
            frame.astype(categories) if categories else frame,
            path,
            layer=name,
            driver="GPKG",
            promote_to_multi=polygons,
            use_arrow=len(frame) > _FEW_ROWS,
            dataset_options={"VERSION": "1.3"},  # 1.4 makes the GDAL of older QGIS warn
            layer_options={"GEOMETRY_NAME": GEOMETRY_COLUMN},
        )
    finally:
        pyogrio.set_gdal_config_options(before)


def add_table(
    path: Path, name: str, columns: Mapping[str, str], rows: Iterable[Sequence[object]], *, key: str = "fid"
) -> None:
    """Add a table with the given SQL types. Columns past the end of the rows take their defaults."""
    definitions = ", ".join(f"{quoted(column)} {kind}" for column, kind in columns.items())
    rows = iter(rows)
    first = next(rows)
    filled = list(columns)[: len(first)]
    with opened_to_write(path) as database:
        database.execute(
            f"CREATE TABLE {quoted(name)} ({key} INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, {definitions})"
        )
        database.execute(
            "INSERT INTO gpkg_contents (table_name, identifier, data_type, srs_id) "
            "VALUES (?, ?, 'attributes', 0)",
            (name, name),
        )
        names, marks = ", ".join(map(quoted, filled)), ", ".join("?" * len(filled))
        database.executemany(f"INSERT INTO {quoted(name)} ({names}) VALUES ({marks})", chain([first], rows))
