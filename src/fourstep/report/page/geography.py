"""The section of maps: the base, and then each featured scenario's change from its reference."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fourstep.appraisal.measures import BENEFIT
from fourstep.demand.time_of_day.settings import DAY
from fourstep.report.indicators import ZoneIndicators
from fourstep.report.page.blocks import Figure, Gallery, Text
from fourstep.report.page.picture_cache import drawn_once
from fourstep.report.page.results import ReportResults
from fourstep.report.page.styles import plural
from fourstep.study.scenarios import BASE

if TYPE_CHECKING:
    import geopandas as gpd

    from fourstep.report.page.maps import Atlas

_LOAD = "volume_to_capacity"
_CUT_OFF = "reaches nothing"
_ROUNDING = 1e-5  # a smaller change in a zone is not mapped
_FEWEST_VEHICLES = 0.5  # nor is a smaller volume on a link, or change in one

MapOrRemark = Figure | str  # a remark says why a map is absent, or what it leaves out


@drawn_once
def blocks(results: ReportResults) -> Iterator[Gallery | Text]:
    """Yield a gallery of maps for the base and for each featured scenario."""
    maps = _ScenarioMaps(results)
    atlas = maps.zone_atlas or maps.link_atlas
    if atlas is None:
        return
    for label in (BASE, *results.featured):
        reference = "the base" if results.against[label] == BASE else results.against[label]
        yield Text("The base" if label == BASE else f"{label}, against {reference}", "heading")
        items = [*maps.traffic(label), *maps.congestion(label), *maps.zone_maps(label)]
        if figures := [item for item in items if isinstance(item, Figure)]:
            yield Gallery(figures, atlas.columns)
        if remarks := [item for item in items if isinstance(item, str)]:
            yield Text(" ".join(remarks))


class _ScenarioMaps:
    """Draws each scenario's maps of links and of zones, on atlases that all scenarios share."""

    def __init__(self, results: ReportResults) -> None:
        self.results = results
        self.zones = self._layer("inputs/geometry", ["zone"])
        periods = results.config.roads.periods if results.config.roads else ()
        self.period = next(iter(periods), "")  # the explorer has the others
        self.base_links = self._two_way_links(BASE, self.period) if periods else None
        self.indicators = {
            label: ZoneIndicators(results.files, label, results.against[label]) for label in results.finished
        }

    def _layer(self, name: str, columns: list[str]) -> gpd.GeoDataFrame | None:
        layer = self.results.files.layer(name, columns)
        return layer if layer is not None and layer.geometry.notna().any() else None

    def _atlas(self, shapes: gpd.GeoSeries) -> Atlas:
        from fourstep.report.page.maps import Atlas

        return Atlas(shapes, self.results.config.units)

    @cached_property
    def zone_atlas(self) -> Atlas | None:
        if self.zones is None:
            return None
        return self._atlas(self.zones.set_index("zone").geometry.rename(str))

    @cached_property
    def link_atlas(self) -> Atlas | None:
        """Links lie over the zones, unless their coordinates cannot be matched."""
        if self.base_links is None:
            return None
        lines = self.base_links.geometry.dropna()
        if self.zones is not None and _lie_on(lines, self.zones):
            return self.zone_atlas
        return self._atlas(lines)

    def _two_way_links(self, scenario: str, period: str) -> gpd.GeoDataFrame | None:
        """Return the volume between each two nodes, whose directions would hide each other, and the higher load."""
        links = self._layer(f"scenarios/{scenario}/links/{period}", ["from_node", "to_node", "volume", _LOAD])
        if links is None:
            return None
        ends = np.sort(links[["from_node", "to_node"]].to_numpy(str), axis=1)
        links = links.set_index(pd.MultiIndex.from_arrays(list(ends.T)))[["volume", _LOAD, "geometry"]]
        both_ways = links.groupby(level=[0, 1]).agg({"volume": "sum", _LOAD: "max"})
        return links[~links.index.duplicated()].assign(volume=both_ways["volume"], **{_LOAD: both_ways[_LOAD]})

    def traffic(self, label: str) -> Iterator[MapOrRemark]:
        """Yield the first period's traffic in the base, or its change in another scenario."""
        if self.base_links is None:
            return
        reference = self.results.against[label]
        before = self.base_links if reference == BASE else self._two_way_links(reference, self.period)
        if before is None:
            return
        if label == BASE:
            yield from self._volumes(label, f"Traffic, {self.period}", before.geometry, before["volume"])
            return
        after = self._two_way_links(label, self.period)
        if after is None:
            return
        change = after["volume"].sub(before["volume"], fill_value=0)
        new_lines = after.geometry[~after.index.isin(before.index)]
        lines = pd.concat([before.geometry, new_lines]).reindex(change.index)
        yield from self._volumes(label, f"Change in traffic, {self.period}", lines, change)

    def _volumes(
        self, label: str, title: str, lines: gpd.GeoSeries, volumes: pd.Series[float]
    ) -> Iterator[MapOrRemark]:
        is_change = label != BASE
        has_line = (lines.notna() & ~lines.is_empty).to_numpy()
        if volumes[has_line].abs().max() >= _FEWEST_VEHICLES and self.link_atlas is not None:
            unit = "vehicles, both directions"
            figure = self.link_atlas.links(title, unit, lines[has_line], volumes.to_numpy()[has_line], is_change)
            yield _linked_to_explorer(figure, "roads.volume", label, period=self.period, is_change=is_change)
        elif volumes.abs().max() < _FEWEST_VEHICLES:
            yield f"{title}: none."
        if left_out := int((volumes[~has_line].abs() >= _FEWEST_VEHICLES).sum()):
            yield f"{title} leaves out {plural(left_out, 'link')} with no geometry."

    def congestion(self, label: str) -> Iterator[Figure]:
        """Yield each road's load at its worst. A scenario's is shown if it has its own roads or congestion."""
        from fourstep.report.page.maps import ColourClasses

        scenario = self.results.study.scenarios[label]
        has_own_traffic = label == BASE or scenario.links or scenario.has_feedback
        if not has_own_traffic or self.link_atlas is None:
            return
        links = self._two_way_links(label, DAY)
        if links is None:
            return
        links = links[links.geometry.notna() & ~links.is_empty]
        figure = self.link_atlas.links(
            "Congestion",
            "volume over capacity, in the worst period and direction",
            links.geometry,
            links[_LOAD].to_numpy(),
            is_change=False,
            classes=ColourClasses.of_congestion(),
        )
        yield _linked_to_explorer(figure, f"roads.{_LOAD}", label)

    def zone_maps(self, label: str) -> Iterator[MapOrRemark]:
        """Yield the base's accessibility, or another scenario's changes and benefits."""
        if self.zone_atlas is None:
            return
        if label == BASE:
            yield from self._base_accessibility(self.zone_atlas)
        else:
            yield from self._zone_changes(self.zone_atlas, label)

    def _accessibility(self, label: str) -> pd.DataFrame:
        return self.indicators[label].accessibility[list(self.results.config.purposes)]

    def _base_accessibility(self, atlas: Atlas) -> Iterator[MapOrRemark]:
        for purpose, values in self._accessibility(BASE).dropna(axis=1, how="all").items():
            title = f"Accessibility, {purpose}"
            figure = atlas.zones(title, "logsum, in units of utility", values, is_change=False, absent=_CUT_OFF)
            yield _linked_to_explorer(figure, f"zones.accessibility_{purpose}", BASE)
        yield "Accessibility is the destination logsum, for the region's mix of households."

    def _zone_changes(self, atlas: Atlas, label: str) -> Iterator[MapOrRemark]:
        reference = self.results.against[label]
        before = self.indicators[reference]
        after = self.indicators[label]

        trips_by_purpose = self.results.by("purpose", "trips").loc[reference]
        weighted_gains = (self._accessibility(label) - self._accessibility(reference)) * trips_by_purpose
        gain = weighted_gains.sum(axis=1, skipna=False) / (trips_by_purpose.sum() or 1)
        if gain.abs().max() > _ROUNDING:
            yield atlas.zones("Change in accessibility", "utility a trip", gain, is_change=True, absent=_CUT_OFF)
        else:
            yield "Change in accessibility: none."

        new_trips = after.trips_produced - before.trips_produced
        if new_trips.abs().max() > _ROUNDING * before.trips_produced.mean():
            unit = "trips a day, by where they start"
            figure = atlas.zones("Change in trips", unit, new_trips, is_change=True, absent="")
            yield _linked_to_explorer(figure, "zones.trips", label, is_change=True)
        else:
            yield "Change in trips: none."

        if not after.has_benefits or label in self.results.unresolved:
            return
        benefit = after.benefit_per_household
        if benefit.abs().max() > _ROUNDING:
            unit = self.results.worded(BENEFIT.unit)
            figure = atlas.zones("Benefit per household", unit, benefit, is_change=True, absent="no households")
            yield _linked_to_explorer(figure, "zones.benefit_per_household", label)
        else:
            yield "Benefit per household: none."


def _lie_on(lines: gpd.GeoSeries, zones: gpd.GeoDataFrame) -> bool:
    """Say whether some lines can be placed in the zones' coordinates, and then fall within their bounds."""
    import shapely

    if (zones.crs is None) != (lines.crs is None):
        return False
    sample = lines if lines.crs is None else lines.iloc[:: 1 + len(lines) // 100].to_crs(zones.crs)
    return bool(sample.intersects(shapely.box(*zones.total_bounds)).any())


def _linked_to_explorer(
    figure: Figure, show: str, scenario: str, *, period: str = DAY, is_change: bool = False
) -> Figure:
    """Return a map with a link to the explorer's view of the same. `show` is a layer and a measure there."""
    view = {"show": show, "scenario": scenario, "period": period, "difference": str(int(is_change))}
    return replace(figure, view=view)
