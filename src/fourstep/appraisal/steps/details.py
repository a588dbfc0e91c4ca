"""The inputs of a scenario's outside costs, and of the division of its account among the periods."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from fourstep.appraisal.accounts import miles_by_vehicle, revenue_by_vehicle
from fourstep.appraisal.benefits import Benefits
from fourstep.appraisal.consumer_surplus.vehicles import RoadSide, TableValues
from fourstep.appraisal.details import Detail, details_table, money_in_other
from fourstep.appraisal.measures import ERROR, MONEY_IN_OTHER, OPERATING
from fourstep.appraisal.outside_costs import OutsideCosts
from fourstep.appraisal.period_changes import RiderPeriod, road_changes, transit_change
from fourstep.appraisal.period_split import PeriodSplit, in_proportion
from fourstep.appraisal.stated_values import StatedValues
from fourstep.appraisal.steps.sides import RoadSideInputs, road_side
from fourstep.demand.forecast.measures import revenue
from fourstep.demand.time_of_day.settings import DAY
from fourstep.demand.time_of_day.steps.vehicle_trips import plan_vehicles
from fourstep.engine import Record, Result, Work
from fourstep.fields import files_of
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.study.edits import changed_between
from fourstep.study.ingredients import FARES, TOLLS, Ingredients
from fourstep.study.scenarios import Scenario
from fourstep.study.study import Study
from fourstep.supply.steps.pairs import named_columns
from fourstep.supply.transit.assignment.day_totals import period_label
from fourstep.supply.transit.assignment.steps.riders import plan_riders
from fourstep.supply.transit.parts import with_reach
from fourstep.supply.transit.settings import TRANSIT
from fourstep.supply.transit.steps.inputs import CrowdInputs, TransitInputs, TransitTraffic


class RiderSideInputs(Record):
    """What gives one side's transit trips and skims in each period. The fields are those of `AssignTransit`."""

    transit: TransitInputs
    traffic: TransitTraffic | None
    crowds: CrowdInputs
    lots: Result | None
    trips: Mapping[str, Result]
    modes: list[str]

    def by_period(self, work: Work) -> Iterator[RiderPeriod]:
        """Yield each period's riders, with the minutes and fares that they meet."""
        day = self.transit.load(work, self.traffic)
        services = day.services(self.traffic.on_roads(work, day) if self.traffic else {})
        in_minutes = with_reach("minutes")
        skims = day.skims(services, self.crowds.riders(work, day), [in_minutes, "fare"])
        trips = {purpose: work.matrices(table) for purpose, table in self.trips.items()}
        choices = day.period_choices(skims)
        at_best = {part: np.zeros(choices.best.shape, np.float32) for part in (in_minutes, "fare")}
        for number, parts in enumerate(skims.values()):
            for part, cells in at_best.items():
                np.copyto(cells, parts[part][:], where=choices.best == number)
        at_best[in_minutes] += day.other_period_cost
        chosen_lots = named_columns(work, self.lots) if self.lots else {}
        for period, rides in day.trips_by_period(trips, self.modes, chosen_lots, skims):
            # Where a period's service is poor, its riders meet that of the best period, and the bother of moving.
            moves = choices.moves[period]
            minutes, fare = (np.where(moves, cells, skims[period][part][:]) for part, cells in at_best.items())
            yield RiderPeriod(rides, minutes, fare)


