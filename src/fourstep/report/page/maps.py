"""Draw maps of zones and of links, as pictures."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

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
from fourstep.report.page.charts import data_url
from fourstep.report.page.styles import plain_number
from fourstep.sources.geometry import flat_crs
from fourstep.units import Units

_PAGE_WIDTH = 1800  # pixels across a row of maps
_DPI = 200
_NO_VALUE = "#c4c7cc"
_LAND = "#f4f4f1"
_NO_CHANGE = "#d4d4d0"
_WEB_MERCATOR = 3857  # which stretches distance
_LINES_A_STROKE = 5000


@dataclass(frozen=True)
class ColourClasses:
    """The classes of a map's legend. There is one below the first of the `breaks`, and one from each of them up."""

    breaks: FloatArray
    colours: Sequence[str]

    @classmethod
    def of_level(cls, values: FloatArray, lightest: float = 0.03) -> Self:
        """Return about seven classes with round breaks. `lightest` is where they start along the colour map."""
        low, high = np.quantile(values, [0.02, 0.98])
        ticks = np.asarray(MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(low, high))
        breaks = ticks[(ticks > low) & (ticks < high)]
        has_spread = high - low > 1e-6 * abs(high)
        if not has_spread or not len(breaks):
            breaks = np.array([float(f"{low:.2g}")])
        return cls(breaks, colours.shades(colours.LEVELS, np.linspace(lightest, 0.95, len(breaks) + 1)))

    @classmethod
    def of_change(cls, values: FloatArray) -> Self:
        """Return classes that are the same each way, about one for next to no change. Purple is more, orange less."""
        sizes = np.abs(values)
        noticeable = sizes[sizes > sizes.max() / 1000]
        widest_step = np.quantile(noticeable, 0.95) / 3
        round_steps = 10.0 ** np.floor(np.log10(widest_step)) * np.array([0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8])
        step = round_steps[round_steps <= widest_step][-1]
        rises = step * np.array([0.2, 1, 2, 3])
        return cls(np.concatenate([-rises[::-1], rises]), colours.shades(colours.CHANGES, colours.CHANGE_PLACES))

    @classmethod
    def of_congestion(cls) -> Self:
        """Return the classes of volume over capacity, which are the same in every study."""
        return cls(np.array(colours.CONGESTION_BREAKS), colours.shades(colours.CONGESTION, colours.CONGESTION_PLACES))

    def classify(self, values: FloatArray) -> IntArray:
        """Return each value's class."""
        return np.searchsorted(self.breaks, values, side="right")

    def legend(self, used: IntArray) -> list[tuple[str, str]]:
        """Return each class's colour and label, from the highest that is `used` to the lowest."""
        ends = [plain_number(value) for value in self.breaks]
        labels = [f"under {ends[0]}", *(f"{low} to {high}" for low, high in pairwise(ends)), f"{ends[-1]} or more"]
        return [(self.colours[i], labels[i]) for i in range(used.max(), used.min() - 1, -1)]


