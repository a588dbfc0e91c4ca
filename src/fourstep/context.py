"""What a model needs to know of the run that it is part of."""

from dataclasses import dataclass, field

from fourstep.machine import SMALL_REGION
from fourstep.notes import Note
from fourstep.units import Units


@dataclass(frozen=True)
class Context:
    """The settings of the current run that every model may need, and the list that collects its notes.

    `scenario` is the name used in messages, `units` are the study's, and `threads` is the most that may be started.
    """

    scenario: str = "base"
    units: Units = field(default_factory=Units)
    threads: int = 1
    notes: list[Note] = field(default_factory=list)

    def warn(self, text: str) -> None:
        """Add a note about the scenario."""
        self.notes.append(Note(self.scenario, text))

    def threads_for(self, zones: int) -> int:
        """Return how many threads to use on the zone pairs of this many zones: just one in a small region."""
        return self.threads if zones >= SMALL_REGION else 1
