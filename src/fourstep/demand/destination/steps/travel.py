"""Reading every purpose's mode and destination choice for a scenario."""

from collections.abc import Mapping
from math import fsum

from fourstep.choice.models.destination import Destination
from fourstep.demand.destination.steps.estimate import plan_destination_estimate
from fourstep.demand.destination.travel import Travel
from fourstep.demand.mode.steps.choice import ModeChoiceInputs, mode_choice
from fourstep.demand.mode.steps.pairs import travel_pairs
from fourstep.demand.population.steps.segments import SegmentInputs, segments_under
from fourstep.engine import Record, Result, Work, planned
from fourstep.expressions import Expr
from fourstep.steps.estimates import ConstantInputs, EstimateInputs, estimate_inputs
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.supply.steps.pairs import PairInputs
from fourstep.survey.steps.observations import survey_inputs


class TravelInputs(Record):
    """The stored results and settings from which `Travel` is loaded.

    `home_based` has the home-based purposes' stated shares, which are used only if there are no survey `trips`.
    """

    modes: Mapping[str, ModeChoiceInputs]
    destinations: Mapping[str, EstimateInputs[Destination]]
    mode_first: list[str]
    home_based: Mapping[str, float]
    trips: Result | None
    segments: SegmentInputs
    constants: ConstantInputs
    distance: Expr | None
    pairs: PairInputs

    def load(self, work: Work) -> Travel:
        """Return the models."""
        return Travel(
            modes={purpose: choice.load(work) for purpose, choice in self.modes.items()},
            destinations={purpose: estimate.load(work) for purpose, estimate in self.destinations.items()},
            home_based=self._home_mix(work),
            segments=self.segments.load(work),
            zones=self.pairs.zones.load(work),
            region=self.pairs.load(work),
            mode_first=self.mode_first,
            constants=self.constants.load(work),
            distance=self.distance,
        )

    def _home_mix(self, work: Work) -> Mapping[str, float]:
        """Return the relative number of trips of each home-based purpose.

        They come from the survey or the settings, because the forecast's own would depend on accessibility.
        """
        if self.trips is None:
            return self.home_based
        trips = work.table(self.trips)
        weight = trips.numbers("weight")
        return {purpose: fsum(weight[trips.columns["purpose"] == purpose].tolist()) for purpose in self.home_based}


@planned
def travel_under(plan: StudyPlan, conditions: Conditions) -> TravelInputs:
    """Plan the inputs of every purpose's mode and destination choice, under the given conditions."""
    study = plan.study
    purposes = study.config.purposes
    scenario = conditions.scenario
    survey = survey_inputs(plan)
    distance = scenario.distance if conditions.has_constants else None
    trees = [*study.travel_trees(scenario), *([] if distance is None else [distance])]

    def destination(label: str) -> EstimateInputs[Destination]:
        estimate = plan_destination_estimate(plan, purposes[label].destination)
        return estimate_inputs(scenario, study.destination(label, scenario), estimate)

    return TravelInputs(
        modes={label: mode_choice(plan, conditions, label) for label in purposes},
        destinations={label: destination(label) for label in purposes},
        mode_first=[label for label in purposes if study.config.is_mode_first(label)],
        home_based={label: purpose.share or 1 for label, purpose in purposes.items() if purpose.home_based},
        trips=survey.trips if survey else None,
        segments=segments_under(plan, conditions),
        constants=ConstantInputs(conditions.calibration),
        distance=distance,
        pairs=travel_pairs(plan, conditions, trees),
    )
