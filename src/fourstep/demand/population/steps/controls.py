"""Census margins by area, and the crosswalk from zones to those areas."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd

from fourstep.arrays import Array, FloatArray
from fourstep.demand.population import census
from fourstep.demand.population.settings import Control
from fourstep.engine import Result, Step, Work
from fourstep.errors import InputError, Problems, listing, located
from fourstep.expressions import Expr
from fourstep.fields import LayerFile
from fourstep.notes import Note
from fourstep.schema import Formula
from fourstep.sources.census import AREA, census_table, widened
from fourstep.sources.geometry import overlap, read_polygons
from fourstep.sources.tables import read_table
from fourstep.steps.planning import StudyPlan
from fourstep.study.scenarios import Scenario
from fourstep.table import Table, match
from fourstep.table.warnings import code_notes
from fourstep.zones.steps.zones import ZoneInputs, plan_geometry, plan_zones, zone_inputs, zone_table
from fourstep.zones.table import ID


class ReadControls(Step):
    """`zonal` has the counts that come from the zone table. `unedited` defines its variables as the base does,
    and `of_base` has the base's own table too.

    `groups` are the conditions of the segments, to which a Census table's classes are merged.
    """

    controls: Mapping[str, Control]
    edits: Mapping[str, list[dict[str, Expr]]]
    zonal: Mapping[str, Mapping[str, Expr]]
    households: str
    zones: ZoneInputs
    unedited: ZoneInputs
    of_base: ZoneInputs
    geometry: Result | None
    groups: list[Formula]

    is_early = True

    def outputs(self) -> dict[str, str]:
        return {table: f"results/inputs/{self.scenario}/{table}.parquet" for table in ("controls", "crosswalk")}

    def run(self, work: Work) -> None:
        problems, overlaps = Problems(), cache(partial(self._overlap, work))
        counts = [pd.DataFrame({"control": [], "area": [], "category": [], "count": [], "per": []})]
        crosswalks = [pd.DataFrame({"control": [], "zone": [], "area": [], "share": []})]
        self.zones.load(work).numbers(self.households, at_least=0)
        for label, control in self.controls.items():
            with problems.catch():
                crosswalk = self._crosswalk(work, control, overlaps)
                counts.append(self._rows(work, label, crosswalk).assign(control=label)[counts[0].columns])
                crosswalk = crosswalk.assign(control=label, zone=self.zones.load(work).ids[crosswalk["zone"]])
                crosswalks.append(crosswalk[crosswalks[0].columns])
        problems.raise_any()
        work.write("controls", pd.concat(counts[1:] or counts), units={"count": "households, or the total's own unit"})
        work.write("crosswalk", pd.concat(crosswalks[1:] or crosswalks), units={"share": "of the zone's households"})

    def _rows(self, work: Work, label: str, crosswalk: pd.DataFrame) -> pd.DataFrame:
        control, (areas, first) = self.controls[label], np.unique(crosswalk["area"].to_numpy(str), return_index=True)
        counts = self._counts(work, label, areas, self.zones)
        per = counts.pop("per") if control.total and control.total.per else np.full(len(areas), np.nan)
        if control.total and not control.total.per:  # the rest of the area's total is outside the region
            inside = crosswalk["inside"].to_numpy()[first]
            counts["total"] = counts["total"] * np.where(inside > 0.99, 1, inside)
        stated = dict(counts)
        for edits in self.edits[label]:
            before = Table(counts, f"scenario {self.scenario}, control {label} (a row is an area)", areas)
            counts |= {key: before.finite(expr, at_least=0) for key, expr in edits.items()}
        if control.total:
            unedited = self._counts(work, label, areas, self.unedited) if control.file is None else stated
            is_kept = counts["total"] == unedited["total"]
            if control.total.per and control.file is None:  # it is still of the households it was counted over
                per = np.where(is_kept, unedited["per"], per)
            if control.total.per:  # a changed total is of the scenario's households, unless `per` has changed with it
                is_stale = ~is_kept & (per == unedited.get("per", per))
                per = np.where(is_stale, per * self._growth(work, areas, crosswalk), per)
            is_moved = self.zones.load(work).expr(self.households) != self.unedited.load(work).expr(self.households)
            if is_moved and not control.total.per and is_kept.all():
                text = (
                    f"it changes the households but not the total of the control {label}, so the mean of "
                    "a household changes. To keep the mean, give the control's `per`."
                )
                work.notes.append(Note(self.scenario, text))
        return pd.concat(
            pd.DataFrame({"area": areas, "category": k, "count": n, "per": per}) for k, n in counts.items()
        )

    def _growth(self, work: Work, areas: Array, crosswalk: pd.DataFrame) -> FloatArray:
        """Return each area's households over the base's: 1 where it had none."""
        area, zone = match(crosswalk["area"].to_numpy(str), areas), crosswalk["zone"].to_numpy()
        now, before = (
            np.bincount(area, crosswalk["share"] * zones.load(work).numbers(self.households)[zone], len(areas))
            for zones in (self.zones, self.of_base)
        )
        return np.divide(now, before, out=np.ones(len(areas)), where=before > 0)

    def _crosswalk(self, work: Work, control: Control, overlaps: Callable[[LayerFile], pd.DataFrame]) -> pd.DataFrame:
        """Return the areas of the zones that have households, which are given by position."""
        ids, lived_in = self.zones.load(work).ids, self.zones.load(work).numbers(self.households) > 0
        if control.geometry is not None:
            crosswalk, source = overlaps(control.geometry), control.geometry.file
        else:
            area = self.zones.load(work).labels(control.zones or ID)
            crosswalk = pd.DataFrame({"zone": np.arange(len(area)), "area": area, "share": 1.0, "inside": 1.0})
            crosswalk, source = crosswalk[area != ""], f'{work.table(self.zones.table).source}, "{control.zones}"'
        if (absent := lived_in & ~np.isin(np.arange(len(ids)), crosswalk["zone"])).any():
            raise InputError(f"{source}: these zones have households but lie in no area: {listing(ids[absent])}")
        return crosswalk[lived_in[crosswalk["zone"]]]

    def _overlap(self, work: Work, layer: LayerFile) -> pd.DataFrame:
        import geopandas as gpd

        assert self.geometry is not None
        areas = read_polygons(layer.file, layer.sheet, layer.id, layer.crs)
        with located(layer.file):
            pieces = overlap(gpd.read_parquet(work.path(self.geometry)).geometry, areas)
        return pieces.assign(area=areas.index.to_numpy(str)[pieces["area"]])

    def _table(self, work: Work, control: Control, file: str) -> Table:
        raw = widened(read_table(file, control.sheet, control, work.notes, control.table or ""))
        if control.table is None:
            return raw
        known = census.TABLES[control.table]
        lines = [cell.line for cell in (known.by_size if control.size else known.cells)]
        table = census_table(raw, control.table, known.lines, lines)
        work.notes += [Note(file, text) for text in control.from_census(self.groups)[1]]
        # An area whose counts are not available has none, and is then reported as following the seed.
        counts = {name: table.numbers(name) for name in (census.column(control.table, line) for line in lines)}
        absent = np.isnan(list(counts.values())).any(axis=0)
        return table.with_columns({name: np.where(absent, 0, values) for name, values in counts.items()})

    def _counts(self, work: Work, label: str, areas: Array, zones: ZoneInputs) -> dict[str, FloatArray]:
        if (control := self.controls[label]).file is None:
            table = work.table(zones.table).take(match(areas, zones.load(work).ids))
            exprs = {key: zones.load(work).expr(expr) for key, expr in self.zonal[label].items()}
        else:
            table, key = self._table(work, control, control.file), control.area or AREA
            listed = table.coded(key)[0]
            table = table.take(table.positions(key, areas) >= 0)
            row = match(areas, table.ids(key, unique=True))
            if (row < 0).any():
                raise InputError(
                    f'{table.source}: "{key}" has no row for area {listing(areas[row < 0])}. '
                    f"It has {listing(listed, 3)}"
                )
            table = table.take(row)
            with located(table.source):
                exprs = {key: table.expression(field) for key, field in control.fields.items()}
        problems, counts = Problems(), {}
        for key, expr in exprs.items():
            with problems.catch():
                for column, cells in table.fetch(expr).items():  # a negative code must not hide in a sum
                    if control.file is not None and cells.dtype.kind == "f":
                        table.refuse(cells < 0, f'"{column}" is negative, which the Census uses for "not available"')
                        work.notes += code_notes(table, column, cells, "Correct the file.")
                counts[key] = table.finite(expr, at_least=0)
        problems.raise_any()
        return counts


def plan_controls(plan: StudyPlan, scenario: Scenario) -> ReadControls:
    """Return the step that reads the controls, with a scenario's edits."""
    config, base, controls = plan.study.config, plan.study.base, scenario.config.weighting.counted
    table = zone_table(plan, plan_zones(plan, base))
    with located(table.source):
        zonal = {
            label: {key: table.expression(field) for key, field in control.fields.items()}
            for label, control in controls.items()
            if control.file is None
        }
    variables: list[Expr | str] = [config.zones.households, *(control.zones or ID for control in controls.values())]
    variables += [expr for exprs in zonal.values() for expr in exprs.values()]
    zones = zone_inputs(plan, scenario, variables)
    step = ReadControls(
        controls,
        {label: scenario.control_edits(label) for label in controls},
        zonal,
        config.zones.households,
        zones,
        replace(zone_inputs(plan, base, variables), table=zones.table),
        zone_inputs(plan, base, [config.zones.households]),
        plan_geometry(plan) if any(control.geometry for control in controls.values()) else None,
        config.groups if any(control.table for control in controls.values()) else [],
        scenario=scenario.name,
    )
    return plan.add(step)
