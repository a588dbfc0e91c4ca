"""Settings of the road network, and of a scenario's changes to its links."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pydantic
from pydantic import BeforeValidator, model_validator

from fourstep.fields import Codes, Field, Name, Source
from fourstep.schema import Formula, Section, refuse
from fourstep.sources.gmns.folder import beside
from fourstep.table.warnings import Duplicates
from fourstep.zones.skim_settings import IntrazonalSettings

NETWORK = "network"


def other_way(column: str) -> list[str]:
    """Return the names that a link column's twin for the other direction may have: ba_time for AB_TIME."""
    name, swap = column.casefold(), {"ab": "ba", "ba": "ab"}
    return [
        re.sub(end, lambda found: swap[found[0]], name)
        for end in ("^(ab|ba)(?=.)", "(?<=.)(ab|ba)$", "(?<=[_ .])(ab|ba)(?=[_ .])")
        if re.search(end, name)
    ]


class TurnBans(Source):
    from_node: Field = "from_node"
    via_node: Field = "via_node"
    to_node: Field = "to_node"
    keep: Field | None = None


class TurnPenalties(TurnBans):
    """`minutes` hold all day, apart from the `periods` that have their own."""

    minutes: Field | None = None
    periods: dict[str, Field] = {}

    def in_period(self, period: str) -> str:
        """Return the column or expression of the minutes in a period."""
        return self.periods.get(period, self.minutes or ("0" if self.periods else "minutes"))


Keys = Annotated[
    dict[Field, Field],
    BeforeValidator(lambda v: v if isinstance(v, Mapping) else {k: k for k in (v if isinstance(v, list) else [v])}),
]


class LinkJoin(Source):
    """More `columns` for the links, from the row that has the same keys. `by` gives each key's column in the file.

    A link with no row is an error, or with `missing` gets that number, or the word blank. `keep` chooses rows of
    the file, and `where` the links that it is for.
    """

    by: Keys = pydantic.Field(min_length=1)
    columns: Keys = pydantic.Field(min_length=1)
    keep: Field | None = None
    where: Field = "1"
    missing: float | Literal["blank"] | None = None


class Lookup(Section):
    """A column of the links, from `values` that are nested as deep as there are keys in `by`."""

    by: Codes = pydantic.Field(min_length=1)
    values: dict[str, Any] = pydantic.Field(min_length=1)
    missing: float | Literal["blank"] | None = None

    @model_validator(mode="after")
    def _is_nested(self) -> Self:
        _ = self.rows
        return self

    @property
    def rows(self) -> list[tuple[tuple[str, ...], float]]:
        """Each value, with its keys."""
        rows: list[tuple[tuple[str, ...], Any]] = [((), self.values)]
        try:
            for _ in self.by:
                rows = [((*keys, str(key)), item) for keys, block in rows for key, item in block.items()]
            return [(keys, float(value)) for keys, value in rows]
        except (AttributeError, TypeError, ValueError):
            raise refuse(f"`values` must hold a number for each {' and then each '.join(self.by)}") from None


class LinkShapes(Source):
    from_node: Field = "from_node"
    to_node: Field = "to_node"
    crs: str | None = None


class LinkChange(Section):
    """`add` is a new row of the link table. The other keys apply to the links `where` a condition holds.

    With `periods`, the change holds in those alone.
    """

    add: dict[str, str] | None = None
    where: Field | None = None
    set: dict[str, Formula] = {}
    close: bool = False
    price: Literal["marginal"] | None = None
    periods: Codes = []

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.add is None) == (self.where is None) or (self.where is None) == bool(
            self.set or self.close or self.price
        ):
            raise refuse("give `add`, or else `where` with `set`, `close` or `price`")
        return self


class NetworkSettings(Source):
    """`skims` sum `time`, `length`, or any expression of the link table along paths.

    Those named in `shortest` follow no mode's path, but their own least sum. `changes` are the base's own.

    A GMNS network keeps the links that are open to some `uses`.
    A setting left empty is the column of its own name, if there is one.
    """

    from_node: Field = "from_node"
    to_node: Field = "to_node"
    time: Field | None = None
    length: Field | None = None
    keep: Field | None = None
    two_way: Field | None = None
    uses: Codes | None = None
    duplicates: Duplicates = None
    centroid: str | None = None
    through_zones: bool | None = None
    join: list[LinkJoin] = []
    lookup: dict[Name, Lookup] = {}
    turn_bans: TurnBans | None = None
    turn_penalties: TurnPenalties | None = None
    skims: dict[Name, Field] = {}
    shortest: Codes = []
    changes: list[LinkChange] = []
    intrazonal: IntrazonalSettings = IntrazonalSettings()

    free_time: Field | None = None
    capacity: Field | None = None
    alpha: Field | None = None
    beta: Field | None = None
    conical: Field | None = None
    toll: Field | None = None
    geometry: LinkShapes | None = None

    @classmethod
    def shorthand(cls, value: object) -> object:
        """A GMNS network may be given as its folder."""
        if isinstance(value, Mapping) and isinstance(value.get("file"), str) and Path(value["file"]).is_dir():
            return {**value, "file": f"{value['file']}/link.csv"}
        return value

    def named_files(self) -> list[str]:
        """A GMNS network has more files than its links'."""
        return [self.file, *(file.as_posix() for file in beside(self.file).values())]

    def state_in(self, period: str, changes: Iterable[LinkChange]) -> tuple[object, ...]:
        """Return what periods have in common whose links and turns are the same, after some more `changes`."""
        turns = self.turn_penalties and self.turn_penalties.in_period(period)
        return turns, *(period in change.periods for change in (*self.changes, *changes))

    def for_skims(self) -> Self:
        """Leave out what only assignment uses, unless a skim sums it."""
        unused = {"free_time", "capacity", "alpha", "beta", "conical", "geometry"}
        summed = " ".join(self.skims.values()).casefold()
        return self.model_copy(update={key: None for key in unused if key not in summed})
