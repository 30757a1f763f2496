"""The Monte Carlo of one range of cells. A chunk holds all that it needs, so it runs on any thread or machine."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

from geoch4.cells.crops import TWO_YEARS, Cells, Floats
from geoch4.cells.hierarchy import Positions
from geoch4.compiling import compiled
from geoch4.montecarlo.runs import Answer, Runs
from geoch4.montecarlo.settings import Settings
from geoch4.spatial.ragged import changes
from geoch4.uncertainty.intervals import draw_interval
from geoch4.uncertainty.slopes import fit_slopes


class Question(Protocol):
    """Something else to work out on the same draws, such as a scenario's saving."""

    @property
    def names(self) -> list[tuple[str, ...]]:
        """The names of its answers."""

    @property
    def runs(self) -> float:
        """About how many times it runs the model for each run of the baseline."""

    def within(self, cells: range, crops: slice) -> Self:
        """The part that one chunk needs."""

    def answers(self, baseline: Runs | None) -> Iterator[Answer]:
        """Work it out. There is no baseline where a chunk has no rice in the study's year."""


@dataclass(frozen=True, eq=False)
class Chunk:
    """``group`` is, for each cell of ``span``, the polygon in which its draws are summed."""

    settings: Settings
    span: range
    cells: Cells
    group: Positions
    questions: tuple[Question, ...]
    keeps_draws: bool = False


@dataclass(frozen=True, eq=False)
class Sums:
    """What is kept of an answer's draws."""

    name: tuple[str, ...]
    cell: Positions
    statistics: Floats  # (cell, 4) mean, SD, low, high, over all seasons
    place: Positions  # group × seasons + season
    mean_t: Floats  # (place,)
    draws_t: Floats  # (place, draw)
    regimes_t: Floats | None


@dataclass(frozen=True, eq=False)
class Details:
    """The baseline, by crop and in time."""

    statistics: dict[str, Floats]  # mean_t, sd_inputs_t, sd_t, low_t, high_t, on_means_t; uncalibrated_t
    slopes_t: dict[str, Floats]  # by source: the change in the emission for one SD of it
    unexplained_t: Floats  # (season, draw): what is left of the draws beside those slopes
    months_t: Floats  # (crop, month)
    course_t: Floats  # (season, day of two years)
    draws_t: Floats | None = None  # (crop, draw), if the chunk keeps them


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a chunk gives. It has no ``details`` if it has no rice in the study's year."""

    details: Details | None
    sums: list[Sums]


BASELINE, UNCALIBRATED = ("baseline",), ("uncalibrated",)


def run_chunk(chunk: Chunk) -> Outcome:
    """Run a chunk, and reduce its draws to sums and statistics."""
    runs, details, sums = None, None, []
    if len(chunk.cells):
        runs = Runs.of(chunk.cells, chunk.settings, daily=True)
        baseline = runs.answer(BASELINE, runs.emission_t, interval=chunk.settings.quantiles)
        sums.append(_sums(replace(baseline, regimes_t=runs.by_regime_t()), chunk))
        details = _details(runs, baseline, sums[0])
        if chunk.keeps_draws:
            details = replace(details, draws_t=baseline.draws_t)
        if runs.calibrated:
            published = runs.answer(
                UNCALIBRATED, runs.uncalibrated_t, interval=False, without=["calibration"]
            )
            details.statistics["uncalibrated_t"] = published.mean_t
            sums.append(_sums(published, chunk))
    for question in chunk.questions:
        sums += [_sums(answer, chunk) for answer in question.answers(runs) if len(answer.cell)]
    return Outcome(details, sums)


def sum_by(key: NDArray[np.integer], values: Floats) -> tuple[Positions, Floats]:
    """Return the keys that occur, in order, and the sum of the rows of each."""
    if (np.diff(key) > 0).all():
        return key, values
    from scipy.sparse import csr_array

    order = np.argsort(key, kind="stable")
    first = changes(key[order])
    ones = np.ones(len(key), np.result_type(values, np.float32))
    adding = csr_array((ones, order, np.append(first, len(key))), shape=(len(first), len(key)))
    return key[order[first]], adding @ values


