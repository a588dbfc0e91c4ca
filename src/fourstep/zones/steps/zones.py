"""The zones and their shapes, and the zone variables that a step sees in a scenario."""

from collections.abc import Iterable, Mapping
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from fourstep.arrays import Array, FloatArray
from fourstep.engine import Record, Result, Step, StudySize, Work, planned
from fourstep.errors import InputError, listing, unknown
from fourstep.expressions import Expr, compared_texts, name, names_in, substitute
from fourstep.fields import LayerFile, Source
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.study.scenarios import Scenario, folded
from fourstep.table import Table
from fourstep.zones.pairs import zone_uses
from fourstep.zones.settings import ZoneSettings
from fourstep.zones.shapes import zone_polygons
from fourstep.zones.table import ID, read_zone_table

_MOST_GUESSED = 500  # segments


class ReadZones(Step):
    """Read the zones and their land use."""

    settings: ZoneSettings

    is_early = True

    def outputs(self) -> dict[str, str]:
        return {"zones": f"results/inputs/{self.scenario}/zones.parquet"}

    def run(self, work: Work) -> None:
        work.write_table("zones", read_zone_table(self.settings, work.units, work.notes))


@planned
def plan_zones(plan: StudyPlan, scenario: Scenario) -> ReadZones:
    """Return the step that reads a scenario's zone file."""
    zones = scenario.config.zones
    measured = ["geometry"] if zones.geometry and zones.geometry.measures else []
    settings = ZoneSettings(**{key: getattr(zones, key) for key in (*Source.settings(), "id", "join", *measured)})
    return plan.add(ReadZones(settings, scenario=scenario.name))


@planned
def zone_table(plan: StudyPlan, step: ReadZones) -> Table:
    """Return the table that a step will read, for the plan to look at."""
    table, base = read_zone_table(step.settings, plan.study.config.units, []), plan_zones(plan, plan.study.base)
    if step is not base and not np.array_equal(ids := table.labels(ID), zone_table(plan, base).labels(ID)):
        raise InputError(
            f"{table.source}: a scenario must have the same zones as {zone_table(plan, base).source}. These are in "
            f"only one: {listing(np.setxor1d(ids, zone_table(plan, base).labels(ID)))}"
        )
    return table


def size_of(plan: StudyPlan) -> StudySize:
    """Return how large the study is. Each attribute of travellers is taken to double its segments, up to a point."""
    config, zones = plan.study.config, len(zone_table(plan, plan_zones(plan, plan.study.base)))
    stated, used = prod(map(len, config.segments.values())), names_in(plan.study.traveller_trees)
    segments = max(stated, min(stated * 2 ** len(used.intersection(config.of_travellers)), _MOST_GUESSED))
    return StudySize(zones, segments, len(config.purposes), len(config.modes))


class ZoneColumns(Record):
    """Some zone `variables`, in lower case, as a scenario defines them in terms of the `table`'s columns."""

    table: Result
    variables: Mapping[str, Expr]

    def ids(self, work: Work) -> Array:
        """Return the zones' ids, in order."""
        ids: Array = work.table(self.table).columns[ID]
        return ids

    def expr(self, variable: Expr | str) -> Expr:
        """Return a variable, or an expression of them, in terms of the stored columns."""
        return substitute(expr := folded(variable), {label: self.variables[label] for label in expr.names})

    def numbers(self, work: Work, variable: Expr | str, at_least: float = -np.inf) -> FloatArray:
        """Return a finite number for each zone."""
        return work.table(self.table).finite(self._checked(work, variable), at_least)

    def labels(self, work: Work, variable: str) -> Array:
        """Return a text for each zone."""
        labels, codes = work.table(self.table).coded(self._checked(work, variable))
        return labels[codes]

    def columns(self, work: Work, exprs: Iterable[Expr]) -> dict[str, Array]:
        """Return every x that the expressions use as `o.x` or `d.x`. Text is kept only where it is compared."""
        columns, exprs, table = {}, list(exprs), work.table(self.table)
        for label, kinds in zone_uses(exprs).items():
            expr = self._checked(work, label)
            if expr.op != "name" or "number" in kinds:
                columns[label] = table.evaluate(expr)
            else:
                columns[label] = table.labels(expr.label) if "text" in kinds else table.values(expr.label)
        for label, value in (pair for expr in exprs for pair in compared_texts(expr) if pair[0][:2] in ("o.", "d.")):
            _require_value(table, label[2:], value, self.labels(work, label[2:]))
        return columns

    def at_home(self, work: Work, households: Table, exprs: Iterable[Expr]) -> Table:
        """Return the households with each `o.x` of their home zone that the expressions use."""
        zone = households.positions("home_zone", self.ids(work))
        return households.with_columns({f"o.{x}": values[zone] for x, values in self.columns(work, exprs).items()})

    def _checked(self, work: Work, variable: Expr | str) -> Expr:
        expr, table = self.expr(variable), work.table(self.table)
        for column, value in compared_texts(expr):
            _require_value(table, column, value, table.labels(column))
        return expr


def _require_value(table: Table, column: str, value: str, labels: Array) -> None:
    if value not in labels:
        raise InputError(f'{table.source}, "{column}": {unknown("value", value, np.unique(labels).tolist())}')


def zone_columns(plan: StudyPlan, scenario: Scenario, variables: Iterable[Expr | str]) -> ZoneColumns:
    """Return some variables in a scenario. Its own zone file is an input only if a column that they use differs."""
    labels = sorted(names_in(map(folded, variables)))
    exprs = {label: scenario.zone_variables.get(label, name(label)) for label in labels}
    step = base = plan_zones(plan, plan.study.base)
    if scenario.layers and plan_zones(plan, scenario) is not base:
        ours, theirs = zone_table(plan, plan_zones(plan, scenario)), zone_table(plan, base)
        for column in names_in(exprs.values()):
            if not (ours.find(column) and theirs.find(column)) or (ours.labels(column) != theirs.labels(column)).any():
                step = plan_zones(plan, scenario)
    return ZoneColumns(step["zones"], exprs)


def zone_ids(plan: StudyPlan) -> ZoneColumns:
    """Return the zones with no variable."""
    return zone_columns(plan, plan.study.base, [])


class Districts(Record):
    """The zone variable by which results are summed, if there is one."""

    zones: ZoneColumns
    variable: str | None

    def of_zones(self, work: Work) -> "pd.Series[Any]":
        """Return each zone's district, by its id."""
        ids = self.zones.ids(work)
        return pd.Series(self.zones.labels(work, self.variable) if self.variable else np.full(len(ids), "region"), ids)


def districts(plan: StudyPlan) -> Districts:
    """Return the base's districts, which all scenarios are summed by."""
    variable = plan.study.config.zones.district
    return Districts(zone_columns(plan, plan.study.base, [variable] if variable else []), variable)


class ReadGeometry(Step):
    """Read the zones' polygons."""

    layer: LayerFile
    zones: ZoneColumns

    is_early = True

    def outputs(self) -> dict[str, str]:
        return self.in_folder(geometry="inputs/geometry")

    def run(self, work: Work) -> None:
        shapes = zone_polygons(self.layer, self.zones.ids(work))
        work.write("geometry", shapes.rename_axis("zone").rename("geometry").reset_index())


@in_phase(Phase.INPUTS)
def plan_geometry(plan: StudyPlan, conditions: Conditions | None = None) -> Result | None:
    """Return the zones' polygons, if the study has any."""
    layer, zones = plan.study.config.zones.geometry, zone_ids(plan)
    return plan.add(ReadGeometry(layer, zones))["geometry"] if layer else None
