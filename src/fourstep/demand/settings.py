"""Settings of trip purposes, and what the settings of trucks and external trips have in common."""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import AfterValidator, PositiveFloat

from fourstep.choice.models.gravity import Friction
from fourstep.fields import Codes, Field, FilePath
from fourstep.schema import Formula, Section, refuse


class ProductionRates(Section):
    """Cross-classified trip rates: trips per household.

    `table` is one number, or nested lists with one level for each of the segment dimensions in `by`.
    """

    by: Codes = []
    table: Any

    @classmethod
    def shorthand(cls, value: object) -> object:
        return value if isinstance(value, Mapping | ProductionRates) else {"table": value}


class Purpose(Section):
    """A trip purpose, and the models that forecast it.

    `when` picks out its trips in the survey. With no survey, `share` gives its relative number of trips.
    `mode` is a model file, or the name of the purpose's only mode.
    `rates` take the place of a generation model. `attractions` and `friction` take the place of a destination model.
    The friction is a function of `impedance`. With `balance`, every zone's attractions are met.
    """

    when: Field | None = None
    share: PositiveFloat | None = None
    home_based: bool
    mode: FilePath
    destination: FilePath = ""
    rates: ProductionRates | None = None
    attractions: Formula | None = None
    friction: Friction | None = None
    impedance: Formula | None = None
    balance: bool = True


def _require_no_rise(elasticity: float) -> float:
    if elasticity > 0:
        raise refuse(f"it is above 0, so that a dearer trip would be made more often. Did you mean {-elasticity:g}?")
    return elasticity


CostElasticity = Annotated[float, AfterValidator(_require_no_rise)]
# The defaults for trucks and fixed tables. They are assumed.
TRUCK_ELASTICITY = -0.3
STOP_MINUTES = 30.0


class CostResponse(NamedTuple):
    """How some vehicles' trips answer cost: their `elasticity`, and the `other_minutes` of a trip, off the network."""

    elasticity: float
    other_minutes: float


class TableResponses(NamedTuple):
    """How one table's trips answer cost: those `within` the region, and those with one or both ends at a station."""

    within: CostResponse
    external: CostResponse
    through: CostResponse


def require_whole_day(factors: dict[str, Any]) -> dict[str, Any]:
    """Return the period factors of trucks or external trips. Refuse them if they do not sum to 1."""
    total = np.sum(list(factors.values()))
    if abs(total - 1) > 0.005:
        raise refuse(f"the factors sum to {total:g}, not to 1")
    return factors
