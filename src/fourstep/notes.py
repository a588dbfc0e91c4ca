"""What a step tells its user, short of an error."""

from dataclasses import dataclass
from enum import StrEnum


class Severity(StrEnum):
    """How serious a note is, from the gravest to the mildest."""

    FAILURE = "failure"  # work failed or did not converge, so figures are missing or unsettled
    WARNING = "warning"  # the figures may not mean what the user expects
    INFO = "info"  # records were left out or filled in, as the settings ask


@dataclass(frozen=True)
class Note:
    """A message for the user. `subject` is the file, scenario or control that the `text` is about."""

    subject: str
    text: str
    severity: Severity = Severity.WARNING

    def __str__(self) -> str:
        return f"{self.subject}: {self.text}" if self.subject else self.text
