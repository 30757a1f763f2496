"""Everything up to the Monte Carlo: a study read, checked and turned into cells."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geoch4.cache import Arrays, digest
from geoch4.cells.assembly import Assembly
from geoch4.cells.calibrating import study_factors
from geoch4.cells.crops import Cells
from geoch4.cells.gaps import check_weights, unknown_crops, with_no_data
from geoch4.cells.hierarchy import Hierarchy, nested_levels
from geoch4.cells.memo import Memo
from geoch4.cells.placing import place_fields
from geoch4.cells.pooling import Pool
from geoch4.cells.rows import CropRows
from geoch4.cells.splitting import split_seasons, zone_shares
from geoch4.cells.spreading import check_rice, finest_shares, spread
from geoch4.cells.suppliers import data_levels
from geoch4.errors import Findings
from geoch4.fields.factors import RegionFactor
from geoch4.formats.rasters.source import RasterSource, raster_kind
from geoch4.model.regimes import Regimes
from geoch4.spatial.placing import crop_raster
from geoch4.spatial.reuse import reusing
from geoch4.study.definition import Study
from geoch4.study.idle_keys import idle_keys
from geoch4.study.inputs import Inputs, files_of, read_inputs, sources_of
from geoch4.study.rice import without_skipped_seasons
from geoch4.study.run import INPUTS
from geoch4.uncertainty.table import CorrelationTable

Progress = Callable[[str, float | None], None]

FEW_DRAWS = 100
_MOST_HASHED_BYTES = 10**8
KEPT_WEIGHT_PIXELS = 4_000_000


@dataclass(frozen=True, eq=False)
class Plan:
    """A study that is ready to run. Levels are positions in ``hierarchy``."""

    study: Study
    findings: Findings
    hierarchy: Hierarchy
    scale: int
    seasons: list[str]
    regimes: Regimes
    calibration: dict[str, RegionFactor]  # by region; empty without [calibration]
    years: dict[int, Cells]
    no_data: dict[
        int, NDArray[np.bool_]
    ]  # by year: (polygon of the rice table's level, season) with an unknown area
    left_out_ha: float
    ids: dict[str, Sequence[str]]  # by level: what a user may call its polygons
    data_levels: dict[str, int]
    sand: Arrays | None  # the raster's statistics by finest unit
    correlations: CorrelationTable | None  # the user's own
    weights: Arrays  # the paddy map under the polygons, if there is one
    checksums: dict[str, str]
    files: tuple[Path, ...]

    @property
    def cells(self) -> Cells:
        """The cells of the study's year."""
        return self.years[self.study.year]

    @property
    def shared_by(self) -> dict[str, int]:
        """The level within whose polygons the cells share each input."""
        return {name: max(level, self.scale) for name, level in self.data_levels.items()}

    def data_points(self, season: int | None = None) -> dict[str, float]:
        """How many data of each input lie under the rice of a season, or of any season."""
        grown = np.zeros(self.hierarchy.size(0), bool)
        crops = self.cells.finest
        grown[crops.cell if season is None else crops.cell[crops.season == season]] = True
        counts = {
            name: float(
                np.count_nonzero(np.bincount(self.hierarchy.ancestor(0, self.data_levels[name])[grown]))
            )
            for name in INPUTS
        }
        return counts if self.sand is None else counts | {"sand": float(self.sand["pixels"][grown].sum())}


