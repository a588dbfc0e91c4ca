"""Compare the base forecast with the survey: trip rates, trip lengths, mode shares and flows between districts."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray, IntArray
from fourstep.calibration.settings import PurposeTargets
from fourstep.demand.destination.distribution import LENGTH_BINS, length_bins
from fourstep.demand.forecast.measures import MEAN_LENGTH, SHARE, TRIP_RATE
from fourstep.demand.population.segments import Segments
from fourstep.survey.weights import whole_counts
from fourstep.table import Table, match

SIDES = ["survey", "model"]  # the columns that each table compares


@dataclass(frozen=True)
class SurveyedTravel:
    """The survey's `households`, and its `trips` with `miles` and `intrazonal` where both ends are known."""

    households: Table
    trips: pd.DataFrame


@dataclass(frozen=True)
class ModelledTravel:
    """The tables of the base forecast that the survey is compared with.

    `households` are by zone and segment, with each segment's classes. `intrazonal` has each purpose's trips within a
    zone, and `district_trips` its table from `trips_between_districts`.
    """

    households: pd.DataFrame
    productions: pd.DataFrame
    totals: pd.DataFrame
    lengths: pd.DataFrame
    trip_counts: pd.DataFrame
    intrazonal: Mapping[str, float]
    district_trips: Mapping[str, FloatArray]


@dataclass(frozen=True)
class SurveyComparison:
    """The tables of the survey beside the model, named as their result files are."""

    validation: pd.DataFrame  # trip rate, mean length, share within a zone, coincidence of lengths, and mode shares
    trip_rates: pd.DataFrame  # by class of household
    count_shares: pd.DataFrame
    length_shares: pd.DataFrame
    district_flows: pd.DataFrame


def compare_with_survey(
    survey: SurveyedTravel,
    model: ModelledTravel,
    targets: Mapping[str, PurposeTargets],
    segments: Segments,
    districts: "pd.Series[str]",
) -> SurveyComparison:
    """Return all the comparisons. `targets` has every purpose, and `districts` each zone's district by its id."""
    measures = {}
    by_count = {}
    by_length = {}
    by_district = {}
    for purpose, purpose_targets in targets.items():
        trips = _of_purpose(survey.trips, purpose)
        lengths = _of_purpose(model.lengths, purpose)["trips"].to_numpy()
        compared = compare_measures(
            survey=trips,
            survey_households=survey.households.numbers("weight").sum(),
            totals=_of_purpose(model.totals, purpose),
            households=model.households["households"].sum(),
            lengths=lengths,
            intrazonal=model.intrazonal[purpose],
        )
        measures[purpose] = _mark_calibrated(compared, purpose_targets)
        daily_trips, day_shares = daily_counts(trips, survey.households)
        by_count[purpose] = count_shares(daily_trips, day_shares, _of_purpose(model.trip_counts, purpose))
        by_length[purpose] = length_shares(trips, lengths)
        by_district[purpose] = district_flows(trips, model.district_trips[purpose], districts)
    return SurveyComparison(
        validation=_stack(measures)[["measure", "purpose", "mode", *SIDES, "calibrated"]],
        trip_rates=trip_rates_by_class(survey, model, segments, list(targets)),
        count_shares=_stack(by_count),
        length_shares=_stack(by_length),
        district_flows=_stack(by_district),
    )


def coincidence(first: FloatArray, second: FloatArray) -> float:
    """Return the coincidence ratio of two distributions: the sum of the lesser shares over the sum of the greater."""
    shares = np.stack([first / first.sum(), second / second.sum()])
    return float(shares.min(axis=0).sum() / shares.max(axis=0).sum())


def length_shares(survey: pd.DataFrame, lengths: FloatArray) -> pd.DataFrame:
    """Return the survey's and the model's share of one purpose's trips in each bin of length.

    `lengths` has the model's trips in each bin.
    """
    located = survey.dropna(subset="miles")
    observed = np.bincount(length_bins(located["miles"].to_numpy()), located["weight"], minlength=LENGTH_BINS)
    return pd.DataFrame(
        {
            "miles": np.arange(LENGTH_BINS),
            "survey": observed / (observed.sum() or np.nan),
            "model": lengths / (lengths.sum() or np.nan),
        }
    )


def daily_counts(survey: pd.DataFrame, households: Table) -> tuple[IntArray, FloatArray]:
    """Return the number of trips on each surveyed day of travel, and that day's share of all household-days.

    Trips are counted as in trip generation: a day whose weighted count is fractional is split between whole numbers.
    """
    weighted_trips = survey.groupby(["household", "day"])["weight"].sum()
    home = match(weighted_trips.index.get_level_values("household"), households.columns["household"])
    day_weight = (households.numbers("weight") / households.numbers("days"))[home]
    day, trips, share_of_day = whole_counts((weighted_trips.to_numpy() / day_weight)[:, None])
    return trips[:, 0], day_weight[day] * share_of_day / households.numbers("weight").sum()


def count_shares(trips: IntArray, shares: FloatArray, counts: pd.DataFrame) -> pd.DataFrame:
    """Return the share of household-days with each number of one purpose's trips. The last is that many or more.

    For each of the survey's days of travel, `trips` has its number of trips, and `shares` its share of all the
    survey's household-days. `counts` has the forecast's `households` by `trips`.
    """
    modelled = counts.groupby("trips")["households"].sum().to_numpy()
    most = len(modelled) - 1
    observed = np.bincount(np.minimum(trips, most), shares, minlength=len(modelled)).astype(float)
    observed[0] += max(0, 1 - observed.sum())  # the days with no travel
    numbers = np.arange(len(modelled))
    return pd.DataFrame(
        {"trips": numbers, "or_more": numbers == most, "survey": observed, "model": modelled / modelled.sum()}
    )


