"""The measures that a forecast reports, with their names and units."""

from fourstep.measures import Measure

HOUSEHOLDS = Measure("households", "households", "Households")
TRIPS = Measure("trips", "person trips a day", "Trips")
TRIP_RATE = Measure("trips_per_household", TRIPS.unit, "Trips a household")
STRANDED = Measure("stranded_trips", TRIPS.unit, "Stranded trips")
SHARE = Measure("share", "the mode's share of the trips", "Share")
MEAN_LENGTH = Measure("mean_length", "miles", "Mean length")
PERSON_MILES = Measure("person_miles", "miles a day", "Person-miles")
VMT = Measure("vehicle_miles", "miles a day", "Vehicle-miles")

TRAVEL = [HOUSEHOLDS, TRIPS, TRIP_RATE, STRANDED, SHARE, MEAN_LENGTH, PERSON_MILES, VMT]
AMOUNTS = [TRIPS, PERSON_MILES, VMT]  # those that add up over zones, purposes, modes and segments


def revenue(kind: str) -> Measure:
    """Return the measure of one kind of revenue, such as fares."""
    return Measure(f"revenue_{kind}", "dollars a day", kind)


def pivoted(measure: Measure) -> Measure:
    """Return the same measure for the trips that were pivoted on observed ones."""
    return Measure(f"pivoted_{measure.name}", measure.unit, f"{measure.label}, pivoted")


DRIVEN = "(length driven)"  # vehicle-miles, which are summed as if they were one more kind of revenue
