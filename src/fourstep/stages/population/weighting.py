"""Households by zone and segment, by IPF of the seed to the controls."""

import numpy as np
import pandas as pd

from fourstep.demand.segments import Population
from fourstep.demand.weighting import Margin, Weighting, fit_margins
from fourstep.engine import Result, Step, Work, planned
from fourstep.errors import located
from fourstep.notes import Note
from fourstep.stages.inputs.zones import ZoneColumns, zone_columns
from fourstep.stages.planning import Conditions, StudyPlan
from fourstep.stages.population.controls import plan_controls
from fourstep.stages.population.ownership import ModelledControl, modelled_control
from fourstep.stages.population.seed import Counted, Segments, plan_seed, segments_under
from fourstep.study.config import CONFIG_FILE
from fourstep.study.scenarios import BASE, Scenario


class WeightSegments(Step):
    """`households` names the zone variable. `per` lists the totals that were counted over a number of households."""

    segments: Segments
    zones: ZoneColumns
    households: str
    controls: Result
    crosswalk: Result
    counted: list[Counted]
    per: list[str]
    modelled: list[ModelledControl]
    tolerance: float
    max_sweeps: int

    is_early = True

    def outputs(self) -> dict[str, str]:
        return self.in_folder("segments", "weights", "control_fit")

    def run(self, work: Work) -> None:
        seed, ids = self.segments.seed(work), self.zones.ids(work)
        margins = [self._margin(work, counted) for counted in self.counted]
        ipf = self._fit(work, margins)
        if modelled := [control.margin(work, ipf.weights) for control in self.modelled]:
            ipf = self._fit(work, modelled + margins)  # where they disagree, the later ones win
        # A scenario's households are meant to differ from the Census, so its rescaling is no news.
        news = [note for note in ipf.adjustments if self.scenario == BASE or note not in ipf.rescalings]
        work.notes += [Note(self.scenario, str(note), note.severity) for note in (*news, *ipf.misses)]
        population = Population(seed, ipf.weights)
        columns = {
            "zone": np.repeat(ids, len(seed.segments)),
            "segment": np.tile(seed.segments, len(ids)),
            "households": population.households.ravel(),
        }
        for label in self.segments.dimensions if self.segments.method != "naive" else ():
            columns[f"{label}_class"] = np.tile(self.segments.groups(work, [label])[seed.examples], len(ids))
        for label in self.segments.attributes:
            if seed.table.columns[label].dtype.kind == "f":
                columns[label] = population.mean(seed.table.numbers(label)).ravel()
        units, (zone, cell) = {"households": "households"}, np.nonzero(ipf.weights)
        work.write("segments", pd.DataFrame(columns), units=units)
        weights = pd.DataFrame({"zone": ids[zone], "cell": cell, "households": ipf.weights[zone, cell]})
        work.write("weights", weights, units=units)
        work.write("control_fit", ipf.fit, units=dict.fromkeys(["given", "target", "fitted"], "as the control"))

    def _fit(self, work: Work, margins: list[Margin]) -> Weighting:
        seed, households = self.segments.seed(work), self.zones.numbers(work, self.households, at_least=0)
        with located(f"{CONFIG_FILE}, weighting"):
            return fit_margins(
                households, np.bincount(seed.cell, seed.weight), margins, self.tolerance, self.max_sweeps
            )

    def _margin(self, work: Work, counted: Counted) -> Margin:
        label, categories = counted.control, list(counted.categories) or ["total"]
        counts, crosswalk = (
            rows[rows["control"] == label] for rows in map(work.frame, (self.controls, self.crosswalk))
        )
        areas = pd.Index(counts["area"].unique())
        positions = {
            "zone": np.searchsorted(self.zones.ids(work), crosswalk["zone"]),
            "area": areas.get_indexer(pd.Index(crosswalk["area"])),
        }
        return Margin(
            name=label,
            areas=areas.to_numpy(str),
            categories=categories,
            incidence=counted.cell_incidence(self.segments.seed(work)),
            counts=counts["count"].to_numpy().reshape(len(categories), len(areas)).T,
            crosswalk=crosswalk.assign(**positions),
            is_total=counted.total is not None,
            per=counts["per"].to_numpy() if label in self.per else None,
        )


@planned
def plan_weighting(plan: StudyPlan, scenario: Scenario) -> WeightSegments:
    """Return the step that finds a scenario's households."""
    config, controls = plan.study.config, plan_controls(plan, scenario)
    weighting, conditions = config.weighting, Conditions(scenario, config.aggregation.method)
    step = WeightSegments(
        segments_under(plan, conditions),
        zone_columns(plan, scenario, [config.zones.households]),
        config.zones.households,
        controls["controls"],
        controls["crosswalk"],
        [plan_seed(plan).controls[label] for label in weighting.counted],
        [label for label, control in weighting.controls.items() if control.total and control.total.per],
        [
            modelled_control(plan, conditions, k, control.model)
            for k, control in weighting.controls.items()
            if control.model
        ],
        weighting.tolerance,
        weighting.max_sweeps,
        scenario=scenario.name,
    )
    return plan.add(step)
