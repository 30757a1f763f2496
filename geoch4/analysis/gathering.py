"""Gather a finished Monte Carlo, and the answers to its questions, into an inventory."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from geoch4.analysis import drivers, nitrous_oxide, scenarios, trend
from geoch4.analysis.comparison import Comparison
from geoch4.cells.calibrating import calibration_note
from geoch4.cells.frames import MANY_ROWS
from geoch4.cells.plan import Plan
from geoch4.montecarlo.chunks import UNCALIBRATED, Question
from geoch4.montecarlo.replay import Replay
from geoch4.montecarlo.runs import KG_PER_T
from geoch4.montecarlo.settings import Settings
from geoch4.montecarlo.streaming import Outcomes
from geoch4.montecarlo.totals import Adder, LevelTotals
from geoch4.montecarlo.water import uncertain_classes
from geoch4.results.inventory import FORMAT, Inventory, Store, Total
from geoch4.results.kept_draws import keep_draws
from geoch4.results.layout import Layout, sharing_table
from geoch4.spatial.grid import Grid
from geoch4.spatial.memory import give_back
from geoch4.study.run import GWP100, INPUTS

FAR_FROM_JOINT = 1.15
"""A table's SD is called far from the joint one beyond this factor, and twice the noise of the draws."""

_AS_IN_LAYERS = ("area_ha", "ch4_t", "sd_matrix_t", "sd_joint_t", "sd_independent_t", "co2e_t")
_IF_PRESENT = ("ipcc_t", "ipcc_lo_t", "ipcc_hi_t", "uncalibrated_t", "n2o_t")


