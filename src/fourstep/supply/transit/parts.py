"""The parts of a trip as a mode model sees them: what stands in for those that it leaves out, and its weights."""

from collections.abc import Collection, Mapping

from fourstep.expressions import Expr, derivative, fix, name, substitute
from fourstep.supply.transit.settings import DEFAULT_CAPACITY, PARTS, Transit, TransitPathSettings

LOG_REACH = "(log reach)"
PATH_COST = "(whole cost)"  # what a path makes least
_TYPICAL_AMOUNT = 10.0  # of each part, for a skim whose slope depends on them


def with_reach(part: str) -> str:
    """Return the name of a part plus a charge for the share of the two zones that the path does not serve."""
    return f"(whole {part})"


def with_crowding(part: str) -> str:
    """Return the name of some minutes on board plus those that crowds add to their feel."""
    return f"(felt {part})"


def as_modelled(expr: Expr, used: Collection[str]) -> Expr:
    """Return a skim for a utility that uses these parts of a trip.

    Paths are chosen for their reach too. A utility that left it out could fall when a line is added, so it is then
    charged as more walking. Likewise a utility that has no part with crowding in it gets that as more time on board.
    """
    stand_ins: dict[str, Expr] = {}
    if "reach" not in used:
        stand_ins |= {part: name(with_reach(part)) for part in ("cost", "minutes", "walk")}
    if {"cost", "minutes", "crowding"}.isdisjoint(used):
        stand_ins |= {part: name(with_crowding(part)) for part in PARTS if part.startswith("in_")}
    return substitute(expr, stand_ins)


def stated_weights(settings: TransitPathSettings) -> dict[str, float]:
    """Return the generalised minutes of a minute's wait and walk, of a boarding, and of a dollar of fare."""
    return {
        "wait": settings.weights.wait,
        "walk": settings.weights.walk,
        "boardings": settings.boarding_penalty,
        "fare": 60 / settings.value_of_time if settings.value_of_time else 0,
    }


def skims_by_part(settings: Transit) -> dict[str, Expr]:
    """Return each transit skim as an expression of the parts. A minute in a bus stands for one in any vehicle."""
    weights = stated_weights(settings)
    minutes = name("in_vehicle") * settings.weights.bus
    for part in ("wait", "walk", "boardings"):
        minutes = minutes + name(part) * weights[part]
    bus = next(iter(DEFAULT_CAPACITY))
    sums = {"minutes": minutes, "cost": minutes + name("fare") * weights["fare"], f"in_{bus}": name("in_vehicle")}
    return {label: substitute(formula.expr, sums) for label, formula in settings.skims.items()}


def disutility(part: str, by_skim: Mapping[str, float], skims: Mapping[str, Expr]) -> float:
    """Return the disutility of a unit of one part of a trip, from the disutility of a unit of each skim."""
    typical_trip = dict.fromkeys(PARTS, _TYPICAL_AMOUNT)
    slopes = {skim: fix(derivative(skims[skim], part), typical_trip) for skim in by_skim}
    return sum(by_skim[skim] * slope.value for skim, slope in slopes.items())
