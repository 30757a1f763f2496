"""``inventory.gpkg``: a result, whole, in one file. docs/reference/outputs.md states the format."""

import io
import json
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyogrio

from geoch4.cache import Arrays
from geoch4.errors import InputError
from geoch4.outputs.geopackage import add_table, write_geopackage
from geoch4.outputs.integrity import check_whole, refuse_harmful
from geoch4.outputs.qgis.styles import Style
from geoch4.outputs.seals import STORE, edits_of, opened_to_read
from geoch4.results.inventory import FORMAT, Inventory, Store, Total
from geoch4.results.kept_draws import for_storing
from geoch4.threads import few_threads, map_in_order

if TYPE_CHECKING:
    from geoch4.spatial.grid import Grid

GEOPACKAGE = "inventory.gpkg"
MOST_GRID_FEATURES = 200_000
"""A grid with more pieces is no layer: its frames are kept as Parquet, and GIS users take its rasters."""

_PART_ROWS = 250_000
_PART_BYTES = 2**26


def layer_names(result: Inventory) -> list[str]:
    """The levels that are layers of the GeoPackage."""
    grid = result._store.grid
    return result.levels[grid is not None and len(grid) > MOST_GRID_FEATURES :]


def write_inventory(result: Inventory, path: Path, styles: Mapping[str, Sequence[Style]]) -> None:
    """Write the layers with their styles, the tables, and what else ``read_result`` needs."""
    store, names = result._store, layer_names(result)
    layers = {name: result.level(name) for name in names}
    results = pd.concat([store.by_season[name] for name in names], ignore_index=True)
    packed = result.scale not in names
    tables = {"results": results} | {
        name: result.table(name) for name in store.tables if not (packed and name == "inputs")
    }
    write_geopackage(path, layers | tables, styles)

    def parts() -> Iterator[tuple[str, bytes]]:
        yield "summary.json", json.dumps(result.summary() | {"tables": list(store.tables)}).encode()
        arrays = {
            "draws": for_storing(store.draws),
            "weights": store.weights,
            "sources": store.sources,
            "grid": store.grid.to_arrays() if store.grid else {},
        }
        for name, values in arrays.items():
            buffer = io.BytesIO()
            save: Any = np.savez if name == "draws" else np.savez_compressed
            save(buffer, **values)
            buffer.seek(0)
            while part := buffer.read(_PART_BYTES):
                yield f"{name}.npz", part
        if packed:
            yield from map_in_order(_as_parquet, _grid_parts(store, result.scale), threads=few_threads())

    add_table(path, STORE, {"name": "TEXT", "content": "BLOB"}, parts())


def _grid_parts(store: Store, scale: str) -> Iterator[tuple[str, pd.DataFrame]]:
    layer, results, fresh = store.layers[scale], store.by_season[scale], store.input_rows
    for name, count, rows in (
        ("layer", len(layer), layer.iloc.__getitem__),
        ("results", len(results), results.iloc.__getitem__),
        ("inputs", len(results), fresh.rows if fresh else store.tables["inputs"].iloc.__getitem__),
    ):
        for start in range(0, count, _PART_ROWS):
            yield name, rows(slice(start, start + _PART_ROWS))


def _as_parquet(part: tuple[str, pd.DataFrame]) -> tuple[str, bytes]:
    """Looking for repeats among numbers that have none takes most of Parquet's time."""
    name, frame = part
    repeating = [str(key) for key, column in frame.items() if column.iloc[:2000].nunique() < 1000]
    options: Any = {"compression": "zstd", "use_dictionary": repeating, "write_statistics": False}
    return f"{name}.parquet", frame.to_parquet(index=False, **options)


def read_inventory(folder: str | Path) -> Inventory:
    """Read a result folder, or its ``inventory.gpkg``, as any release wrote it."""
    from pyogrio.errors import DataLayerError, DataSourceError

    path = Path(folder).expanduser()
    path = path / GEOPACKAGE if path.is_dir() else path
    if path.suffix.lower() == ".toml":
        raise InputError(
            f"{folder} is a study, and no result. Run it, and give the --out folder of that run."
        )
    if not path.is_file():
        raise InputError(f"{folder} is no result: there is no {GEOPACKAGE}. Give the --out folder of a run.")
    try:
        with opened_to_read(path) as database:
            summary = _summary(path, database)
            refuse_harmful(path, edits := edits_of(database))
            result = _read(path, database, summary)
    except (sqlite3.Error, DataLayerError, DataSourceError, KeyError) as error:
        raise InputError(
            f"{path} is not a whole result of geoch4 run ({error}). Run the study again."
        ) from None
    check_whole(path, result, edits)
    return result


def _parts(database: sqlite3.Connection, name: str) -> Iterator[bytes]:
    return (
        row[0]
        for row in database.execute(f"SELECT content FROM {STORE} WHERE name = ? ORDER BY fid", (name,))
    )


def _summary(path: Path, database: sqlite3.Connection) -> dict[str, Any]:
    summary = json.loads(b"".join(_parts(database, "summary.json")) or "{}")
    if summary["format"] != FORMAT:
        raise InputError(
            f"{path} has format {summary['format']}, from a later geoch4. Upgrade geoch4 to read it."
        )
    return summary


def _read(path: Path, database: sqlite3.Connection, summary: dict[str, Any]) -> Inventory:
    def arrays(name: str) -> Arrays:
        content = b"".join(_parts(database, f"{name}.npz"))
        return dict(np.load(io.BytesIO(content))) if content or name != "sources" else {}

    def packed(name: str) -> pd.DataFrame | None:
        parts = [pd.read_parquet(io.BytesIO(part)) for part in _parts(database, f"{name}.parquet")]
        return pd.concat(parts, ignore_index=True) if parts else None

    def read(name: str) -> Any:
        return pyogrio.read_dataframe(path, layer=name)

    scale, cells, results = summary["scale"], packed("layer"), read("results")
    frames = {name: read(name) for name in summary["levels"] if cells is None or name != scale}
    layers = {name: pd.DataFrame(frame.drop(columns="geometry")) for name, frame in frames.items()}
    by_season = {name: results[results["level"] == name].reset_index(drop=True) for name in frames}
    if cells is not None:
        layers, by_season = {scale: cells} | layers, {scale: packed("results")} | by_season
    store = Store(
        layers=layers,
        shapes={name: frame.geometry for name, frame in frames.items()},
        by_season=by_season,
        tables={
            name: read(name) if cells is None or name != "inputs" else packed(name)
            for name in summary["tables"]
        },
        draws=arrays("draws"),
        weights=arrays("weights"),
        sources=arrays("sources"),
        grid=_grid(arrays("grid")),
    )
    stated = {field.name: summary[field.name] for field in fields(Inventory) if field.name in summary}
    stated |= {"study_name": summary["name"], "warnings": tuple(summary["warnings"])}
    stated["total"] = _total(summary["total"])
    stated["seasons"] = {name: _total(total) for name, total in summary["seasons"].items()}
    result = Inventory(**stated, _store=store)
    return result if "ipcc_tier" in summary else replace(result, ipcc_tier=_tier(result))


def _grid(arrays: Arrays) -> "Grid | None":
    if not arrays:
        return None
    from geoch4.spatial.grid import Grid

    return Grid.from_arrays(arrays)


def _tier(result: Inventory) -> int:
    """The first release stored no tier, but the settings tell it."""
    from geoch4.study.ipcc import Ipcc

    return Ipcc.model_validate(result._settings.get("ipcc", {})).tier


def _total(stored: dict[str, Any]) -> Total:
    stored["ci95_t"] = tuple(stored["ci95_t"])
    return Total(**stored)
