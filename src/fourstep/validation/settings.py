"""The guidelines that the base is held to, and its realism tests."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from fourstep.fields import Codes, Range
from fourstep.schema import Section, refuse

Ratio = Annotated[float, Field(ge=0, le=1)]


class Guidelines(Section):
    """The limit of each check of the base.

    `work` names the purpose of work trips, `fare_test` the realism test of fares, and `transit` the transit mode.
    """

    trip_rate: PositiveFloat = 0.10
    class_trip_rate: PositiveFloat = 0.15
    mean_length: PositiveFloat = 0.05
    coincidence: Ratio = 0.70
    intrazonal: PositiveFloat = 0.03
    mode_share: PositiveFloat = 0.02
    control: PositiveFloat = 0.01
    in_vehicle_time: Range = (-0.03, -0.02)
    wait_ratio: Range = (2, 3)
    fare_elasticity: Range = (-0.4, -0.2)
    screenline: PositiveFloat = 0.05
    count_total: PositiveFloat = 0.05
    count_correlation: Ratio = 0.90
    count_rmse: PositiveFloat = 0.40
    work: str = "hbw"
    fare_test: str = "fare"
    transit: str = "transit"


class Expectation(Section):
    """The range, `between`, that is expected of the elasticity of one `measure`, for a purpose and mode or for all.

    `measure` is named in the study's unit of length. `code_name` gives its name in a step's tables.
    """

    measure: Literal["trips", "person_miles", "vehicle_miles", "person_km", "vehicle_km"] = "trips"
    purpose: str | None = None
    mode: str | None = None
    between: Range

    @property
    def description(self) -> str:
        """What the elasticity is of, in words: "hbw transit trips"."""
        return " ".join(filter(None, (self.purpose, self.mode, self.measure)))


class RealismTest(Section):
    """A test of how the model responds, in which each variable in `scale` is multiplied by 1 + `change`."""

    scale: Codes = Field(min_length=1)
    change: float = Field(0.1, gt=-1)
    expect: list[Expectation] = []

    @model_validator(mode="after")
    def _changes(self) -> Self:
        if abs(self.change) < 1e-3:
            raise refuse("`change` is too small to measure. Give at least 0.001")
        return self
