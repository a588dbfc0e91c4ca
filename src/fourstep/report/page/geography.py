"""What is mapped: the base, and then each scenario's change from its reference."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from fourstep.demand.time_of_day.settings import DAY
from fourstep.report.accessibility import accessibility_by_zone
from fourstep.report.page.blocks import Figure, Gallery, Text, plural
from fourstep.report.page.pictures import drawn_once
from fourstep.report.page.results import ReportResults
from fourstep.study.scenarios import BASE

if TYPE_CHECKING:
    import geopandas as gpd

    from fourstep.report.page.maps import Atlas

_LOAD = "volume_to_capacity"
_THEMES = {"Change in trips": "zones.trips", "Benefit per household": "zones.benefit_per_household"}


@drawn_once
def blocks(results: ReportResults) -> Iterator[Gallery | Text]:
    """Yield a gallery of maps for the base and for each featured scenario."""
    maps = _Maps(results)
    if not (atlas := maps.of_zones or maps.of_links):
        return
    for label in (BASE, *results.featured):
        remarks, reference = list[str](), "the base" if results.against[label] == BASE else results.against[label]
        figures = [*maps.link_maps(label, remarks), *maps.congestion(label), *maps.zone_maps(label, remarks)]
        yield Text("The base" if label == BASE else f"{label}, against {reference}", "heading")
        yield from [Gallery(figures, atlas.columns)] if figures else []
        yield from [Text(" ".join(remarks))] if remarks else []


class _Maps:
    def __init__(self, results: ReportResults) -> None:
        self.results = results
        self.zones = self._layer("inputs/geometry")
        periods = results.config.roads.periods if results.config.roads else ()
        self.period = next(iter(periods), "")  # the explorer has the others
        self.links = self._two_way(BASE, self.period) if periods else None

    def _layer(self, key: str) -> gpd.GeoDataFrame | None:
        if (path := self.results.path(key)) is None or "geometry" not in pq.read_schema(path).names:
            return None
        import geopandas as gpd

        layer = gpd.read_parquet(path)
        return layer if layer.geometry.notna().any() else None

    @cached_property
    def of_zones(self) -> Atlas | None:
        return None if self.zones is None else _atlas(self.results, self.zones.set_index("zone").geometry)

    @cached_property
    def of_links(self) -> Atlas | None:
        """Links lie over the zones, unless their coordinates cannot be matched."""
        if self.links is None:
            return None
        lines = self.links.geometry.dropna()
        if self.zones is not None and (self.zones.crs is None) == (lines.crs is None):
            import shapely

            sample = lines if lines.crs is None else lines.iloc[:: 1 + len(lines) // 100].to_crs(self.zones.crs)
            if sample.intersects(shapely.box(*self.zones.total_bounds)).any():
                return self.of_zones
        return _atlas(self.results, lines)

    def _two_way(self, scenario: str, period: str) -> gpd.GeoDataFrame | None:
        """Return the volume between each two nodes, whose directions would hide each other, and the higher load."""
        if (links := self._layer(f"scenarios/{scenario}/links/{period}")) is None:
            return None
        ends = np.sort(links[["from_node", "to_node"]].to_numpy(str), axis=1)
        links = links.set_index(pd.MultiIndex.from_arrays(list(ends.T)))[["volume", _LOAD, "geometry"]]
        both = links.groupby(level=[0, 1]).agg({"volume": "sum", _LOAD: "max"})
        return links[~links.index.duplicated()].assign(**dict(both.items()))

    def _by_zone(self, scenario: str, table: str, column: str) -> pd.Series[float]:
        rows = self.results[f"scenarios/{scenario}/{table}"].dropna(subset="segment")  # only households have one
        return rows.groupby("zone")[column].sum()

    def _accessibility(self, scenario: str) -> pd.DataFrame:
        rows, segments = self.results[f"scenarios/{scenario}/accessibility"], self.results[f"scenarios/{BASE}/segments"]
        return accessibility_by_zone(rows, segments)[list(self.results.config.purposes)]

    def zone_maps(self, label: str, remarks: list[str]) -> Iterator[Figure]:
        if (atlas := self.of_zones) is None:
            return
        results, before, cut_off = self.results, self.results.against[label], "reaches nothing"
        access = self._accessibility(before)
        if label == BASE:
            for purpose, values in access.dropna(axis=1, how="all").items():
                figure = atlas.zones(f"Accessibility, {purpose}", "logsum, in units of utility", values, False, cut_off)
                yield _linked(figure, f"zones.accessibility_{purpose}", label)
            remarks.append("Accessibility is the destination logsum, for the region's mix of households.")
            return
        mix = results.by("purpose", "trips").loc[before]
        trips, homes = (
            [self._by_zone(side, *column) for side in (before, label)]
            for column in (("productions", "trips"), ("segments", "households"))
        )
        gain = ((self._accessibility(label) - access) * mix).sum(axis=1, skipna=False) / (mix.sum() or 1)
        changes = [
            ("Change in accessibility", "utility a trip", gain, 1e-5, cut_off),
            ("Change in trips", "trips a day, by where they start", trips[1] - trips[0], 1e-5 * trips[0].mean(), ""),
        ]
        if not results[f"scenarios/{label}/benefits"].empty and label not in results.unresolved:
            each = self._by_zone(label, "benefits", "benefit") / ((homes[0] + homes[1]) / 2).where(lambda n: n > 0)
            changes.append(("Benefit per household", results.worded("dollars a day"), each, 1e-5, "no households"))
        for title, unit, values, rounding, absent in changes:
            if values.abs().max() > rounding:
                figure, show = atlas.zones(title, unit, values, True, absent), _THEMES.get(title)
                yield _linked(figure, show, label, is_change=show == "zones.trips") if show else figure
            else:
                remarks.append(f"{title}: none.")

    def link_maps(self, label: str, remarks: list[str]) -> Iterator[Figure]:
        """Yield the first period's traffic, or its change."""
        period, before = self.period, self.results.against[label]
        if (base := self.links if before == BASE or self.links is None else self._two_way(before, period)) is None:
            return
        lines, values, title = base.geometry, base["volume"], f"Traffic, {period}"
        if label != BASE:
            if (changed := self._two_way(label, period)) is None:
                return
            values, title = changed["volume"].sub(values, fill_value=0), f"Change in traffic, {period}"
            lines = pd.concat([lines, changed.geometry[~changed.index.isin(lines.index)]]).reindex(values.index)
        drawn = (lines.notna() & ~lines.is_empty).to_numpy()
        if values[drawn].abs().max() >= 0.5 and self.of_links is not None:
            figure = self.of_links.links(
                title, "vehicles, both directions", lines[drawn], values.to_numpy()[drawn], label != BASE
            )
            yield _linked(figure, "roads.volume", label, period, label != BASE)
        elif values.abs().max() < 0.5:
            remarks.append(f"{title}: none.")
        if unseen := int((values[~drawn].abs() >= 0.5).sum()):
            remarks.append(f"{title} leaves out {plural(unseen, 'link')} with no geometry.")

    def congestion(self, label: str) -> Iterator[Figure]:
        """Yield each road's load at its worst. A scenario's is shown if it has its own roads or congestion."""
        from fourstep.report.page.maps import Classes

        scenario = self.results.study.scenarios[label]
        is_own = label == BASE or scenario.links or scenario.has_feedback
        if is_own and self.of_links and (links := self._two_way(label, DAY)) is not None:
            links = links[links.geometry.notna() & ~links.is_empty]
            unit, loads = "volume over capacity, in the worst period and direction", links[_LOAD].to_numpy()
            figure = self.of_links.links("Congestion", unit, links.geometry, loads, False, Classes.of_congestion())
            yield _linked(figure, f"roads.{_LOAD}", label)


def _linked(figure: Figure, show: str, scenario: str, period: str = DAY, is_change: bool = False) -> Figure:
    view = {"show": show, "scenario": scenario, "period": period, "difference": str(int(is_change))}
    return replace(figure, view=view)


def _atlas(results: ReportResults, shapes: gpd.GeoSeries) -> Atlas:
    from fourstep.report.page.maps import Atlas

    return Atlas(shapes, results.config.units)
