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

from fourstep.report.page.styles import plain_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# Okabe and Ito's colours, which stay apart under every common kind of colour blindness.
BLUE = "#0072B2"
ORANGE = "#D55E00"
COLOURS = [BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
GREY = "#6b7280"
DASHES = ["-", "--", "-.", ":"]
_WIDTH = 9.6  # inches
_MOST_LARGE_POINTS = 300
_MATPLOTLIB_STYLE: Any = {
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
    """A grid of `panels`, each `height` inches high. `source` is the picture as a data URL, once the drawing ends."""

    def __init__(self, titles: Sequence[str], height: float, columns: int, sharey: bool) -> None:
        from matplotlib.backends.backend_svg import FigureCanvasSVG
        from matplotlib.figure import Figure

        columns = min(columns, len(titles))
        rows = math.ceil(len(titles) / columns)
        self.figure = Figure(figsize=(_WIDTH, height * rows + 0.3), dpi=72)
        FigureCanvasSVG(self.figure)
        self.figure.set_layout_engine("constrained")
        grid = list(self.figure.subplots(rows, max(columns, 2), squeeze=False, sharey=sharey).flat)
        self.panels: list[Axes] = grid[: len(titles)]
        self.source = ""
        for spare in grid[len(titles) :]:
            spare.set_visible(False)
        for panel, title in zip(self.panels, titles, strict=True):
            panel.set_title(title)

    def legend(self) -> None:
        """Add one legend for all panels, under them."""
        handles = {}
        for panel in self.panels:
            for handle, label in zip(*panel.get_legend_handles_labels(), strict=True):
                handles[label] = handle
        self.figure.legend(handles.values(), handles, loc="outside lower left", ncols=min(len(handles), 6))


@contextmanager
def new_chart(titles: Sequence[str], *, height: float, columns: int = 3, sharey: bool = False) -> Iterator[Chart]:
    """Give a chart with a panel for each title, to draw on in the block."""
    import matplotlib.style
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    content = io.BytesIO()
    with matplotlib.style.context(["default", _MATPLOTLIB_STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the reader's browser draws the text
        chart = Chart(titles, height, columns, sharey)
        yield chart
        ConstrainedLayoutEngine().execute(chart.figure)
        chart.figure.set_layout_engine(None)  # or saving would draw it twice
        chart.figure.savefig(content, format="svg", metadata={"Date": None, "Creator": None})
    chart.source = data_url(content.getvalue(), "svg+xml")


def data_url(picture: bytes, image_type: str) -> str:
    """Return a picture as a URL that holds it."""
    return f"data:image/{image_type};base64,{base64.b64encode(picture).decode()}"


def line_style(number: int, points: int) -> dict[str, Any]:
    """Return the look of a panel's line of this `number`. One with few `points` has them marked."""
    return {
        "color": COLOURS[number % len(COLOURS)],
        "linestyle": DASHES[number % len(DASHES)],
        "marker": "o" if points < 20 else "",
        "ms": 3,
    }


def number_axis(axis: Axis, label: str, whole: bool = False) -> None:
    """Label an axis of numbers, and write them in full. With `whole`, its ticks are integers."""
    from matplotlib.ticker import MaxNLocator

    axis.set_label_text(label)
    axis.set_major_locator(MaxNLocator(4, integer=whole, min_n_ticks=1 if whole else 3, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(lambda value, _: plain_number(round(value, 12)))


def category_axis(panel: Axes, labels: Sequence[str]) -> None:
    """Make the vertical axis a list, read from the top."""
    panel.set_yticks(range(len(labels)), labels)
    panel.set_ylim(len(labels) - 0.5, -0.5)
    panel.grid(False, axis="y")


def scatter_against_observed(
    panel: Axes, observed: pd.Series[float], modelled: pd.Series[float], *, source: str, unit: str
) -> None:
    """Draw the model against what was observed, with the line on which they agree. `source` names the observed."""
    is_dense = len(observed) > _MOST_LARGE_POINTS
    size, alpha = (5, 0.3) if is_dense else (16, 0.8)
    limit = 1.05 * max(np.max(observed), np.max(modelled)) or 1
    panel.plot([0, limit], [0, limit], color=GREY, linewidth=0.8)
    panel.scatter(observed, modelled, size, BLUE, alpha=alpha, lw=0, rasterized=is_dense)
    panel.set(xlim=(0, limit), ylim=(0, limit))
    number_axis(panel.xaxis, f"{source}, {unit}")
    number_axis(panel.yaxis, f"model, {unit}")
