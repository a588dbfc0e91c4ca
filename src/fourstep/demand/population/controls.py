"""A scenario's controls: the counts that marginal weighting must meet in each area, after the scenario's edits."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fourstep.arrays import Array, BoolArray, FloatArray
from fourstep.context import Context
from fourstep.demand.population.control_counts import AreaCounts, counts_from_file, counts_from_zones
from fourstep.demand.population.crosswalk import Crosswalks
from fourstep.demand.population.settings import Control
from fourstep.errors import Problems
from fourstep.expressions import Expr
from fourstep.schema import Formula
from fourstep.table import Table, match
from fourstep.zones.variables import ZoneVariables

_COUNT_COLUMNS = ["control", "area", "category", "count", "per"]
_CROSSWALK_COLUMNS = ["control", "zone", "area", "share"]
_WHOLLY_INSIDE = 0.99  # the share of an area above which all of it is taken to be in the region


@dataclass(frozen=True)
class ControlTables:
    """The controls as two tables.

    `counts` has a row for each control, category and area. Its `per` has the households that a total was counted over,
    or NaN. `crosswalk` has, for each control, the `share` of each zone that lies in each area.
    """

    counts: pd.DataFrame
    crosswalk: pd.DataFrame


@dataclass(frozen=True)
class ScenarioControls:
    """Reads a scenario's counted controls, and applies its edits to them. The mappings are keyed by control."""

    controls: Mapping[str, Control]
    edits: Mapping[str, list[dict[str, Expr]]]  # new expressions for counts, applied in turn
    zonal: Mapping[str, Mapping[str, Expr]]  # the fields of the controls that come from the zone table
    groups: list[Formula]  # the conditions of the segments, to which a Census table's classes are merged
    households: str  # the zone variable that counts households
    zones: ZoneVariables
    unedited_zones: ZoneVariables  # the scenario's table, with variables defined as in the base
    base_zones: ZoneVariables

    def tables(self, crosswalks: Crosswalks, context: Context) -> ControlTables:
        """Read every control, and report the mistakes in all of them at once."""
        counts = []
        zone_areas = []
        problems = Problems()
        for label, control in self.controls.items():
            with problems.catch():
                crosswalk = crosswalks.for_control(control)
                counts.append(self._count_rows(label, crosswalk, context).assign(control=label))
                zone_areas.append(crosswalk.assign(control=label, zone=self.zones.ids[crosswalk["zone"]]))
        problems.raise_any()
        return ControlTables(_stacked(counts, _COUNT_COLUMNS), _stacked(zone_areas, _CROSSWALK_COLUMNS))

    def _count_rows(self, label: str, crosswalk: pd.DataFrame, context: Context) -> pd.DataFrame:
        """Return a row for each category and area of one control."""
        control = self.controls[label]
        areas, first_row = np.unique(crosswalk["area"].to_numpy(str), return_index=True)
        if control.file is None:
            stated = counts_from_zones(self.zones, self.zonal[label], areas)
        else:
            stated = counts_from_file(control, areas, self.groups, context.notes)

        per = np.full(len(areas), np.nan)
        if control.total and control.total.per:
            per = stated.pop("per")
        elif control.total:  # the rest of the area's total is outside the region
            inside = crosswalk["inside"].to_numpy()[first_row]
            stated["total"] = stated["total"] * np.where(inside > _WHOLLY_INSIDE, 1, inside)
        counts = self._edited(label, stated, areas, context.scenario)

        if control.total:
            is_zonal = control.file is None
            unedited = counts_from_zones(self.unedited_zones, self.zonal[label], areas) if is_zonal else stated
            is_unchanged = counts["total"] == unedited["total"]
            if control.total.per:
                growth = self._household_growth(areas, crosswalk)
                per = _households_counted_over(per, unedited.get("per", per), is_unchanged, growth)
            elif is_unchanged.all() and self._changes_households():
                context.warn(
                    f"it changes the households but not the total of the control {label}, so the mean of "
                    "a household changes. To keep the mean, give the control's `per`."
                )
        return pd.concat(
            pd.DataFrame({"area": areas, "category": category, "count": count, "per": per})
            for category, count in counts.items()
        )

    def _edited(self, label: str, stated: AreaCounts, areas: Array, scenario: str) -> AreaCounts:
        counts = dict(stated)
        for edit in self.edits[label]:
            before = Table(counts, f"scenario {scenario}, control {label} (a row is an area)", areas)
            counts |= {category: before.finite(expr, at_least=0) for category, expr in edit.items()}
        return counts

    def _changes_households(self) -> bool:
        return self.zones.expr(self.households) != self.unedited_zones.expr(self.households)

    def _household_growth(self, areas: Array, crosswalk: pd.DataFrame) -> FloatArray:
        """Return each area's households over the base's, or 1 where it had none."""
        area = match(crosswalk["area"].to_numpy(str), areas)
        zone = crosswalk["zone"].to_numpy()

        def by_area(zones: ZoneVariables) -> FloatArray:
            return np.bincount(area, crosswalk["share"] * zones.numbers(self.households)[zone], len(areas))

        in_scenario = by_area(self.zones)
        in_base = by_area(self.base_zones)
        return np.divide(in_scenario, in_base, out=np.ones(len(areas)), where=in_base > 0)


def _households_counted_over(
    per: FloatArray, unedited_per: FloatArray, is_total_unchanged: BoolArray, growth: FloatArray
) -> FloatArray:
    """Return the number of households that each area's total covers in a scenario.

    An unchanged total keeps its unedited `per`. A changed total covers the scenario's households, so `per` is
    multiplied by their `growth`, unless the scenario has changed `per` too.
    """
    per = np.where(is_total_unchanged, unedited_per, per)
    is_stale = ~is_total_unchanged & (per == unedited_per)
    return np.where(is_stale, per * growth, per)


def _stacked(parts: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    if not parts:
        return pd.DataFrame({column: [] for column in columns})
    return pd.concat([part[columns] for part in parts])
