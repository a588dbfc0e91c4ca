"""Tables and sentences, laid out for a terminal and for a notebook."""

from collections.abc import Iterable
from html import escape

import pandas as pd

DisplayPart = str | pd.DataFrame  # a sentence, or a table whose cells are text


def number(value: float, style: str = ".5g") -> str:
    """Return a number as text, and a missing one as a blank."""
    return "" if pd.isna(value) else format(value, style)


def as_cells(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a table as text, without its empty columns."""

    def cell(value: object, column: str) -> str:
        if not isinstance(value, float):
            return "" if value is None or value is pd.NA else str(value)
        last = column.rpartition("_")[2]
        if last == "p" or column == "p_value":
            return "<0.0001" if value < 1e-4 else number(value, ".4f")
        return number(value, ".2f" if last == "t" else ".5g")

    shown = frame.dropna(axis=1, how="all")
    return pd.DataFrame({k: [cell(value, str(k)) for value in cells] for k, cells in shown.items()}, shown.index)


def as_text(parts: Iterable[DisplayPart]) -> str:
    """Return the parts as plain text. Empty tables are left out."""
    blocks = [part if isinstance(part, str) else f"\n{part.to_string()}\n" for part in parts if len(part)]
    return "\n".join(line.rstrip() for line in "\n".join(blocks).replace("\n\n\n", "\n\n").splitlines()).strip("\n")


def as_html(parts: Iterable[DisplayPart]) -> str:
    """Return the parts as HTML, with all of their text escaped. Jupyter would read what is between two $ as TeX."""
    with pd.option_context("display.max_colwidth", None):
        blocks = [f"<p>{escape(p)}</p>" if isinstance(p, str) else p.to_html(border=0) for p in parts if len(p)]
    return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *blocks, "</div>"])
