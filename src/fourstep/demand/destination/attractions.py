"""The attractions that doubly constrained purposes must meet."""

from collections.abc import Mapping
from dataclasses import dataclass

from fourstep.arrays import FloatArray
from fourstep.demand.destination.settings import Attractions
from fourstep.demand.special_generators.generators import SpecialGenerators
from fourstep.zones.variables import ZoneVariables


@dataclass(frozen=True)
class AttractionTargets:
    """The attraction targets of the doubly constrained purposes, from zone variables and special generators."""

    settings: Mapping[str, Attractions]
    zones: ZoneVariables
    generators: SpecialGenerators

    def trip_ends(self, purpose: str) -> tuple[FloatArray, FloatArray]:
        """Return the zones' relative attractions, and the trips that special generators state."""
        modelled = self.zones.numbers(self.settings[purpose].target.expr, at_least=0)
        return self.generators.modelled_and_stated(purpose, modelled)
