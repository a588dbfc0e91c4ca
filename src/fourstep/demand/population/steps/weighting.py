"""The step that finds a scenario's households by zone and segment."""

from fourstep.demand.population.controls import ControlTables
from fourstep.demand.population.incidence import ControlledQuantity
from fourstep.demand.population.marginal_weighting import (
    counted_margin,
    segment_rows,
    weight_households,
    weight_rows,
    weighting_notes,
)
from fourstep.demand.population.steps.car_ownership import OwnershipInputs, ownership_inputs
from fourstep.demand.population.steps.controls import plan_controls
from fourstep.demand.population.steps.seed import plan_seed
from fourstep.demand.population.steps.segments import SegmentInputs, segments_under
from fourstep.engine import Result, Step, Work, planned
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.study.scenarios import BASE, Scenario
from fourstep.zones.steps.zones import ZoneInputs, zone_inputs


class WeightSegments(Step):
    """Weight the seed to the controls."""

    segments: SegmentInputs
    zones: ZoneInputs
    households: str  # the zone variable that counts households
    controls: Result
    crosswalk: Result
    counted: list[ControlledQuantity]
    persons: Result | None  # the seed's, for the controls that count them
    per: list[str]  # the totals that were counted over a number of households
    modelled: list[OwnershipInputs]
    tolerance: float
    max_sweeps: int

    is_early = True

    def outputs(self) -> dict[str, str]:
        return self.in_folder("segments", "weights", "control_fit")

    def run(self, work: Work) -> None:
        zones = self.zones.load(work)
        segments = self.segments.load(work)
        seed = segments.households
        persons = work.table(self.persons) if self.persons else None
        tables = ControlTables(work.frame(self.controls), work.frame(self.crosswalk))
        margins = [
            counted_margin(quantity, tables, zones.ids, seed, persons, has_per=quantity.control in self.per)
            for quantity in self.counted
        ]
        fitted = weight_households(
            households=zones.numbers(self.households, at_least=0),
            seed=seed,
            margins=margins,
            models=[model.load(work) for model in self.modelled],
            tolerance=self.tolerance,
            max_sweeps=self.max_sweeps,
        )
        work.notes += weighting_notes(fitted, segments, self.scenario, is_base=self.scenario == BASE)
        units = {"households": "households"}
        work.write("segments", segment_rows(segments, fitted.weights, zones.ids), units=units)
        work.write("weights", weight_rows(fitted.weights, zones.ids), units=units)
        work.write("control_fit", fitted.fit, units=dict.fromkeys(["given", "target", "fitted"], "as the control"))


@planned
def plan_weighting(plan: StudyPlan, scenario: Scenario) -> WeightSegments:
    """Return the step that finds a scenario's households."""
    config = plan.study.config
    weighting = config.weighting
    controls = plan_controls(plan, scenario)
    seed = plan_seed(plan)
    conditions = Conditions(scenario, config.aggregation.method)
    step = WeightSegments(
        segments=segments_under(plan, conditions),
        zones=zone_inputs(plan, scenario, [config.zones.households]),
        households=config.zones.households,
        controls=controls["controls"],
        crosswalk=controls["crosswalk"],
        counted=[seed.controls[label] for label in weighting.counted],
        persons=seed["persons"] if seed.of_persons else None,
        per=[label for label, control in weighting.controls.items() if control.total and control.total.per],
        modelled=[
            ownership_inputs(plan, conditions, label, control.model)
            for label, control in weighting.controls.items()
            if control.model
        ],
        tolerance=weighting.tolerance,
        max_sweeps=weighting.max_sweeps,
        scenario=scenario.name,
    )
    return plan.add(step)
