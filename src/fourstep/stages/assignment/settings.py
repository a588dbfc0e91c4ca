"""Settings for road assignment, route choice and feedback."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

import pydantic
from pydantic import BeforeValidator, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from fourstep.fields import Codes, Field, Name, Source
from fourstep.schema import Formula, Section, refuse

ROUTE_ATTRIBUTES = ("time", "length", "toll", "cost", "detour", "links", "ln_path_size", "commonality")


class VehicleClass(Section):
    """`vehicles` are trip tables. Tolls and `cost_per_mile` are in dollars, and `value_of_time` in dollars an hour."""

    vehicles: Codes = []
    value_of_time: PositiveFloat | None = None
    cost_per_mile: NonNegativeFloat = 0
    toll_factor: NonNegativeFloat = 1
    pce: PositiveFloat = 1
    barred: Field | None = None
    penalty: Field | None = None


class ObservedRoutes(Source):
    """A row a trip, with the `nodes` that it passed, in order and divided by spaces."""

    id: Field = "id"
    nodes: Field = "nodes"


class RouteChoice(Section):
    method: Literal["shortest", "dial", "probit", "logit", "c_logit", "path_size"] = "shortest"
    theta: PositiveFloat = 0.2
    beta: NonNegativeFloat = 1
    gamma: PositiveFloat = 1
    variance: PositiveFloat = 0.5
    draws: int = pydantic.Field(32, ge=2, le=10_000)
    seed: NonNegativeInt = 0
    labels: dict[Name, Field] = {}
    penalty: NonNegativeFloat = 0.3
    routes: int = pydantic.Field(5, ge=1, le=100)
    considered: Formula | None = None
    observed: ObservedRoutes | None = None

    @classmethod
    def shorthand(cls, value: object) -> object:
        return {"method": value} if isinstance(value, str) else value

    @property
    def lists_routes(self) -> bool:
        """Whether the method chooses among listed routes."""
        return self.method in ("logit", "c_logit", "path_size")

    @model_validator(mode="after")
    def _suits_method(self) -> Self:
        if self.considered is not None and not self.lists_routes:
            raise refuse("`considered` is for the methods that list routes: logit, c_logit and path_size")
        for label in (self.considered.expr.names if self.considered else set()) - {*ROUTE_ATTRIBUTES, *self.labels}:
            raise refuse(f'`considered` cannot use "{label}". A route has its labels, {", ".join(ROUTE_ATTRIBUTES)}')
        for label in self.labels.keys() & {
            *ROUTE_ATTRIBUTES,
            "case",
            "route",
            "chosen",
            "nodes",
            "flow",
            "origin",
            "destination",
        }:
            raise refuse(f'the label "{label}" has the name of a column of the routes. Choose another')
        return self


class Assignment(Section):
    classes: dict[Name, VehicleClass] = {}
    gap: float = pydantic.Field(1e-3, gt=0, lt=1)
    max_iterations: PositiveInt = 2000
    route_choice: RouteChoice = RouteChoice()
    select: dict[Name, Field] = {}
    skims: bool = False
    screenline: Field | None = None
    volume_groups: list[PositiveFloat] = [500, 1000, 2500, 5000, 10_000]


class Period(Section):
    """A link carries `capacity` times its hourly capacity in the period. `counts` is 0 or blank where there is none."""

    capacity: PositiveFloat = 1
    counts: Field | None = None

    @classmethod
    def shorthand(cls, value: object) -> object:
        return value if isinstance(value, Mapping | Period) else {"capacity": value}


Ways = Annotated[
    tuple[NonNegativeFloat, NonNegativeFloat], BeforeValidator(lambda v: v if isinstance(v, list | tuple) else (v, 0))
]


class FedSkim(Section):
    """A period's weight is for the way out, or is [outward, returning]."""

    of: Literal["time", "length", "toll"]
    vehicle_class: str | None = pydantic.Field(None, alias="class")
    periods: dict[str, Ways] = {}

    @classmethod
    def shorthand(cls, value: object) -> object:
        return {"of": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _are_shares(self) -> Self:
        if (total := sum(map(sum, self.periods.values()))) > 1.005:
            raise refuse(f"the periods' weights sum to {total:g}. They are shares of the trips")
        return self


class Feedback(Section):
    skims: dict[str, FedSkim] = pydantic.Field(min_length=1)
    incremental: bool = False
    by_default: bool = True
    gap: float = pydantic.Field(0.01, gt=0, lt=1)
    max_iterations: PositiveInt = 15


class Roads(Assignment):
    periods: dict[str, Period] = pydantic.Field(min_length=1)
    feedback: Feedback | None = None
