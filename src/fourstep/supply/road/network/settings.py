"""Settings of the road network, and of a scenario's changes to its links."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pydantic
from pydantic import BeforeValidator, model_validator

from fourstep.fields import Codes, Field, Name, Source
from fourstep.schema import Formula, Section, refuse
from fourstep.sources.gmns.folder import gmns_files_beside
from fourstep.table.warnings import Duplicates
from fourstep.zones.skim_settings import IntrazonalSettings

NETWORK = "network"

# Where a column's name may have its direction: at the start, at the end, or as a word of its own.
_DIRECTION_PATTERNS = ("^(ab|ba)(?=.)", "(?<=.)(ab|ba)$", "(?<=[_ .])(ab|ba)(?=[_ .])")


def twin_names(column: str) -> list[str]:
    """Return the possible names of a link column for the opposite direction, such as ba_time for AB_TIME."""
    name = column.casefold()
    opposite = {"ab": "ba", "ba": "ab"}
    patterns = [pattern for pattern in _DIRECTION_PATTERNS if re.search(pattern, name)]
    return [re.sub(pattern, lambda match: opposite[match[0]], name) for pattern in patterns]


class TurnBans(Source):
    """A table of banned turns, each given by three nodes. `keep` chooses its rows."""

    from_node: Field = "from_node"
    via_node: Field = "via_node"
    to_node: Field = "to_node"
    keep: Field | None = None


class TurnPenalties(TurnBans):
    """A table of turn penalties. `minutes` is the column for the whole day, and `periods` overrides it by period."""

    minutes: Field | None = None
    periods: dict[str, Field] = {}

    def in_period(self, period: str) -> str:
        """Return the column or expression of the minutes in a period."""
        if period in self.periods:
            return self.periods[period]
        if self.minutes:
            return self.minutes
        return "0" if self.periods else "minutes"


def _as_column_pairs(value: object) -> object:
    """Read one name, or a list of names, as columns that are called the same in both tables."""
    if isinstance(value, Mapping):
        return value
    names = value if isinstance(value, list) else [value]
    return {name: name for name in names}


ColumnPairs = Annotated[dict[Field, Field], BeforeValidator(_as_column_pairs)]


class LinkJoin(Source):
    """A file from which each link takes more `columns`, out of the row that has the same keys.

    `by` gives each key's column in the file. A link with no row is an error, unless `missing` is a number or the word
    blank. `keep` chooses rows of the file, and `where` the links that it is for.
    """

    by: ColumnPairs = pydantic.Field(min_length=1)
    columns: ColumnPairs = pydantic.Field(min_length=1)
    keep: Field | None = None
    where: Field = "1"
    missing: float | Literal["blank"] | None = None


class Lookup(Section):
    """A lookup table that adds a column to the links. `values` has one level of nesting for each column in `by`."""

    by: Codes = pydantic.Field(min_length=1)
    values: dict[str, Any] = pydantic.Field(min_length=1)
    missing: float | Literal["blank"] | None = None

    @model_validator(mode="after")
    def _is_nested(self) -> Self:
        _ = self.rows
        return self

    @property
    def rows(self) -> list[tuple[tuple[str, ...], float]]:
        """The nested `values` as a flat list of (keys, value)."""
        rows: list[tuple[tuple[str, ...], Any]] = [((), self.values)]
        try:
            for _ in self.by:
                rows = [((*keys, str(key)), item) for keys, block in rows for key, item in block.items()]
            return [(keys, float(value)) for keys, value in rows]
        except (AttributeError, TypeError, ValueError):
            raise refuse(f"`values` must hold a number for each {' and then each '.join(self.by)}") from None


class LinkShapes(Source):
    """A map layer that has the links' lines, by their two nodes."""

    from_node: Field = "from_node"
    to_node: Field = "to_node"
    crs: str | None = None


# The columns in which a `set` on a skim of tolls reaches the links.
TOLL_FACTOR = "(set factor on every toll)"
TOLL_BY_LENGTH = "(set toll on every length)"


class LinkChange(Section):
    """A change to the links: either `add` a row to their table, or edit those `where` a condition holds.

    An edit may `set` columns, `close` the links, or `price` them. With `periods`, the change holds in those alone.
    """

    add: dict[str, str] | None = None
    where: Field | None = None
    set: dict[str, Formula] = {}
    close: bool = False
    price: Literal["marginal"] | None = None
    periods: Codes = []

    @property
    def nonzero_columns(self) -> frozenset[str]:
        """The columns, in lower case, in which a link that it adds is neither 0 nor blank."""
        return frozenset(column.casefold() for column, cell in (self.add or {}).items() if cell.strip("0. "))

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        has_edit = bool(self.set or self.close or self.price)
        only_adds = self.add is not None and self.where is None and not has_edit
        only_edits = self.add is None and self.where is not None and has_edit
        if not (only_adds or only_edits):
            raise refuse("give `add`, or else `where` with `set`, `close` or `price`")
        return self


class NetworkSettings(Source):
    """The road network: its table of links, and what the columns mean.

    A setting that is left empty is the column of its own name, if there is one. A GMNS network keeps the links that are
    open to some `uses`. `changes` are the base's own.

    `skims` sum `time`, `length`, or any expression of the link table along paths. Each that is named in `shortest`
    follows the path that minimises it, and not a mode's path.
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
        """Return the file of links, and any files of a GMNS network that lie beside it."""
        return [self.file, *(file.as_posix() for file in gmns_files_beside(self.file).values())]

    def state_in(self, period: str, changes: Iterable[LinkChange]) -> tuple[object, ...]:
        """Return a key that is equal for periods with the same links and turns. `changes` are the scenario's."""
        turn_minutes = self.turn_penalties.in_period(period) if self.turn_penalties else None
        return turn_minutes, *(period in change.periods for change in (*self.changes, *changes))

    def for_skims(self) -> Self:
        """Return the settings without those that only assignment uses, unless a skim sums them."""
        unused = {"free_time", "capacity", "alpha", "beta", "conical", "geometry"}
        summed = " ".join(self.skims.values()).casefold()
        return self.model_copy(update={key: None for key in unused if key not in summed})
