"""Census margins by area, and the crosswalk from zones to those areas."""

from functools import cache

import numpy as np
import pandas as pd

from fourstep.arrays import Array, FloatArray
from fourstep.errors import InputError, Problems, listing, located
from fourstep.io.census import AREA, read_census
from fourstep.io.geometry import overlap, read_polygons
from fourstep.io.tables import read_table
from fourstep.steps.jobs.job import Job
from fourstep.study import census
from fourstep.study.fields import Layer
from fourstep.study.population import Control
from fourstep.study.scenarios import Scenario
from fourstep.study.zones import ID
from fourstep.table import Table, match


def read_controls(job: Job) -> None:
    problems, reader = Problems(), _Reader(job)
    counts = [pd.DataFrame({"control": [], "area": [], "category": [], "count": [], "per": []})]
    crosswalks = [pd.DataFrame({"control": [], "zone": [], "area": [], "share": []})]
    for label, control in job.scenario.config.weighting.counted.items():
        with problems.catch():
            table, crosswalk = reader.read(label, control)
            counts.append(table.assign(control=label)[counts[0].columns])
            crosswalks.append(crosswalk.assign(control=label)[crosswalks[0].columns])
    problems.raise_any()
    job.write("controls", pd.concat(counts[1:] or counts), units={"count": "households, or the total's own unit"})
    job.write("crosswalk", pd.concat(crosswalks[1:] or crosswalks), units={"share": "of the zone's households"})


class _Reader:
    def __init__(self, job: Job) -> None:
        self.job, self.zones = job, job.zones
        self.lived_in = job.zones.households() > 0
        self.overlap = cache(self._overlap)

    def read(self, label: str, control: Control) -> tuple[pd.DataFrame, pd.DataFrame]:
        crosswalk = self._crosswalk(control)
        crosswalk = crosswalk[self.lived_in[crosswalk["zone"]]]
        areas, first = np.unique(crosswalk["area"].to_numpy(str), return_index=True)
        fields = control.counts | ({"per": control.total.per} if control.total and control.total.per else {})
        counts = self._counts(control, fields, areas, self.job.scenario)
        per = counts.pop("per") if control.total and control.total.per else np.full(len(areas), np.nan)
        if control.total and not control.total.per:  # the rest of the area's total is outside the region
            inside = crosswalk["inside"].to_numpy()[first]
            counts["total"] = counts["total"] * np.where(inside > 0.99, 1, inside)
        stated = dict(counts)
        for edits in self.job.scenario.control_edits(label):
            before = Table(counts, f"scenario {self.job.scenario.name}, control {label} (a row is an area)", areas)
            counts |= {key: before.finite(expr, at_least=0) for key, expr in edits.items()}
        if control.total and self.job.scenario.layers:
            unedited = self._counts(control, fields, areas, self.job.study.base) if control.file is None else stated
            is_kept = counts["total"] == unedited["total"]
            if not control.total.per and is_kept.all():
                self._note_fixed_total(label)
            elif control.total.per and control.file is None:  # it is still of the households it was counted over
                per = np.where(is_kept, unedited["per"], per)
        rows = [pd.DataFrame({"area": areas, "category": key, "count": n, "per": per}) for key, n in counts.items()]
        return pd.concat(rows), crosswalk.assign(zone=self.zones.ids[crosswalk["zone"]])

    def _note_fixed_total(self, label: str) -> None:
        scenario, base = self.job.scenario, self.job.study.base
        households = base.config.zones.households
        if scenario.zone_expr(households) != base.zone_expr(households):
            self.job.notes.append(
                f"{scenario.name}: it changes the households but not the total of the control {label}, so the mean of "
                "a household changes. To keep the mean, give the control's `per`."
            )

    def _crosswalk(self, control: Control) -> pd.DataFrame:
        if control.geometry is not None:
            crosswalk = self.overlap(control.geometry)
            source = control.geometry.file
        else:
            area = self.zones.labels(control.zones or ID)
            crosswalk = pd.DataFrame({"zone": np.arange(len(area)), "area": area, "share": 1.0, "inside": 1.0})[
                area != ""
            ]
            source = f'{self.zones.table.source}, "{control.zones}"'
        absent = self.lived_in & ~np.isin(np.arange(len(self.lived_in)), crosswalk["zone"])
        if absent.any():
            raise InputError(
                f"{source}: these zones have households but lie in no area: {listing(self.zones.ids[absent])}"
            )
        return crosswalk

    def _overlap(self, layer: Layer) -> pd.DataFrame:
        import geopandas as gpd

        areas = read_polygons(layer.file, layer.sheet, layer.id, layer.crs)
        with located(layer.file):
            found = overlap(gpd.read_parquet(self.job.inputs["geometry"]).geometry, areas)
        return found.assign(area=areas.index.to_numpy(str)[found["area"]])

    def _table(self, control: Control, file: str) -> Table:
        if control.table is None:
            return read_table(file, control.sheet)
        known = census.TABLES[control.table]
        lines = [cell.line for cell in (known.by_size if control.size else known.cells)]
        table = read_census(file, control.sheet, control.table, known.lines, lines)
        self.job.notes += [f"{file}: {note}" for note in control.from_census(self.job.study.config.groups)[1]]
        # An area whose counts are not available has none, and is then reported as following the seed.
        counts = {name: table.numbers(name) for name in (census.column(control.table, line) for line in lines)}
        absent = np.isnan(list(counts.values())).any(axis=0)
        return table.with_columns({name: np.where(absent, 0, values) for name, values in counts.items()})

    def _counts(
        self, control: Control, fields: dict[str, str], areas: Array, scenario: Scenario
    ) -> dict[str, FloatArray]:
        if control.file is None:
            table = self.zones.table.take(match(areas, self.zones.ids))
            exprs = {key: scenario.zone_expr(table.expression(field)) for key, field in fields.items()}
        else:
            table, key = self._table(control, control.file), control.area or AREA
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
                exprs = {key: table.expression(field) for key, field in fields.items()}
        problems, counts = Problems(), {}
        for key, expr in exprs.items():
            with problems.catch():
                for column, cells in table.fetch(expr).items():  # a negative code must not hide in a sum
                    if control.file is not None and cells.dtype.kind == "f":
                        table.refuse(cells < 0, f'"{column}" is negative, which the Census uses for "not available"')
                counts[key] = table.finite(expr, at_least=0)
        problems.raise_any()
        return counts
