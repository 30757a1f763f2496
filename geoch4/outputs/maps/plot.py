"""``plot_map``: from a result and a name to a finished map."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import rc_context, rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geoch4.errors import InputError, listing
from geoch4.outputs import basis
from geoch4.outputs.legend import NO_DATA, NO_RICE, without_data
from geoch4.outputs.maps import page
from geoch4.outputs.maps.classes import Classes, check_classes, crossed, graded
from geoch4.outputs.maps.lettering import Lettering, font_advice
from geoch4.outputs.maps.sharing import shared
from geoch4.outputs.maps.sheet import Sheet
from geoch4.outputs.maps.subjects import Subject, subject_named
from geoch4.outputs.maps.values import Places
from geoch4.outputs.ownership import Inputs
from geoch4.outputs.staging import staged
from geoch4.results.inventory import Inventory
from geoch4.study.result_names import ALL, saving_column, season_column

_MOST_BORDERS = 600
_DPI = (30, 1200)
_WITH_N2O = ("n2o_t", "net_co2e_t", "net_co2e_lo_t", "net_co2e_hi_t")
_NOT_BY_MODEL = re.compile(r"area_|ipcc_|uncalibrated_|(saving_.*_)?n2o_t$")


def plot_map(
    result: Inventory,
    column: str = "ch4_t",
    *,
    level: str | None = None,
    season: str | None = None,
    within: str | None = None,
    classes: int | Sequence[float] = 7,
    scheme: str = "quantiles",
    cmap: str | None = None,
    labels: bool | str = False,
    title: str | None = None,
    ax: Axes | None = None,
    path: str | Path | None = None,
    dpi: int = 300,
    overwrite: bool = False,
) -> Figure:
    """Draw a map of a result, fit to print, with a legend, a scale bar and the study's note.

    Args:
        result: What ``run`` or ``read_result`` returned.
        column: A column of the layers or of the table of inputs; or a short name such as "emission", "flux",
            "uncertainty", "bivariate", "saving:awd", "sand" or "sharing:water". A wrong name lists them all.
        level: The level whose polygons are coloured. By default, the scale.
        season: One season. By default, all together.
        within: The id or name of a polygon of a coarser level, to show that alone.
        classes: How many classes, or their edges in the column's unit, such as t CH4 or kg CH4/ha. Give
            edges to make maps comparable.
        scheme: How edges are found: "quantiles", "natural_breaks" or "equal_interval".
        cmap: The name of a matplotlib colour map.
        labels: True to name the polygons, or the level whose polygons to name.
        title: Replaces the title. "" leaves out the subtitle too.
        ax: Axes to draw on. By default the map has a figure of its own, up to 180 mm wide.
        path: A PNG, PDF or SVG file to write.
        dpi: The dots per inch of that file.
        overwrite: Whether to replace a file that geoch4 did not write. No input is ever replaced.

    Returns:
        The matplotlib figure, which a notebook shows. pyplot does not know of it.

    Raises:
        InputError: A name or an option is wrong, or a file would be lost. The message lists the choices.

    Example:
        ```python
        result = geoch4.read_result("results")
        geoch4.plot_map(result, "flux", level="province", classes=[0, 150, 300, 600], path="flux.pdf")
        ```
    """
    if not isinstance(result, Inventory):
        raise InputError(
            f"A map needs a result, not a {type(result).__name__}: use geoch4.read_result(folder)."
        )
    target = None if path is None else Path(path).expanduser()
    if target:
        page.file_format(target)
    if not _DPI[0] <= dpi <= _DPI[1]:
        raise InputError(f"dpi must lie between {_DPI[0]} and {_DPI[1]}, not {dpi}.")
    check_classes(classes, scheme, cmap)
    subject, places = subject_named(result, column), _places(result, level, season, within)
    if subject.kind == "sharing":
        classed = shared(places, subject.column)
    elif subject.kind == "bivariate":
        classed = crossed(places.column("flux_kg_ha"), places.column("cv_pct"))
    else:
        classed = graded(places.values(subject), subject, result.year, classes, scheme, cmap)
    codes = np.full(len(places.grown), NO_RICE, np.int8)
    codes[places.grown] = classed.codes
    if not places.grid:
        codes[without_data(places.frame)] = NO_DATA

    lettering = Lettering("#222222" if ax is None else rcParams["text.color"])
    borders = _border_level(places, subject)
    sheet = Sheet(places, classed, codes, borders, _label_level(places, labels, borders), lettering)
    heading = lettering.drawable(subject.title if title is None else title)
    headings = (heading, _subtitle(places, subject, lettering) if heading else "")
    with rc_context(page.UNHINTED if ax is None else None):
        figure = sheet.draw(ax, headings, _caveats(result, subject, classed))
    if lettering.lacking:
        warnings.warn(font_advice(lettering.lacking), stacklevel=2)
    if target:
        with staged(target.parent, inputs=Inputs.of(result), overwrite=overwrite) as staging:
            finish = page.render(figure, staging / target.name, dpi)
            finish()
    return figure


def _places(result: Inventory, level: str | None, season: str | None, within: str | None) -> Places:
    season = None if season == ALL and ALL not in result.seasons else season
    places = Places(result, result.scale if level is None else level, season)
    places.frame  # noqa: B018  (refuses an unknown level or season)
    if within is None:
        return places
    layers = {name: result.level(name, geometry=False) for name in reversed(places.above)}
    for column in ("id", "name"):
        found = [
            (name, key) for name, rows in layers.items() for key in rows["id"][rows[column] == str(within)]
        ]
        if len(found) > 1 and column == "name":
            ids = listing(f"{key} ({name})" for name, key in found)
            raise InputError(f"Several polygons are named '{within}'. Give one of the ids {ids}.")
        if found:
            inside = Places(result, places.level, season, found[0])
            if not inside.chosen(places.level).any():
                raise InputError(f"No {places.noun} lies within '{within}'.")
            return inside
    choices = "".join(f" {name}: {listing(rows['id'], 40)}." for name, rows in layers.items())
    raise InputError(f"No polygon of a level above {places.level} has the id or name '{within}'.{choices}")


def _border_level(places: Places, subject: Subject) -> str | None:
    """The finest level above whose borders do not hide the colours."""
    if subject.kind == "sharing" and places.result.shared_by[subject.column] in places.above:
        candidates = places.above[places.above.index(places.result.shared_by[subject.column]) :]
    else:
        candidates = places.above
    if places.within and not places.grid:
        candidates = [level for level in candidates if level != places.within[0]]
    counts = {level: np.count_nonzero(places.chosen(level)) for level in candidates}
    shown = [level for level, count in counts.items() if count]
    return next((level for level in shown if counts[level] <= _MOST_BORDERS), shown[-1] if shown else None)


def _label_level(places: Places, labels: bool | str, borders: str | None) -> str | None:
    if not isinstance(labels, str):
        return None if not labels else borders if places.grid else places.level
    choices = places.above if places.grid else [places.level, *places.above]
    if labels not in choices:
        raise InputError(f"Labels can name the polygons of {listing(choices)}, not those of '{labels}'.")
    return labels


def _subtitle(places: Places, subject: Subject, lettering: Lettering) -> str:
    result = places.result
    parts = [result.study_name]
    if str(result.year) not in result.study_name and not subject.column.startswith("trend_"):
        parts.append(str(result.year))
    if places.within:
        level, key = places.within
        rows = result.level(level, geometry=False)
        parts.append(lettering.drawable(rows["name"][rows["id"] == key].iloc[0], key))
    if places.season is not None:
        name = lettering.drawable(places.season, f"no. {list(result.seasons).index(places.season) + 1}")
        parts.append(f"season: {name}")
    elif len(result.seasons) > 1 and subject.column not in map(season_column, result.seasons):
        parts.append("all seasons")
    return " · ".join([*parts, f"by {places.noun}"])


def _caveats(result: Inventory, subject: Subject, classed: Classes) -> list[str]:
    caveats = []
    if subject.kind == "input":
        caveats.append("Means by harvested area.")
    if subject.column.startswith("trend_"):
        trend = result.table("trend").iloc[0]
        caveats.append(f"Trend from {trend['first_year']} to {trend['last_year']}.")
    if subject.column.startswith("saving_"):
        with_n2o = {saving_column(name, kind) for name in result.scenarios for kind in _WITH_N2O}
        caveats.append(
            "Soil carbon is not counted."
            if subject.column in with_n2o
            else "N₂O and soil carbon are not counted."
        )
        caveats += ["A negative saving is a rise in emission."] * any(
            "−" in label for label in classed.labels
        )
    if (subject.column == "cv_pct" or subject.kind == "bivariate") and not basis.holds_model_error(result):
        caveats.append("The uncertainty is that of the inputs, without the model's own error.")
    by_model = subject.kind not in ("input", "sharing") and not _NOT_BY_MODEL.match(subject.column)
    if by_model and basis.is_calibrated(result):
        caveats.append("CH4MOD is calibrated on measured fields.")
    return caveats
