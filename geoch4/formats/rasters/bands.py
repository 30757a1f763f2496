"""One band of a raster file as it is stored, for the formats that GDAL reads."""

import os
import re
import unicodedata
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Lock
from typing import Any

import numpy as np
import rasterio
from affine import Affine
from numpy.typing import NDArray
from rasterio.enums import MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from geoch4.errors import Findings, InputError, listing
from geoch4.formats.companions import beside, vrt_sources
from geoch4.formats.files import read_bytes
from geoch4.formats.rasters.source import RasterSource
from geoch4.formats.text import decode
from geoch4.threads import own_warning_filters

# GDAL keeps the blocks that a handle has read until it is closed, up to a share of all memory.
_PIXELS_PER_HANDLE = 2**25


@dataclass(frozen=True)
class Band:
    """Stored values and what the file says of them. The grid follows the axes, in either direction."""

    read: Callable[[slice, slice], NDArray[Any]]
    close: Callable[[], None]
    shape: tuple[int, int]
    block: tuple[int, int]
    transform: Affine
    crs: object
    dtype: np.dtype
    nodata: tuple[float, ...]
    masked: bool = False
    scale: float = 1.0
    offset: float = 0.0


def open_band(path: Path, source: RasterSource, file: str, findings: Findings) -> Band:
    """Open a band. Its ``read`` gives a masked array if the file has a mask, and is safe in threads."""
    if path.suffix.lower() == ".vrt" and (lost := [f.name for f in vrt_sources(path) if not f.exists()]):
        raise InputError(f"{file} is made of files that are missing: {listing(lost)}. Put them back.")
    tidied = _tidied_ascii_grid(path, file)
    opener = tidied.open if tidied is not None else partial(rasterio.open, path)
    try:
        with own_warning_filters():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            dataset = opener()
    except (RasterioError, UnicodeError) as error:
        raise _unreadable(error, path, file) from error
    with dataset:
        _check(dataset, source, file, findings)
        handles = _Handles(opener, path, file, source.band, _is_masked(dataset, source.band))
        grid = handles.take().dataset
        band = _described(dataset, grid, source.band, handles.read, handles.close)
        _close(grid)
        return band if band.crs else replace(band, crs=projection_beside(path))


def borrowed_band(dataset: Any, source: RasterSource, name: str, findings: Findings) -> Band:
    """A band of a dataset that its owner opened, and will close."""
    if dataset.closed or dataset.mode == "w":
        raise InputError(f"{name} is closed, or open only for writing. Keep it open to read, or give a path.")
    _check(dataset, source, name, findings)
    masked, lock = _is_masked(dataset, source.band), Lock()

    def read(rows: slice, columns: slice) -> NDArray[Any]:
        try:
            with lock:
                return grid.read(source.band, window=Window.from_slices(rows, columns), masked=masked)
        except RasterioError as error:
            raise _unreadable(error, Path(name), name) from error

    grid = _north_up(dataset)
    return _described(dataset, grid, source.band, read, lambda: None)


def _described(
    dataset: Any,
    grid: Any,
    band: int,
    read: Callable[[slice, slice], NDArray[Any]],
    close: Callable[[], None],
) -> Band:
    """What a dataset says of a band. ``grid`` is the dataset itself, or its north-up view."""
    index = band - 1
    nodata = dataset.nodatavals[index]
    return Band(
        read=read,
        close=close,
        shape=grid.shape,
        block=grid.block_shapes[index],
        transform=grid.transform,
        crs=dataset.crs.to_wkt(version="WKT2_2019") if dataset.crs else None,
        dtype=np.dtype(dataset.dtypes[index]),
        nodata=() if nodata is None else (nodata,),
        masked=_is_masked(dataset, band),
        scale=dataset.scales[index],
        offset=dataset.offsets[index],
    )


def _is_masked(dataset: Any, band: int) -> bool:
    return MaskFlags.per_dataset in dataset.mask_flag_enums[band - 1]


def _north_up(dataset: Any) -> Any:
    if not (dataset.transform.b or dataset.transform.d):
        return dataset
    from rasterio.vrt import WarpedVRT

    crs = dataset.crs or "EPSG:3857"  # any will do, since it stays the same
    return WarpedVRT(dataset, src_crs=crs, crs=crs, dtype="float64", nodata=np.nan)


