"""The main job, from a study to its result."""

from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from geoch4.analysis import drivers as attribution
from geoch4.analysis import scenarios, trend
from geoch4.analysis.comparison import check_ipcc
from geoch4.analysis.gathering import Gathering
from geoch4.cells.plan import Plan, Progress, prepare
from geoch4.compiling import loading_ahead, on_compiling
from geoch4.errors import Findings, InputError
from geoch4.formats import display
from geoch4.montecarlo.chunks import Question, run_chunk
from geoch4.montecarlo.settings import Settings
from geoch4.montecarlo.streaming import Executor, run_monte_carlo
from geoch4.result import Result
from geoch4.results.layout import Layout, sharing_table
from geoch4.study.definition import Study, load_study
from geoch4.threads import map_in_order, using_threads

COMPILING = "Compiling for this machine, which only the first run has to do"
DRIVERS_UNASKED_RUNS = 20_000_000


def run(
    study: Study | str | Path,
    *,
    scale: str | None = None,
    draws: int | None = None,
    seed: int | None = None,
    drivers: bool | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    cache: bool = True,
    progress: Progress | None = None,
) -> Result:
    """Work out a study's emission and its uncertainty, by running CH4MOD on every cell, season and draw.

    Args:
        study: A `Study`, a study file, or a folder that holds `study.toml`.
        scale: The level whose polygons are the cells, in place of the study's `run.scale`.
        draws: How many Monte Carlo runs each cell and season gets, in place of `run.draws`.
        seed: In place of `run.seed`. One seed gives the same numbers on any number of threads or workers.
        drivers: Whether to add the tables of what causes the uncertainty and what to measure next, at about eight
            times the model runs. By default a study of up to 20 million runs gets them.
        threads: How many work at once, in every step. By default, one for each core.
        scheduler: A Dask client, or a scheduler's address, to run on its workers.
        cache: False does the spatial steps afresh.
        progress: Called with a step's name, and the share of it that is done or None.

    Returns:
        The `Result`. Nothing is written until its `write` is called. Read its `warnings` before quoting it.

    Raises:
        InputError: The study or its data cannot be right. All causes are listed at once.

    Example:
        ```python
        result = geoch4.run(geoch4.copy_example("china"), draws=200)
        result.total.ch4_t, result.total.ci95_t
        ```
    """
    study = _overridden(study, scale=scale, draws=draws, seed=seed)
    show = progress or (lambda step, done: None)
    with using_threads(threads), ExitStack() as stack:
        execute: Executor = partial(map_in_order, run_chunk)
        if scheduler is not None:
            from geoch4.montecarlo.workers import on_workers

            execute = stack.enter_context(on_workers(scheduler))
        stack.enter_context(on_compiling(lambda: show(COMPILING, None)))
        stack.enter_context(loading_ahead())
        plan = prepare(study, cache=cache, progress=show)
        questions = _questions(plan)
        if drivers or (drivers is None and len(plan.cells) * study.run.draws <= DRIVERS_UNASKED_RUNS):
            questions.append(
                attribution.Pinning(tuple(attribution.uncertain_inputs(plan.cells, Settings.of(plan))))
            )
        outcomes = run_monte_carlo(plan, questions, execute, show)
        show("Adding up", None)
        return Result(**vars(Gathering(plan, outcomes, tuple(questions)).inventory()))


class _Shown(NamedTuple):
    title: str
    headers: list[str]
    rows: list[list[str]]
    text_columns: int


