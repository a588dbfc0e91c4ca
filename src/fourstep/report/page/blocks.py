"""The pieces that a report is made of: text, tables, figures and cards."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from fourstep.arrays import Array
from fourstep.report.page.styles import GENERAL, Style

MOST_UNFOLDED_SCENARIOS = 25  # a table with more rows of scenarios starts folded


@dataclass(frozen=True)
class Flag:
    """A verdict in a table's cell. Its sign and its words say it without the colour."""

    tone: Literal["good", "bad", "neutral"]
    text: str

    def __str__(self) -> str:
        return self.text


MET = Flag("good", "met")
MISSED = Flag("bad", "missed")
UNRESOLVED = Flag("neutral", "unresolved")


def convergence_flag(has_converged: bool) -> Flag:
    """Return the verdict on an iterative method."""
    return Flag("good", "converged") if has_converged else Flag("bad", "not converged")


@dataclass(frozen=True)
class Number:
    """A cell with a style of its own, in a column of several kinds of number."""

    value: float
    style: Style


ReportCell = Number | Flag | str


@dataclass(frozen=True)
class Text:
    """A paragraph, a heading or an alert. Any `items` follow it as a list."""

    text: str
    kind: Literal["paragraph", "heading", "alert"] = "paragraph"
    items: Sequence[str] = ()


@dataclass(frozen=True)
class ReportTable:
    """A table, whose `styles` are by column.

    One with a `sheet` also goes to the workbook, under that name. One that is `hidden` goes only there. One that is
    `folded` shows only its title until it is clicked.
    """

    title: str
    frame: pd.DataFrame
    styles: Mapping[str, Style] = field(default_factory=dict)
    note: str = ""
    sheet: str | None = None
    folded: bool = False
    hidden: bool = False

    @cached_property
    def rows(self) -> list[list[ReportCell]]:
        """The cells of each row, with their styles."""
        styles = [self.styles.get(str(column), GENERAL) for column in self.frame.columns]
        rows = self.frame.itertuples(index=False, name=None)
        return [[_cell(value, style) for value, style in zip(row, styles, strict=True)] for row in rows]

    @cached_property
    def numeric(self) -> list[bool]:
        """Whether each column has numbers."""
        return [any(isinstance(row[i], Number) for row in self.rows) for i in range(self.frame.shape[1])]


def _cell(value: Any, style: Style) -> ReportCell:
    if isinstance(value, Number):
        return "" if math.isnan(value.value) else value
    if isinstance(value, Flag | str):
        return value
    return "" if pd.isna(value) else Number(float(value), style)


def cells(values: Iterable[ReportCell]) -> Array:
    """Return cells as a column for a DataFrame."""
    return np.fromiter(values, object)


def with_headings(rows: pd.DataFrame, headings: Mapping[str, str]) -> pd.DataFrame:
    """Return the columns that have a heading, in the headings' order and under those names."""
    return rows[list(headings)].rename(columns=headings)


def with_index_as(heading: str, frame: pd.DataFrame) -> pd.DataFrame:
    """Return a table with its index as the first column, even if a scenario or a mode has that column's name."""
    table = frame.copy()
    table.insert(0, heading, table.index, allow_duplicates=True)
    return table


@dataclass(frozen=True)
class Figure:
    """A chart or a map, whose `source` is the picture as a data URL.

    A map's `legend` has colours with their labels, in its `unit`. Its `view` has the settings with which the explorer
    shows the same.
    """

    title: str
    source: str
    note: str = ""
    unit: str = ""
    legend: Sequence[tuple[str, str]] = ()
    view: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Gallery:
    """Maps that stand side by side, in so many `columns`."""

    figures: Sequence[Figure]
    columns: int = 2


class KeyNumber(NamedTuple):
    """A large number on a card, with what it counts and a remark in small print."""

    number: str
    label: str
    remark: str = ""


@dataclass(frozen=True)
class Card:
    """One scenario or project at a glance."""

    title: str
    text: str
    numbers: Sequence[KeyNumber]
    is_project: bool = False


ReportBlock = Text | ReportTable | Figure | Gallery | Card


@dataclass(frozen=True)
class ReportSection:
    """A section of the page. `key` is its anchor."""

    key: str
    title: str
    blocks: Sequence[ReportBlock]
