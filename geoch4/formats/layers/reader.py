"""A vector layer in any format, with its text decoded and its CRS checked."""

import json
import warnings
import zipfile
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path, PurePosixPath

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from geoch4.errors import Findings, InputError, listing
from geoch4.formats.companions import beside
from geoch4.formats.crs import check_extent, resolve_crs
from geoch4.formats.files import not_found
from geoch4.formats.layers.attributes import BYTES_AS_TEXT, decode_attributes, decode_json
from geoch4.formats.sources import LayerSource, describe
from geoch4.formats.tables.markup import read_markup
from geoch4.formats.text import chosen_values, clean_keys
from geoch4.threads import own_warning_filters

LAYER_SUFFIXES = (".shp", ".gpkg", ".geojson", ".json", ".topojson", ".fgb", ".gml", ".kml", ".tab")


@dataclass(frozen=True)
class Layer:
    """Features in the order of the file, and what messages call the file.

    ``numbers`` are the features' places in the file, counting from 1, if some have been left out.
    """

    file: str
    attributes: pd.DataFrame
    geometry: gpd.GeoSeries
    numbers: np.ndarray | None = None

    def where(self, keep: np.ndarray) -> "Layer":
        """Return the features of a mask."""
        numbers = np.arange(1, len(keep) + 1) if self.numbers is None else self.numbers
        attributes, geometry = (
            part[keep].reset_index(drop=True) for part in (self.attributes, self.geometry)
        )
        return Layer(self.file, attributes, geometry, numbers[keep])

    def features(self, chosen: pd.Series | np.ndarray) -> str:
        """Name the chosen features by their place in the file."""
        return features(chosen, self.numbers)

    def find(self, *names: str) -> str | None:
        """Return the column for the first name that has one. Case and spaces count only to break a tie."""
        columns = list(self.attributes.columns)
        for name in names:
            if name in columns:
                return name
            alike = [column for column in columns if _folded(column) == _folded(name)]
            # A shapefile keeps ten characters of a column's name.
            alike = alike or [column for column in columns if _folded(column) == _folded(name)[:10]]
            if len(alike) > 1:
                raise InputError(
                    f"{self.file}: '{name}' could be {' or '.join(alike)}. Name the column exactly."
                )
            if alike:
                return alike[0]
        return None

    def keys(self, column: str) -> pd.Series:
        """Return a column as clean text, with the empty string for a missing value."""
        return clean_keys(self.attributes[column])

    def require(self, *names: str, key: str) -> str:
        """Return the column for one of the names, or stop and say that ``key`` sets it."""
        column = self.find(*names)
        if column is not None:
            return column
        columns = list(self.attributes.columns)
        close = get_close_matches(names[0], columns, n=1)
        hint = f" Did you mean '{close[0]}'?" if close else ""
        wanted = " or ".join(f"'{name}'" for name in dict.fromkeys(names))
        raise InputError(
            f"{self.file} has no column {wanted}; it has {listing(columns, 20) or 'none'}.{hint} "
            f"Name the right one with `{key}`."
        )


def features(chosen: pd.Series | np.ndarray, places: np.ndarray | None = None) -> str:
    """Name the chosen rows by their place in the file, counting from 1.

    >>> features(np.array([True, False, True]))
    'features 1, 3'
    """
    numbers = np.flatnonzero(chosen) + 1 if places is None else places[np.asarray(chosen)]
    return f"feature{'s' if len(numbers) > 1 else ''} {listing(numbers)}"


def layer_name(source: LayerSource) -> str:
    """What messages call the layer of a section."""
    return describe(source.path) + (f" (layer {source.layer})" if source.layer else "")


