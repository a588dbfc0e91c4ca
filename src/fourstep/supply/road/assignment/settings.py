"""Settings for road assignment, route choice and feedback."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

import pydantic
from pydantic import BeforeValidator, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from fourstep.demand.time_of_day.settings import DAY
from fourstep.fields import Codes, Field, FileName, Name, Source
from fourstep.notes import Note
from fourstep.schema import Formula, Section, refuse
from fourstep.units import METRES, Units

ALL = "all"  # the one class of a study that names none
DEFAULT_GAP = 1e-3
# The settings that change no flow. Only the step that writes the links' tables is given them.
ONLY_FOR_TABLES = ("select", "skims", "screenline", "count_groups", "volume_groups")
ROUTE_ATTRIBUTES = ("time", "length", "toll", "cost", "detour", "links", "ln_path_size", "commonality")
_ROUTE_COLUMNS = ("case", "route", "chosen", "nodes", "flow", "origin", "destination")  # others, in tables of routes


class VehicleClass(Section):
    """A class of vehicles that choose their routes alike.

    `vehicles` names its trip tables, and `value_of_time` is in money an hour. It pays `toll_factor` times each toll.
    `barred` is a condition on the links that it may not use, and `penalty` an expression of extra minutes on each link.
    """

    vehicles: Codes = []
    value_of_time: PositiveFloat | None = None
    value_of_time_spread: float | None = pydantic.Field(None, ge=0, le=1.5)
    cost_per_mile: NonNegativeFloat = 0
    cost_per_km: NonNegativeFloat = 0
    toll_factor: NonNegativeFloat = 1
    pce: PositiveFloat = 1
    barred: Field | None = None
    penalty: Field | None = None

    @model_validator(mode="after")
    def _one_cost(self) -> Self:
        if self.cost_per_mile and self.cost_per_km:
            raise refuse("give `cost_per_mile` or `cost_per_km`, not both")
        return self

    @property
    def running_cost(self) -> float:
        """The cost of one unit of length. It is the study's own unit after `AssignmentSettings.in_units`."""
        return self.cost_per_mile + self.cost_per_km

    def with_running_cost(self, cost: float, units: Units) -> Self:
        """Return the class with a running cost for one of the study's units of length."""
        return self.model_copy(update={"cost_per_mile": 0, "cost_per_km": 0, f"cost_per_{units.length}": cost})


class ObservedRoutes(Source):
    """A table of observed routes. A row is a trip, with the `nodes` that it passed, in order, divided by spaces."""

    id: Field = "id"
    nodes: Field = "nodes"


class RouteChoice(Section):
    """How drivers choose routes: the shortest, or by one of the stochastic models.

    - `theta`: the disutility of a minute, in `dial` and the logit methods.
    - `beta` and `gamma`: the weight of the overlap term, and the power in C-logit's commonality factor.
    - `variance`, `draws` and `seed`: probit's link errors. Their variance is `variance` times the link's free time.
    - `routes`, `labels` and `penalty`: how choice sets are listed. A set has the best route by each label, and is
      filled up to `routes` by raising the cost of the last route's links by the share `penalty`.
    - `considered`: the utility, in a binary logit, of knowing a route at all.
    - `observed`: observed routes, for which `fourstep assign` writes choice sets to estimate on.
    """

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
        used = self.considered.expr.names if self.considered else set()
        if unknown := used - {*ROUTE_ATTRIBUTES, *self.labels}:
            attributes = ", ".join(ROUTE_ATTRIBUTES)
            raise refuse(f'`considered` cannot use "{min(unknown)}". A route has its labels, {attributes}')
        if taken := self.labels.keys() & {*ROUTE_ATTRIBUTES, *_ROUTE_COLUMNS}:
            raise refuse(f'the label "{min(taken)}" has the name of a column of the routes. Choose another')
        return self


class AssignmentSettings(Section):
    """The settings of road assignment that a study and `fourstep assign` share.

    `gap` is the relative gap to reach. `select` names conditions on links, for select-link analysis. Counts are
    compared by `screenline`, by each column in `count_groups`, and by size, with the breaks in `volume_groups`.
    """

    classes: dict[Name, VehicleClass] = {}
    gap: float = pydantic.Field(DEFAULT_GAP, gt=0, lt=1)
    max_iterations: PositiveInt = 2000
    route_choice: RouteChoice = RouteChoice()
    select: dict[Name, Field] = {}
    skims: bool = False
    screenline: Field | None = None
    count_groups: dict[Name, Field] = {}
    volume_groups: list[PositiveFloat] = [500, 1000, 2500, 5000, 10_000]

    @property
    def every_class(self) -> dict[str, VehicleClass]:
        """The classes that are named, or else the one that has all vehicles."""
        return self.classes or {ALL: VehicleClass()}

    def in_units(self, units: Units, place: str, notes: list[Note]) -> Self:
        """Return the settings with each class's running cost converted to the study's unit of length."""
        classes = dict(self.classes)
        other_unit = "km" if units.length == "mile" else "mile"
        for label, vehicle in self.classes.items():
            if stated := getattr(vehicle, f"cost_per_{other_unit}"):
                cost = stated * units.metres / METRES[other_unit]
                classes[label] = vehicle.with_running_cost(cost, units)
                text = (
                    f"`cost_per_{other_unit}` is turned into {cost:.4g} a {units.length}. "
                    f"The study's own key is `cost_per_{units.length}`."
                )
                notes.append(Note(f"{place}, classes.{label}", text))
        return self.model_copy(update={"classes": classes})


