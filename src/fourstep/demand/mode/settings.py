"""Settings of the modes, of joint estimation, and of a scenario's new modes."""

from collections.abc import Mapping
from typing import Annotated, Literal

import pydantic
from pydantic import BeforeValidator, PositiveFloat

from fourstep.expressions import ZERO
from fourstep.fields import Codes, Field
from fourstep.schema import Formula, Section

EVERY_PURPOSE = "*"


def _for_every_purpose(value: object) -> object:
    return value if isinstance(value, Mapping) else {EVERY_PURPOSE: value}


NumberByPurpose = Annotated[dict[str, PositiveFloat], BeforeValidator(_for_every_purpose)]


class Mode(Section):
    """A mode of travel. `when` picks out its trips in the survey.

    `occupancy` is persons per vehicle, as one number or by purpose. A mode without it drives no vehicles.
    A mode that is not assigned may be `barred` from some links, and may state the link cost that its `path` minimises.
    Where it is a purpose's only mode, a trip takes `time` minutes, and its vehicle `cost` dollars.
    `value_of_time` is then a person's dollars an hour.
    """

    when: Field | None = None
    occupancy: NumberByPurpose | None = None
    barred: Field | None = None
    path: Field | None = None
    time: Formula | None = None
    cost: Formula | None = None
    value_of_time: NumberByPurpose | None = None

    def vehicles_per_trip(self, purpose: str) -> float:
        """Return the vehicles of one person trip: 0 for a mode that has none."""
        if not self.occupancy:
            return 0.0
        default = self.occupancy.get(EVERY_PURPOSE, 1)
        return 1 / self.occupancy.get(purpose, default)


class Joint(Section):
    """Joint estimation of mode and destination, for some `purposes` or for all.

    `order` says which choice is above the other. The parameters in `shared` have one value in all the models.
    """

    order: Literal["destination_first", "mode_first"]
    purposes: Codes = []
    shared: Codes = []


class NewMode(Section):
    """A mode that a scenario adds.

    It has the utility, constant and nest of the mode that it is `like`, with the variables in `with` changed.
    The two form a nest, in which they are close substitutes unless it has a `scale`.
    """

    like: str
    variables: dict[str, Formula] = pydantic.Field({}, alias="with")
    available: Formula = Formula("1")
    constant: Formula = Formula("0")
    scale: float | None = pydantic.Field(None, gt=0, le=1)
    occupancy: NumberByPurpose | None = None

    @property
    def is_mere_copy(self) -> bool:
        """Whether it only renames some of the old mode's trips, and so is no new service."""
        return not self.variables and self.constant.expr is ZERO and self.scale is None
