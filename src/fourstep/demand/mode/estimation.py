"""The survey's data that a mode choice model is estimated on: trips, or households' counts of trips."""

from collections.abc import Mapping, Sequence

import numpy as np

from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.logit import Gev
from fourstep.choice.models.choices.multinomial import Multinomial
from fourstep.demand.mode.mixed import modes_of
from fourstep.demand.population.seed import Seed
from fourstep.demand.population.segmented import fills_by_segment
from fourstep.notes import Note, Severity
from fourstep.schema import Formula
from fourstep.survey.observations import Observations
from fourstep.survey.weights import trips_represented
from fourstep.table import Table
from fourstep.zones.pairs import Region
from fourstep.zones.variables import ZoneVariables


def trip_choices(model: Gev, purposes: Sequence[str], survey: Observations, region: Region) -> tuple[Model, Table]:
    """Return the model with its choice column named, and a row for each trip whose mode and zones are known."""
    trips = survey.placed_trips(purposes, region, model.trees())
    has_mode = trips.columns["mode"] != ""
    return model.with_data(choice="mode"), trips.take(has_mode)


def household_counts(
    model: Multinomial,
    purposes: Sequence[str],
    modes: Sequence[str],
    survey: Observations,
    zones: ZoneVariables,
    notes: list[Note],
) -> tuple[Model, Table]:
    """Return the model with its count columns named, and a row for each purpose and household.

    A row's column `trips_<mode>` has the household's trips by that mode over its whole diary.
    """
    households = survey.households_with_zone("the mode split", notes)
    trips = survey.trips
    household = trips.positions("household", households.columns["household"])
    purpose = trips.positions("purpose", purposes)
    is_counted = (household >= 0) & (purpose >= 0) & (trips.columns["mode"] != "")
    is_left_out = is_counted & ~np.isin(trips.columns["mode"], list(model.alternatives))
    if is_left_out.any():
        text = f"{model.source} leaves out trips by other modes ({trips.describe(is_left_out)})."
        notes.append(Note(trips.source, text, Severity.INFO))

    table = households.take(np.tile(np.arange(len(households)), len(purposes)))
    columns = {
        "purpose": np.repeat(purposes, len(households)),
        "weight": table.numbers("weight") / table.numbers("days"),
    }
    row = purpose * len(households) + household
    represented = trips_represented(trips, survey.households)
    for mode in modes:
        by_mode = is_counted & (trips.columns["mode"] == mode)
        columns[f"trips_{mode}"] = np.bincount(row[by_mode], weights=represented[by_mode], minlength=len(table))
    table = zones.at_home(table, model.trees()).with_columns(columns)
    return _with_count_columns(model), table


def _with_count_columns(model: Multinomial) -> Multinomial:
    """Have each alternative that states no count read the column `trips_<mode>`."""
    alternatives = {}
    for mode, alternative in model.alternatives.items():
        count = alternative.count or Formula(f"`trips_{mode}`")
        alternatives[mode] = alternative.model_copy(update={"count": count})
    return model.model_copy(update={"alternatives": alternatives})


def require_applicable(model: Gev, estimates: Mapping[str, float], purposes: Sequence[str], seed: Seed) -> None:
    """Refuse a fitted model that cannot be applied to the segments, so that it fails now and not in a scenario."""
    for purpose in purposes:
        fills = fills_by_segment(seed, model, purpose, estimates)
        classes_by_segment = [[choice.map(fill) for choice in model.choices()] for fill in fills]
        modes_of(classes_by_segment, model.integration, model.source)
