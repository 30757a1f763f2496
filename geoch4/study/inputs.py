"""Read everything that a study names, and list all that is wrong with it at once."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame
from pydantic import BaseModel

from geoch4.errors import Findings, InputError, listing
from geoch4.formats.companions import companion_files
from geoch4.formats.rasters.reader import open_weights
from geoch4.formats.rasters.source import raster_kind
from geoch4.formats.sources import TableSource
from geoch4.model.water import READY_REGIMES, WaterSchedule, states_from_depth
from geoch4.spatial.projection import lonlat_bounds
from geoch4.spatial.raster import Raster
from geoch4.study.calibration import read_regions
from geoch4.study.definition import Study, check_levels
from geoch4.study.isolines import is_by_polygon, read_isolines
from geoch4.study.keyed import skipped_seasons
from geoch4.study.levels import checking_overlaps, read_levels
from geoch4.study.nitrogen import read_nitrogen
from geoch4.study.organic import DELAYS, read_organic
from geoch4.study.phenology import read_dates
from geoch4.study.result_names import column_problems
from geoch4.study.rice import Statistics, read_season_totals, read_statistics
from geoch4.study.run import INPUTS, read_correlations
from geoch4.study.sand import open_sand, read_sand_table
from geoch4.study.variety import read_variety
from geoch4.study.water import Schedule, read_schedule, read_water
from geoch4.study.weather.files import weather_files
from geoch4.study.weather.reader import Temperatures, read_weather
from geoch4.study.zones import read_zones
from geoch4.uncertainty.table import CorrelationTable

UNNAMED_SEASON = "rice"


@dataclass
class Inputs:
    """A study's files as checked frames and open rasters. ``tables`` and ``rasters`` are keyed by section."""

    layers: dict[str, GeoDataFrame] = field(default_factory=dict)
    parents: dict[str, pd.Series] = field(default_factory=dict)
    ids: dict[str, Sequence[str]] = field(default_factory=dict)
    seasons: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    rasters: dict[str, Raster] = field(default_factory=dict)
    schedules: dict[str, WaterSchedule] = field(default_factory=dict)
    statistics: Statistics | None = None
    temperatures: Temperatures | None = None
    correlations: CorrelationTable | None = None


def read_inputs(study: Study, findings: Findings, files: ExitStack) -> Inputs:
    """Read a study. Its rasters stay open until ``files`` closes."""
    check_levels(study)
    levels = read_levels(study.levels, findings)
    inputs = Inputs(levels.layers, levels.parents, levels.ids)
    layers = [(level, levels.layers[level.name]) for level in study.levels if level.name in levels.layers]
    with checking_overlaps(layers, findings):
        _read_data(study, inputs, findings, files)
    findings.stop_on_errors()
    return inputs


def _read_data(study: Study, inputs: Inputs, findings: Findings, files: ExitStack) -> None:
    """Add to ``inputs`` all but the levels."""
    ids = inputs.ids
    polygons = [level for level in study.levels if level.size_km is None]

    def id_headers(source: TableSource) -> list[str]:
        """What the column of a table's polygons may be called. The first is its level's name."""
        level = next(level for level in polygons if source.level in (None, level.name))
        return [header for header in (level.name, level.id, "id") if header]

    def read(name: str, reader: Any, source: TableSource, **more: Any) -> None:
        headers = id_headers(source)
        if headers[0] in ids:  # otherwise the level's own error has been noted
            with findings.collecting():
                inputs.tables[name] = reader(source, ids[headers[0]], findings, id_column=headers, **more)

    read("statistics", read_statistics, study.rice, years=study.all_years)
    if statistics := inputs.tables.pop("statistics", None):
        inputs.statistics, inputs.tables["rice"] = statistics, statistics.rows
    if split := study.rice.split:
        read("split", read_season_totals, split, years=study.all_years)
        if split.zones:
            with findings.collecting():
                inputs.tables["zones"] = read_zones(split.zones, findings)
    with findings.collecting():
        inputs.seasons = _seasons(study, inputs.tables)

    read("organic", read_organic, study.organic, seasons=inputs.seasons)
    read("water", read_water, study.water, seasons=inputs.seasons)
    read("variety", read_variety, study.variety)
    if study.calibration:
        read("regions", read_regions, study.calibration.regions)
    if study.nitrogen:
        read("nitrogen", read_nitrogen, study.nitrogen, seasons=inputs.seasons)
    if is_by_polygon(study.phenology, id_headers(study.phenology)):
        read("dates", read_dates, study.phenology, seasons=inputs.seasons)
    else:
        with findings.collecting():
            inputs.tables["isolines"] = read_isolines(study.phenology, findings, seasons=inputs.seasons)
    weights = {"rice.weights": study.rice.weights, "sand.weights": study.sand.weights}
    openers: list[tuple[str, Any, Any]] = [(key, open_weights, s) for key, s in weights.items() if s]
    if study.sand.path is None or study.sand.is_table:
        read("sand", read_sand_table, study.sand)
    else:
        openers.append(("sand", open_sand, study.sand))
    for key, opener, source in openers:
        with findings.collecting():
            inputs.rasters[key] = files.enter_context(closing(opener(source, findings)))

    finest = inputs.layers.get(polygons[0].name)
    bounds = None if finest is None else lonlat_bounds(finest)
    read("weather", read_weather, study.weather, years=study.all_years, bounds=bounds)
    inputs.temperatures = inputs.tables.pop("weather", None)
    for name, schedule in study.water.schedules.items():
        with findings.collecting():
            inputs.schedules[name] = _schedule(name, schedule, findings)
    if table := study.run.correlation_table:
        with findings.collecting():
            inputs.correlations = read_correlations(table, INPUTS, findings)


