"""Maps of zones and of links, as pictures."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import MaxNLocator
from PIL import Image

from fourstep.arrays import FloatArray, IntArray
from fourstep.report import colours
from fourstep.report.page.blocks import Figure
from fourstep.report.page.charts import embedded, plain_number
from fourstep.sources.geometry import flat_crs
from fourstep.units import Units

_PAGE = 1800  # pixels across a row of maps
_NO_VALUE, _LAND, _FAINT = "#c4c7cc", "#f4f4f1", "#d4d4d0"


@dataclass(frozen=True)
class Classes:
    """There is a class below the first of the `breaks`, and one from each of them up."""

    breaks: FloatArray
    colours: Sequence[str]

    @classmethod
    def of_level(cls, values: FloatArray, lightest: float = 0.03) -> "Classes":
        """Return about seven classes with round breaks."""
        low, high = np.quantile(values, [0.02, 0.98])
        ticks = np.asarray(MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(low, high))
        breaks = ticks[(ticks > low) & (ticks < high)] if high - low > 1e-6 * abs(high) else ticks[:0]
        breaks = breaks if len(breaks) else np.array([float(f"{low:.2g}")])
        return cls(breaks, colours.shades(colours.LEVELS, np.linspace(lightest, 0.95, len(breaks) + 1)))

    @classmethod
    def of_change(cls, values: FloatArray) -> "Classes":
        """The classes are the same each way, about one for next to no change. Purple is more, and orange less."""
        sizes = np.abs(values)
        third = np.quantile(sizes[sizes > sizes.max() / 1000], 0.95) / 3
        ladder = 10.0 ** np.floor(np.log10(third)) * np.array([0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8])
        steps = ladder[ladder <= third][-1] * np.array([0.2, 1, 2, 3])
        return cls(np.concatenate([-steps[::-1], steps]), colours.shades(colours.CHANGES, colours.CHANGE_PLACES))

    @classmethod
    def of_congestion(cls) -> "Classes":
        """Return those of volume over capacity, which are the same in every study."""
        return cls(np.array(colours.CONGESTION_BREAKS), colours.shades(colours.CONGESTION, colours.CONGESTION_PLACES))

    def place(self, values: FloatArray) -> IntArray:
        """Return each value's class."""
        return np.searchsorted(self.breaks, values, side="right")

    def legend(self, used: IntArray) -> list[tuple[str, str]]:
        """Return the classes from the highest that is used to the lowest."""
        ends = [plain_number(value) for value in self.breaks]
        labels = [f"under {ends[0]}", *(f"{a} to {b}" for a, b in pairwise(ends)), f"{ends[-1]} or more"]
        return [(self.colours[i], labels[i]) for i in range(used.max(), used.min() - 1, -1)]


def _strokes(lines: gpd.GeoSeries, most: int = 5000) -> Iterator[FloatArray]:
    """Yield the points of many lines at once, with NaN between lines. That draws far faster than a path for each."""
    parts = shapely.get_parts(lines.to_numpy())
    for start in range(0, len(parts), most):
        points, line = shapely.get_coordinates(parts[start : start + most], return_index=True)
        yield np.insert(points, np.flatnonzero(np.diff(line)) + 1, np.nan, axis=0)


