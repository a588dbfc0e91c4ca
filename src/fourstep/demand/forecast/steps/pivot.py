"""The step that writes a scenario's pivoted trips."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.demand.forecast.charges import Charges, measures_of
from fourstep.demand.forecast.pivot import TripPivot, stacked
from fourstep.demand.forecast.pivot_totals import PivotTotals, amounts_per_trip
from fourstep.demand.forecast.settings import PivotSettings
from fourstep.demand.forecast.steps.demand import TRIP_TABLE_UNIT
from fourstep.demand.forecast.steps.trips import plan_forecast
from fourstep.demand.mode.settings import Mode
from fourstep.demand.mode.steps.pairs import travel_pairs
from fourstep.demand.population.steps.segments import SegmentInputs, segments_under
from fourstep.engine import Record, Result, Step, Work, planned
from fourstep.expressions import Expr
from fourstep.measures import units_of
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.supply.steps.pairs import PairInputs
from fourstep.zones.pairs import Block, Region
from fourstep.zones.steps.trip_tables import plan_trip_table


class PivotInputs(Record):
    """The stored results and settings from which `TripPivot` is loaded. The base itself has no `base_trips`."""

    settings: Mapping[str, PivotSettings]
    observed: Mapping[str, Result]
    base_trips: Mapping[str, Result] | None
    like: Mapping[str, str]

    def load(self, work: Work) -> TripPivot:
        """Return the pivot."""
        observed = {purpose: work.matrices(table) for purpose, table in self.observed.items()}
        base_trips = None
        if self.base_trips is not None:
            base_trips = {purpose: work.matrices(table) for purpose, table in self.base_trips.items()}
        return TripPivot(self.settings, observed, base_trips, self.like)


class Pivot(Step):
    """Write a forecast's pivoted `trips`, and their totals in the same measures as the forecast's `totals`."""

    pivot: PivotInputs
    trips: Mapping[str, Result]
    totals: Result
    modes: Mapping[str, Mode]
    distance: Expr
    charges: Charges
    segments: SegmentInputs
    pairs: PairInputs

    def outputs(self) -> dict[str, str]:
        return self.in_folder("pivot_totals", **{f"pivoted_{purpose}": f"pivoted/{purpose}" for purpose in self.trips})

    def run(self, work: Work) -> None:
        pivot = self.pivot.load(work)
        region = self.pairs.load(work)
        totals = pd.concat([self._write_purpose(work, pivot, region, purpose) for purpose in self.trips])
        work.write("pivot_totals", totals, units=units_of(measures_of(self.charges)))

    def _write_purpose(self, work: Work, pivot: TripPivot, region: Region, purpose: str) -> pd.DataFrame:
        """Write one purpose's trips, and return their totals."""
        trips = work.matrices(self.trips[purpose])
        modes = {label: self.modes[label] for label in trips}
        pivoted = pivot.apply(purpose, trips, region)
        modelled = stacked(trips, list(modes))
        amounts = amounts_per_trip(purpose, modes, self.distance, self.charges, self.segments.load(work).seed)
        of_purpose = work.frame(self.totals).query("purpose == @purpose")
        totals = PivotTotals(purpose, list(modes), amounts, of_purpose, region.ids)

        def read(band: slice) -> tuple[Block, FloatArray, FloatArray]:
            return Block(region.ids, band, region.values(band, totals.names)), pivoted(band), modelled(band)

        with work.write_pairs(f"pivoted_{purpose}", region.ids, list(modes), TRIP_TABLE_UNIT) as write:
            for band, (block, pivoted_trips, modelled_trips) in region.over_bands(read):
                write(band, list(pivoted_trips))
                totals.add(band, block, pivoted_trips, modelled_trips)
        if totals.unmodelled_trips:
            work.context.warn(
                f"{totals.unmodelled_trips:,.0f} pivoted {purpose} trips are by a mode and pair for which the model "
                "has none. They answer no change and have no benefit, but count in revenue, and in distance where "
                "there is a path."
            )
        return totals.table()


def pivot_inputs(plan: StudyPlan, conditions: Conditions) -> PivotInputs | None:
    """Return what a scenario's trips are pivoted on, if the study has observed ones."""
    settings = plan.study.config.pivot
    if not settings:
        return None
    observed = {
        purpose: plan_trip_table(plan, plan.study.base, f"observed_{purpose}")["table"]
        for purpose in settings
        if settings[purpose].table
    }
    base_trips = None
    if conditions.base:
        base_trips = {purpose: plan_forecast(plan, conditions.base)[f"trips_{purpose}"] for purpose in settings}
    return PivotInputs(settings, observed, base_trips, conditions.scenario.like)


@in_phase(Phase.SCENARIO)
@planned
def plan_pivot(plan: StudyPlan, conditions: Conditions) -> Pivot | None:
    """Return the step that pivots a scenario's trips, if the study has observed ones."""
    pivot = pivot_inputs(plan, conditions)
    if pivot is None:
        return None
    scenario = conditions.scenario
    forecast = plan_forecast(plan, conditions)
    trips = {purpose: forecast[f"trips_{purpose}"] for purpose in pivot.settings}
    if pivot.base_trips == trips:  # it is then the same step as the base's
        pivot = replace(pivot, base_trips=None)
    charges = {purpose: by_kind for purpose, by_kind in forecast.demand.charges.items() if purpose in trips}
    prices = [price for by_kind in charges.values() for by_mode in by_kind.values() for price in by_mode.values()]
    step = Pivot(
        pivot=pivot,
        trips=trips,
        totals=forecast["totals"],
        modes=scenario.modes,
        distance=scenario.distance,
        charges=charges,
        segments=segments_under(plan, conditions),
        pairs=travel_pairs(plan, conditions, [scenario.distance, *prices]),
        scenario=scenario.name,
        follows=conditions.households_leader,  # so that the vehicles, which come next, can follow too
    )
    return plan.add(step)


def person_trips(plan: StudyPlan, conditions: Conditions) -> dict[str, Result]:
    """Return each purpose's trips that go on the networks: the pivoted ones, where there are any."""
    forecast = plan_forecast(plan, conditions)
    trips = {purpose: forecast[f"trips_{purpose}"] for purpose in plan.study.config.purposes}
    if pivot := plan_pivot(plan, conditions):
        trips |= {purpose: pivot[f"pivoted_{purpose}"] for purpose in pivot.trips}
    return trips
