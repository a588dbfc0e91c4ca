"""Each period's road skims, along the paths of one rule."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.errors import located
from fourstep.locations import CONFIG_FILE
from fourstep.supply.road.roads import PeriodTraffic, Roads, Traffic
from fourstep.supply.skim_names import LEAST_SHARE, PENALTY, RoadSkim

KINDS = {kind: RoadSkim(None, kind, kind != "length", False) for kind in ("time", "length", "toll")}
PENALTY_SKIM = RoadSkim("time", PENALTY, True, False)
SkimsByPeriod = dict[str, dict[str, FloatArray]]  # then by skim, from origin to destination


class PathRule(NamedTuple):
    """How paths are chosen: those on which a `vehicle_class` is assigned, or else the least weighted sum of skims."""

    vehicle_class: str | None = None
    barred: str | None = None  # a condition on the links that may not be used, if there is no class
    weights: tuple[tuple[RoadSkim, float], ...] = ((KINDS["time"], 1.0),)

    def varies(self, skims: Iterable[RoadSkim]) -> bool:
        """Say whether traffic can change these paths, or any of the `skims` along them."""
        return bool(self.vehicle_class) or any(skim.varies for skim in (*skims, *dict(self.weights)))


def skim_periods(
    roads: Roads,
    rule: PathRule,
    skims: Mapping[str, RoadSkim],
    periods: Sequence[str],
    traffic: Traffic,
    with_stations: bool = False,
) -> SkimsByPeriod:
    """Return each period's `skims` along the paths of a `rule`, as (origins, destinations).

    They cover the zones, and the external stations too if `with_stations`. A period that is not in `traffic` has the
    links' stated times, and such periods share their arrays if their links are the same.

    Skims `with_stations` are for the tables of vehicles, and have the scenario's edits. Households' models have those
    in their expressions.
    """
    if not rule.varies(skims.values()):
        traffic = {}
    size = len(roads.network.ids if with_stations else roads.network.zones)
    distinct: dict[Hashable, dict[str, FloatArray]] = {}
    by_period = {}
    for period in periods:
        key = period if period in traffic else roads.network.state_in(period)
        if key not in distinct:
            skim = _edited_skim if with_stations and _is_edited(roads, rule.vehicle_class) else _skim
            sums = skim(roads, rule, list(skims.values()), period, traffic.get(period))
            distinct[key] = {label: cells[:size, :size] for label, cells in zip(skims, sums, strict=True)}
        by_period[period] = distinct[key]
    return by_period


def _is_edited(roads: Roads, vehicle_class: str | None) -> bool:
    return roads.skim_edits is not None and vehicle_class in roads.skim_edits.by_class


def _edited_skim(
    roads: Roads, rule: PathRule, skims: Sequence[RoadSkim], period: str, traffic: PeriodTraffic | None
) -> list[FloatArray]:
    """Return some skims along a class's routes, with the scenario's edits of its time, length and toll."""
    edits = roads.skim_edits
    assert edits is not None and rule.vehicle_class is not None
    by_kind = edits.by_class[rule.vehicle_class]
    named = {label: KINDS.get(skim.kind, skim) for label, skim in edits.summed.items()}
    distinct = list(dict.fromkeys([*skims, *named.values()]))
    sums = dict(zip(distinct, _skim(roads, rule, distinct, period, traffic), strict=True))
    # An edit is of the full toll, of which a class pays its own multiple.
    toll_factor = np.float32(roads.stated.every_class[rule.vehicle_class].toll_factor)
    summed = {label: sums[skim] for label, skim in named.items()}
    summed |= {label: summed[label] / (toll_factor or 1) for label, skim in named.items() if skim.kind == "toll"}
    for kind, edit in by_kind.items():
        if KINDS[kind] in skims:
            edited = edits.apply(edit, sums[KINDS[kind]], summed, len(roads.network.zones))
            sums[KINDS[kind]] = edited * toll_factor if kind == "toll" else edited
    return [sums[skim] for skim in skims]


def _skim(
    roads: Roads, rule: PathRule, skims: Sequence[RoadSkim], period: str, traffic: PeriodTraffic | None
) -> list[FloatArray]:
    network = roads.in_period(period)
    class_index = list(network.classes).index(rule.vehicle_class) if rule.vehicle_class else None
    costs = network.costs(roads.hours[period]) if traffic else None
    attributes = (
        network.attributes(costs, traffic.flows, class_index) if costs and traffic else network.as_stated(class_index)
    )

    penalty = network.links.penalty if class_index is None else network.penalty[class_index]
    as_weighed = attributes | {"time": np.maximum(attributes["time"] + penalty, 0)}

    def on_links(skim: RoadSkim, state: Mapping[str, FloatArray] = attributes) -> FloatArray:
        if skim == PENALTY_SKIM:
            return np.maximum(penalty, -attributes["time"])
        if skim.kind == PENALTY:
            return on_links(skim._replace(kind=""), as_weighed) - on_links(skim._replace(kind=""))
        if skim.source is None or skim.kind in ("time", "toll"):
            return state[skim.kind]
        return network.links.values_at(skim.source, state)

    values = list(map(on_links, skims))
    if class_index is not None:
        return _along_routes(roads, period, class_index, traffic, values, [skim.kind for skim in skims])
    with located(f"{CONFIG_FILE}, modes"):
        cost = np.sum([weight * on_links(skim, as_weighed) for skim, weight in rule.weights], axis=0)
        cost = np.where(network.links.holds(rule.barred), np.inf, np.maximum(cost, 0))
    return network.sums(network.cheapest_paths(cost), values, [skim.kind == "toll" for skim in skims])


def _along_routes(
    roads: Roads,
    period: str,
    class_index: int,
    traffic: PeriodTraffic | None,
    values: Sequence[FloatArray],
    kinds: Sequence[str],
) -> list[FloatArray]:
    """Return the sums of some link values along a class's routes: those in use, or with no traffic the cheapest."""
    from fourstep.supply.road.skims.used_routes import LinkValues, along_cheapest_routes, along_used_routes

    network = roads.in_period(period)
    summed = [
        LinkValues(on_links, kind == "toll", kind == "time") for on_links, kind in zip(values, kinds, strict=True)
    ]
    if traffic is None:
        cost = np.maximum(network.fixed[class_index] + network.as_stated(class_index)["time"], 0)
        return along_cheapest_routes(network, class_index, cost, summed)
    cost = network.costs(roads.hours[period]).at(traffic.flows)[class_index]
    return along_used_routes(network, traffic.kept(), class_index, cost, summed)


