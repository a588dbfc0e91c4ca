"""The pieces that a report is made of, and how their numbers are written."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from fourstep.arrays import Array

MINUS = "\N{MINUS SIGN}"
_HEADLINE, _POWERS = 11, ("thousand", "million", "billion", "trillion")


@dataclass(frozen=True)
class Style:
    """With no `decimals`, a number gets four significant digits."""

    decimals: int | None = None
    percent: bool = False
    signed: bool = False
    prefix: str = ""

    @property
    def change(self) -> Self:
        """The same style, with a sign on a rise too."""
        return replace(self, signed=True)

    def __call__(self, value: float) -> str:
        if math.isnan(value):
            return ""
        size = abs(value) * (100 if self.percent else 1)
        decimals = self.decimals
        if decimals is None and 1e-4 <= size < math.inf:
            decimals = max(0, 3 - math.floor(math.log10(size)))
        digits = f"{size:.2g}" if decimals is None else f"{size:,.{decimals}f}"
        sign = "" if not digits.strip("0.") else MINUS if value < 0 else "+" * self.signed
        return f"{sign}{self.prefix}{digits.replace('-', MINUS)}{'%' * self.percent}"

    def briefly(self, value: float) -> str:
        """Return an amount as a headline has room for it: one that is long goes by millions, or the like."""
        power = min(len(f"{abs(value):.0f}") - 1, 14) // 3
        if len(self(value)) <= _HEADLINE or not power:
            return self(value)
        size = value / 1000**power
        return f"{replace(self, decimals=max(0, 3 - len(f'{abs(size):.0f}')))(size)} {_POWERS[power - 1]}"

    @property
    def for_sheet(self) -> str:
        """The style as a workbook's number format."""
        if self.decimals is None:
            return "General"
        prefix = self.prefix if self.prefix in ("", "$") else f'"{self.prefix}"'
        digits = f"{prefix}#,##0{'.' * bool(self.decimals)}{'0' * self.decimals}{'%' * self.percent}"
        return f"+{digits};-{digits};{digits}" if self.signed else digits


GENERAL, WHOLE, TENTHS, HUNDREDTHS = Style(), Style(0), Style(1), Style(2)
SHARE, PERCENT = Style(1, percent=True), Style(2, percent=True)


@dataclass(frozen=True)
class Flag:
    """A verdict. Its sign and its words say it without the colour."""

    tone: Literal["good", "bad", "neutral"]
    text: str

    def __str__(self) -> str:
        return self.text


MET, MISSED = Flag("good", "met"), Flag("bad", "missed")
UNRESOLVED = Flag("neutral", "unresolved")


def convergence(reached: bool) -> Flag:
    """Return the verdict on a loop."""
    return Flag("good", "converged") if reached else Flag("bad", "not converged")


@dataclass(frozen=True)
class Number:
    """A cell with a style of its own, in a column of several kinds of number."""

    value: float
    style: Style


@dataclass(frozen=True)
class Text:
    """A paragraph, a heading, or a list with its `items`."""

    text: str
    kind: Literal["paragraph", "heading", "alert"] = "paragraph"
    items: Sequence[str] = ()
    folded: bool = False


@dataclass(frozen=True)
class ReportTable:
    """`styles` are by column. A table with a `sheet` also goes to the workbook, and one that is `hidden` only there."""

    title: str
    frame: pd.DataFrame
    styles: Mapping[str, Style] = field(default_factory=dict)
    note: str = ""
    sheet: str | None = None
    folded: bool = False
    hidden: bool = False

    @cached_property
    def rows(self) -> list[list[Number | Flag | str]]:
        """The cells of each row, with their styles."""
        styles = [self.styles.get(str(column), GENERAL) for column in self.frame.columns]
        rows = self.frame.itertuples(index=False, name=None)
        return [[_cell(value, style) for value, style in zip(row, styles, strict=True)] for row in rows]

    @cached_property
    def numeric(self) -> list[bool]:
        """Whether each column has numbers."""
        columns = zip(*self.rows, strict=True) if len(self.frame) else [()] * self.frame.shape[1]
        return [any(isinstance(cell, Number) for cell in column) for column in columns]


def cells(values: Iterable[Number | Flag | str]) -> Array:
    """Return them as a column of a table."""
    return np.fromiter(values, object)


def _cell(value: Any, style: Style) -> Number | Flag | str:
    if isinstance(value, Number):
        return "" if math.isnan(value.value) else value
    if isinstance(value, Flag | str):
        return value
    return "" if pd.isna(value) else Number(float(value), style)


@dataclass(frozen=True)
class Figure:
    """`source` is a data address. A map's `legend` has colours with their labels, in its `unit`.

    Its `view` has the settings with which the explorer shows the same.
    """

    title: str
    source: str
    note: str = ""
    unit: str = ""
    legend: Sequence[tuple[str, str]] = ()
    view: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Gallery:
    figures: Sequence[Figure]
    columns: int = 2


@dataclass(frozen=True)
class Card:
    """One scenario or project at a glance. Each of `figures` is a number, what it counts, and a remark."""

    title: str
    text: str
    figures: Sequence[tuple[str, str, str]]
    is_project: bool = False


ReportBlock = Text | ReportTable | Figure | Gallery | Card


@dataclass(frozen=True)
class ReportSection:
    key: str
    title: str
    blocks: Sequence[ReportBlock]


def plural(count: int, thing: str) -> str:
    """Return a count with its noun."""
    return f"{count:,} {thing}{'s' * (count != 1)}"
