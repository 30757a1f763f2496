"""The files beside a layer or raster that decide what it holds."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

from geoch4.threads import own_warning_filters

_IN_PLACE_OF_SUFFIX = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg"),
    ".tab": (".dat", ".map", ".id"),
    ".mif": (".mid",),
    ".gml": (".xsd", ".gfs"),
    ".img": (".ige", ".hdr", ".prj"),
    **dict.fromkeys((".tif", ".tiff"), (".tfw", ".tifw", ".tiffw", ".wld", ".tab", ".aux", ".prj")),
    **dict.fromkeys((".asc", ".grd", ".agr", ".txt"), (".prj",)),
    **dict.fromkeys((".bil", ".bip", ".bsq", ".flt", ".dat"), (".hdr", ".prj", ".blw", ".wld")),
    ".png": (".pgw", ".wld"),
    ".jp2": (".j2w", ".wld"),
    ".sdat": (".sgrd", ".prj"),
    ".rst": (".rdc", ".ref"),
}
_AFTER_SUFFIX = (".aux.xml", ".msk", "-wal")
# GDAL need not be asked about these: they are no rasters, or are read without it.
_NOT_FOR_GDAL = {
    *(".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".toml", ".json", ".geojson", ".parquet"),
    *(".shp", ".gpkg", ".tab", ".mif", ".gml", ".kml", ".kmz", ".fgb", ".zip", ".gz"),
    *(".nc", ".nc4", ".cdf", ".netcdf"),
}
# These formats point to pixels elsewhere, in files that GDAL does not list or on a server.
_POINTERS = {"GTI", "WMS", "WMTS", "WCS", "OGCAPI", "STACIT", "STACTA", "GDALG", "MRF", "KMLSUPEROVERLAY"}


@dataclass
class DatasetFiles:
    """The files of a dataset that exist, itself first. ``complete`` says that nothing else decides its content."""

    complete: bool = True
    _by_place: dict[Path, Path] = field(default_factory=dict)  # one file can be named in several ways
    _visited: set[Path] = field(default_factory=set)

    @property
    def paths(self) -> list[Path]:
        """Each file once."""
        return list(self._by_place.values())

    def gather(self, path: Path, *, raster: bool) -> None:
        """Add a dataset. If it may be a ``raster``, GDAL is asked too."""
        if path in self._visited:
            return
        self._visited.add(path)
        if path.is_dir():
            self._add(sorted(file for file in path.rglob("*") if file.suffix != ".lock"))
        elif not path.is_file():
            self.complete = False
        else:
            self._add([path, *_side_cars(path)])
            driver = self._ask_gdal(path) if raster else None
            if driver == "VRT" or path.suffix.lower() == ".vrt":
                self._gather_sources(path)

    def _add(self, paths: list[Path]) -> None:
        for path in filter(Path.is_file, paths):
            self._by_place.setdefault(path.parent.resolve() / path.name, path)

    def _ask_gdal(self, path: Path) -> str | None:
        """Add the files that GDAL reads for a raster, and return its driver."""
        import rasterio
        from rasterio.errors import NotGeoreferencedWarning, RasterioError

        try:
            with own_warning_filters():
                warnings.simplefilter("ignore", NotGeoreferencedWarning)
                with rasterio.open(path) as dataset:
                    driver, names = dataset.driver, dataset.files
        except (RasterioError, UnicodeError):  # its reader reports that, or mends it
            return None
        self._add([*filter(None, (_local(name, Path()) for name in names)), *beside(path, ".prj")])
        self.complete &= driver not in _POINTERS
        return str(driver)

    def _gather_sources(self, vrt: Path) -> None:
        """GDAL lists a VRT's sources, but not their own side-car files and sources."""
        for source in _sources(vrt):
            if source is None:
                self.complete = False
            else:
                self.gather(source, raster=True)


def companion_files(path: Path) -> list[Path]:
    """Return the file itself, then every other file whose bytes decide what it holds.

    These are a shapefile's parts, world files, ``.prj``, ``.aux.xml`` and mask files, a GeoPackage's
    write-ahead log, whatever else GDAL reads for a raster, and a VRT's local sources with their own
    companions. A dataset that is a folder gives the files in it. Only files that exist are listed.
    """
    found = DatasetFiles()
    found.gather(Path(path), raster=Path(path).suffix.lower() not in _NOT_FOR_GDAL)
    return found.paths


def raster_files(path: Path) -> DatasetFiles:
    """The same for a file that is known to be a raster, whatever its suffix."""
    found = DatasetFiles()
    found.gather(path, raster=not path.suffix.lower().startswith((".nc", ".cdf", ".netcdf")))
    return found


def beside(path: Path, suffix: str) -> list[Path]:
    """The file that differs from ``path`` only by this suffix, in either case; empty if there is none."""
    names = (path.stem + suffix, path.stem + suffix.upper())
    return [path.with_name(name) for name in names if path.with_name(name).is_file()][:1]


def _side_cars(path: Path) -> list[Path]:
    suffix = path.suffix.lower()
    files = [file for other in _IN_PLACE_OF_SUFFIX.get(suffix, ()) for file in beside(path, other)]
    after = (path.with_name(path.name + ending) for ending in _AFTER_SUFFIX)
    # A program that merely has a GeoPackage open leaves an empty log.
    files += [file for file in after if file.is_file() and file.stat().st_size]
    return files + (sorted(path.parent.glob("*.adf")) if suffix == ".adf" else [])


def vrt_sources(path: Path) -> list[Path]:
    """The local files that a VRT names, whether or not they exist."""
    return [source for source in _sources(path) if source is not None]


def _sources(vrt: Path) -> list[Path | None]:
    """Each file that a VRT names, with None for what is no local file or cannot be made out."""
    try:
        root = ElementTree.parse(vrt).getroot()
    except (ElementTree.ParseError, OSError, ValueError):
        return [None]
    sources = []
    for element in root.iter():
        tag = element.tag.lower()
        if (tag.endswith("filename") or tag in ("sourcedataset", "srcdatasource")) and element.text:
            relative = any(key.lower() == "relativetovrt" and value == "1" for key, value in element.items())
            sources.append(_local(element.text.strip(), vrt.resolve().parent if relative else Path()))
    return list(dict.fromkeys(sources))


def _local(name: str, folder: Path) -> Path | None:
    """The file on this machine behind one of GDAL's names."""
    if '"' in name:  # NETCDF:"file.nc":variable
        name = name.split('"')[1]
    if name.startswith("/vsizip/") and ".zip" in name:
        name = name.removeprefix("/vsizip/").partition(".zip")[0] + ".zip"
    if name.startswith("/vsi") or "://" in name:
        return None
    path = folder / name
    return path.parent.resolve() / path.name  # side-car files lie beside a link, not beside its target
