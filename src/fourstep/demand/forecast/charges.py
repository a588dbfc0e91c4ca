"""What is summed over the trips besides their number: revenue, and the miles that their vehicles drive."""

from collections.abc import Mapping

from fourstep.demand.forecast.measures import AMOUNTS, DRIVEN, VMT, revenue
from fourstep.demand.mode.settings import Mode
from fourstep.expressions import Expr
from fourstep.measures import Measure

# By purpose, kind and mode: a person's price, or for the kind DRIVEN the miles of the vehicle's path.
Charges = Mapping[str, Mapping[str, Mapping[str, Expr]]]


def kinds_of(charges: Charges) -> list[str]:
    """Return the kinds of charge, which are DRIVEN and each kind of revenue, or [] if there are no charges."""
    return list(next(iter(charges.values()), ()))


def per_trip(kind: str, mode: Mode, purpose: str) -> float:
    """Return the factor that turns a charge into an amount per person trip.

    It is 1 for revenue. A vehicle's miles are shared among its occupants, except that park-and-ride's are per person
    already.
    """
    return (mode.vehicles_per_trip(purpose) or 1) if kind == DRIVEN else 1


def measure_of(kind: str) -> Measure:
    """Return the measure that a kind of charge is reported as: vehicle-miles, or that kind of revenue."""
    return VMT if kind == DRIVEN else revenue(kind)


def measures_of(charges: Charges) -> list[Measure]:
    """Return all the measures in a table of totals."""
    return [*AMOUNTS, *map(measure_of, kinds_of(charges))]
