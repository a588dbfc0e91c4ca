"""The zones, with every measure that a forecast has for them."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from fourstep.appraisal.measures import BENEFIT, ERROR, PARTS, REVENUE
from fourstep.demand.forecast.measures import HOUSEHOLDS, MEAN_LENGTH, PERSON_MILES, TRIP_RATE, TRIPS, VMT
from fourstep.demand.time_of_day.settings import DAY
from fourstep.errors import InputError
from fourstep.measures import Measure
from fourstep.report.accessibility import accessibility_by_zone
from fourstep.report.explorer.layers import MapLayer, Shown
from fourstep.report.explorer.sources import Sources, names_in
from fourstep.zones.table import ID

ShownColumns = Iterator[tuple[Shown, "pd.Series[float]"]]  # by zone
_TRIPS = "a day"


def zone_shapes(
    sources: Sources, nodes: Mapping[str, shapely.Point], links: gpd.GeoSeries | None
) -> gpd.GeoSeries | None:
    """Return the zones' polygons, or else the points of their centroids among the `nodes` of the `links`."""
    if sources.geometry:
        layer = gpd.read_parquet(sources.work.path(sources.geometry))
        return layer.set_index("zone").geometry.reindex(sources.land_use.ids(sources.work)).reset_index(drop=True)
    if links is None or sources.network is None:
        return None
    graph, count = sources.network.load(sources.work)[1], len(sources.land_use.ids(sources.work))
    return gpd.GeoSeries([nodes.get(str(node)) for node in graph.nodes[graph.centroids[:count]]], crs=links.crs)


def zone_layer(sources: Sources, shapes: gpd.GeoSeries) -> tuple[MapLayer, list[str]]:
    """Return the layer, and what it leaves out."""
    work, remarks = sources.work, []
    ids, names = sources.land_use.ids(work).astype(str), names_in(work.table(sources.land_use.table))
    district = sources.districts.of_zones(work) if sources.districts.variable else [""] * len(ids)
    district = [f"district {label}" if label.isdigit() else label for label in district]
    names = [", ".join(filter(None, words)) for words in zip(names, district, strict=True)]
    layer = MapLayer(ids.tolist(), names, shapes, [DAY], digits=7)
    for label in sources.scenarios:
        columns = [*_of_travel(sources, label), *(_of_land(sources) if label == sources.scenarios[0] else ())]
        if label != sources.scenarios[0] and len(account := sources.frame(label, "account")):
            error = account.loc[account["item"] == ERROR.name, "value"].sum()
            if abs((benefits := sources.frame(label, "benefits"))[BENEFIT.name].sum()) < error:
                remarks.append(f"The benefit of {label} is unresolved, so it is not mapped.")
            else:
                columns += _of_benefits(sources, label, benefits)
        for measure, values in columns:
            cells = values.rename(str).reindex(ids, fill_value=0 if measure.kind == "amount" else np.nan)
            layer.add(label, DAY, measure, cells.to_numpy(float))
    return layer, remarks


def _shown(sources: Sources, measure: Measure) -> Shown:
    worded, is_amount = sources.work.units.worded, measure not in (TRIP_RATE, MEAN_LENGTH)
    unit = worded(measure.unit) * (measure != HOUSEHOLDS)
    return Shown(measure.name, worded(measure.label), unit, "amount" if is_amount else "level")


def _ratio(amount: "pd.Series[float]", over: "pd.Series[float]") -> "pd.Series[float]":
    return amount / over.where(over > 0)


def _of_travel(sources: Sources, label: str) -> ShownColumns:
    totals, segments, worded = (
        sources.frame(label, "totals"),
        sources.frame(label, "segments"),
        sources.work.units.worded,
    )
    sums, homes = totals.groupby("zone").sum(numeric_only=True), segments.groupby("zone")["households"].sum()
    yield _shown(sources, HOUSEHOLDS), homes
    yield Shown(TRIPS.name, "Trips produced", _TRIPS), sums[TRIPS.name]
    yield (
        Shown("attracted", "Trips attracted", _TRIPS),
        sources.frame(label, "attractions").groupby("zone")["trips"].sum(),
    )
    yield (
        _shown(sources, TRIP_RATE),
        _ratio(sources.frame(label, "productions").groupby("zone")["generated"].sum(), homes),
    )
    yield _shown(sources, MEAN_LENGTH), _ratio(sums[PERSON_MILES.name], sums[TRIPS.name])
    yield from ((_shown(sources, measure), sums[measure.name]) for measure in (PERSON_MILES, VMT))
    for key, words in (("purpose", "Trips for"), ("mode", "Trips by")):
        for name, trips in totals.groupby(["zone", key], sort=False)[TRIPS.name].sum().unstack(sort=False).items():
            yield Shown(f"{key}_{name}", f"{words} {name}", _TRIPS), trips
            if key == "mode":
                yield Shown(f"share_{name}", f"Share of {name}", kind="share"), _ratio(trips, sums[TRIPS.name])
    for column in (str(column) for column in sums if str(column).startswith(REVENUE)):
        yield Shown(column, f"Paid in {column.removeprefix(REVENUE)}", worded("dollars a day")), sums[column]
    access = accessibility_by_zone(
        sources.frame(label, "accessibility"), sources.frame(sources.scenarios[0], "segments")
    )
    for purpose in sources.purposes:
        yield Shown(f"accessibility_{purpose}", f"Accessibility, {purpose}", "utility", "level"), access[purpose]
    for attribute, means in segments.drop(columns=["zone", "households"]).select_dtypes("number").items():
        if attribute != "travellers":
            mean = _ratio((means * segments["households"]).groupby(segments["zone"]).sum(), homes)
            yield Shown(f"mean_of_{attribute}", f"Households' mean {attribute}", kind="level"), mean


def _of_benefits(sources: Sources, label: str, benefits: pd.DataFrame) -> ShownColumns:
    """Only households' own: trucks and external trips have no segment."""
    sums, worded = benefits.dropna(subset="segment").groupby("zone").sum(numeric_only=True), sources.work.units.worded
    sides = (sources.frame(side, "segments") for side in (label, sources.wanted[label][1]))
    homes = pd.concat(sides).groupby("zone")["households"].sum().rename(str) / 2
    yield Shown(BENEFIT.name, "Households' benefit", worded(BENEFIT.unit), "signed"), sums[BENEFIT.name]
    each = _ratio(sums[BENEFIT.name].rename(str), homes)
    yield Shown("benefit_per_household", "Benefit per household", worded(BENEFIT.unit), "signed"), each
    for part in PARTS:
        yield Shown(part.name, f"Benefit: {part.label.lower()}", worded(part.unit), "signed"), sums[part.name]


def _of_land(sources: Sources) -> ShownColumns:
    """Yield the base's derived variables, and each column of its zone file that has numbers."""
    table, ids = sources.work.table(sources.land_use.table), sources.land_use.ids(sources.work)
    for label in dict.fromkeys([*sources.land_use.variables, *table.columns]):
        with suppress(InputError):  # it is text
            expr = sources.land_use.variables.get(label)
            values = table.numbers(label) if expr is None else table.evaluate(expr)
            if label != ID and np.isfinite(values).any() and not np.array_equal(values, ids):
                yield Shown(f"land_{label}", f"Land use: {label}", kind="level"), pd.Series(values, ids)