@dataclass(frozen=True, eq=False)
class Gathering:
    """A plan and what its run gave."""

    plan: Plan
    outcomes: Outcomes
    questions: tuple[Question, ...] = ()

    @cached_property
    def _ipcc(self) -> Comparison:
        return Comparison.of(self.plan, self.plan.study.year)

    @cached_property
    def _adder(self) -> Adder:
        plan, extra = self.plan, {}
        if "uncalibrated_t" in self.outcomes.crops:
            extra["uncalibrated_t"] = self.outcomes.crops["uncalibrated_t"]
        if plan.study.nitrogen:
            extra["n2o_t"] = nitrous_oxide.emission_t(plan.cells, plan.regimes)
        if self._ipcc.known:
            extra["ipcc_t"] = self._ipcc.emission_t()
        return Adder(plan, self.outcomes, extra)

    def _level(self, level: int) -> LevelTotals:
        totals = self._adder.level(level)
        if self._ipcc.known:
            self._ipcc.add_intervals(level, totals)
        return totals

    def inventory(self) -> Inventory:
        """Add everything up."""
        plan, study = self.plan, self.plan.study
        whole = self._level(plan.hierarchy.whole)
        total = self._total(whole, None)
        self._warn_if_far_from_joint(total)
        by_factors_t = self.outcomes.baseline.regimes_t[:, list(uncertain_classes(Settings.of(plan)))].sum()
        seasons = {plan.seasons[season]: self._total(whole, season) for season in whole.season.tolist()}
        store = self._store(total)
        return Inventory(
            study_name=study.name,
            note=study.note,
            year=study.year,
            scale=study.scale,
            draws=study.run.draws,
            seed=study.run.seed,
            aggregation=study.run.aggregation,
            gwp=study.run.gwp,
            gwp100=GWP100[study.run.gwp],
            model_error_cv=study.model_error.cv if study.model_error else 0.0,
            area_cv=study.rice.area_cv,
            total=total,
            seasons=seasons,
            shared_by={name: plan.hierarchy.name(plan.shared_by[name]) for name in INPUTS},
            warnings=tuple(plan.findings.warnings),
            correlations=study.run.correlations_used,
            ipcc_tier=study.ipcc.tier,
            left_out_ha=float(plan.left_out_ha),
            ipcc_factors_pct=float(100 * by_factors_t / (total.ch4_t or 1)),
            calibration_note=calibration_note(study, plan.calibration),
            _store=store,
        )

    def _total(self, whole: LevelTotals, season: int | None) -> Total:
        """The total of a season, or of all."""
        cells, row = self.plan.cells, 0 if season is None else whole.season.tolist().index(season)
        value = {
            name: float(each[row])
            for name, each in (whole.all_seasons if season is None else whole.by_season).items()
        }
        stated: dict[str, Any] = {name: value[name] for name in _AS_IN_LAYERS}
        stated |= {name: value.get(name) for name in _IF_PRESENT} | self._adder.indices(season)._asdict()
        if UNCALIBRATED in self.outcomes.spreads:
            published = self.outcomes.spreads[UNCALIBRATED].overall(self.plan.seasons)[1]
            stated["uncalibrated_lo_t"], stated["uncalibrated_hi_t"] = published[
                0 if season is None else season + 1, 2:
            ].tolist()
        return Total(
            **stated,
            sd_t=value["ch4_sd_t"],
            ci95_t=(value["ch4_lo_t"], value["ch4_hi_t"]),
            baseline_t=value["baseline_kg_ha"] * value["area_ha"] / KG_PER_T,
            cells=int(
                np.count_nonzero(np.bincount(cells.cell) if season is None else cells.season == season)
            ),
            mc_error_t=self._monte_carlo_error(season, value["sd_joint_t"]),
        )

    def _monte_carlo_error(self, season: int | None, sd_t: float) -> float:
        """The standard error of the mean.

        Stratified draws average out what each source causes alone, but for the width of one stratum. The rest is
        left to chance.
        """
        unexplained, draws = self.outcomes.unexplained_t, self.plan.study.run.draws
        by_chance = (unexplained.sum(axis=0) if season is None else unexplained[season]).std()
        return float(np.hypot(by_chance / np.sqrt(draws), sd_t / draws))

    def _warn_if_far_from_joint(self, total: Total) -> None:
        run, (low, high) = self.plan.study.run, sorted((total.sd_matrix_t, total.sd_joint_t))
        far = high > low * FAR_FROM_JOINT * np.exp(np.sqrt(2 / run.draws)) and high > 1e-6 * total.ch4_t
        if far and self._adder.by_table and run.aggregation == "matrix":
            key = (
                "run.correlation_table"
                if run.correlation_table
                else f'run.correlations = "{run.correlations}"'
            )
            self.plan.findings.warn(
                f"With {key} the total's SD is {total.sd_matrix_t / total.ch4_t:.1%}, but the joint draws give "
                f"{total.sd_joint_t / total.ch4_t:.1%}, so the interval is too "
                f"{'narrow' if total.sd_matrix_t == low else 'wide'}. That table does not suit this study: "
                "remove the key, and the study's own correlations are used."
            )

    def _frames(self, layout: Layout, level: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        """A level's layer, and its rows by season."""
        plan, outcomes = self.plan, self.outcomes
        if many := plan.hierarchy.size(level) > MANY_ROWS:
            give_back()
        totals = self._level(level)
        if many:
            give_back()
        more = scenarios.saving_columns(plan, outcomes, level, totals.all_seasons["ch4_t"])
        more |= trend.trend_columns(plan, outcomes, level) if len(plan.years) > 1 else {}
        return layout.layer(level, totals, more), layout.by_season(level, totals)

    def _store(self, total: Total) -> Store:
        plan, outcomes, hierarchy, layout = self.plan, self.outcomes, self.plan.hierarchy, Layout(self.plan)
        # The finest comes last: every level needs room for a pass over all cells, and a fine grid's frames take it.
        frames = {level: self._frames(layout, level) for level in reversed(layout.levels)}
        layers, by_season, shapes = {}, {}, {}
        for level in layout.levels:
            name = hierarchy.name(level)
            layers[name], by_season[name] = frames[level]
            shapes[name] = hierarchy.levels[level].shapes
        if len(plan.cells) > MANY_ROWS:
            give_back()
        # A grid makes its pieces' shapes only when they are asked for.
        grid = shapes.pop(plan.study.scale) if isinstance(shapes[plan.study.scale], Grid) else None
        input_rows = layout.inputs()
        return Store(
            layers=layers,
            shapes=shapes,
            by_season=by_season,
            tables={"inputs": input_rows.rows(slice(1)).iloc[:0]} | self._tables(layout, total),
            input_rows=input_rows,
            draws=keep_draws(outcomes, plan.seasons, plan.cells),
            weights=plan.weights,
            grid=grid,
            inputs=plan.files,
            sources=self._adder.sources.to_arrays(),
            replay=Replay(Settings.of(plan), plan.cells, self.questions),
        )

    def _water_regimes(self) -> pd.DataFrame:
        plan, spreads = self.plan, self.outcomes.spreads
        tables = [
            self._ipcc.regimes_table(self.outcomes.baseline.regimes_t)
            if year == plan.study.year
            else Comparison.of(plan, year).regimes_table(spreads["year", str(year)].regimes_t)
            for year in plan.years
        ]
        return pd.concat(tables, ignore_index=True)

    def _tables(self, layout: Layout, total: Total) -> dict[str, pd.DataFrame]:
        plan, outcomes = self.plan, self.outcomes
        tables = {
            "months": layout.months(outcomes),
            "course": layout.course(outcomes),
            "water_regimes": self._water_regimes(),
            "sharing": sharing_table(plan),
            "correlations": self._adder.table.to_frame(),
        }
        if plan.study.scenarios:
            tables["scenarios"] = scenarios.scenario_table(plan, outcomes)
        if len(plan.years) > 1:
            tables |= {
                "years": trend.years_table(layout, outcomes),
                "trend": trend.trend_table(plan, outcomes),
            }
        if total.sd_t > 0 and any(name[0] == "pinned" for name in outcomes.spreads):
            tables["drivers"] = drivers.drivers_table(layout, outcomes)
            tables["measure_next"] = drivers.measure_next_table(layout, outcomes, total.sd_t)
        return tables | {"files": layout.files(), "provenance": layout.provenance(FORMAT)}
