"""The steps that read the zones and their shapes, and the zone variables that other steps read in a scenario."""

from collections.abc import Iterable, Mapping
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from fourstep.engine import Record, Result, Step, StudySize, Work, planned
from fourstep.errors import InputError, listing
from fourstep.expressions import Expr, name, names_in
from fourstep.fields import LayerFile, Source
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.study.scenarios import Scenario
from fourstep.table import Table
from fourstep.zones.settings import ZoneSettings
from fourstep.zones.shapes import zone_polygons
from fourstep.zones.table import ID, read_zone_table
from fourstep.zones.variables import ZoneVariables, in_lower_case

_MOST_SEGMENTS_GUESSED = 500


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
    """Read the table of a `ReadZones` step while planning. A scenario's must have the same zones as the base's."""
    table = read_zone_table(step.settings, plan.study.config.units, [])
    base_step = plan_zones(plan, plan.study.base)
    if step is base_step:
        return table
    base = zone_table(plan, base_step)
    if not np.array_equal(table.labels(ID), base.labels(ID)):
        raise InputError(
            f"{table.source}: a scenario must have the same zones as {base.source}. These are in "
            f"only one: {listing(np.setxor1d(table.labels(ID), base.labels(ID)))}"
        )
    return table


def size_of(plan: StudyPlan) -> StudySize:
    """Estimate the study's size. Each traveller attribute that is used is taken to double the segments, up to a cap."""
    config = plan.study.config
    zones = len(zone_table(plan, plan_zones(plan, plan.study.base)))
    stated = prod(map(len, config.segments.values()))
    attributes = names_in(plan.study.traveller_trees).intersection(config.of_travellers)
    segments = max(stated, min(stated * 2 ** len(attributes), _MOST_SEGMENTS_GUESSED))
    return StudySize(zones, segments, len(config.purposes), len(config.modes))


class ZoneInputs(Record):
    """The stored zone table and the variables' expressions, from which `ZoneVariables` are loaded."""

    table: Result
    variables: Mapping[str, Expr]

    def load(self, work: Work) -> ZoneVariables:
        """Return the zones."""
        return ZoneVariables(work.table(self.table), self.variables)


def zone_inputs(plan: StudyPlan, scenario: Scenario, variables: Iterable[Expr | str]) -> ZoneInputs:
    """Return the inputs of some zone variables in a scenario.

    They use the base's zone table, unless a column that the variables need differs in the scenario's own.
    """
    labels = sorted(names_in(map(in_lower_case, variables)))
    exprs = {label: scenario.zone_variables.get(label, name(label)) for label in labels}
    step = plan_zones(plan, plan.study.base)
    if scenario.layers and plan_zones(plan, scenario) is not step:
        own = zone_table(plan, plan_zones(plan, scenario))
        base = zone_table(plan, step)
        if not all(_is_same_column(own, base, column) for column in names_in(exprs.values())):
            step = plan_zones(plan, scenario)
    return ZoneInputs(step["zones"], exprs)


def _is_same_column(first: Table, second: Table, column: str) -> bool:
    return bool(first.find(column) and second.find(column) and (first.labels(column) == second.labels(column)).all())


def zone_ids(plan: StudyPlan) -> ZoneInputs:
    """Return the inputs for a step that needs only the zones' ids."""
    return zone_inputs(plan, plan.study.base, [])


class Districts(Record):
    """The zone variable by which results are summed, if there is one."""

    zones: ZoneInputs
    variable: str | None

    def of_zones(self, work: Work) -> "pd.Series[Any]":
        """Return each zone's district, by its id."""
        zones = self.zones.load(work)
        return pd.Series(zones.labels(self.variable) if self.variable else np.full(len(zones.ids), "region"), zones.ids)


def districts(plan: StudyPlan) -> Districts:
    """Return the base's districts, which all scenarios are summed by."""
    variable = plan.study.config.zones.district
    return Districts(zone_inputs(plan, plan.study.base, [variable] if variable else []), variable)


class ReadGeometry(Step):
    """Read the zones' polygons."""

    layer: LayerFile
    zones: ZoneInputs

    is_early = True

    def outputs(self) -> dict[str, str]:
        return self.in_folder(geometry="inputs/geometry")

    def run(self, work: Work) -> None:
        shapes = zone_polygons(self.layer, self.zones.load(work).ids)
        work.write("geometry", shapes.rename_axis("zone").rename("geometry").reset_index())


@in_phase(Phase.INPUTS)
def plan_geometry(plan: StudyPlan, conditions: Conditions | None = None) -> Result | None:
    """Return the zones' polygons, if the study has any."""
    layer = plan.study.config.zones.geometry
    zones = zone_ids(plan)
    return plan.add(ReadGeometry(layer, zones))["geometry"] if layer else None
