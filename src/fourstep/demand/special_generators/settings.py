"""Settings of special generators."""

import pydantic

from fourstep.fields import Name
from fourstep.schema import Formula, Section


class SpecialGenerator(Section):
    """A zone with stated trip ends, such as an airport or a campus.

    `trips` end in the `zone` each day, by purpose or table. They add to the zone's modelled trips, or `replace` them.
    """

    zone: str
    trips: dict[Name, Formula] = pydantic.Field(min_length=1)
    replace: bool = False