def _seasons(study: Study, tables: dict[str, pd.DataFrame]) -> list[str]:
    """Name the seasons. A rice table with no season column takes the one season that the dates name."""
    if "rice" not in tables or (study.rice.split and "split" not in tables):
        return []
    annual = (tables["rice"]["season"] == "").all()
    if not (tables["rice"]["year"] == study.year).any():
        raise InputError(f"The rice table has no area above zero for {study.year}.")
    if study.rice.split and not annual:
        raise InputError("The rice table has seasons already; remove rice.split, or give it annual totals.")
    if annual and not study.rice.split:
        named = list(study.phenology.dates or [UNNAMED_SEASON])
        if len(named) > 1:
            raise InputError(
                f"The rice table has no season column, but there are dates for {listing(named)}. Add the column, "
                "or give seasonal totals in rice.split."
            )
        tables["rice"]["season"] = named[0]
    seasons = sorted(set(tables["split" if study.rice.split else "rice"]["season"]))
    if study.rice.split:
        seasons = np.array(seasons)[~skipped_seasons(np.array(seasons, object), study.rice.skip)].tolist()
    problems = column_problems(seasons, study.scenarios, study.nitrogen is not None)
    for key in ("residue_remaining", *DELAYS):
        given = getattr(study.organic, key)
        # A name too many is a misspelling only if a season lacks one; otherwise that season is merely not grown.
        if (
            isinstance(given, dict)
            and set(seasons) - set(given)
            and (unknown := sorted(set(given) - set(seasons)))
        ):
            problems.append(f"organic.{key} names {listing(unknown)}; the seasons are {listing(seasons)}.")
    if problems:
        raise InputError(*problems)
    return seasons


def _schedule(name: str, source: Schedule, findings: Findings) -> WaterSchedule:
    where = f"water.schedules.{name}"
    if name in READY_REGIMES:
        raise InputError(f"{where} takes the name of a ready regime; choose another.")
    if source.phases is not None:
        states = np.repeat(
            [state for state, _ in source.phases], [min(days, 366) for _, days in source.phases]
        )
        starts = np.cumsum([0, *(min(days, 366) for _, days in source.phases)])[:-1]
    else:
        table = read_schedule(source, findings)
        limits = source.model_dump(include={"flooded_above_cm", "drained_below_cm"})
        listed = table["state"] if "state" in table else states_from_depth(table["water_depth_cm"], **limits)
        starts = np.maximum(table["day"].to_numpy(int), 0)
        states = np.asarray(listed)[
            np.maximum(np.searchsorted(starts, np.arange(starts[-1] + 1), "right") - 1, 0)
        ]
    if source.repeat_from is not None and source.repeat_from > len(starts):
        raise InputError(
            f"{where}.repeat_from is {source.repeat_from}, but it has {len(starts)} phases or rows."
        )
    repeat_from = None if source.repeat_from is None else int(starts[source.repeat_from - 1])
    return WaterSchedule.from_states(
        states, repeat_from=repeat_from, final_drainage_days=source.final_drainage_days
    )


def sources_of(part: object) -> Iterator[Any]:
    """Every path, frame and array that a study, or a part of it, names."""
    if isinstance(part, Path | pd.DataFrame) or raster_kind(part):
        yield part
    elif isinstance(part, BaseModel | dict | list):
        for child in part if isinstance(part, list) else dict(part).values():
            yield from sources_of(child)


def files_of(study: Study) -> tuple[Path, ...]:
    """The study file and every file that it reads. One that is missing is left for its reader to report."""
    files = [study._file] if study._file else []
    measurements = study.calibration.measurements if study.calibration else None
    weathers = [study.weather, measurements.weather if measurements else None]
    weather = [source for source in sources_of(weathers) if isinstance(source, Path)]
    for source in sources_of(study):
        if isinstance(source, Path):
            with suppress(InputError):
                many = source in weather and not source.is_file()
                files += weather_files(source) if many else companion_files(source)
    return tuple(dict.fromkeys(file for file in files if file.is_file()))