def prepare(
    study: Study, *, cache: bool = True, progress: Progress, findings: Findings | None = None
) -> Plan:
    """Read and check a study, and place its data on its cells."""
    findings = Findings() if findings is None else findings
    memo = Memo(findings, cache)
    with reusing(), ExitStack() as files:
        progress("Reading the inputs", None)
        inputs = read_inputs(study, findings, files)
        progress("Placing the data on the polygons", None)
        names = [level.name for level in study.levels if level.size_km is None]
        polygons = nested_levels(names, inputs.layers, inputs.parents, memo)
        hierarchy, share = finest_shares(study, polygons, inputs, memo)
        rice_level, scale = hierarchy.position(study.rice.level), hierarchy.position(study.scale)
        with findings.collecting():
            rice, skipped_ha = _rice_by_season(study, inputs, hierarchy, findings)
            check_rice(rice, hierarchy, rice_level, memo)
            hierarchy = check_weights(rice, hierarchy, rice_level, inputs.rasters.get("rice.weights"), memo)
        with findings.collecting():
            calibration = study_factors(study, inputs, findings)
        fields = place_fields(study, inputs, hierarchy, memo)
        weights = _paddy_map(study, inputs, hierarchy, memo)

    years = {}
    for year in sorted(study.all_years, key=lambda year: year == study.year):
        table = rice[rice["year"] == year]
        if table.empty:
            findings.errors.append(f"The rice table has no area above zero for {year}.")
            findings.stop_on_errors()
        crops = spread(table, hierarchy, rice_level, share, inputs.seasons)
        pool = Pool.of(crops, hierarchy.ancestor(0, scale) if scale else None, len(inputs.seasons))
        rows = CropRows(hierarchy, inputs.seasons, year, crops, name_year=bool(study.years))
        years[year] = Assembly(study, inputs, fields, calibration, findings, rows, table, pool).cells()
    if study.run.draws < FEW_DRAWS:
        findings.warn(f"With only {study.run.draws} draws, the SDs and intervals are rough.")
    for warning in idle_keys(study, inputs):
        findings.warn(warning)
    assert inputs.statistics is not None
    no_data = unknown_crops(
        inputs.statistics.no_data, hierarchy.levels[rice_level], inputs.seasons, study.all_years
    )
    hierarchy = Hierarchy((replace(hierarchy.levels[0], flags=fields.flags), *hierarchy.levels[1:]))
    paths, checksums = _checksums(study, memo)
    return Plan(
        study=study,
        findings=findings,
        hierarchy=with_no_data(hierarchy, rice_level, no_data[study.year].sum(axis=1) > 0),
        scale=scale,
        seasons=inputs.seasons,
        regimes=Regimes(inputs.schedules, study.ipcc.water_classes),
        years=dict(sorted(years.items())),
        calibration=calibration,
        no_data=no_data,
        left_out_ha=inputs.statistics.left_out_ha.get(study.year, 0.0) + skipped_ha.get(study.year, 0.0),
        ids=inputs.ids,
        data_levels=data_levels(study, inputs, hierarchy),
        sand=fields.sand,
        correlations=inputs.correlations,
        weights=weights,
        checksums=checksums,
        files=paths,
    )


def _rice_by_season(
    study: Study, inputs: Inputs, hierarchy: Hierarchy, findings: Findings
) -> tuple[pd.DataFrame, dict[int, float]]:
    """Return the rice by season, and each year's area in the seasons that were split off only to be skipped."""
    table, split = inputs.tables["rice"], study.rice.split
    if split is None:
        return table, {}
    seasons = sorted(set(inputs.tables["split"]["season"]))
    levels = hierarchy.position(study.rice.level), hierarchy.position(split.level)
    shapes = hierarchy.levels[levels[0]].shapes
    zones = zone_shares(shapes, inputs.tables["zones"], split.zones, seasons) if split.zones else None
    rows = split_seasons(table, inputs.tables["split"], hierarchy, levels, seasons, zones, findings)
    return without_skipped_seasons(rows, study.rice, findings)


def _paddy_map(study: Study, inputs: Inputs, hierarchy: Hierarchy, memo: Memo) -> Arrays:
    """Keep the weights with the result, so that it can be put on a grid without the study's files."""
    key, source = (
        ("rice.weights", study.rice.weights) if study.rice.weights else ("sand.weights", study.sand.weights)
    )
    if key not in inputs.rasters:
        return {}
    shapes = hierarchy.levels[hierarchy.finest_polygons].shapes

    def compute() -> Arrays:
        part = crop_raster(inputs.rasters[key], shapes, KEPT_WEIGHT_PIXELS)
        return {
            "values": part.values.astype(np.float32),
            "transform": np.array(tuple(part.transform)[:6]),
            "crs": np.array(part.crs.to_wkt()),
        }

    return memo("paddy", (shapes, source), compute)


def _checksums(study: Study, memo: Memo) -> tuple[tuple[Path, ...], dict[str, str]]:
    paths, sources = files_of(study), sources_of(study)
    checksums: dict[str, str] = {}
    for path in paths:
        checksums[path.name if path.name not in checksums else f"{path.parent.name}/{path.name}"] = (
            memo.checksum(path)
        )
    for number, frame in enumerate((source for source in sources if isinstance(source, pd.DataFrame)), 1):
        plain = frame.to_wkb() if hasattr(frame, "to_wkb") else frame
        checksums[f"frame {number}"] = digest(list(plain), pd.util.hash_pandas_object(plain).to_numpy())
    for number, array in enumerate((source for source in sources_of(study) if raster_kind(source)), 1):
        checksums[f"array {number}"] = _array_checksum(array, memo)
    return paths, checksums


def _array_checksum(array: Any, memo: Memo) -> str:
    if raster_kind(array) != "xarray":
        return memo.raster_checksum(RasterSource(path=array)) or "unknown"
    held = array.variables if hasattr(array, "data_vars") else {"": array, **array.coords}
    # A lazy array may be far larger than the part that was read, so it is known by its shape alone.
    return digest(
        *(
            (
                name,
                each.shape,
                digest(each.values) if each.nbytes < _MOST_HASHED_BYTES and each.dtype != object else "",
            )
            for name, each in held.items()
        )
    )
