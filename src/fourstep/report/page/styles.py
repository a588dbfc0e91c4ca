"""How the report writes numbers, on the page and in the workbook."""

import math
from dataclasses import dataclass, replace
from typing import Self

MINUS = "\N{MINUS SIGN}"
_HEADLINE_WIDTH = 11  # characters
_POWERS_OF_1000 = ("thousand", "million", "billion", "trillion")


@dataclass(frozen=True)
class Style:
    """A number format. Call it with a number to get the text.

    With no `decimals`, a number gets four significant digits. A `signed` one has a plus if it is positive.
    `prefix` is a currency's sign.
    """

    decimals: int | None = None
    percent: bool = False
    signed: bool = False
    prefix: str = ""

    @property
    def change(self) -> Self:
        """The same style, with a sign on a rise too."""
        return replace(self, signed=True)

    @property
    def suffix(self) -> str:
        """What follows the digits."""
        return "%" if self.percent else ""

    def __call__(self, value: float) -> str:
        if math.isnan(value):
            return ""
        digits = self._digits(100 * abs(value) if self.percent else abs(value))
        if not digits.strip("0."):
            sign = ""
        elif value < 0:
            sign = MINUS
        else:
            sign = "+" if self.signed else ""
        return f"{sign}{self.prefix}{digits}{self.suffix}"

    def _digits(self, size: float) -> str:
        if self.decimals is not None:
            return f"{size:,.{self.decimals}f}"
        if 1e-4 <= size < math.inf:
            decimals = max(0, 3 - math.floor(math.log10(size)))
            return f"{size:,.{decimals}f}"
        return f"{size:.2g}".replace("-", MINUS)

    def briefly(self, value: float) -> str:
        """Return an amount for a headline. One that would not fit is written in millions, or the like."""
        in_full = self(value)
        power = min((_whole_digits(value) - 1) // 3, len(_POWERS_OF_1000))
        if len(in_full) <= _HEADLINE_WIDTH or power == 0:
            return in_full
        scaled = value / 1000**power
        three_digits = replace(self, decimals=max(0, 3 - _whole_digits(scaled)))
        return f"{three_digits(scaled)} {_POWERS_OF_1000[power - 1]}"

    @property
    def for_sheet(self) -> str:
        """The style as a workbook's number format."""
        if self.decimals is None:
            return "General"
        prefix = self.prefix if self.prefix in ("", "$") else f'"{self.prefix}"'
        fraction = "." + "0" * self.decimals if self.decimals else ""
        digits = f"{prefix}#,##0{fraction}{self.suffix}"
        return f"+{digits};-{digits};{digits}" if self.signed else digits


GENERAL = Style()
WHOLE = Style(0)
TENTHS = Style(1)
HUNDREDTHS = Style(2)
THOUSANDTHS = Style(3)
SHARE = Style(1, percent=True)
PERCENT = Style(2, percent=True)


def _whole_digits(value: float) -> int:
    return len(f"{abs(value):.0f}")


def plain_number(value: float) -> str:
    """Return six significant digits, with no exponent."""
    rounded = float(f"{value:.6g}") + 0  # adding 0 turns -0.0 into 0.0
    return f"{rounded:,.10g}".replace("-", MINUS)


def plural(count: int, thing: str) -> str:
    """Return a count with its noun."""
    return f"1 {thing}" if count == 1 else f"{count:,} {thing}s"
