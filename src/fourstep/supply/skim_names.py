"""The names by which models ask for a skim along one mode's path."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from fourstep.expressions import Expr, names_in

DEPARTURE = "(departure)"  # stands as a skim for what the choice of period is worth, beyond the periods' mean skims
LOT, TO_LOT = "(lot)", "(drive)"  # likewise, for the lot that park-and-ride takes, and for the miles to it
LOADED, OF_BASE = "loaded", "base"
_NAME = re.compile(rf"(?:({LOADED}|{OF_BASE}) )?(\S+) by (.+) for (\w+)(?: in (\S+))?")


class RoadSkim(NamedTuple):
    """`source` is the expression of the links that it sums, or None for a skim from a file that feedback moves.

    `kind` is time, length, toll, or empty. It `varies` with traffic, or `is_length` if it rests on length alone.
    """

    source: str | None
    kind: str
    varies: bool
    is_length: bool


class PathSkim(NamedTuple):
    """A skim along a mode's path: from production to attraction over a purpose's day, or as driven in one `period`.

    The `version` LOADED is as the traffic goes, where travellers choose by an increment. OF_BASE is the base's.
    """

    skim: str
    mode: str
    purpose: str
    period: str = ""
    version: str = ""

    @property
    def name(self) -> str:
        """Its name in expressions, and as a column."""
        words = [self.version, self.skim, "by", self.mode, "for", self.purpose, self.period and f"in {self.period}"]
        return " ".join(filter(None, words))


def path_skim_named(label: str) -> PathSkim | None:
    """Return the path skim that a name stands for, if any."""
    match = _NAME.fullmatch(label)
    return PathSkim(match[2], match[3], match[4], match[5] or "", match[1] or "") if match else None


def path_skims_in(exprs: Iterable[Expr]) -> list[PathSkim]:
    """Return the path skims that some expressions use."""
    return sorted(filter(None, map(path_skim_named, names_in(exprs))))
