"""Tables and sentences, laid out for a terminal and for a notebook."""

from collections.abc import Iterable
from html import escape

import pandas as pd

DisplayPart = str | pd.DataFrame  # a sentence, or a table whose cells are text


def number(value: float, style: str = ".5g") -> str:
    """Return a number as text, and a missing one as a blank."""
    return "" if pd.isna(value) else format(value, style)


def _cell(value: object, column: str) -> str:
    """Return a value as text. The column's name tells a t or a p from any other number."""
    if not isinstance(value, float):
        return "" if value is None or value is pd.NA else str(value)
    suffix = column.rpartition("_")[2]
    if suffix == "p" or column == "p_value":
        return "<0.0001" if value < 1e-4 else number(value, ".4f")
    return number(value, ".2f" if suffix == "t" else ".5g")


def as_cells(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a table as text, without its empty columns."""
    shown = frame.dropna(axis=1, how="all")
    columns = {column: [_cell(value, str(column)) for value in values] for column, values in shown.items()}
    return pd.DataFrame(columns, index=shown.index)


def as_text(parts: Iterable[DisplayPart]) -> str:
    """Return the parts as plain text. Empty tables are left out."""
    blocks = [part if isinstance(part, str) else f"\n{part.to_string()}\n" for part in parts if len(part)]
    text = "\n".join(blocks).replace("\n\n\n", "\n\n")  # one blank line between two tables
    return "\n".join(line.rstrip() for line in text.splitlines()).strip("\n")


def as_html(parts: Iterable[DisplayPart]) -> str:
    """Return the parts as HTML, with all of their text escaped. Empty tables are left out."""
    blocks = ['<div class="tex2jax_ignore mathjax_ignore">']  # or Jupyter would read what is between two $ as TeX
    with pd.option_context("display.max_colwidth", None):
        for part in parts:
            if len(part):
                blocks.append(f"<p>{escape(part)}</p>" if isinstance(part, str) else part.to_html(border=0))
    return "\n".join([*blocks, "</div>"])