def _tidied_ascii_grid(path: Path, file: str) -> rasterio.MemoryFile | None:
    """A copy of an ASCII grid without the byte-order mark or stray spaces that make GDAL go wrong."""
    if path.suffix.lower() != ".asc" or not os.access(path, os.R_OK) or not path.is_file():
        return None
    with path.open("rb") as stream:
        start = stream.read(1024)
    if start.isascii() and not re.search(rb"\0|(^|\n)[ \t]+([A-Za-z\r\n])", start):
        return None
    lines = (line.strip() for line in decode(read_bytes(path), file)[0].splitlines())
    text = "\n".join(filter(None, lines)) + "\n"
    return rasterio.MemoryFile(unicodedata.normalize("NFKC", text).encode(), filename=path.name)


def projection_beside(path: Path) -> object:
    """The CRS in a .prj file beside a raster, or None."""
    for prj in beside(path, ".prj"):
        try:
            return rasterio.crs.CRS.from_wkt(
                prj.read_text("utf-8-sig", "replace"), morph_from_esri_dialect=True
            )
        except ValueError:
            pass
    return None


def _check(dataset: rasterio.DatasetReader, source: RasterSource, file: str, findings: Findings) -> None:
    if source.band > dataset.count:
        raise InputError(f"{file} has {dataset.count} band(s), but `band` is {source.band}. Correct `band`.")
    if dataset.transform.is_identity or dataset.transform.is_degenerate:
        raise InputError(
            f"{file} does not say where its pixels lie. Put its world file (.tfw) beside it, "
            "or export it again as a GeoTIFF."
        )
    if "complex" in dataset.dtypes[source.band - 1]:
        raise InputError(f"{file} holds complex numbers. Give a band of real ones.")
    data_bands = [kind for kind in dataset.colorinterp if kind.name != "alpha"]
    if len(data_bands) > 1 and "band" not in source.model_fields_set:
        findings.warn(f"{file} has {len(data_bands)} bands; the first was used. Choose with `band`.")
    if dataset.transform.b or dataset.transform.d:
        findings.warn(f"{file} is rotated; it was turned north-up, by the nearest pixel.")
    findings.understood(file, format=dataset.driver, band=source.band)


def _unreadable(error: Exception, path: Path, file: str) -> InputError:
    cause = str(error.__cause__ or error).replace(str(path), path.name).rstrip(".")
    return InputError(
        f"{file} cannot be read as a raster ({cause}). Give a whole GeoTIFF, VRT, NetCDF or ASCII grid file."
    )


def _close(dataset: Any) -> None:
    dataset.close()
    if hasattr(dataset, "src_dataset"):
        dataset.src_dataset.close()


@dataclass
class _Handle:
    dataset: Any
    pixels_read: int = 0


class _Handles:
    """Open datasets, each lent to one thread at a time."""

    def __init__(self, opener: Callable[[], Any], path: Path, file: str, band: int, masked: bool) -> None:
        self.open, self.path, self.file, self.band, self.masked = opener, path, file, band, masked
        self.idle: SimpleQueue[_Handle] = SimpleQueue()

    def take(self) -> _Handle:
        """Return an idle dataset, or a new one."""
        try:
            return self.idle.get_nowait()
        except Empty:
            return _Handle(_north_up(self.open()))

    def read(self, rows: slice, columns: slice) -> NDArray[Any]:
        try:
            handle = self.take()
            try:
                window, block = Window.from_slices(rows, columns), handle.dataset.block_shapes[self.band - 1]
                values = handle.dataset.read(self.band, window=window, masked=self.masked)
                handle.pixels_read += int(np.prod(np.maximum(values.shape, block)))
            finally:
                if handle.pixels_read < _PIXELS_PER_HANDLE:
                    self.idle.put(handle)
                else:
                    _close(handle.dataset)
        except RasterioError as error:
            raise _unreadable(error, self.path, self.file) from error
        return values

    def close(self) -> None:
        while not self.idle.empty():
            _close(self.idle.get().dataset)