class Period(Section):
    """A period that is assigned. In it, a link carries `capacity` times its hourly capacity.

    `counts` is a column of the links, which is 0 or blank where there is no count.
    """

    capacity: PositiveFloat = 1
    counts: Field | None = None

    @classmethod
    def shorthand(cls, value: object) -> object:
        return value if isinstance(value, Mapping | Period) else {"capacity": value}


def _as_both_directions(value: object) -> object:
    """Read a lone share as outbound."""
    return value if isinstance(value, list | tuple) else (value, 0)


DirectionShares = Annotated[tuple[NonNegativeFloat, NonNegativeFloat], BeforeValidator(_as_both_directions)]


class FedSkim(Section):
    """A skim that feedback updates.

    `of` says what it measures. Outside a mode's utility, it follows the paths of the vehicle `class`. `periods` has no
    effect: it is accepted with a note.
    """

    of: Literal["time", "length", "toll"]
    vehicle_class: str | None = pydantic.Field(None, alias="class")
    periods: dict[str, DirectionShares] = {}

    @classmethod
    def shorthand(cls, value: object) -> object:
        return {"of": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _are_shares(self) -> Self:
        total = sum(sum(shares) for shares in self.periods.values())
        if total > 1.005:
            raise refuse(f"the periods' weights sum to {total:g}. They are shares of the trips")
        return self


class FeedbackSettings(Section):
    """The settings of the loop between demand and assignment.

    `skims` need name only those that come from files, or whose link expression does not say what they measure. `start`
    chooses the base's first link times. With `incremental`, travellers see the stored skims plus the modelled change
    from the base. `by_default` says whether a scenario loops unless it states otherwise. The loop ends when the
    assigned and the demanded vehicles differ by less than the share `gap`.
    """

    skims: dict[str, FedSkim] = {}
    start: Literal["stated", "free_flow"] = "stated"
    incremental: bool = False
    by_default: bool = True
    gap: float = pydantic.Field(0.01, gt=0, lt=1)
    max_iterations: PositiveInt = 15


class CountColumn(Section):
    """A column of counts, of one `period` or of the day, and of some `classes` of vehicle or of all."""

    source: Field = pydantic.Field(alias="from")
    period: str = DAY
    classes: Codes = []

    @classmethod
    def shorthand(cls, value: object) -> object:
        return {"from": value} if isinstance(value, str) else value


class RoadSettings(AssignmentSettings):
    """A study's `roads`: the assignment, with its periods, its counts and any feedback."""

    periods: dict[str, Period] = pydantic.Field(min_length=1)
    counts: dict[FileName, CountColumn] = {}
    feedback: FeedbackSettings | Literal[False] | None = None  # None stands for the default, which needs the study

    @pydantic.field_validator("feedback", mode="before")
    @classmethod
    def _switch_or_settings(cls, value: object) -> object:
        """Take `true` for the default. Settings are read here, so that a mistake in them is reported only once."""
        if isinstance(value, str | bool):
            return None if pydantic.TypeAdapter(bool).validate_python(value) else False
        return None if value is None else FeedbackSettings.model_validate(value)

    @pydantic.field_validator("classes", mode="before")
    @classmethod
    def _without_blanks(cls, classes: object) -> object:
        """Drop the classes that are left empty, which is how settings laid over a study's remove a class."""
        if isinstance(classes, Mapping) and any(classes.values()):
            return {label: vehicle for label, vehicle in classes.items() if vehicle is not None}
        return classes

    @property
    def every_count(self) -> dict[str, CountColumn]:
        """All columns of counts: those under `periods`, then `counts`. One with a period's name counts that period."""
        columns = {}
        for label, period in self.periods.items():
            if period.counts:
                columns[label] = CountColumn.model_validate(period.counts)
        columns |= self.counts
        for label in columns.keys() & self.periods.keys():
            columns[label] = columns[label].model_copy(update={"period": label})
        return columns

    @property
    def link_tables(self) -> list[str]:
        """The names of the tables of link volumes: the assigned periods, and the day."""
        return list(dict.fromkeys([*self.periods, DAY]))