def statistics(mean_t: Floats, draws_t: Floats, *, interval: bool = True) -> Floats:
    """Return the mean, the SD and the 95 % interval along a new last axis."""
    limits = draw_interval(draws_t) if interval else np.full((*mean_t.shape, 2), np.nan)
    mean, sd = mean_t[..., None], _sd(draws_t)[..., None]
    # With no spread the limits are the mean itself, and no number that differs from it by rounding.
    return np.concatenate([mean, sd, np.where(sd > 0, limits, mean)], axis=-1)


def _sd(draws: Floats) -> Floats:
    """Measured from the first draw, the SD of equal draws is exactly 0."""
    shifted = draws - draws[..., :1]
    mean = shifted.mean(axis=-1)
    return np.sqrt(np.maximum(np.einsum("...i,...i", shifted, shifted) / draws.shape[-1] - mean**2, 0))


def _sums(answer: Answer, chunk: Chunk) -> Sums:
    place = (
        chunk.group[answer.cell - chunk.span.start].astype(np.int64) * len(chunk.settings.seasons)
        + answer.season
    )
    cell, draws = sum_by(answer.cell, answer.draws_t)
    by_cell = statistics(sum_by(answer.cell, answer.mean_t)[1], draws, interval=answer.interval)
    places, mean_t = sum_by(place, answer.mean_t)
    return Sums(
        answer.name, cell, by_cell, places, mean_t, sum_by(place, answer.draws_t)[1], answer.regimes_t
    )


def _details(runs: Runs, baseline: Answer, sums: Sums) -> Details:
    cells, seasons = runs.cells, len(runs.settings.seasons)
    one_season_each = len(sums.cell) == len(cells)
    found = (
        sums.statistics
        if one_season_each
        else statistics(baseline.mean_t, baseline.draws_t, interval=baseline.interval)
    )
    by_crop = dict(zip(("mean_t", "sd_t", "low_t", "high_t"), found.T, strict=True))
    by_crop["sd_inputs_t"] = _sd(runs.emission_t) if cells.errors else by_crop["sd_t"]
    by_crop["on_means_t"] = runs.on_means_t()

    signals = runs.signals()
    fit = fit_slopes(runs.emission_t, list(signals.values()))
    unexplained = np.zeros((seasons, runs.settings.draws))
    present, in_season = sum_by(cells.season, runs.with_variety_noise(fit.unexplained))
    unexplained[present] = in_season

    month = (np.datetime64(str(cells.year), "D") + np.arange(TWO_YEARS)).astype("M8[M]").astype(np.int64) % 12
    months_t, course_t = np.zeros((len(cells), 12)), np.zeros((seasons, TWO_YEARS))
    first_day, season = cells.first_day.astype(np.int64), cells.season.astype(np.int64)
    _add_days(runs.flux.daily, baseline.mean_t, first_day, season, month, months_t, course_t)
    return Details(
        statistics=by_crop,
        slopes_t=dict(zip(signals, fit.slopes.T, strict=True)),
        unexplained_t=unexplained,
        months_t=months_t,
        course_t=course_t,
    )


@compiled
def _add_days(
    daily: Floats,
    mean_t: Floats,
    first_day: Positions,
    season: Positions,
    month: Positions,
    months_t: Floats,
    course_t: Floats,
) -> None:
    """Share each crop's emission among its days as ``daily`` does, and add it to their months and dates."""
    for crop in range(len(daily)):
        total = 0.0
        for day in range(daily.shape[1]):
            total += daily[crop, day]
        scale = mean_t[crop] / total if total > 0 else 0.0
        for day in range(daily.shape[1]):
            date, emitted_t = min(first_day[crop] + day, len(month) - 1), scale * daily[crop, day]
            months_t[crop, month[date]] += emitted_t
            course_t[season[crop], date] += emitted_t
