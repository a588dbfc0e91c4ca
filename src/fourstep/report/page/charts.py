"""The look that all charts share. Matplotlib is loaded only to draw, since the pictures may all be cached."""

from __future__ import annotations

import base64
import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fourstep.report.page.blocks import MINUS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# Okabe and Ito's colours, which stay apart under every common kind of colour blindness.
BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#6b7280"
COLOURS = [BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
DASHES = ["-", "--", "-.", ":"]
_WIDTH = 9.6
_LOOK: Any = {
    "font.size": 9,
    "font.sans-serif": ["Helvetica", "Arial", "Liberation Sans", "DejaVu Sans"],
    "text.parse_math": False,  # a name may hold dollar signs
    "svg.fonttype": "none",
    "svg.hashsalt": "fourstep",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#9ca3af",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titley": 1,  # left to itself, a title measures every label in each pass
    "axes.titlelocation": "left",
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e5e7eb",
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "legend.frameon": False,
}


class Chart:
    """A row of panels, or several. `source` is set when the drawing ends."""

    def __init__(self, titles: Sequence[str], height: float, columns: int, **options: Any) -> None:
        from matplotlib.backends.backend_svg import FigureCanvasSVG
        from matplotlib.figure import Figure

        columns = min(columns, len(titles))
        rows = math.ceil(len(titles) / columns)
        self.figure = Figure(figsize=(_WIDTH, height * rows + 0.3), dpi=72)
        FigureCanvasSVG(self.figure)
        self.figure.set_layout_engine("constrained")
        grid = list(self.figure.subplots(rows, max(columns, 2), squeeze=False, **options).flat)
        self.panels: list[Axes] = grid[: len(titles)]
        self.source = ""
        for spare in grid[len(titles) :]:
            spare.set_visible(False)
        for panel, title in zip(self.panels, titles, strict=True):
            panel.set_title(title)

    def legend(self) -> None:
        """One for all panels, under them."""
        entries = {k: h for panel in self.panels for h, k in zip(*panel.get_legend_handles_labels(), strict=True)}
        self.figure.legend(entries.values(), entries, loc="outside lower left", ncols=min(len(entries), 6))


@contextmanager
def chart(titles: Sequence[str], height: float = 2.5, columns: int = 3, **options: Any) -> Iterator[Chart]:
    """Give a panel for each title, to draw on in the block."""
    import matplotlib.style
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    with matplotlib.style.context(["default", _LOOK]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the reader's browser draws the text
        yield (drawn := Chart(titles, height, columns, **options))
        ConstrainedLayoutEngine().execute(drawn.figure)
        drawn.figure.set_layout_engine(None)  # or saving would draw it twice
        drawn.figure.savefig(content := io.BytesIO(), format="svg", metadata={"Date": None, "Creator": None})
    drawn.source = embedded(content.getvalue(), "svg+xml")


def embedded(content: bytes, kind: str) -> str:
    """Return a picture as a data address."""
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def plain_number(value: float) -> str:
    """Return six significant digits, with no exponent."""
    return f"{float(f'{value:.6g}') + 0:,.10g}".replace("-", MINUS)


def measured(axis: Axis, label: str, whole: bool = False) -> None:
    """Label an axis of numbers, and write them in full."""
    from matplotlib.ticker import MaxNLocator

    axis.set_label_text(label)
    axis.set_major_locator(MaxNLocator(4, integer=whole, min_n_ticks=1 if whole else 3, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(lambda value, _: plain_number(round(value, 12)))


def listed(panel: Axes, labels: Sequence[str]) -> None:
    """Make the vertical axis a list, read from the top."""
    panel.set_yticks(range(len(labels)), labels)
    panel.set_ylim(len(labels) - 0.5, -0.5)
    panel.grid(False, axis="y")


def scatter(panel: Axes, observed: pd.Series[float], modelled: pd.Series[float], units: tuple[str, str]) -> None:
    """Draw the model against what was observed, with the line on which they agree."""
    many, most = len(observed) > 300, 1.05 * max(np.max(observed), np.max(modelled)) or 1
    panel.plot([0, most], [0, most], color=GREY, linewidth=0.8)
    panel.scatter(observed, modelled, 5 if many else 16, BLUE, alpha=0.3 if many else 0.8, lw=0, rasterized=many)
    panel.set(xlim=(0, most), ylim=(0, most))
    measured(panel.xaxis, units[0])
    measured(panel.yaxis, units[1])
