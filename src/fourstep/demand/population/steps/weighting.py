"""Households by zone and segment, by IPF of the seed to the controls."""

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.demand.population.ipf import FittedWeights, Margin, fit_margins
from fourstep.demand.population.seed import Population
from fourstep.demand.population.steps.car_ownership import ModelledControl, modelled_control
from fourstep.demand.population.steps.controls import plan_controls
from fourstep.demand.population.steps.seed import ControlledQuantity, plan_seed
from fourstep.demand.population.steps.segments import SegmentInputs, segments_under
from fourstep.demand.population.travellers import MOST_CLASSES, TravellerMix, Travellers
from fourstep.engine import Result, Step, Work, planned
from fourstep.errors import listing, located
from fourstep.locations import CONFIG_FILE
from fourstep.notes import Note, Severity
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.study.scenarios import BASE, Scenario
from fourstep.zones.steps.zones import ZoneInputs, zone_inputs


class WeightSegments(Step):
    """`households` names the zone variable. `per` lists the totals that were counted over a number of households.

    `persons` are the seed's, for the controls that count them.
    """

    segments: SegmentInputs
    zones: ZoneInputs
    households: str
    controls: Result
    crosswalk: Result
    counted: list[ControlledQuantity]
    persons: Result | None
    per: list[str]
    modelled: list[ModelledControl]
    tolerance: float
    max_sweeps: int

    is_early = True

    def outputs(self) -> dict[str, str]:
        return self.in_folder("segments", "weights", "control_fit")

    def run(self, work: Work) -> None:
        ids = self.zones.load(work).ids
        margins = [self._margin(work, counted) for counted in self.counted]
        ipf = self._fit(work, margins)
        if modelled := [control.margin(work, ipf.weights) for control in self.modelled]:
            ipf = self._fit(work, modelled + margins)  # where they disagree, the later ones win
        # A scenario's households are meant to differ from the Census, so its rescaling is no news.
        news = [note for note in ipf.adjustments if self.scenario == BASE or note not in ipf.rescalings]
        work.notes += [Note(self.scenario, str(note), note.severity) for note in (*news, *ipf.misses)]
        if self.scenario == BASE and (travellers := self.segments.load(work).travellers):
            work.notes.append(Note("Segments", _described(travellers), Severity.INFO))
        units, (zone, cell) = {"households": "households"}, np.nonzero(ipf.weights)
        work.write("segments", self._by_segment(work, ipf.weights), units=units)
        weights = pd.DataFrame({"zone": ids[zone], "cell": cell, "households": ipf.weights[zone, cell]})
        work.write("weights", weights, units=units)
        work.write("control_fit", ipf.fit, units=dict.fromkeys(["given", "target", "fitted"], "as the control"))

    def _by_segment(self, work: Work, weights: FloatArray) -> pd.DataFrame:
        """Where a segment is one kind of traveller, it has a share of the households, by its share of their persons."""
        segments, ids = self.segments, self.zones.load(work).ids
        seed, travellers = segments.load(work).seed, segments.load(work).travellers
        population, parent = (
            Population(segments.load(work).households, weights),
            travellers.parent if travellers else slice(None),
        )
        persons = travellers.counts(weights) if travellers else None
        columns = {
            "zone": np.repeat(ids, len(seed.segments)),
            "segment": np.tile(seed.segments, len(ids)),
            "households": TravellerMix(travellers, persons).spread(population.households).ravel(),
        }
        for label in segments.load(work).all_dimensions if segments.method != "naive" else ():
            columns[f"{label}_class"] = np.tile(segments.load(work).groups([label])[seed.examples], len(ids))
        for label in segments.attributes:
            if seed.table.columns[label].dtype.kind == "f":
                columns[label] = population.mean(population.seed.table.numbers(label))[:, parent].ravel()
        if travellers and persons is not None and segments.persons:
            columns.setdefault("travellers", persons.ravel())
            for label in segments.persons.attributes:
                if seed.table.columns[label].dtype.kind == "f":
                    values = seed.table.numbers(label)
                    regional = seed.means(values)
                    apart = travellers.counts(weights, values - regional[seed.segment])
                    columns[label] = (regional + apart / np.where(persons > 0, persons, np.inf)).ravel()
        return pd.DataFrame(columns)

    def _fit(self, work: Work, margins: list[Margin]) -> FittedWeights:
        seed, households = (
            self.segments.load(work).households,
            self.zones.load(work).numbers(self.households, at_least=0),
        )
        with located(f"{CONFIG_FILE}, weighting"):
            return fit_margins(
                households, np.bincount(seed.cell, seed.weight), margins, self.tolerance, self.max_sweeps
            )

    def _margin(self, work: Work, counted: ControlledQuantity) -> Margin:
        label, categories = counted.control, list(counted.categories) or ["total"]
        counts, crosswalk = (
            rows[rows["control"] == label] for rows in map(work.frame, (self.controls, self.crosswalk))
        )
        areas = pd.Index(counts["area"].unique())
        positions = {
            "zone": np.searchsorted(self.zones.load(work).ids, crosswalk["zone"]),
            "area": areas.get_indexer(pd.Index(crosswalk["area"])),
        }
        return Margin(
            name=label,
            areas=areas.to_numpy(str),
            categories=categories,
            incidence=counted.cell_incidence(
                self.segments.load(work).households, work.table(self.persons) if self.persons else None
            ),
            counts=counts["count"].to_numpy().reshape(len(categories), len(areas)).T,
            crosswalk=crosswalk.assign(**positions),
            is_total=counted.total is not None,
            per=counts["per"].to_numpy() if label in self.per else None,
            of_persons=counted.of_persons and counted.total is None,
        )


def _described(travellers: Travellers) -> str:
    text = (
        f"the models see {len(travellers.keys):,} kinds of traveller, so {len(travellers.households.segments):,} "
        f"groups of households become {len(travellers.parent):,} segments."
    )
    if cut := travellers.kinds.cut:
        text += (
            f" {listing(cut)} is cut into at most {MOST_CLASSES} classes, and each takes its mean. To choose "
            "the classes, add a dimension to `segments`."
        )
    return text


@planned
def plan_weighting(plan: StudyPlan, scenario: Scenario) -> WeightSegments:
    """Return the step that finds a scenario's households."""
    config, controls, seed = plan.study.config, plan_controls(plan, scenario), plan_seed(plan)
    weighting, conditions = config.weighting, Conditions(scenario, config.aggregation.method)
    step = WeightSegments(
        segments_under(plan, conditions),
        zone_inputs(plan, scenario, [config.zones.households]),
        config.zones.households,
        controls["controls"],
        controls["crosswalk"],
        [seed.controls[label] for label in weighting.counted],
        seed["persons"] if seed.of_persons else None,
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
