"""The loop between demand and transit's crowding alone, for a scenario whose road traffic is not fed back."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from fourstep.arrays import Matrix
from fourstep.demand.forecast.households import HouseholdDemand
from fourstep.demand.forecast.in_memory import RepeatedForecast, TripTables
from fourstep.demand.forecast.pivot import TripPivot
from fourstep.equilibrium.crowding import OnBoard, Ridership
from fourstep.notes import Note, Severity
from fourstep.supply.road.roads import Traffic

if TYPE_CHECKING:
    from fourstep.supply.transit.day import Riders
    from fourstep.supply.transit.skims import TransitSkimmer

# The change in riders' penalties that is still to come is brought below a share of the first, or of all their cost.
_SHARE = 0.005
_FLOOR = 2e-6
_MOST_ITERATIONS = 20


def settle_crowds(
    households: HouseholdDemand,
    pivot: TripPivot | None,
    ridership: Ridership,
    skimmer: "TransitSkimmer",
    traffic: Traffic,
    notes: list[Note],
) -> tuple["Riders", "Riders"]:
    """Return the riders on board at which demand and crowding agree, and those that demand then wants."""
    modes = [*ridership.modes, *([skimmer.day.lots.mode] if skimmer.day.lots else [])]
    forecast = RepeatedForecast()
    riders = ridership.first_riders()
    tried: list[tuple[Riders, OnBoard]] = []
    for _ in range(_MOST_ITERATIONS):
        skims = skimmer.at(traffic, riders)
        trips = _trips(households.with_skims(skims.by_purpose), pivot, forecast, modes)
        on_board = ridership.on_board(trips, skims, riders)
        tried.append((riders, on_board))
        enough = max(_SHARE * tried[0][1].minutes_to_come, _FLOOR * on_board.cost)
        if on_board.minutes_to_come <= enough and on_board.gap <= ridership.target_gap:
            return riders, on_board.modelled
        riders = on_board.next

    # Riders who switch between two equal paths can keep it from going further.
    riders, on_board = min(tried, key=lambda each: each[1].gap)
    if on_board.gap > ridership.target_gap:
        text = f"demand and transit's crowding did NOT converge: their gap is {on_board.gap:.2g}."
        notes.append(Note(households.context.scenario, text, Severity.FAILURE))
    return riders, on_board.modelled


def _trips(
    households: HouseholdDemand, pivot: TripPivot | None, forecast: RepeatedForecast, modes: list[str]
) -> Mapping[str, Mapping[str, Matrix]]:
    """Return the trips by some modes, by purpose, after any pivot."""
    pivoted = pivot.settings if pivot else {}
    choices = households.travel.modes
    wanted = {purpose: choice.alternatives if purpose in pivoted else modes for purpose, choice in choices.items()}
    tables = TripTables(len(households.region), wanted)
    forecast(households, sink=tables)
    trips: dict[str, Mapping[str, Matrix]] = dict(tables.by_purpose)
    if pivot:
        trips |= {purpose: pivot.tables(purpose, trips[purpose], households.region, modes) for purpose in pivoted}
    return trips
