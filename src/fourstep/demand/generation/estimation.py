"""Estimation of trip generation on the survey's household-days."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.choice.estimation.fit import FitTables, fit_model
from fourstep.choice.models.base import Model
from fourstep.choice.models.counts.base import CountModel
from fourstep.notes import Note, Severity
from fourstep.schema import Formula, formulas
from fourstep.survey.observations import Observations, segment_of
from fourstep.survey.weights import trips_represented, whole_counts
from fourstep.table import Table
from fourstep.zones.variables import ZoneVariables

_SHARE = "(share of the day)"


def household_days(survey: Observations, purposes: Iterable[str], notes: list[Note]) -> Table:
    """Return a row for every diary day, with or without trips, and a column `trips_<purpose>` for each purpose.

    A household's weight is spread over its days. A trip counts as its weight over that of its day, so the rows' mean
    is the survey's weighted trip rate.
    """
    households = survey.households_with_zone("trip generation", notes)
    day_counts = households.numbers("days").astype(int)
    first_row = np.cumsum(day_counts) - day_counts
    days = households.take(np.repeat(np.arange(len(households)), day_counts))
    columns = {
        "day": np.arange(len(days)) - np.repeat(first_row, day_counts) + 1,
        "weight": days.numbers("weight") / days.numbers("days"),
    }
    trips = survey.trips
    household = trips.positions("household", households.columns["household"])
    row = first_row[household] + trips.columns["day"] - 1
    represented = trips_represented(trips, survey.households)
    for purpose in purposes:
        is_counted = (household >= 0) & (trips.columns["purpose"] == purpose)
        columns[f"trips_{purpose}"] = np.bincount(row[is_counted], weights=represented[is_counted], minlength=len(days))
    return days.with_columns(columns)


def with_home_variables(
    days: Table, model: Model, zones: ZoneVariables, segments: Sequence[str], access: Mapping[str, FloatArray]
) -> Table:
    """Add to each day the variables of its home zone that the model uses, and those in `access`.

    Each array in `access` is (zones, segments).
    """
    zone = days.positions("home_zone", zones.ids)
    segment = segment_of(days, segments)
    columns = {label: values[zone, segment] for label, values in access.items()}
    return zones.at_home(days, model.trees()).with_columns(columns)


def with_whole_counts(
    model: Model, days: Table, purposes: Sequence[str], all_purposes: Iterable[str], notes: list[Note]
) -> tuple[Model, Table]:
    """Split each day with fractional trip counts into rows of whole counts, and weight the model by their shares.

    The trips that count are those of the model's own `purposes`, and of any other that its formulas name.
    """
    named = {label for _, formula in formulas(model) for label in formula.expr.names}
    labels = [f"trips_{purpose}" for purpose in all_purposes if purpose in purposes or f"trips_{purpose}" in named]
    row, counts, shares = whole_counts(np.stack([days.numbers(label) for label in labels], axis=1))
    count_columns = dict(zip(labels, counts.T, strict=True))
    parts = days.take(row).with_columns({**count_columns, _SHARE: shares})
    if len(parts) == len(days):
        return model, parts
    text = f"weighted trips are not whole numbers, so its {len(days):,} household-days are {len(parts):,} rows."
    notes.append(Note(model.source, text, Severity.INFO))
    data = model.data.model_copy(update={"weight": Formula(f"({model.data.weight}) * `{_SHARE}`")})
    return model.model_copy(update={"data": data}), parts


def fit_generation(model: Model, days: Table, purposes: Sequence[str]) -> tuple[FitTables, list[Note]]:
    """Fit a model of some purposes to household-days with whole counts of trips. Return the fit and its notes."""
    if isinstance(model, CountModel):
        model = model.with_data(count="trips")
        days = _stacked_by_purpose(days, purposes)
    fit, notes = fit_model(model, days)
    if "top_mean" in fit.values:
        # Purposes may share parameters, but each has its own top class.
        for purpose in purposes:
            sample = model.sample(days.take(days.columns["purpose"] == purpose))
            fit.values[f"top_mean_{purpose}"] = sample.observed["top_mean"]
    return fit, notes


def _stacked_by_purpose(days: Table, purposes: Sequence[str]) -> Table:
    """Return a row for each purpose and day, with that purpose's `trips` and `accessibility`."""
    stacked = days.take(np.tile(np.arange(len(days)), len(purposes)))
    columns = {
        label: np.concatenate([days.columns[f"{label}_{purpose}"] for purpose in purposes])
        for label in ("trips", "accessibility")
    }
    columns["purpose"] = np.repeat(purposes, len(days))
    return stacked.with_columns(columns)
