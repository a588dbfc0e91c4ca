"""Settings of appraisal: outside costs, and the projects whose years are discounted."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import pydantic
from pydantic import (
    AfterValidator,
    BeforeValidator,
    NonNegativeFloat,
    PositiveFloat,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from fourstep.expressions import Scope
from fourstep.fields import Codes, FileName, Name, as_list
from fourstep.schema import Formula, Section, refuse

EVERY_VEHICLE = "*"
STRANDED_MINUTES = 120.0  # assumed
EVERY_PERIOD = "*"
YEAR = "year"  # in a rate of outside cost, the one name that is not of the links
Year = Annotated[int, pydantic.Field(ge=0, le=9999)]
DiscountRate = Annotated[float, pydantic.Field(ge=0, lt=1)]
GrowthRate = Annotated[float, pydantic.Field(gt=-0.1, lt=0.1)]  # beyond these, it is a percentage by mistake


def _keyed_by(key: object, kind: Any) -> BeforeValidator:
    """Let one value of some `kind` stand for a mapping that has it under `key`."""

    def as_mapping(value: object) -> object:
        if isinstance(value, Mapping):
            return value
        try:  # here, or a message would name a key that the user never wrote
            return {key: TypeAdapter(kind).validate_python(value)}
        except ValidationError as error:
            raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None

    return BeforeValidator(as_mapping)


def _not_negative(rate: Formula) -> Formula:
    if not rate.expr.names and not 0 <= Scope({})(rate.expr) < float("inf"):
        raise refuse("should be a number of 0 or more")
    return rate


def is_on_links(rate: Formula) -> bool:
    """Say whether a rate of outside cost depends on the link, by its speed or its columns."""
    return bool(rate.expr.names - {YEAR})


def _nothing_for_zero(value: object) -> object:
    return {} if str(value) in ("0", "0.0") else value


_NOT_EMPTY: Any = pydantic.Field(min_length=1)
_Rate = Annotated[Formula, AfterValidator(_not_negative)]
_Days = Annotated[float, pydantic.Field(ge=0, le=366)]
OutsideCostRates = Annotated[dict[str, _Rate], _keyed_by(EVERY_VEHICLE, _Rate)]
RunningCosts = Annotated[dict[str, NonNegativeFloat], _keyed_by(EVERY_VEHICLE, NonNegativeFloat)]
DaysByPeriod = Annotated[dict[str, _Days], _NOT_EMPTY, _keyed_by(EVERY_PERIOD, _Days)]
# Each rate holds from its year on, and the first also before. One rate for all years is kept under the year 0.
DiscountRates = Annotated[dict[Year, DiscountRate], _NOT_EMPTY, _keyed_by(0, DiscountRate)]
GrowthRates = Annotated[dict[Year, GrowthRate], _NOT_EMPTY, _keyed_by(0, GrowthRate)]


class Asset(Section):
    """A part of a project that wears out evenly over its `life`. Its `costs` are by year."""

    costs: dict[Year, NonNegativeFloat] = pydantic.Field(min_length=1)
    life: int = pydantic.Field(ge=1, le=10_000)


class Roadworks(Section):
    """The `scenario` that stands for a `share` of one year of construction."""

    scenario: str
    share: float = pydantic.Field(1, ge=0, le=1)

    @classmethod
    def shorthand(cls, value: object) -> object:
        return {"scenario": value} if isinstance(value, str) else value


class BusinessTravel(Section):
    """The `share` of a purpose's trips that are made for an employer, and their `value_of_time` in dollars an hour."""

    value_of_time: NonNegativeFloat
    share: float = pydantic.Field(1, ge=0, le=1)

    @classmethod
    def shorthand(cls, value: object) -> object:
        return value if isinstance(value, Mapping | BusinessTravel) else {"value_of_time": value}


class Project(Section):
    """A project whose benefits and costs are discounted over its life.

    `years` has the scenario of each modelled year. The project is in use for its `life`, from the year that it `opens`.
    `costs` are capital, by year, and so are those of the `assets`. `yearly_cost` is paid in each year of use, and the
    `residual_value` comes back in the last. `construction` has the works that delay travellers, by year.
    """

    years: dict[Year, str] = pydantic.Field(min_length=1)
    opens: Year | None = None
    life: int = pydantic.Field(30, ge=1, le=200)
    costs: dict[Year, float] = {}
    assets: dict[str, Asset] = {}
    yearly_cost: float = 0
    residual_value: NonNegativeFloat = 0
    construction: dict[Year, Roadworks] = {}

    @property
    def in_use(self) -> range:
        """The years in which it has benefits. By default it opens in the first that is modelled."""
        first = min(self.years) if self.opens is None else self.opens
        return range(first, first + self.life)

    @property
    def scenarios(self) -> list[str]:
        """The scenarios of its modelled years, and then those of its construction."""
        return list(dict.fromkeys([*self.years.values(), *(works.scenario for works in self.construction.values())]))

    @property
    def first_year(self) -> int:
        """The first year in which it has a cost or a benefit."""
        of_assets = [year for asset in self.assets.values() for year in asset.costs]
        return min([self.in_use[0], *self.costs, *of_assets, *self.construction])