def read_layer(source: LayerSource, findings: Findings) -> Layer:
    """Read the layer that a section names. A frame in memory is left as it is."""
    file = layer_name(source)
    if source.path is None:
        raise InputError("A layer has no `path`. Give the file that holds it.")
    if isinstance(source.path, pd.DataFrame):
        frame = source.path
    elif not source.path.exists():
        raise InputError(not_found(source.path))
    else:
        frame = _read_file(source.path, source, file, findings)
    if not isinstance(frame, gpd.GeoDataFrame) or frame.active_geometry_name not in frame.columns:
        raise InputError(f"{file} is a table with no geometry. Give a layer of shapes.")
    if frame.empty:
        raise InputError(f"{file} has no features. Check `path` and `layer`.")

    crs = resolve_crs(frame.crs, source.crs, file, findings)
    geometry = gpd.GeoSeries(np.array(frame.geometry.array, dtype=object), crs=crs)
    attributes = pd.DataFrame(frame.drop(columns=frame.active_geometry_name))
    for name in frame.index.names:
        if name is not None and name not in attributes.columns:
            attributes[name] = frame.index.get_level_values(name)
    attributes = attributes.reset_index(drop=True).rename(columns=str)
    layer = Layer(file, attributes.loc[:, ~attributes.columns.duplicated()], geometry)
    if source.where:
        keep = np.ones(len(geometry), dtype=bool)
        for name, values in source.where.items():
            cells = layer.keys(layer.require(name, key="where")).to_numpy(dtype=object)
            keep = chosen_values(cells, values, keep, f"{file}: `where`", name, findings)
        findings.understood(file, features=f"{keep.sum()} of {len(keep)}, as `where` says")
        layer = layer.where(keep)
    _check_coordinates(layer)
    return layer


def _check_coordinates(layer: Layer) -> None:
    geometry, file = layer.geometry, layer.file
    with np.errstate(invalid="ignore"):
        lost = ~geometry.array.isna() & ~np.isfinite(shapely.length(geometry.array))
    if lost.any():
        raise InputError(
            f"{file}: a coordinate is not a number in {layer.features(lost)}. Export the layer again."
        )
    check_extent(geometry.crs, geometry.total_bounds, file)


def _folded(name: str) -> str:
    return "_".join(name.casefold().split())


def _read_file(path: Path, source: LayerSource, file: str, findings: Findings) -> pd.DataFrame:
    try:
        if path.suffix.lower() in (".parquet", ".geoparquet", ".pq"):
            findings.understood(file, format="GeoParquet", encoding="utf-8")
            return gpd.read_parquet(path)
        with own_warning_filters():
            # GDAL remarks on measures, open rings and repeated ids, which the callers mend and name.
            warnings.filterwarnings("ignore", module="pyogrio|shapely")
            return _read_with_gdal(path, source, file, findings)
    except InputError:
        raise
    except (DataSourceError, DataLayerError, OSError, ValueError, zipfile.BadZipFile) as error:
        cause = str(error).replace(str(path), path.name).split("; It might help")[0].rstrip(".")
        raise InputError(
            f"{file} cannot be read as a layer ({cause}). "
            "Give a whole GeoPackage, shapefile, zipped shapefile, GeoJSON, TopoJSON, KML or GeoParquet file."
        ) from error


def _read_with_gdal(path: Path, source: LayerSource, file: str, findings: Findings) -> pd.DataFrame:
    suffix = path.suffix.lower()
    if suffix in (".geojson", ".json", ".topojson"):
        return _read_geojson(path, source, file, findings)
    if suffix == ".shp":
        missing = [path.stem + part for part in (".shx", ".dbf") if not beside(path, part)]
        if missing:
            raise InputError(
                f"{file} needs {' and '.join(missing)} beside it. Copy all parts of the shapefile."
            )
    target, wanted = _zip_member(path, source.layer, file) if suffix == ".zip" else (str(path), source.layer)
    layers = [name for name, kind in pyogrio.list_layers(target) if kind]
    if suffix in (".kml", ".kmz") and wanted is None:  # each folder is a layer, even an empty one
        layers = [name for name in layers if pyogrio.read_info(target, layer=name)["features"]] or layers
    layer = _choose(layers, wanted, file)
    info = pyogrio.read_info(target, layer=layer) if not target.lower().endswith(".shp") else None
    if info is None or info["driver"] == "ESRI Shapefile":
        frame = pyogrio.read_dataframe(target, layer=layer, encoding=BYTES_AS_TEXT, on_invalid="fix")
        findings.understood(file, format="ESRI Shapefile")
        return decode_attributes(frame, source.encoding, _code_page(path, target, layer), file, findings)
    frame = pyogrio.read_dataframe(target, layer=layer, fid_as_index=True, on_invalid="fix")
    findings.understood(file, format=info["driver"], layer=layer, encoding="utf-8")
    if "KML" in info["driver"]:
        frame = _with_described_fields(frame)
    return frame.rename_axis(info["fid_column"] or None)


