"""How a run of Snakemake went, as its process tells `fourstep run`."""

import json
from dataclasses import asdict, dataclass, field
from typing import Self

# It begins the line that holds an outcome, on Snakemake's standard error. Windows would pass on no pipe of our own.
MARK = "\x1efourstep "


@dataclass
class RunOutcome:
    """`errors` say why the run failed.

    `has_started` is false with flags that run no workflow, such as --lint. `has_jobs` says that some results were out
    of date, and `has_finished_jobs` that at least one was made, which in a dry run none is.
    """

    has_started: bool = False
    has_jobs: bool = False
    has_finished_jobs: bool = False
    errors: list[str] = field(default_factory=list)

    def to_line(self) -> str:
        """Return it as one line of ASCII."""
        return f"{MARK}{json.dumps(asdict(self))}\n"

    @classmethod
    def from_json(cls, text: bytes) -> Self:
        """Read what follows the `MARK` in such a line."""
        return cls(**json.loads(text))
