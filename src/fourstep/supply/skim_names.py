"""The names by which models ask for a skim along one mode's path."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from fourstep.expressions import Expr, names_in

# Reserved names, for matrices that are stored and read like path skims.
DEPARTURE = "(departure)"  # the utility that the choice of period adds to that of the periods' mean skims
LOT = "(lot)"  # the index of the lot that park-and-ride trips choose
TO_LOT = "(drive)"  # the distance to that lot

PENALTY = "penalty"  # the kind of a skim that has what the links' route penalties would add to another
LEAST_SHARE = 0.01  # of a time, which is left however far its penalty is below 0

# The versions of a path skim. They are needed where travellers choose by a stored skim plus the change from the base.
LOADED = "loaded"  # as modelled at the assigned traffic, with no stored skim added
OF_BASE = "base"  # as in the base scenario

_NAME = re.compile(
    rf"(?:(?P<version>{LOADED}|{OF_BASE}) )?(?P<skim>\S+) by (?P<mode>.+) for (?P<purpose>\w+)(?: in (?P<period>\S+))?"
)


class RoadSkim(NamedTuple):
    """What a skim of the roads measures."""

    source: str | None  # the expression of the links that it sums, or None for a skim from a file that feedback moves
    kind: str  # time, length, toll, PENALTY, or empty for anything else
    varies: bool  # whether it changes with traffic
    is_length: bool  # whether it is a plain distance, or is named in `network.shortest`


class PathSkim(NamedTuple):
    """A skim along one mode's path.

    It runs from production to attraction over a purpose's day, or with a `period` from origin to destination in that
    period. `version` is empty, LOADED or OF_BASE.
    """

    skim: str
    mode: str
    purpose: str
    period: str = ""
    version: str = ""

    @property
    def name(self) -> str:
        """Its name in expressions, and as a column."""
        words = [self.version, self.skim, "by", self.mode, "for", self.purpose]
        if self.period:
            words += ["in", self.period]
        return " ".join(word for word in words if word)


def penalty_of(skim: str) -> str:
    """Return the name of the route penalty that goes with a skim of time."""
    return f"{skim}({PENALTY})"


def loaded(skim: str) -> str:
    """Return the name that stands for a skim's LOADED version, until that is put on a mode's path."""
    return f"{skim}({LOADED})"


def penalties_among(labels: Iterable[str]) -> frozenset[str]:
    """Return those of some names that are path skims of a route penalty."""
    skims = filter(None, map(path_skim_named, labels))
    return frozenset(skim.name for skim in skims if skim.skim.endswith(penalty_of("")))


def path_skim_named(label: str) -> PathSkim | None:
    """Return the path skim that a name stands for, if any."""
    match = _NAME.fullmatch(label)
    return PathSkim(**match.groupdict(default="")) if match else None


def path_skims_in(exprs: Iterable[Expr]) -> list[PathSkim]:
    """Return the path skims that some expressions use."""
    skims = [path_skim_named(label) for label in names_in(exprs)]
    return sorted(skim for skim in skims if skim is not None)


def off_new_highways(skim: str) -> str:
    """Return the name of a length along the shortest way that keeps off the fast roads that a scenario adds."""
    return f"{skim} off new highways"


def off_new_footpaths(skim: str) -> str:
    """Return the name of a length along the shortest way that avoids the footpaths that a scenario adds."""
    return f"{skim} off new footpaths"
