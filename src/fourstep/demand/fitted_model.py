"""A model with values for its parameters, and the constants that calibration adds to it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from fourstep.choice.models.base import Model
from fourstep.demand.population.settings import EVERYONE

M = TypeVar("M", bound=Model, covariant=True)


@dataclass(frozen=True)
class FittedModel(Generic[M]):
    """A model file, and the value of each of its parameters."""

    model: M
    values: Mapping[str, float]


class ConstantKey(NamedTuple):
    """Identifies a calibrated constant, by the target that it is adjusted to meet.

    The `measure` is `share`, `mean_length` or `trip_rate`. Only a share has a `mode`, or a `group` of households.
    """

    purpose: str
    measure: str
    mode: str = ""
    group: str = EVERYONE


Constants = Mapping[ConstantKey, float]  # in utility
