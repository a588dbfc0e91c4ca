"""Settings of appraisal: outside costs, and the projects whose years are discounted."""

from collections.abc import Mapping
from typing import Annotated, Self

import pydantic
from pydantic import BeforeValidator, NonNegativeFloat, model_validator

from fourstep.fields import Codes, FileName, Name
from fourstep.schema import Section, refuse

EVERY_VEHICLE = "*"
Year = Annotated[int, pydantic.Field(ge=0, le=9999)]


def _for_every_vehicle(value: object) -> object:
    return value if isinstance(value, Mapping) else {EVERY_VEHICLE: value}


OutsideCostRates = Annotated[dict[str, NonNegativeFloat], BeforeValidator(_for_every_vehicle)]


class Project(Section):
    """A project whose benefits and costs are discounted over its life.

    `years` has the scenario of each modelled year. The project is in use for its `life`, from the year that it `opens`.
    `costs` are by year. `yearly_cost` is paid in each year of use, and the `residual_value` comes back in the last.
    """

    years: dict[Year, str] = pydantic.Field(min_length=1)
    opens: Year | None = None
    life: int = pydantic.Field(30, ge=1, le=200)
    costs: dict[Year, float] = {}
    yearly_cost: float = 0
    residual_value: NonNegativeFloat = 0

    @property
    def in_use(self) -> range:
        """The years in which it has benefits. By default it opens in the first that is modelled."""
        first = min(self.years) if self.opens is None else self.opens
        return range(first, first + self.life)


class Appraisal(Section):
    """What counts in a scenario's account, and how projects are discounted.

    `outside_costs` are dollars a vehicle-mile: one rate for all vehicles, or rates by mode and fixed table.
    `revenue` names the kinds that count, and by default all do. Amounts are discounted to the `base_year`.
    """

    days_a_year: float | None = pydantic.Field(None, gt=0, le=366)
    discount_rate: float | None = pydantic.Field(None, ge=0, lt=1)
    base_year: Year | None = None
    revenue: Codes | None = None
    outside_costs: dict[Name, OutsideCostRates] = {}
    projects: dict[FileName, Project] = {}

    @model_validator(mode="after")
    def _can_discount(self) -> Self:
        if self.projects and (self.days_a_year is None or self.discount_rate is None):
            raise refuse("`projects` need `days_a_year`, and a `discount_rate` such as 0.04")
        return self
