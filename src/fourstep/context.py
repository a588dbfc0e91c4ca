"""What a model needs to know of the run that it is part of."""

from dataclasses import dataclass, field

from fourstep.machine import SMALL_REGION
from fourstep.notes import Note
from fourstep.units import Units


@dataclass(frozen=True)
class Context:
    """The scenario that messages name, the study's units, the threads to use, and a list that collects notes."""

    scenario: str = "base"
    units: Units = field(default_factory=Units)
    threads: int = 1
    notes: list[Note] = field(default_factory=list)

    def warn(self, text: str) -> None:
        """Add a note about the scenario."""
        self.notes.append(Note(self.scenario, text))

    def threads_for(self, zones: int) -> int:
        """Return the threads that are worth starting for a pass over so many zones' pairs."""
        return self.threads if zones >= SMALL_REGION else 1
