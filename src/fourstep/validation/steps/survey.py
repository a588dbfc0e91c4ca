"""The step that compares the base forecast with the survey."""

from collections.abc import Mapping

import pandas as pd

from fourstep.calibration.settings import PurposeTargets
from fourstep.demand.forecast.measures import MEAN_LENGTH, SHARE, TRIP_RATE
from fourstep.demand.forecast.steps.trips import plan_forecast
from fourstep.demand.population.steps.segments import SegmentInputs, segments_under
from fourstep.demand.population.steps.weighting import plan_weighting
from fourstep.engine import Result, Step, Work, planned
from fourstep.measures import units_of
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.supply.steps.pairs import PairInputs, zone_pairs
from fourstep.survey.steps.observations import SurveyInputs, survey_inputs
from fourstep.validation.measures import COINCIDENCE, INTRAZONAL
from fourstep.validation.survey_comparison import (
    SIDES,
    ModelledTravel,
    SurveyedTravel,
    compare_with_survey,
    trips_between_districts,
)
from fourstep.zones.steps.zones import Districts, districts


class Validate(Step):
    """Compare the base's results, in `forecast`, with the survey. `targets` has what each purpose was calibrated to."""

    survey: SurveyInputs
    forecast: Mapping[str, Result]
    households: Result
    segments: SegmentInputs
    targets: Mapping[str, PurposeTargets]
    distance: PairInputs
    districts: Districts

    def outputs(self) -> dict[str, str]:
        return self.in_folder("validation", "trip_rates", "count_shares", "length_shares", "district_flows")

    def run(self, work: Work) -> None:
        districts = self.districts.of_zones(work)
        comparison = compare_with_survey(
            survey=self._surveyed(work),
            model=self._modelled(work, districts),
            targets=self.targets,
            segments=self.segments.load(work),
            districts=districts,
        )
        of_measures = units_of([TRIP_RATE, MEAN_LENGTH, SHARE, INTRAZONAL, COINCIDENCE])
        share_of_trips = dict.fromkeys(SIDES, "share of the purpose's trips")
        work.write("validation", comparison.validation, units=of_measures)
        work.write("trip_rates", comparison.trip_rates, units=dict.fromkeys(SIDES, "trips a household a day"))
        work.write("count_shares", comparison.count_shares, units=dict.fromkeys(SIDES, "share of household-days"))
        work.write("length_shares", comparison.length_shares, units=share_of_trips)
        work.write("district_flows", comparison.district_flows, units=share_of_trips)

    def _surveyed(self, work: Work) -> SurveyedTravel:
        survey = self.survey.load(work)
        trips = survey.measured_trips(list(self.targets), self.distance.load(work), self.distance.exprs[0])
        return SurveyedTravel(work.table(self.survey.households), trips)

    def _modelled(self, work: Work, districts: "pd.Series[str]") -> ModelledTravel:
        district_trips = {
            purpose: trips_between_districts(work.bands(self.forecast[f"trips_{purpose}"], len(districts)), districts)
            for purpose in self.targets
        }
        return ModelledTravel(
            households=work.frame(self.households),
            productions=work.frame(self.forecast["productions"]),
            totals=work.frame(self.forecast["totals"]),
            lengths=work.frame(self.forecast["lengths"]),
            trip_counts=work.frame(self.forecast["trip_counts"]),
            intrazonal=work.open(self.forecast["lengths"]).about()["intrazonal"],
            district_trips=district_trips,
        )


@planned
def plan_validation(plan: StudyPlan, conditions: Conditions) -> Mapping[str, Result]:
    """Return the comparisons with the survey: none, if there is no survey."""
    survey = survey_inputs(plan)
    if survey is None:
        return {}
    config = plan.study.config
    base = plan.study.base
    targets = config.calibration.purposes if config.calibration else {}
    step = Validate(
        survey=survey,
        forecast=plan_forecast(plan, conditions).results,
        households=plan_weighting(plan, base)["segments"],
        segments=segments_under(plan, conditions),
        targets={purpose: targets.get(purpose, PurposeTargets()) for purpose in config.purposes},
        distance=zone_pairs(plan, conditions, [base.distance]),
        districts=districts(plan),
    )
    return plan.add(step).results
