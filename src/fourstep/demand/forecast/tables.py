"""The tables that report a forecast of the households' trips."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from fourstep.arrays import Array, FloatArray
from fourstep.demand.forecast.charges import kinds_of, measure_of, per_trip
from fourstep.demand.forecast.households import HouseholdDemand, HouseholdForecast
from fourstep.demand.forecast.measures import PERSON_MILES, TRIPS
from fourstep.demand.generation.trip_rates import TripRates
from fourstep.demand.rows import by_purpose, by_zone
from fourstep.errors import listing


def totals_table(demand: HouseholdDemand, forecast: HouseholdForecast) -> pd.DataFrame:
    """Return trips, miles and revenue, by the zone where trips start, purpose, mode and segment."""
    keys: dict[str, list[str]] = {"purpose": [], "mode": []}
    columns: dict[str, list[FloatArray]] = defaultdict(list)
    for purpose, sent in forecast.purposes.items():
        for m, mode in enumerate(sent.modes):
            keys["purpose"].append(purpose)
            keys["mode"].append(mode)
            columns[TRIPS.name].append(sent.distribution.trips[..., m])
            columns[PERSON_MILES.name].append(sent.distribution.miles[..., m])
            for k, kind in enumerate(kinds_of(demand.charges)):
                amount = sent.distribution.revenue[k, ..., m] * per_trip(kind, demand.modes[mode], purpose)
                columns[measure_of(kind).name].append(amount)
    return by_zone(demand.region.ids, demand.travel.segments.names, keys, columns)


def productions_table(demand: HouseholdDemand, forecast: HouseholdForecast) -> pd.DataFrame:
    """Return the trips that are made, stranded and generated, by purpose, zone and segment. Note any stranded."""
    ids = demand.region.ids
    stranded = {purpose: sent.distribution.stranded for purpose, sent in forecast.purposes.items()}
    for purpose, lost in stranded.items():
        if lost.any():
            demand.context.warn(
                f"{lost.sum():,.0f} {purpose} trips a day are stranded, with no destination that a mode reaches, "
                f"in zone {listing(ids[lost.any(axis=1)])}."
            )
    _note_missed_targets(demand, forecast)
    made = {purpose: sent.produced - stranded[purpose] for purpose, sent in forecast.purposes.items()}
    columns = {"trips": made, "stranded": stranded, "generated": forecast.rates.generated()}
    return by_purpose(ids, demand.travel.segments.names, columns)


def _note_missed_targets(demand: HouseholdDemand, forecast: HouseholdForecast) -> None:
    for purpose, balanced in forecast.balances.items():
        miss = np.abs(forecast.purposes[purpose].distribution.attracted - balanced.target)
        # Where one zone misses its target, all the others are a little off theirs.
        is_missed = (miss > max(2 * demand.attractions.settings[purpose].tolerance, 0.01) * balanced.target) & (
            miss > 0.5
        )
        if is_missed.any():
            worst_first = np.flatnonzero(is_missed)[np.argsort(-miss[is_missed])]
            demand.context.warn(
                f"the {purpose} trips to zone {listing(demand.region.ids[worst_first])} miss their attractions, since "
                "some zones are out of reach, far too dear, or have a size of 0."
            )


def attractions_table(ids: Array, forecast: HouseholdForecast) -> pd.DataFrame:
    """Return the trips that end in each zone, with any target and shadow price."""
    frames = []
    for purpose, sent in forecast.purposes.items():
        trips = sent.distribution.attracted
        target = sent.balance.target if sent.balance else np.nan * trips
        prices = sent.balance.prices if sent.balance else np.nan * trips
        with np.errstate(divide="ignore", invalid="ignore"):
            gap = np.where(trips == target, 0, trips / target - 1)
        columns = {"trips": trips, "target": target, "gap": gap, "shadow_price": prices}
        frames.append(pd.DataFrame({"zone": ids, "purpose": purpose, **columns}))
    return pd.concat(frames)


def lengths_table(forecast: HouseholdForecast) -> pd.DataFrame:
    """Return each purpose's trips by their length in whole miles."""
    lengths = {purpose: sent.distribution.lengths for purpose, sent in forecast.purposes.items()}
    return pd.concat(
        pd.DataFrame({"purpose": purpose, "miles": np.arange(len(trips)), "trips": trips})
        for purpose, trips in lengths.items()
    )


def trip_counts_table(rates: TripRates, segments: Sequence[str]) -> pd.DataFrame:
    """Return the households that make each number of trips, by purpose and segment of households."""
    frames = []
    for purpose in rates.models:
        households = rates.households_by_count(purpose)
        rates.warn_of_corner_solutions(purpose)
        trips = np.tile(np.arange(len(households)), len(segments))
        keys = {"purpose": purpose, "segment": np.repeat(segments, len(households)), "trips": trips}
        frames.append(pd.DataFrame(keys | {"or_more": trips == trips[-1], "households": households.T.ravel()}))
    return pd.concat(frames)
