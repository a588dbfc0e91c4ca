"""What is summed over the trips besides their number: revenue, and the miles that their vehicles drive."""

from collections.abc import Mapping

from fourstep.demand.forecast.measures import AMOUNTS, DRIVEN, VMT, revenue
from fourstep.demand.mode.settings import Mode
from fourstep.expressions import Expr
from fourstep.measures import Measure

# By purpose, kind and mode: a person's price, or for the kind DRIVEN the miles of the vehicle's path.
Charges = Mapping[str, Mapping[str, Mapping[str, Expr]]]


def kinds_of(charges: Charges) -> list[str]:
    """Return DRIVEN and the kinds of revenue, if there are any charges."""
    return list(next(iter(charges.values()), ()))


def per_trip(kind: str, mode: Mode, purpose: str) -> float:
    """Return a traveller's part of a charge. Those in a vehicle share its miles, as park-and-ride's have already."""
    return (mode.vehicles_per_trip(purpose) or 1) if kind == DRIVEN else 1


def measure_of(kind: str) -> Measure:
    """Return what a kind of charge adds up to."""
    return VMT if kind == DRIVEN else revenue(kind)


def measures_of(charges: Charges) -> list[Measure]:
    """Return all the measures in a table of totals."""
    return [*AMOUNTS, *map(measure_of, kinds_of(charges))]