class ClassMinutes(NamedTuple):
    """Minutes between zones and stations on a class's routes.

    The `impedance` has its time, penalty and tolls. The generalised `cost` has its running cost too, and no toll within
    a zone. It is None unless it was asked for.
    """

    impedance: FloatArray
    cost: FloatArray | None = None


def impedance(roads: Roads, traffic: Traffic, vehicle_class: str, period: str, with_cost: bool = False) -> ClassMinutes:
    """Return a class's minutes in a period, with money turned into minutes at its value of time."""
    plain = _unedited_minutes(roads, traffic, vehicle_class, period, with_cost)
    if not _is_edited(roads, vehicle_class):
        return plain
    time, toll, length = _changes_by_edits(
        roads, vehicle_class, ["time", "toll", "length"], period, traffic.get(period)
    )
    vehicle = roads.settings.every_class[vehicle_class]
    minutes_a_dollar = 60 / vehicle.value_of_time if vehicle.value_of_time else 0
    added = time + toll * minutes_a_dollar
    edited = np.maximum(plain.impedance + added, LEAST_SHARE * plain.impedance)
    if plain.cost is None:
        return ClassMinutes(edited)
    return ClassMinutes(edited, np.maximum(plain.cost + added + length * vehicle.running_cost * minutes_a_dollar, 0))


def _unedited_minutes(roads: Roads, traffic: Traffic, vehicle_class: str, period: str, with_cost: bool) -> ClassMinutes:
    network = roads.in_period(period)
    class_index = list(network.classes).index(vehicle_class)
    attributes = link_state(roads, traffic, vehicle_class, period)
    value_of_time = network.classes[vehicle_class].value_of_time
    minutes = np.maximum(attributes["time"] + network.penalty[class_index], 0)
    minutes_a_dollar = 60 / value_of_time if value_of_time else 0
    tolls = attributes["toll"] * minutes_a_dollar
    running = attributes["length"] * network.classes[vehicle_class].running_cost * minutes_a_dollar
    along_routes = partial(_along_routes, roads, period, class_index, traffic.get(period))
    if not (with_cost and (tolls.any() or running.any())):
        (skim,) = along_routes([minutes + tolls], ["time"])
        return ClassMinutes(skim, skim if with_cost else None)
    if not tolls.any():
        return ClassMinutes(*along_routes([minutes, minutes + running], ["time", "time"]))
    skim, untolled, tolled = along_routes([minutes + tolls, minutes + running, tolls], ["time", "time", "toll"])
    return ClassMinutes(skim, untolled + tolled)


def _changes_by_edits(
    roads: Roads, vehicle_class: str, kinds: Sequence[str], period: str, traffic: PeriodTraffic | None
) -> list[FloatArray]:
    """Return what the scenario's edits add to some of a class's skims."""
    arguments = (roads, PathRule(vehicle_class), [KINDS[kind] for kind in kinds], period, traffic)
    return [edited - plain for edited, plain in zip(_edited_skim(*arguments), _skim(*arguments), strict=True)]


def link_state(roads: Roads, traffic: Traffic, vehicle_class: str, period: str) -> dict[str, FloatArray]:
    """Return the links' time, length and toll for a class: in a period's traffic, or as stated if it has none."""
    network = roads.in_period(period)
    class_index = list(network.classes).index(vehicle_class)
    if period not in traffic:
        return network.as_stated(class_index)
    return network.attributes(network.costs(roads.hours[period]), traffic[period].flows, class_index)


def summed_on_routes(
    roads: Roads, traffic: Traffic, vehicle_class: str, period: str, values: Sequence[FloatArray]
) -> list[FloatArray]:
    """Return the sums of some link values along a class's routes, between the zones and stations."""
    class_index = list(roads.in_period(period).classes).index(vehicle_class)
    return _along_routes(roads, period, class_index, traffic.get(period), values, [""] * len(values))
