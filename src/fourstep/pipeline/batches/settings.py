"""The settings of uncertainty draws and of jobs."""

import pydantic
from pydantic import PositiveInt

from fourstep.fields import Codes
from fourstep.schema import Section


class Uncertainty(Section):
    """Intervals hold this `level` of the `draws`. With no `scenarios`, all that are not sweeps get them."""

    draws: int = pydantic.Field(100, ge=5, le=10_000)
    scenarios: Codes | None = None
    level: float = pydantic.Field(0.9, gt=0, lt=1)
    seed: int = pydantic.Field(0, ge=0)


class JobSettings(Section):
    """`batch` is about how many scenarios or draws share a job. `split` divides large steps among jobs."""

    batch: PositiveInt | None = None
    split: int = pydantic.Field(1, ge=1, le=1000)