class Atlas:
    """A base map that is drawn once. Each map only colours its zones, or lays links over them.

    `shapes` are the zones, or where there are none, the links. So many `columns` of its maps fit across the page.
    """

    def __init__(self, shapes: gpd.GeoSeries, units: Units) -> None:
        self._crs = flat_crs(shapes)
        shapes = self._projected(shapes)
        self._extent = _extent_around(shapes)
        west, east, south, north = self._extent
        aspect = float(np.clip((east - west) / (north - south), 0.25, 4))
        widest_in_pairs = 1.5 if len(shapes) < 400 else 0.8
        self.columns = 2 if aspect < widest_in_pairs else 1

        height = _PAGE_WIDTH / self.columns / aspect
        self._canvas = FigureCanvasAgg(Canvas(figsize=(height * aspect / _DPI, height / _DPI), dpi=_DPI))
        self._axes = self._canvas.figure.add_axes((0, 0, 1, 1))
        self._axes.set_axis_off()

        pixel = (north - south) / height
        polygons = _polygons_in(shapes.simplify(pixel / 2))
        self._zone_of_patch = polygons.index
        self._patches = None
        if len(polygons):
            polygons.plot(ax=self._axes, aspect=None, linewidth=0.3 if len(polygons) < 1000 else 0.12)
            self._patches = self._axes.collections[0]
        self._draw_scale_bar(units)

    def zones(self, title: str, unit: str, values: "pd.Series[float]", is_change: bool, absent: str) -> Figure:
        """Return a map of the zones, coloured by their `values`. `absent` says why a zone has no value."""
        assert self._patches is not None
        finite = values[np.isfinite(values)].to_numpy()
        classes = ColourClasses.of_change(finite) if is_change else ColourClasses.of_level(finite)
        by_patch = values.reindex(self._zone_of_patch).to_numpy(float)
        is_known = np.isfinite(by_patch)
        class_of_patch = classes.classify(by_patch)
        self._patches.set_facecolor(np.where(is_known, np.array(classes.colours)[class_of_patch], _NO_VALUE).tolist())
        self._patches.set_edgecolor("#80808070")
        legend = classes.legend(class_of_patch[is_known])
        if not is_known.all():
            legend.append((_NO_VALUE, absent))
        return Figure(title, self._picture(), unit=unit, legend=legend)

    def links(
        self,
        title: str,
        unit: str,
        lines: gpd.GeoSeries,
        values: FloatArray,
        is_change: bool,
        classes: ColourClasses | None = None,
    ) -> Figure:
        """Return a map of some lines. One is wider, and drawn later, the larger its value."""
        classes = classes or _classes_of_links(values, is_change)
        order = np.argsort(np.abs(values))
        shapes = self._projected(lines.iloc[order])
        class_of_line = classes.classify(values)[order]
        if self._patches is not None:
            self._patches.set(facecolor=_LAND, edgecolor="#00000010")

        middle = len(classes.colours) // 2
        widest = 3.2 if len(values) < 2000 else 1.5
        drawn = []
        for i in dict.fromkeys(class_of_line.tolist()):
            strength = abs(i - middle) / middle if is_change else i / (len(classes.colours) - 1)
            width = (0.15 + 0.85 * strength) * widest
            for points in _strokes(shapes[class_of_line == i]):
                drawn += self._axes.plot(
                    *points.T, color=classes.colours[i], linewidth=width, solid_capstyle="round", snap=False
                )
        picture = self._picture()
        for line in drawn:
            line.remove()
        return Figure(title, picture, unit=unit, legend=classes.legend(class_of_line))

    def _projected(self, shapes: gpd.GeoSeries) -> gpd.GeoSeries:
        return shapes if self._crs is None else shapes.to_crs(self._crs)

    def _draw_scale_bar(self, units: Units) -> None:
        if self._crs is None or not self._crs.is_projected or self._crs.to_epsg() == _WEB_MERCATOR:
            return
        west, east, south, north = self._extent
        unit_on_map = units.metres / self._crs.axis_info[0].unit_conversion_factor
        length = float(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(0, (east - west) / unit_on_map)[1])
        start = west + 0.03 * (east - west)
        end = start + length * unit_on_map
        y = south + 0.02 * (north - south)
        self._axes.plot([start, end], [y, y], color="#374151", linewidth=1, solid_capstyle="butt")
        unit = units.worded("mile" if length == 1 else "miles")
        self._axes.text(end, y, f"  {length:g} {unit}", va="center", size=7)

    def _picture(self) -> str:
        """Return what is now on the canvas, as a data URL."""
        self._axes.axis(self._extent)
        self._axes.set_aspect("equal", "box")
        self._canvas.draw()  # type: ignore[no-untyped-call]
        pixels = np.asarray(self._canvas.buffer_rgba())[..., :3]  # type: ignore[no-untyped-call]
        content = io.BytesIO()
        Image.fromarray(pixels).save(content, "webp", quality=88, method=1)
        return data_url(content.getvalue(), "webp")


def _extent_around(shapes: gpd.GeoSeries) -> tuple[float, float, float, float]:
    """Return the west, east, south and north edges of a map, with room below for the scale bar."""
    west, south, east, north = shapes.total_bounds
    margin = 0.02 * max(east - west, north - south) or 1
    return west - margin, east + margin, south - 2.5 * margin, north + margin


def _polygons_in(shapes: gpd.GeoSeries) -> gpd.GeoSeries:
    # A repaired shape may be a collection of multipolygons and stray lines.
    parts = shapes.explode(index_parts=False).explode(index_parts=False)
    return parts[(parts.geom_type == "Polygon") & ~parts.is_empty]


def _classes_of_links(values: FloatArray, is_change: bool) -> ColourClasses:
    """Return classes with no colour so light that a line would vanish on the land."""
    if not is_change:
        return ColourClasses.of_level(values[values > 0], lightest=0.3)
    classes = ColourClasses.of_change(values)
    shades = list(classes.colours)
    shades[len(shades) // 2] = _NO_CHANGE
    return ColourClasses(classes.breaks, shades)


def _strokes(lines: gpd.GeoSeries) -> Iterator[FloatArray]:
    """Yield the points of many lines at once, with NaN between lines. That draws far faster than a path for each."""
    parts = shapely.get_parts(lines.to_numpy())
    for start in range(0, len(parts), _LINES_A_STROKE):
        points, line = shapely.get_coordinates(parts[start : start + _LINES_A_STROKE], return_index=True)
        yield np.insert(points, np.flatnonzero(np.diff(line)) + 1, np.nan, axis=0)
