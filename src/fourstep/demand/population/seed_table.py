"""Read the seed's households and persons, and give each household its segment and its cell."""

from collections.abc import Iterable

import numpy as np

from fourstep.arrays import Array, IntArray
from fourstep.demand.population.incidence import ControlledQuantity
from fourstep.demand.population.persons import by_household, read_persons
from fourstep.demand.population.settings import SeedSettings
from fourstep.errors import Problems
from fourstep.notes import Note
from fourstep.sources.tables import read_source
from fourstep.survey.columns import households_in, map_columns
from fourstep.table import Table


def read_seed(settings: SeedSettings, notes: list[Note]) -> tuple[Table, Table | None]:
    """Return the households of a seed that is not the survey, such as PUMS, and their persons if it has any."""
    rows = by_household(read_source(settings, notes), settings, notes)
    households, listed_ids = households_in(rows, settings, notes)
    households = map_columns(households, settings.columns, notes)
    if settings.persons is None:
        return households, None
    return households, read_persons(settings.persons, households, listed_ids, notes)


def require_segments_in_seed(surveyed: Table, seed_segments: list[str], seed_source: str) -> None:
    """Refuse a surveyed household whose segment has no household in the seed."""
    is_absent = ~np.isin(surveyed.columns["segment"], seed_segments)
    surveyed.refuse(
        is_absent, f"a household's segment has no member in the seed, {seed_source}", "Merge it with another."
    )


def weighting_cells(
    households: Table, persons: Table, segment: Array, controls: Iterable[ControlledQuantity]
) -> IntArray:
    """Return each household's cell, given the name of its `segment`.

    Households share a cell if no segment or control tells them apart, so that they are weighted alike.
    """
    _, segment_number = np.unique(segment, return_inverse=True)
    traits = [segment_number[:, None].astype(float)]
    problems = Problems()
    for quantity in controls:
        with problems.catch():
            traits.append(quantity.incidence(households, persons))
    problems.raise_any()
    _, cell = np.unique(np.hstack(traits), axis=0, return_inverse=True)
    return cell


def seed_table(households: Table, attributes: list[str], segment: Array, cell: IntArray) -> Table:
    """Return the households with only their id, weight, `attributes`, segment and cell."""
    columns = {label: households.columns[label] for label in ("household", "weight", *attributes)}
    columns |= {"segment": segment, "cell": cell}
    return Table(columns, households.source, households.rows, households.decimal, households.listed)
