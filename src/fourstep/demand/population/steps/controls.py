"""The step that reads the Census margins by area, and the crosswalk from zones to those areas."""

from collections.abc import Mapping
from dataclasses import replace

from fourstep.demand.population.controls import ScenarioControls
from fourstep.demand.population.crosswalk import Crosswalks
from fourstep.demand.population.settings import Control
from fourstep.engine import Result, Step, Work
from fourstep.errors import located
from fourstep.expressions import Expr
from fourstep.schema import Formula
from fourstep.steps.planning import StudyPlan
from fourstep.study.scenarios import Scenario
from fourstep.zones.shapes import read_zone_shapes
from fourstep.zones.steps.zones import ZoneInputs, plan_geometry, plan_zones, zone_inputs, zone_table
from fourstep.zones.table import ID


class ReadControls(Step):
    """Read a scenario's controls. The fields are those of `ScenarioControls`, and the zones' `geometry`."""

    controls: Mapping[str, Control]
    edits: Mapping[str, list[dict[str, Expr]]]
    zonal: Mapping[str, Mapping[str, Expr]]
    groups: list[Formula]
    households: str
    zones: ZoneInputs
    unedited_zones: ZoneInputs
    base_zones: ZoneInputs
    geometry: Result | None

    is_early = True

    def outputs(self) -> dict[str, str]:
        return {table: f"results/inputs/{self.scenario}/{table}.parquet" for table in ("controls", "crosswalk")}

    def run(self, work: Work) -> None:
        controls = ScenarioControls(
            controls=self.controls,
            edits=self.edits,
            zonal=self.zonal,
            groups=self.groups,
            households=self.households,
            zones=self.zones.load(work),
            unedited_zones=self.unedited_zones.load(work),
            base_zones=self.base_zones.load(work),
        )
        shapes = read_zone_shapes(work.path(self.geometry)) if self.geometry else None
        tables = controls.tables(Crosswalks(controls.zones, self.households, shapes), work.context)
        work.write("controls", tables.counts, units={"count": "households, or the total's own unit"})
        work.write("crosswalk", tables.crosswalk, units={"share": "of the zone's households"})


def plan_controls(plan: StudyPlan, scenario: Scenario) -> ReadControls:
    """Return the step that reads the controls, with a scenario's edits."""
    config = plan.study.config
    base = plan.study.base
    controls = scenario.config.weighting.counted
    zonal = _zonal_fields(plan, controls)
    variables: list[Expr | str] = [config.zones.households]
    variables += [control.zones or ID for control in controls.values()]
    variables += [expr for fields in zonal.values() for expr in fields.values()]
    zones = zone_inputs(plan, scenario, variables)
    step = ReadControls(
        controls=controls,
        edits={label: scenario.control_edits(label) for label in controls},
        zonal=zonal,
        groups=config.groups if any(control.table for control in controls.values()) else [],
        households=config.zones.households,
        zones=zones,
        unedited_zones=replace(zone_inputs(plan, base, variables), table=zones.table),
        base_zones=zone_inputs(plan, base, [config.zones.households]),
        geometry=plan_geometry(plan) if any(control.geometry for control in controls.values()) else None,
        scenario=scenario.name,
    )
    return plan.add(step)


def _zonal_fields(plan: StudyPlan, controls: Mapping[str, Control]) -> dict[str, dict[str, Expr]]:
    """Return the expression of each field, for the controls that come from the zone table."""
    table = zone_table(plan, plan_zones(plan, plan.study.base))
    zonal = {}
    with located(table.source):
        for label, control in controls.items():
            if control.file is None:
                zonal[label] = {field: table.expression(source) for field, source in control.fields.items()}
    return zonal
