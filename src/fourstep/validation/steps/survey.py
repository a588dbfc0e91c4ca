"""The base forecast beside the survey."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray, IntArray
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
from fourstep.survey.weights import whole_counts
from fourstep.table import match
from fourstep.validation.measures import COINCIDENCE, INTRAZONAL
from fourstep.validation.survey_comparison import compare, count_shares, length_shares
from fourstep.zones.steps.zones import Districts, districts

_SIDES = ["survey", "model"]


class Validate(Step):
    """`forecast` has the base's results, and `targets` what each purpose was calibrated to."""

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
        survey = self.survey.load(work).measured_trips(
            list(self.targets), self.distance.load(work), *self.distance.exprs
        )
        surveyed, living = (
            work.frame(self.survey.households)["weight"].sum(),
            work.frame(self.households)["households"].sum(),
        )
        totals, lengths, counts = (work.frame(self.forecast[key]) for key in ("totals", "lengths", "trip_counts"))
        intrazonal = work.open(self.forecast["lengths"]).about()["intrazonal"]
        measures, by_count, by_length, flows = {}, {}, {}, {}
        for purpose, aims in self.targets.items():
            seen, miles = (
                survey[survey["purpose"] == purpose],
                lengths[lengths["purpose"] == purpose]["trips"].to_numpy(),
            )
            frame = compare(seen, surveyed, totals[totals["purpose"] == purpose], living, miles, intrazonal[purpose])
            aimed = {SHARE.name: aims.shares, MEAN_LENGTH.name: aims.mean_length, TRIP_RATE.name: aims.trip_rate}
            measures[purpose] = frame.assign(
                calibrated=[aimed.get(measure) is not None for measure in frame["measure"]]
            )
            by_count[purpose] = count_shares(*self._daily_counts(work, seen), counts[counts["purpose"] == purpose])
            by_length[purpose] = length_shares(seen, miles)
            flows[purpose] = self._district_flows(work, purpose, seen)
        units = units_of([TRIP_RATE, MEAN_LENGTH, SHARE, INTRAZONAL, COINCIDENCE])
        work.write("validation", _stack(measures)[["measure", "purpose", "mode", *_SIDES, "calibrated"]], units=units)
        work.write("trip_rates", self._trip_rates(work, survey), units=dict.fromkeys(_SIDES, "trips a household a day"))
        work.write("count_shares", _stack(by_count), units=dict.fromkeys(_SIDES, "share of household-days"))
        work.write("length_shares", _stack(by_length), units=dict.fromkeys(_SIDES, "share of the purpose's trips"))
        work.write("district_flows", _stack(flows), units=dict.fromkeys(_SIDES, "share of the purpose's trips"))

    def _daily_counts(self, work: Work, survey: pd.DataFrame) -> tuple[IntArray, FloatArray]:
        """Return the trips of each day of travel as trip generation counts them, and its share of all days."""
        homes, days = work.table(self.survey.households), survey.groupby(["household", "day"])["weight"].sum()
        home = match(days.index.get_level_values("household"), homes.columns["household"])
        weights = (homes.numbers("weight") / homes.numbers("days"))[home]
        row, trips, shares = whole_counts((days.to_numpy() / weights)[:, None])
        return trips[:, 0], weights[row] * shares / homes.numbers("weight").sum()

    def _district_flows(self, work: Work, purpose: str, survey: pd.DataFrame) -> pd.DataFrame:
        """Return the share of the trips between each two districts that have any, from production to attraction."""
        district, labels = pd.factorize(self.districts.of_zones(work), sort=True)
        seen, sent = np.zeros((2, len(labels), len(labels)))
        placed = survey.dropna(subset="miles")
        ends = (
            district[match(placed[end].to_numpy(str), self.districts.zones.load(work).ids)]
            for end in ("origin", "destination")
        )
        np.add.at(seen, tuple(ends), placed["weight"].to_numpy())
        rows = (
            row
            for modes in work.bands(self.forecast[f"trips_{purpose}"], len(district))
            for row in np.sum(modes, axis=0)
        )
        for home, row in zip(district, rows, strict=True):
            sent[home] += np.bincount(district, row, len(labels))
        start, end = np.nonzero(seen + sent)
        shares = {
            side: table[start, end] / (table.sum() or np.nan) for side, table in zip(_SIDES, (seen, sent), strict=True)
        }
        return pd.DataFrame({"from_district": labels[start], "to_district": labels[end], **shares})

    def _trip_rates(self, work: Work, survey: pd.DataFrame) -> pd.DataFrame:
        """Return trips a household, for each class of each dimension of the segments."""
        homes, segments, rows = work.table(self.survey.households), work.frame(self.households), []
        made = work.frame(self.forecast["productions"]).groupby(["purpose", "segment"])["generated"].sum()
        home = match(survey["household"].to_numpy(str), homes.columns["household"])
        for dimension, classes in self.segments.dimensions.items() if self.segments.method != "naive" else ():
            surveyed = self.segments.load(work).groups_in(homes, [dimension])
            for label in classes:
                living, asked = (
                    segments[segments[f"{dimension}_class"] == label],
                    homes.numbers("weight")[surveyed == label],
                )
                seen, households = (
                    survey["weight"][surveyed[home] == label].groupby(survey["purpose"]).sum(),
                    living["households"].sum(),
                )
                for purpose in self.targets:
                    trips = made[purpose][living["segment"].unique()].sum()
                    rates = seen.get(purpose, 0) / (asked.sum() or np.nan), trips / (households or np.nan)
                    rows.append((dimension, label, purpose, households, *rates))
        return pd.DataFrame(rows, columns=["dimension", "class", "purpose", "households", "survey", "model"])


def _stack(frames: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(frames, names=["purpose"]).reset_index("purpose")


@planned
def plan_validation(plan: StudyPlan, conditions: Conditions) -> Mapping[str, Result]:
    """Return the comparisons with the survey: none, if there is no survey."""
    config, base = plan.study.config, plan.study.base
    if (survey := survey_inputs(plan)) is None:
        return {}
    targets = config.calibration.purposes if config.calibration else {}
    step = Validate(
        survey,
        plan_forecast(plan, conditions).results,
        plan_weighting(plan, base)["segments"],
        segments_under(plan, conditions),
        {purpose: targets.get(purpose, PurposeTargets()) for purpose in config.purposes},
        zone_pairs(plan, conditions, [base.distance]),
        districts(plan),
    )
    return plan.add(step).results
