"""The IPCC's method on the study's own crops, with the interval that the ranges of its factors give."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Self

import numpy as np
import pandas as pd

from geoch4.analysis.ipcc import Method
from geoch4.cells.crops import Cells, Floats, summed
from geoch4.cells.frames import compact
from geoch4.cells.hierarchy import Positions
from geoch4.cells.plan import Plan
from geoch4.model.regimes import CLASSES
from geoch4.montecarlo.chunks import sum_by
from geoch4.montecarlo.runs import KG_PER_T
from geoch4.montecarlo.settings import Settings
from geoch4.montecarlo.totals import LevelTotals, ratio
from geoch4.threads import map_in_order
from geoch4.uncertainty.intervals import draw_interval

DRAWS = 1000
FEWEST_DRAWS = 200
MOST_VALUES = 30_000_000
FRESH_STRAW_DAYS = 30
_CACHED_VALUES = 200_000


def check_ipcc(plan: Plan) -> None:
    """Refuse names that the study does not have, and say if the method cannot run."""
    plan.study.ipcc.check_names(plan.seasons, plan.regimes.names)
    if plan.cells.organic["direct"].any() and "ipcc" in plan.study.model_fields_set:
        plan.findings.warn("The IPCC method needs straw and manure, not OMN and OMS, so it was left out.")


@dataclass(frozen=True, eq=False)
class Comparison:
    """One year by the IPCC's method, on the finest crops, so that the scale makes no difference.

    A stratum is one season in one of the finest polygons. Its crops take the same rows of every table.
    """

    plan: Plan
    cells: Cells
    stratum: Positions  # of each finest crop
    place: Positions  # of each stratum: polygon × seasons + season
    example: Positions  # a crop of each stratum

    @classmethod
    def of(cls, plan: Plan, year: int) -> Self:
        """Find the strata of a year."""
        cells, hierarchy = plan.years[year], plan.hierarchy
        crops = cells.finest
        place = (
            hierarchy.ancestor(0, hierarchy.finest_polygons)[crops.cell] * len(plan.seasons) + crops.season
        )
        present = np.bincount(place) > 0
        stratum, example = (np.cumsum(present) - 1).astype(np.int32)[place], np.zeros(present.sum(), np.intp)
        example[stratum] = np.arange(len(crops))
        return cls(plan, cells, stratum, np.flatnonzero(present), example)

    @property
    def known(self) -> bool:
        """Whether the amendments are known. Organic matter that is given as OMN and OMS does not name them."""
        return not self.cells.organic["direct"].any()

    @cached_property
    def _amendments_t_ha(self) -> dict[str, Floats]:
        study, crops = self.plan.study, self.cells.finest.take(self.example)
        organic, ipcc = crops.organic, study.ipcc
        straw = (
            crops.crop["mean"]
            * study.organic.straw_grain
            * (1 - study.organic.stubble)
            * organic["straw_returned"]
        )
        fresh = (
            organic["straw_days"] <= FRESH_STRAW_DAYS
            if "straw_days" in organic.columns
            else np.ones(len(crops), bool)
        )
        for season, name in enumerate(self.plan.seasons):
            stated = "straw_timing" in ipcc.model_fields_set
            if stated and (not isinstance(ipcc.straw_timing, dict) or name in ipcc.straw_timing):
                fresh[crops.season == season] = ipcc.in_season("straw_timing", name) == "under_30_days"
        # The factor for straw that has lain long allows for its decay itself.
        amounts = {
            "straw_under_30_days": straw * fresh * Settings.of(self.plan).residue_remaining(crops.season),
            "straw_over_30_days": straw * ~fresh,
            ipcc.manure: organic["manure_kg_ha"] / ipcc.manure_dry_matter,
            "green_manure": organic["green_manure_kg_ha"] / ipcc.green_manure_dry_matter,
        }
        return {name: amount / KG_PER_T for name, amount in amounts.items()}

    def _groups(self) -> Iterator[tuple[str, str, Positions]]:
        """Each season and region, with its strata."""
        plan = self.plan
        regions = [str(plan.study.ipcc.region)]
        region: Positions = np.zeros(len(self.place), np.int32)
        if regions == ["calibration"]:
            regions = list(plan.calibration)
            region = self.cells.finest.extras["calibration"]["region"][self.example]
        for season, name in enumerate(plan.seasons):
            for position, region_name in enumerate(regions):
                chosen = (self.place % len(plan.seasons) == season) & (region == position)
                yield name, region_name, np.flatnonzero(chosen)

    def _flooded_kg_ha_day(self) -> Floats:
        """By finest crop."""
        rate, method = np.zeros(len(self.place)), Method(self.plan.study.ipcc)
        for season, region, chosen in self._groups():
            amendments = {kind: amount[chosen] for kind, amount in self._amendments_t_ha.items()}
            rate[chosen] = method.flooded_kg_ha_day(season, amendments, region)
        return rate[self.stratum]

    @cached_property
    def sums(self) -> "_Sums":
        """Go through the regimes."""
        crops, regimes, days = self.cells.finest, self.plan.regimes, self.cells.finest_days
        seasons, classes = len(self.plan.seasons), len(CLASSES)
        factors, amended = Method(self.plan.study.ipcc).water_factors(), sum(self._amendments_t_ha.values())
        by_regime = {
            name: np.zeros((seasons, len(regimes), classes)) for name in ("area_ha", "ipcc_t", "amendments_t")
        }
        found = _Sums(np.zeros(len(crops)), np.zeros((len(self.place), classes)), by_regime)
        shares, flooded_kg_ha_day = crops.water.columns["shares"], self._flooded_kg_ha_day()
        for regime in np.flatnonzero(shares.any(axis=0)).tolist():
            area_ha, kind = crops.area_ha * shares[crops.water.row, regime], regimes.ipcc_class(regime, days)
            emitted_t = area_ha * days * factors[kind] * flooded_kg_ha_day / KG_PER_T
            found.crop_t[:] += emitted_t
            found.hectare_days[:] += summed(
                self.stratum * classes + kind, area_ha * days, found.hectare_days.size
            ).reshape(-1, classes)
            amounts = (area_ha, emitted_t, area_ha * np.asarray(amended)[self.stratum])
            for total, amount in zip(by_regime.values(), amounts, strict=True):
                total[:, regime] = summed(crops.season * classes + kind, amount, seasons * classes).reshape(
                    -1, classes
                )
        return found

    def emission_t(self) -> Floats:
        """By crop of the run."""
        return self.sums.crop_t if self.cells.members is None else summed(self.cells.owner, self.sums.crop_t)

    def regimes_table(self, model_t: Floats) -> pd.DataFrame:
        """Areas and emissions by season, regime and class. ``model_t`` is (season, regime, class)."""
        sums, unknown = self.sums.by_regime, 1.0 if self.known else np.nan
        season, regime, kind = rows = np.nonzero(sums["area_ha"])
        return pd.DataFrame(
            {
                "season": np.array(self.plan.seasons)[season],
                "year": self.cells.year,
                "regime": np.array(self.plan.regimes.names)[regime],
                "ipcc_class": np.array(CLASSES)[kind],
                "area_ha": sums["area_ha"][rows],
                "ipcc_t": sums["ipcc_t"][rows] * unknown,
                "ch4_t": model_t[rows],
                "amendments_t_ha": sums["amendments_t"][rows] / sums["area_ha"][rows] * unknown,
            }
        )

    @cached_property
    def _draws_t(self) -> Floats:
        """By stratum and draw. Each factor is drawn once for all of them."""
        plan, settings = self.plan, Settings.of(self.plan)
        draws = int(np.clip(MOST_VALUES // len(self.place), FEWEST_DRAWS, DRAWS))
        method = Method(plan.study.ipcc, cache(lambda name: settings.shared_uniforms(f"ipcc/{name}", draws)))
        found = (self.sums.hectare_days / KG_PER_T).astype(np.float32) @ method.water_factors()
        for season, region, chosen in self._groups():
            for some in np.array_split(chosen, len(chosen) * draws // _CACHED_VALUES + 1):
                amounts = {k: a[some, None].astype(np.float32) for k, a in self._amendments_t_ha.items()}
                found[some] *= method.flooded_kg_ha_day(season, amounts, region)
        return found

    def add_intervals(self, level: int, totals: LevelTotals) -> None:
        """Add ``ipcc_lo_t`` and ``ipcc_hi_t``. The pieces of a grid take the relative interval of their polygon."""
        hierarchy, seasons = self.plan.hierarchy, len(self.plan.seasons)
        drawn_level = max(level, hierarchy.finest_polygons)
        polygon = hierarchy.ancestor(hierarchy.finest_polygons, drawn_level)[self.place // seasons]
        own, stated = hierarchy.ancestor(level, drawn_level), summed(self.stratum, self.sums.crop_t)
        draws_t = self._draws_t

        def relative_limits(key: Positions) -> Floats:
            present, draws = sum_by(key, draws_t)
            limits = np.zeros((hierarchy.size(drawn_level) * seasons, 2))
            limits[present] = np.nan_to_num(ratio(draw_interval(draws), sum_by(key, stated)[1][:, None]))
            return limits

        for columns, row, limits in zip(
            (totals.all_seasons, totals.by_season),
            (own, own[totals.polygon] * seasons + totals.season),
            map_in_order(relative_limits, (polygon, polygon * seasons + self.place % seasons)),
            strict=True,
        ):
            for name, limit in zip(("ipcc_lo_t", "ipcc_hi_t"), limits.T, strict=True):
                columns[name] = compact(columns["ipcc_t"] * limit[row])


@dataclass(frozen=True, eq=False)
class _Sums:
    crop_t: Floats  # by finest crop
    hectare_days: Floats  # (stratum, class)
    by_regime: dict[str, Floats]  # (season, regime, class)