class Atlas:
    """The zones are drawn once. Each map only colours them, or lays links over them."""

    def __init__(self, shapes: gpd.GeoSeries, units: Units) -> None:
        """`shapes` are the zones, or where there are none, the links."""
        self.crs, self.units = flat_crs(shapes), units
        shapes = self._projected(shapes)
        west, south, east, north = shapes.total_bounds
        margin = 0.02 * max(east - west, north - south) or 1
        self.extent = west - margin, east + margin, south - 2.5 * margin, north + margin
        self.aspect = float(np.clip((self.extent[1] - self.extent[0]) / (self.extent[3] - self.extent[2]), 0.25, 4))
        self.columns = 2 if self.aspect < (1.5 if len(shapes) < 400 else 0.8) else 1
        height = _PAGE / self.columns / self.aspect
        pixel = (self.extent[3] - self.extent[2]) / height
        self.canvas = FigureCanvasAgg(Canvas(figsize=(height * self.aspect / 200, height / 200), dpi=200))
        self.axes = self.canvas.figure.add_axes((0, 0, 1, 1))
        self.axes.set_axis_off()
        # A repaired shape may be a collection of multipolygons and stray lines.
        parts = shapes.simplify(pixel / 2).explode(index_parts=False).explode(index_parts=False)
        parts = parts[(parts.geom_type == "Polygon") & ~parts.is_empty]
        self.parts, self.patches = parts.index, None
        if len(parts):
            parts.plot(ax=self.axes, aspect=None, linewidth=0.3 if len(parts) < 1000 else 0.12)
            self.patches = self.axes.collections[0]
        self._scale_bar()

    def _projected(self, shapes: gpd.GeoSeries) -> gpd.GeoSeries:
        return shapes if self.crs is None else shapes.to_crs(self.crs)

    def _scale_bar(self) -> None:
        if self.crs is not None and self.crs.is_projected and self.crs.to_epsg() != 3857:  # which stretches distance
            west, east, south, north = self.extent
            mile = self.units.metres / self.crs.axis_info[0].unit_conversion_factor
            miles = float(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(0, (east - west) / mile)[1])
            x, y = west + 0.03 * (east - west), south + 0.02 * (north - south)
            self.axes.plot([x, x + miles * mile], [y, y], color="#374151", linewidth=1, solid_capstyle="butt")
            self.axes.text(
                x + miles * mile, y, self.units.worded(f"  {miles:g} mile{'s' * (miles != 1)}"), va="center", size=7
            )

    def _picture(self) -> str:
        self.axes.axis(self.extent)
        self.axes.set_aspect("equal", "box")
        self.canvas.draw()  # type: ignore[no-untyped-call]
        image = Image.fromarray(np.asarray(self.canvas.buffer_rgba())[..., :3])  # type: ignore[no-untyped-call]
        image.save(content := io.BytesIO(), "webp", quality=88, method=1)
        return embedded(content.getvalue(), "webp")

    def zones(self, title: str, unit: str, values: "pd.Series[float]", is_change: bool, absent: str) -> Figure:
        """`absent` says why a zone has no value."""
        assert self.patches is not None
        cells = values.reindex(self.parts).to_numpy(float)
        known = np.isfinite(cells)
        classes = (Classes.of_change if is_change else Classes.of_level)(values[np.isfinite(values)].to_numpy())
        place = classes.place(cells)
        self.patches.set_facecolor(np.where(known, np.array(classes.colours)[place], _NO_VALUE).tolist())
        self.patches.set_edgecolor("#80808070")
        legend = classes.legend(place[known]) + [(_NO_VALUE, absent)] * (not known.all())
        return Figure(title, self._picture(), unit=unit, legend=legend)

    def links(
        self,
        title: str,
        unit: str,
        lines: gpd.GeoSeries,
        values: FloatArray,
        is_change: bool,
        classes: Classes | None = None,
    ) -> Figure:
        """A link is wider, and drawn later, the larger its value."""
        classes = classes or (Classes.of_change(values) if is_change else Classes.of_level(values[values > 0], 0.3))
        order, middle = np.argsort(np.abs(values)), len(classes.colours) // 2
        if is_change:
            classes = Classes(classes.breaks, [*classes.colours[:middle], _FAINT, *classes.colours[middle + 1 :]])
        place = classes.place(values)[order]
        rank = np.abs(place - middle) / middle if is_change else place / (len(classes.colours) - 1)
        widths = (0.15 + 0.85 * rank) * (3.2 if len(values) < 2000 else 1.5)
        if self.patches is not None:
            self.patches.set(facecolor=_LAND, edgecolor="#00000010")
        before, shapes = len(self.axes.lines), self._projected(lines.iloc[order])
        for group in dict.fromkeys(place.tolist()):
            look: dict[str, Any] = {"color": classes.colours[group], "linewidth": widths[place == group][0]}
            for stroke in _strokes(shapes[place == group]):
                self.axes.plot(*stroke.T, solid_capstyle="round", snap=False, **look)
        picture = self._picture()
        for line in self.axes.lines[before:]:
            line.remove()
        return Figure(title, picture, unit=unit, legend=classes.legend(place))