def _with_described_fields(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop KML's own empty fields, and add those that ArcGIS writes as a table in each description."""
    frame = frame.loc[:, frame.notna().any() | (frame.columns == "geometry")]
    column = next((name for name in frame.columns if name.lower() == "description"), None)
    fields = [
        {
            row[0]: row[1]
            for page in read_markup(text).values()
            for row in page.rows
            if len(row) == 2 and row[0]
        }
        for text in (frame[column].fillna("") if column else ())
    ]
    described = pd.DataFrame(fields, index=frame.index if fields else None)
    return frame.assign(**{name: described[name] for name in described.columns if name not in frame.columns})


def _read_geojson(path: Path, source: LayerSource, file: str, findings: Findings) -> pd.DataFrame:
    text = decode_json(path.read_bytes(), source.encoding, file, findings)
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{file} is not valid JSON at line {error.lineno}, column {error.colno} ({error.msg}). "
            "Export the layer again."
        ) from error
    if isinstance(document, dict) and document.get("type") == "Topology":
        return _read_topojson(document, source.layer, file, findings)
    frame = pyogrio.read_dataframe(text.strip().encode(), on_invalid="fix", DATE_AS_STRING="YES")
    findings.understood(file, format="GeoJSON")
    members = document.get("features") if isinstance(document, dict) else None
    if not isinstance(members, list):
        return frame
    if len(members) != len(frame):  # GDAL passes over what it does not understand
        raise InputError(
            f"{file}: only {len(frame):,} of its {len(members):,} features are valid GeoJSON. "
            "Export the layer again."
        )
    # GDAL keeps a feature's own numeric id out of the columns.
    if "id" not in frame.columns:
        ids = [member.get("id") for member in members]
        if any(value is not None for value in ids):
            frame.index = pd.Index(ids, name="id")
    return frame


def _read_topojson(document: dict, wanted: str | None, file: str, findings: Findings) -> pd.DataFrame:
    objects = document.get("objects")
    objects = objects if isinstance(objects, dict) else {}
    layer = _choose(list(objects), wanted, file)
    # GDAL pools the objects that are one shape each, so it is given only the one that is asked for.
    alone = {"type": "Topology"} | document | {"objects": {layer: objects[layer]}}
    findings.understood(file, format="TopoJSON", layer=layer)
    frame = pyogrio.read_dataframe(json.dumps(alone).encode(), on_invalid="fix")
    west, south, east, north = frame.total_bounds
    # The format has no CRS. Like GeoJSON it is mostly in degrees, unless it was projected for a screen.
    if frame.crs is None and max(-west, east) <= 180.001 and max(-south, north) <= 90:
        return frame.set_crs(4326)
    return frame


def _choose(names: list[str], wanted: str | None, file: str) -> str:
    if not names:
        raise InputError(f"{file} holds no layer with geometry. Give a layer of shapes.")
    if wanted is None:
        if len(names) > 1:
            raise InputError(f"{file} holds several layers: {listing(names, 20)}. Choose one with `layer`.")
        return names[0]
    alike = [name for name in names if name == wanted] or [n for n in names if _folded(n) == _folded(wanted)]
    if len(alike) != 1:
        raise InputError(f"{file}: there is no layer '{wanted}', only {listing(names, 20)}. Correct `layer`.")
    return alike[0]


def _zip_member(path: Path, wanted: str | None, file: str) -> tuple[str, str | None]:
    """Find the layer's file at any depth of an archive. Return it and what is left of ``wanted``."""
    with zipfile.ZipFile(path) as archive:
        members = [PurePosixPath(name) for name in archive.namelist()]
    members = [m for m in members if m.suffix.lower() in LAYER_SUFFIXES and not m.name.startswith("._")]
    members = [m for m in members if m.suffix.lower() != ".json"] or members
    if not members:
        return f"/vsizip/{path}", wanted
    if len(members) == 1:
        return f"/vsizip/{path}/{members[0]}", wanted
    stems = [member.stem for member in members]
    names = stems if len(set(stems)) == len(stems) else [str(member) for member in members]
    return f"/vsizip/{path}/{members[names.index(_choose(names, wanted, file))]}", None


def _code_page(path: Path, target: str, layer: str) -> str | None:
    """What a shapefile says of its own encoding: its .cpg, or else the mark in its .dbf."""
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            wanted = PurePosixPath(target.removeprefix(f"/vsizip/{path}/")).with_suffix(".cpg")
            found = [archive.read(name) for name in archive.namelist() if name.lower() == str(wanted).lower()]
    else:
        found = [cpg.read_bytes() for cpg in beside(path, ".cpg")]
    if found:
        return found[0].decode("utf-8-sig", "replace").strip()
    metadata = pyogrio.read_info(target, layer=layer)
    return None if metadata["encoding"] in ("UTF-8", BYTES_AS_TEXT) else metadata["encoding"]