def compare_measures(
    survey: pd.DataFrame,
    survey_households: float,
    totals: pd.DataFrame,
    households: float,
    lengths: FloatArray,
    intrazonal: float,
) -> pd.DataFrame:
    """Return one purpose's trip rate, trip lengths and mode shares, in the survey and in the model.

    The `survey`'s trips have `weight` and `mode`, and where they are known, `miles` and `intrazonal`.
    The model gives its `totals` by mode, its `households`, its trips in bins of `lengths` and its `intrazonal` trips.
    """
    trips = totals["trips"].sum()
    observed_rate = survey["weight"].sum() / survey_households
    rows: list[tuple[str, str | None, float, float]] = [
        ("trips_per_household", None, observed_rate, trips / households)
    ]
    located = survey.dropna(subset="miles")
    if trips > 0 and len(located):
        observed_length = np.average(located["miles"], weights=located["weight"])
        rows.append(("mean_length", None, observed_length, totals["person_miles"].sum() / trips))
        observed_intrazonal = np.average(located["intrazonal"], weights=located["weight"])
        rows.append(("intrazonal_share", None, observed_intrazonal, intrazonal / trips))
        observed_lengths = length_shares(survey, lengths)["survey"].to_numpy()
        rows.append(("coincidence_ratio", None, np.nan, coincidence(observed_lengths, lengths)))
        observed = located.groupby("mode")["weight"].sum()
        for mode, modelled in totals.groupby("mode", sort=False)["trips"].sum().items():
            rows.append(("share", str(mode), observed.get(mode, 0.0) / observed.sum(), modelled / trips))
    return pd.DataFrame(rows, columns=["measure", "mode", "survey", "model"])


def trips_between_districts(bands: Iterable[Sequence[FloatArray]], districts: "pd.Series[str]") -> FloatArray:
    """Return a purpose's trips as (districts, districts), in the districts' sorted order.

    `bands` has the table of each mode as (origins, zones), for each band of origins in turn.
    """
    district_of_zone, labels = pd.factorize(districts, sort=True)
    trips = np.zeros((len(labels), len(labels)))
    rows = (row for by_mode in bands for row in np.sum(by_mode, axis=0))
    for district, row in zip(district_of_zone, rows, strict=True):
        trips[district] += np.bincount(district_of_zone, row, len(labels))
    return trips


def district_flows(survey: pd.DataFrame, modelled: FloatArray, districts: "pd.Series[str]") -> pd.DataFrame:
    """Return the share of a purpose's trips between each two districts that have any, from production to attraction."""
    district_of_zone, labels = pd.factorize(districts, sort=True)
    zone_ids = districts.index.to_numpy(str)
    located = survey.dropna(subset="miles")
    origin = district_of_zone[match(located["origin"].to_numpy(str), zone_ids)]
    destination = district_of_zone[match(located["destination"].to_numpy(str), zone_ids)]
    observed = np.zeros_like(modelled)
    np.add.at(observed, (origin, destination), located["weight"].to_numpy())
    start, end = np.nonzero(observed + modelled)
    return pd.DataFrame(
        {
            "from_district": labels[start],
            "to_district": labels[end],
            "survey": observed[start, end] / (observed.sum() or np.nan),
            "model": modelled[start, end] / (modelled.sum() or np.nan),
        }
    )


def trip_rates_by_class(
    survey: SurveyedTravel, model: ModelledTravel, segments: Segments, purposes: Sequence[str]
) -> pd.DataFrame:
    """Return trips a household, for each purpose and each class of each dimension of the segments."""
    generated = model.productions.groupby(["purpose", "segment"])["generated"].sum()
    home_of_trip = match(survey.trips["household"].to_numpy(str), survey.households.columns["household"])
    dimensions = {} if segments.method == "naive" else segments.dimensions
    rows = []
    for dimension, classes in dimensions.items():
        class_of_home = segments.groups_in(survey.households, [dimension])
        for label in classes:
            surveyed_households = survey.households.numbers("weight")[class_of_home == label].sum()
            trip_weights = survey.trips["weight"][class_of_home[home_of_trip] == label]
            surveyed_trips = trip_weights.groupby(survey.trips["purpose"]).sum()
            in_class = model.households[model.households[f"{dimension}_class"] == label]
            households = in_class["households"].sum()
            for purpose in purposes:
                survey_rate = surveyed_trips.get(purpose, 0) / (surveyed_households or np.nan)
                model_rate = generated[purpose][in_class["segment"].unique()].sum() / (households or np.nan)
                rows.append((dimension, label, purpose, households, survey_rate, model_rate))
    return pd.DataFrame(rows, columns=["dimension", "class", "purpose", "households", *SIDES])


def _mark_calibrated(measures: pd.DataFrame, targets: PurposeTargets) -> pd.DataFrame:
    by_measure = {SHARE.name: targets.shares, MEAN_LENGTH.name: targets.mean_length, TRIP_RATE.name: targets.trip_rate}
    return measures.assign(calibrated=[by_measure.get(measure) is not None for measure in measures["measure"]])


def _of_purpose(table: pd.DataFrame, purpose: str) -> pd.DataFrame:
    return table[table["purpose"] == purpose]


def _stack(by_purpose: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(by_purpose, names=["purpose"]).reset_index("purpose")