class SensitivityTests(Section):
    """The sizes of the tests of each project: factors on its `costs` and on the `value_of_time`, and other rates."""

    no_growth: bool = True
    costs: Annotated[list[PositiveFloat], BeforeValidator(as_list)] = [1.3]
    value_of_time: Annotated[list[PositiveFloat], BeforeValidator(as_list)] = [0.75]
    discount_rate: Annotated[list[DiscountRate], BeforeValidator(as_list)] | None = None


class Appraisal(Section):
    """What counts in a scenario's account, and how projects are discounted.

    `outside_costs` are dollars a vehicle-mile: one rate for all vehicles, or rates by mode, table and kind of transit.
    `revenue` names the kinds that count, and by default all do. Amounts are discounted to the `base_year`.
    `model_year` is the year whose land use and values of time the base has.
    """

    days_a_year: DaysByPeriod | None = None
    discount_rate: DiscountRates | None = None
    base_year: Year | None = None
    model_year: Year | None = None
    value_of_time_growth: GrowthRates | None = None
    revenue: Codes | None = None
    resource_costs: Codes = []
    running_costs: RunningCosts = {}
    business_travel: dict[str, BusinessTravel] = {}
    outside_costs: Annotated[dict[Name, OutsideCostRates], BeforeValidator(_nothing_for_zero)] = {}
    sensitivity: SensitivityTests = SensitivityTests()
    stranded_minutes: float = pydantic.Field(STRANDED_MINUTES, gt=0)
    projects: dict[FileName, Project] = {}

    @model_validator(mode="after")
    def _can_discount(self) -> Self:
        if self.projects and (self.days_a_year is None or self.discount_rate is None):
            raise refuse("`projects` need `days_a_year`, and a `discount_rate` such as 0.04")
        if self.days_a_year and not any(self.days_a_year.values()):
            raise refuse("`days_a_year` should be greater than 0")
        return self

    @model_validator(mode="after")
    def _knows_the_models_year(self) -> Self:
        example = "`model_year`, the year that the base stands for, as in `model_year: 2025`"
        if self.model_year is None and self.has_time_growth:
            raise refuse(f"`value_of_time_growth` needs {example}. The value of time grows from then")
        if self.model_year is None and self.has_dated_rates:
            raise refuse(f"`outside_costs` that use `year` need {example}. A day's account has that year's rates")
        return self

    @property
    def scenarios(self) -> list[str]:
        """The scenarios of all projects, in use or in construction."""
        return list(dict.fromkeys(label for project in self.projects.values() for label in project.scenarios))

    @property
    def has_time_growth(self) -> bool:
        """Whether the value of time changes over the years."""
        return any((self.value_of_time_growth or {}).values())

    @property
    def has_dated_rates(self) -> bool:
        """Whether any rate of outside cost depends on the year."""
        return any(YEAR in rate.expr.names for rates in self.outside_costs.values() for rate in rates.values())

    @property
    def has_rates_on_links(self) -> bool:
        """Whether any rate of outside cost depends on the link."""
        return any(is_on_links(rate) for rates in self.outside_costs.values() for rate in rates.values())

    @property
    def years_of_rates(self) -> list[int]:
        """The years in which outside costs are wanted, if they differ by year: the model's and the projects'."""
        if not self.has_dated_rates:
            return []
        assert self.model_year is not None
        of_projects = [year for project in self.projects.values() for year in (*project.in_use, *project.construction)]
        return sorted({self.model_year, *of_projects})

    @property
    def has_days_by_period(self) -> bool:
        """Whether `days_a_year` names any period."""
        return bool((self.days_a_year or {}).keys() - {EVERY_PERIOD})

    def for_accounts(self) -> Self:
        """Return the settings less those that no scenario's account depends on."""
        if self.has_dated_rates:  # which are worked out for the projects' years
            return self
        unused = ["discount_rate", "base_year", "model_year", "value_of_time_growth", "revenue", "sensitivity"]
        unused += ["projects"] if self.has_days_by_period else ["projects", "days_a_year"]
        return self.model_copy(update={key: type(self).model_fields[key].default for key in unused})

    def days_of(self, period: str) -> float:
        """Return how many times a year a period's amounts count."""
        assert self.days_a_year is not None
        return self.days_a_year[period if period in self.days_a_year else EVERY_PERIOD]

    def base_year_of(self, project: Project) -> int:
        """Return the year that a project is discounted to: the stated one, or else its own first."""
        return project.first_year if self.base_year is None else self.base_year
