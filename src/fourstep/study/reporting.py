"""Settings of the report, and the guidelines that it holds the base to."""

from typing import Annotated

from pydantic import Field, PositiveFloat

from fourstep.schema import Section
from fourstep.study.fields import Codes, Range

Ratio = Annotated[float, Field(ge=0, le=1)]


class Guidelines(Section):
    """The limits of each check. `work` is a purpose, `fare_test` a realism test, and `transit` a mode."""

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


class Report(Section):
    """`scenarios` are those that get maps and charts of their own. By default they are the first few."""

    scenarios: Codes | None = None