class PeriodInputs(Record):
    """What divides an account among the periods, besides the roads. Each pair has the reference's first.

    `of_network` has, for each item of revenue, the modes that pay the networks' own tolls or fares into it.
    """

    vehicle_totals: tuple[Result, Result]
    riders: tuple[RiderSideInputs, RiderSideInputs] | None
    lot_cars: Mapping[str, str]
    of_network: Mapping[str, list[str]]
    values: Mapping[str, TableValues]
    acts_all_day: bool

    def load(self, work: Work, sides: Sequence[RoadSide]) -> PeriodSplit:
        """Measure each period's changes, on the roads' two `sides` and on transit."""
        periods = list(sides[0].vehicles)
        changes = road_changes(sides, self.values)
        if self.riders:
            value_of_time = self.riders[0].transit.settings.value_of_time
            by_period = zip(*(side.by_period(work) for side in self.riders), strict=True)
            rows = [transit_change(pair, value_of_time, work.context.threads) for pair in by_period]
            changes[TRANSIT] = pd.DataFrame(rows, periods)
        totals = pd.concat(map(work.frame, self.vehicle_totals)).fillna({"purpose": ""})
        vehicles = totals.pivot_table("vehicle_trips", "period", ["purpose", "mode"], "sum").reindex(periods)
        riding = {mode for side in self.riders or () for mode in side.modes} - self.lot_cars.keys()
        return PeriodSplit(changes, vehicles.fillna(0) / 2, riding, self.lot_cars, self.acts_all_day)


class DetailInputs(Record):
    """What gives a scenario's outside costs, and its items by period. Each pair has the reference's first.

    It has `roads` and `periods` only if the study's settings need them, and transit's `routes` likewise.
    """

    outside_costs: OutsideCosts
    model_year: int | None
    roads: tuple[RoadSideInputs, RoadSideInputs] | None
    routes: tuple[Result, Result] | None
    periods: PeriodInputs | None

    def rehearse(self, work: Work) -> None:
        """Try the rates in their years, and on the scenario's links."""
        networks = []
        if self.roads:
            network = self.roads[1].roads.network.load(work)
            networks = [network.read(work.context, period)[0] for period in self.roads[1].vehicles]
        self.outside_costs.require_valid(list(dict.fromkeys(networks)))

    def measure(
        self, work: Work, benefits: Benefits, rise: pd.DataFrame, vehicles: pd.DataFrame, error: float
    ) -> tuple[dict[str, float], pd.DataFrame]:
        """Return the day's outside costs by item, and the table of details. The arguments are those of `account`."""
        sides = [side.load(work) for side in self.roads] if self.roads else None
        gains = benefits.by_mode.groupby(["purpose", "mode"]).sum(numeric_only=True)
        day_miles = miles_by_vehicle(rise, vehicles)
        rows: list[Detail]
        if self.periods and sides:
            split = self.periods.load(work, sides)
            periods = list(split.vehicles.index)
            miles = pd.DataFrame({mode: split.miles(mode, more) for mode, more in day_miles.items()}, periods)
            rows = list(self._by_period(work, split, gains, revenue_by_vehicle(rise, vehicles), error))
        else:
            periods = [DAY]
            miles = pd.DataFrame(day_miles, periods)
            rows = [(DAY, np.nan, MONEY_IN_OTHER, money_in_other(gains).sum())]
        transit_miles = self._transit_rise(work, "vehicle_miles", periods)
        outside = list(self.outside_costs.rows(miles, transit_miles, sides))
        of_day: dict[str, float] = {}
        for _, year, item, value in outside:
            if np.isnan(year) or year == self.model_year:
                of_day[item] = of_day.get(item, 0) + value
        return of_day, details_table([*rows, *outside])

    def _by_period(
        self,
        work: Work,
        split: PeriodSplit,
        gains: pd.DataFrame,
        revenues: Mapping[str, Mapping[str, float]],
        error: float,
    ) -> Iterator[Detail]:
        """Yield every item but the outside costs, by period."""
        assert self.periods is not None
        table = pd.DataFrame(index=split.vehicles.index)
        for part, piece in split.benefits(gains):
            table[part] = table.get(part, 0.0) + piece
        sizes = table.drop(columns=MONEY_IN_OTHER).abs().sum(axis=1)
        for item, amounts in revenues.items():
            of_network = self.periods.of_network.get(item, list(amounts))  # a table's own item is its tolls
            table[item] = sum(split.revenue(amounts, of_network))
        operating_cost = self._transit_rise(work, OPERATING.name, list(table.index)).sum(axis=1)
        if operating_cost.any():
            table[OPERATING.name] = operating_cost
        table[ERROR.name] = in_proportion(error, sizes)
        for column, values in table.items():
            yield from ((str(period), np.nan, str(column), value) for period, value in values.items())

    def _transit_rise(self, work: Work, column: str, periods: list[str]) -> pd.DataFrame:
        """Return the rise in an amount of transit's routes, with a row for each period and a column for each kind."""
        if self.routes is None:
            return pd.DataFrame(index=periods)
        before, after = (work.frame(table).pivot_table(column, "period", "kind", "sum") for table in self.routes)
        labels = [period_label(period, periods) for period in periods]
        return after.sub(before, fill_value=0).reindex(labels).fillna(0).set_axis(periods)


