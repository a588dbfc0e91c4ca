"""The explorer's layer of zones, with every indicator that a forecast has for them."""

from typing import Literal

import geopandas as gpd
import numpy as np
import pandas as pd

from fourstep.appraisal.measures import BENEFIT, PARTS, REVENUE
from fourstep.demand.forecast.measures import HOUSEHOLDS, MEAN_LENGTH, PERSON_MILES, TRIP_RATE, TRIPS, VMT
from fourstep.demand.time_of_day.settings import DAY
from fourstep.errors import InputError
from fourstep.measures import Measure
from fourstep.report.explorer.inputs import ExplorerInputs, LandUse, comma_joined, row_names
from fourstep.report.explorer.layers import MapColumns, MapLayer, MapMeasure
from fourstep.report.explorer.roads import RoadLayer
from fourstep.report.indicators import ZoneIndicators
from fourstep.study.scenarios import BASE
from fourstep.units import Units
from fourstep.zones.table import ID

_A_DAY = "a day"


def zone_shapes(inputs: ExplorerInputs, roads: RoadLayer | None) -> gpd.GeoSeries | None:
    """Return the zones' polygons, or else the points of their centroids on the roads."""
    ids = inputs.land_use.ids
    polygons = inputs.files.layer("inputs/geometry", ["zone"])
    if polygons is not None:
        return polygons.set_index("zone").geometry.reindex(ids).reset_index(drop=True)
    if roads is None or roads.links.shapes is None or inputs.read_network is None:
        return None
    _, graph = inputs.read_network()
    centroids = graph.nodes[graph.centroids[: len(ids)]]
    return gpd.GeoSeries([roads.nodes.get(str(node)) for node in centroids], crs=roads.links.shapes.crs)


def zone_layer(inputs: ExplorerInputs, shapes: gpd.GeoSeries) -> tuple[MapLayer, list[str]]:
    """Return the layer, and remarks on what it leaves out."""
    ids = inputs.land_use.ids.astype(str)
    layer = MapLayer(ids.tolist(), _zone_names(inputs.land_use), shapes, periods=[DAY], digits=7)
    remarks = []
    for label in inputs.scenarios:
        indicators = ZoneIndicators(inputs.files, label, inputs.scope.scenarios[label].reference)
        columns = list(_travel_columns(indicators, inputs.scope.purposes, inputs.units))
        if label == BASE:
            columns += _land_use_columns(inputs.land_use)
        elif indicators.has_benefits and indicators.is_unresolved:
            remarks.append(f"The benefit of {label} is unresolved, so it is not mapped.")
        elif indicators.has_benefits:
            columns += _benefit_columns(indicators, inputs.units)
        for measure, values in columns:
            if_absent = 0 if measure.kind == "amount" else np.nan
            layer.add(label, DAY, measure, values.reindex(ids, fill_value=if_absent).to_numpy(float))
    return layer, remarks


def _zone_names(land_use: LandUse) -> list[str]:
    """Return each zone's name and district."""
    names = row_names(land_use.table)
    if land_use.districts is None:
        return names
    districts = [f"district {label}" if label.isdigit() else label for label in land_use.districts]
    return [comma_joined(name, district) for name, district in zip(names, districts, strict=True)]


def _travel_columns(zones: ZoneIndicators, purposes: list[str], units: Units) -> MapColumns:
    def shown(measure: Measure, kind: Literal["amount", "level"]) -> MapMeasure:
        return MapMeasure(measure.name, measure.label, measure.unit, kind).in_units(units)

    yield MapMeasure(HOUSEHOLDS.name, HOUSEHOLDS.label), zones.households
    yield MapMeasure(TRIPS.name, "Trips produced", _A_DAY), zones.trips_produced
    yield MapMeasure("attracted", "Trips attracted", _A_DAY), zones.trips_attracted
    yield shown(TRIP_RATE, "level"), zones.trip_rate
    yield shown(MEAN_LENGTH, "level"), zones.mean_length
    yield shown(PERSON_MILES, "amount"), zones.travel[PERSON_MILES.name]
    yield shown(VMT, "amount"), zones.travel[VMT.name]
    for purpose, trips in zones.trips_by("purpose").items():
        yield MapMeasure(f"purpose_{purpose}", f"Trips for {purpose}", _A_DAY), trips
    for mode, trips in zones.trips_by("mode").items():
        yield MapMeasure(f"mode_{mode}", f"Trips by {mode}", _A_DAY), trips
        yield MapMeasure(f"share_{mode}", f"Share of {mode}", kind="share"), zones.share_of(trips)
    for column in zones.travel.columns:
        if column.startswith(REVENUE):
            label = f"Paid in {column.removeprefix(REVENUE)}"
            yield MapMeasure(column, label, units.worded("dollars a day")), zones.travel[column]
    for purpose in purposes:
        measure = MapMeasure(f"accessibility_{purpose}", f"Accessibility, {purpose}", "utility", "level")
        yield measure, zones.accessibility[purpose]
    for attribute, means in zones.household_means().items():
        yield MapMeasure(f"mean_of_{attribute}", f"Households' mean {attribute}", kind="level"), means


def _benefit_columns(zones: ZoneIndicators, units: Units) -> MapColumns:
    unit = units.worded(BENEFIT.unit)
    yield MapMeasure(BENEFIT.name, "Households' benefit", unit, "signed"), zones.benefits[BENEFIT.name]
    yield MapMeasure("benefit_per_household", "Benefit per household", unit, "signed"), zones.benefit_per_household
    for part in PARTS:
        yield MapMeasure(part.name, f"Benefit: {part.label.lower()}", unit, "signed"), zones.benefits[part.name]


def _land_use_columns(land_use: LandUse) -> MapColumns:
    """Yield the base's derived variables, and each column of its zone file that has numbers."""
    table = land_use.table
    for label in dict.fromkeys([*land_use.variables, *table.columns]):
        try:
            values = table.evaluate(land_use.variables[label]) if label in land_use.variables else table.numbers(label)
        except InputError:  # it is text
            continue
        is_id = label == ID or np.array_equal(values, land_use.ids)
        if not is_id and np.isfinite(values).any():
            measure = MapMeasure(f"land_{label}", f"Land use: {label}", kind="level")
            yield measure, pd.Series(values, index=land_use.ids.astype(str))
