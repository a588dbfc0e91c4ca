"""Special generators: trip ends that are stated for a zone, such as an airport's or a campus's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.errors import InputError, located
from fourstep.expressions import Expr
from fourstep.locations import CONFIG_FILE
from fourstep.table import match
from fourstep.zones.variables import ZoneVariables


@dataclass(frozen=True)
class StatedTripEnds:
    """One generator's trips of one purpose or table of vehicles, which is the `subject`."""

    generator: str
    zone: str
    subject: str
    trips: Expr  # of its zone's variables
    replaces: bool  # whether they stand in for the zone's own trip ends, or add to them


@dataclass(frozen=True)
class SpecialGenerators:
    """The special generators' trip ends after a scenario's edits, with the zone variables that they use."""

    ends: Sequence[StatedTripEnds]
    zones: ZoneVariables

    def modelled_and_stated(self, subject: str, modelled: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return two arrays by zone: `modelled` with 0 where a generator replaces it, and the generators' trips."""
        modelled = modelled.copy()
        stated = np.zeros(len(modelled))
        for ends in self.ends:
            if ends.subject != subject:
                continue
            with located(f"{CONFIG_FILE}, special_generators.{ends.generator}"):
                zone = match([ends.zone], self.zones.ids)
                if zone[0] < 0:
                    raise InputError(f"{ends.zone} is not a zone of the study")
                stated[zone] += self.zones.table.take(zone).finite(self.zones.expr(ends.trips), at_least=0)
            if ends.replaces:
                modelled[zone] = 0
        return modelled, stated