def detail_inputs(plan: StudyPlan, sides: tuple[Conditions, Conditions], stated: StatedValues) -> DetailInputs:
    """Plan what the details of a comparison need. `sides` are the reference's conditions and the scenario's."""
    config = plan.study.config
    settings = config.appraisal
    reference, scenario = (side.scenario for side in sides)
    lot_cars = {config.park_and_ride.mode: config.park_and_ride.car} if config.park_and_ride else {}
    is_compared = bool(scenario.layers)  # the base is measured against itself
    by_period = is_compared and settings.has_days_by_period
    needs_roads = by_period or (is_compared and settings.has_rates_on_links)
    before, after = (plan_riders(plan, side) for side in sides)
    return DetailInputs(
        outside_costs=OutsideCosts(
            settings.outside_costs, reference.like | scenario.like, lot_cars, settings.years_of_rates
        ),
        model_year=settings.model_year if settings.has_dated_rates else None,
        roads=(road_side(plan, sides[0]), road_side(plan, sides[1])) if needs_roads else None,
        routes=(before["routes"], after["routes"])
        if before and after and (by_period or settings.outside_costs)
        else None,
        periods=_period_inputs(plan, sides, lot_cars, stated) if by_period else None,
    )


def _period_inputs(
    plan: StudyPlan, sides: tuple[Conditions, Conditions], lot_cars: Mapping[str, str], stated: StatedValues
) -> PeriodInputs:
    study = plan.study
    reference, scenario = (side.scenario for side in sides)
    before, after = (plan.maker(next(iter(plan_vehicles(plan, side).values()))) for side in sides)
    steps = filter(None, (plan_riders(plan, side) for side in sides))
    riders = [
        RiderSideInputs(step.transit, step.traffic, step.crowds, step.skims, step.trips, step.modes) for step in steps
    ]
    return PeriodInputs(
        vehicle_totals=(before["vehicle_totals"], after["vehicle_totals"]),
        riders=(riders[0], riders[1]) if riders else None,
        lot_cars=lot_cars,
        of_network=_paying_the_networks(study, scenario),
        values={mode: TableValues(None, rate) for mode, rate in stated.running_costs.items()} | dict(stated.tables),
        acts_all_day=_acts_all_day(scenario, reference),
    )


def _paying_the_networks(study: Study, scenario: Scenario) -> dict[str, list[str]]:
    """Return for each item of revenue the modes whose price is, or includes, the links' tolls or the lines' fares."""
    ingredients = Ingredients(study.config)
    return {
        revenue(kind).name: [mode for mode, price in prices.items() if {TOLLS, FARES} & ingredients.of([price])]
        for kind, prices in scenario.charges.items()
    }


def _acts_all_day(scenario: Scenario, reference: Scenario) -> bool:
    """Say whether two scenarios differ in more than their roads and their transit lines."""
    config = scenario.base
    networks = [config.network, config.transit.feeds if config.transit else []]
    of_networks = {"links", "transit", "credit", *(f"files.{file}" for file in files_of(networks))}
    return not of_networks.issuperset(changed_between(scenario.layers, reference.layers))
