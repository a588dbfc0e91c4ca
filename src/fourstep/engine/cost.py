"""Rough upper estimates of a step's run time, memory and disk space."""

from dataclasses import dataclass

INTERPRETER_BYTES = 0.9e9  # Python with its libraries
_LARGEST_BAND_BYTES = 1 << 21  # of one matrix


@dataclass(frozen=True)
class StudySize:
    """How many zones, segments, purposes and modes a study has."""

    zones: int
    segments: int
    purposes: int
    modes: int

    @property
    def matrix(self) -> float:
        """The bytes of one matrix of zone pairs."""
        return 4.0 * self.zones**2

    @property
    def sweep(self) -> float:
        """The minutes that a slow core needs to pass over every pair, segment and purpose."""
        return self.zones**2 * self.segments * self.purposes / 2e8 + 0.02


@dataclass(frozen=True)
class Cost:
    """A step's `minutes`, and how many matrices of zone pairs it has `held` in memory and `written` to disk."""

    minutes: float
    held: float = 0
    written: float = 0

    def memory(self, size: StudySize) -> float:
        """Return the bytes of memory: for Python, the matrices, and the bands of origins that threads work on."""
        band = min(size.matrix, _LARGEST_BAND_BYTES)
        working_bands = 4 * (size.segments + size.modes + 10)
        return INTERPRETER_BYTES + self.held * size.matrix + band * working_bands
