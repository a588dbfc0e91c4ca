"""Marginal weighting: each zone's households by segment, from the seed scaled to the controls by IPF."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fourstep.arrays import Array, FloatArray
from fourstep.demand.population.car_ownership import OwnershipModel
from fourstep.demand.population.controls import ControlTables
from fourstep.demand.population.incidence import ControlledQuantity
from fourstep.demand.population.ipf import FittedWeights, Margin, fit_margins
from fourstep.demand.population.seed import Population, Seed
from fourstep.demand.population.segments import Segments
from fourstep.demand.population.travellers import MOST_CLASSES, TravellerMix, Travellers
from fourstep.errors import listing, located
from fourstep.locations import CONFIG_FILE
from fourstep.notes import Note, Severity
from fourstep.table import Table


def counted_margin(
    quantity: ControlledQuantity,
    tables: ControlTables,
    zone_ids: Array,
    seed: Seed,
    persons: Table | None,
    has_per: bool,
) -> Margin:
    """Build the IPF margin of one control, from its rows of the `tables`.

    `persons` are the seed's. `has_per` says that the control is a total that was counted over a number of households.
    """
    counts = tables.counts[tables.counts["control"] == quantity.control]
    crosswalk = tables.crosswalk[tables.crosswalk["control"] == quantity.control]
    categories = list(quantity.categories) or ["total"]
    areas = pd.Index(counts["area"].unique())
    by_position = crosswalk.assign(
        zone=np.searchsorted(zone_ids, crosswalk["zone"]), area=areas.get_indexer(pd.Index(crosswalk["area"]))
    )
    return Margin(
        name=quantity.control,
        areas=areas.to_numpy(str),
        categories=categories,
        incidence=quantity.cell_incidence(seed, persons),
        counts=counts["count"].to_numpy().reshape(len(categories), len(areas)).T,
        crosswalk=by_position,
        is_total=quantity.total is not None,
        per=counts["per"].to_numpy() if has_per else None,
        of_persons=quantity.of_persons and quantity.total is None,
    )


def weight_households(
    households: FloatArray,
    seed: Seed,
    margins: list[Margin],
    models: Sequence[OwnershipModel],
    tolerance: float,
    max_sweeps: int,
) -> FittedWeights:
    """Divide each zone's `households` among the seed's cells, so that the `margins` hold.

    Any `models` are then applied to those households, and the seed is fitted again, to their margins as well.
    """
    cell_weights = np.bincount(seed.cell, seed.weight)

    def fit_to(targets: list[Margin]) -> FittedWeights:
        with located(f"{CONFIG_FILE}, weighting"):
            return fit_margins(households, cell_weights, targets, tolerance, max_sweeps)

    fitted = fit_to(margins)
    if not models:
        return fitted
    modelled = [model.margin(fitted.weights) for model in models]
    return fit_to(modelled + margins)  # where they disagree, the later ones win


def weighting_notes(fitted: FittedWeights, segments: Segments, scenario: str, is_base: bool) -> list[Note]:
    """Return the notes on a scenario's weighting. The base also gets one on the number of kinds of traveller."""
    # A scenario's households are meant to differ from the Census, so its rescaling is no news.
    adjustments = [note for note in fitted.adjustments if is_base or note not in fitted.rescalings]
    notes = [Note(scenario, str(note), note.severity) for note in (*adjustments, *fitted.misses)]
    if is_base and segments.travellers:
        notes.append(Note("Segments", _describe_travellers(segments.travellers), Severity.INFO))
    return notes


def _describe_travellers(travellers: Travellers) -> str:
    text = (
        f"the models see {len(travellers.keys):,} kinds of traveller, so {len(travellers.households.segments):,} "
        f"groups of households become {len(travellers.parent):,} segments."
    )
    if travellers.kinds.cut:
        text += (
            f" {listing(travellers.kinds.cut)} is cut into at most {MOST_CLASSES} classes, and each takes its mean. "
            "To choose the classes, add a dimension to `segments`."
        )
    return text


def weight_rows(weights: FloatArray, zone_ids: Array) -> pd.DataFrame:
    """Return `weights` (zones, cells) as a table, with a row for each zone and cell that has households."""
    zone, cell = np.nonzero(weights)
    return pd.DataFrame({"zone": zone_ids[zone], "cell": cell, "households": weights[zone, cell]})


def segment_rows(segments: Segments, weights: FloatArray, zone_ids: Array) -> pd.DataFrame:
    """Return a row for each zone and segment, with its households, its classes and the means of its attributes.

    A segment that is one kind of traveller has a share of the households, by its share of their persons.
    """
    seed = segments.seed
    travellers = segments.travellers
    population = Population(segments.households, weights)
    persons = travellers.counts(weights) if travellers else None
    columns = {
        "zone": np.repeat(zone_ids, len(seed.segments)),
        "segment": np.tile(seed.segments, len(zone_ids)),
        "households": TravellerMix(travellers, persons).spread(population.households).ravel(),
    }
    if segments.method != "naive":
        for dimension in segments.all_dimensions:
            columns[f"{dimension}_class"] = np.tile(segments.groups([dimension])[seed.examples], len(zone_ids))

    household_segment = travellers.parent if travellers else slice(None)
    for attribute in _numeric(seed.table, segments.attributes):
        means = population.mean(population.seed.table.numbers(attribute))
        columns[attribute] = means[:, household_segment].ravel()
    if travellers and persons is not None and segments.persons:
        columns.setdefault("travellers", persons.ravel())
        for attribute in _numeric(seed.table, segments.persons.attributes):
            columns[attribute] = _person_means(travellers, attribute, weights, persons).ravel()
    return pd.DataFrame(columns)


def _numeric(table: Table, attributes: list[str]) -> list[str]:
    return [attribute for attribute in attributes if table.columns[attribute].dtype.kind == "f"]


def _person_means(travellers: Travellers, attribute: str, weights: FloatArray, persons: FloatArray) -> FloatArray:
    """Return an attribute's mean as (zones, segments). Where there are no `persons`, it is the seed's mean."""
    seed = travellers.seed
    values = seed.table.numbers(attribute)
    regional = seed.means(values)
    deviations = travellers.counts(weights, values - regional[seed.segment])
    return regional + deviations / np.where(persons > 0, persons, np.inf)