@dataclass(frozen=True, repr=False)
class Check:
    """What `check` found. A notebook shows it as a short table.

    Attributes:
        errors: A sentence for each thing that stops the run. If there is none, the study can run.
        warnings: A sentence for each thing that is unusual.
        files: How each file was understood, such as its encoding, header row, units and CRS.
        seasons: Each season's `cells` and `area_ha`, with the median cell's `transplant_doy`, `days`,
            `temperature_c`, `yield_kg_ha` and `sand_pct`. None if there are errors.
        sharing: For each `input`, the level that it is `shared_within`, how many `data` and `groups` of cells
            there are, and the `most_cells` in a group. None if there are errors.

    Example:
        ```python
        found = geoch4.check(study)
        print(*found.errors, *found.warnings, sep="\\n")
        ```
    """

    errors: tuple[str, ...]
    warnings: tuple[str, ...]
    files: dict[str, dict[str, str]]
    seasons: pd.DataFrame | None = None
    sharing: pd.DataFrame | None = None

    @property
    def _verdict(self) -> str:
        counts = (
            f"{display.counted(len(self.errors), 'error')}, {display.counted(len(self.warnings), 'warning')}"
        )
        return f"{counts}. The study {'cannot' if self.errors else 'can'} run."

    def _tables(self) -> list[_Shown]:
        if self.seasons is None or self.sharing is None:
            return []

        def rows(frame: pd.DataFrame, texts: int) -> list[list[str]]:
            return [[*row[:texts], *(f"{value:,.0f}" for value in row[texts:])] for row in frame.to_numpy()]

        seasons = [
            "Season",
            "Cells",
            "Area, ha",
            "Transplanting day",
            "Days",
            "°C",
            "Yield, kg/ha",
            "Sand, %",
        ]
        sharing = ["Input", "Shared within", "Data", "Groups of cells", "Largest group"]
        return [
            _Shown("Seasons, with the medians of their cells", seasons, rows(self.seasons, 1), 1),
            _Shown("Which cells share what", sharing, rows(self.sharing, 2), 2),
        ]

    def __repr__(self) -> str:
        problems = [
            *(f"Error: {text}" for text in self.errors),
            *(f"Warning: {text}" for text in self.warnings),
        ]
        return "\n".join([f"<Check: {self._verdict}>", *problems])

    def _repr_html_(self) -> str:
        parts = [
            display.remarks(self.errors, "error", ".errors"),
            display.remarks(self.warnings, "note", ".warnings"),
        ]
        for place, shown in enumerate(self._tables()):
            parts.append(
                display.folded(
                    shown.title,
                    display.table(shown.headers, shown.rows, shown.text_columns),
                    unfolded=not place,
                )
            )
        if self.files:
            rows = (
                (file, "; ".join(f"{key.replace('_', ' ')} {value}" for key, value in facts.items()))
                for file, facts in self.files.items()
            )
            parts.append(
                display.folded("How each file was understood", display.table(["File", "Read as"], rows, 2))
            )
        return display.box(self._verdict, *parts)


def check(study: Study | str | Path, *, scale: str | None = None, cache: bool = True) -> Check:
    """Read everything that a study names, without the Monte Carlo. Bad input is listed, not raised.

    Args:
        study: A `Study`, a study file, or a folder that holds `study.toml`.
        scale: The level whose polygons are the cells, in place of the study's `run.scale`.
        cache: False does the spatial steps afresh. Otherwise `run` finds them done.

    Returns:
        A `Check`.

    Example:
        ```python
        if not geoch4.check(study).errors:
            result = geoch4.run(study)
        ```
    """
    findings, tables = Findings(), {}
    with findings.collecting():
        plan = prepare(
            _overridden(study, scale=scale), cache=cache, progress=lambda *_: None, findings=findings
        )
        _questions(plan)
        inputs = Layout(plan).inputs().whole.groupby("season")
        seasons = inputs.agg(cells=("id", "size"), area_ha=("area_ha", "sum"))
        for column in ("transplant_doy", "days", "temperature_c", "yield_kg_ha", "sand_pct"):
            seasons[column] = inputs[column].median()
        tables = {"seasons": seasons.reset_index(), "sharing": sharing_table(plan)}
    return Check(tuple(findings.errors), tuple(findings.warnings), findings.files, **tables)


def _overridden(study: Study | str | Path, **run_keys: Any) -> Study:
    if not isinstance(study, Study | str | Path):
        raise InputError(f"A Study or the path of a study file is needed, not a {type(study).__name__}.")
    study = study if isinstance(study, Study) else load_study(study)
    given = {key: value for key, value in run_keys.items() if value is not None}
    return study.replace(run=given) if given else study


def _questions(plan: Plan) -> list[Question]:
    """Check the scenarios and the IPCC's settings, and return what is worked out on the baseline's draws."""
    questions: list[Question] = [*scenarios.savings(plan)]
    if len(plan.years) > 1:
        questions.append(trend.Years.of(plan))
    with plan.findings.collecting():
        check_ipcc(plan)
    plan.findings.stop_on_errors()
    return questions
