"""What is mapped: the base, and then each scenario's change from its reference."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from fourstep.stages.report.parts.blocks import Figure, Gallery, Text, plural
from fourstep.stages.report.parts.pictures import drawn_once
from fourstep.stages.report.parts.results import Results
from fourstep.study.scenarios import BASE

if TYPE_CHECKING:
    import geopandas as gpd

    from fourstep.stages.report.parts.maps import Atlas

_MOST_PERIODS = 2


@drawn_once
def blocks(results: Results) -> Iterator[Gallery | Text]:
    """Yield a gallery of maps for the base and for each featured scenario."""
    maps = _Maps(results)
    if not (atlas := maps.of_zones or maps.of_links):
        return
    for label in (BASE, *results.featured):
        remarks, reference = list[str](), "the base" if results.against[label] == BASE else results.against[label]
        figures = [*maps.zone_maps(label, remarks), *maps.link_maps(label, remarks)]
        yield Text("The base" if label == BASE else f"{label}, against {reference}", "heading")
        yield from [Gallery(figures, atlas.columns)] if figures else []
        yield from [Text(" ".join(remarks))] if remarks else []


class _Maps:
    def __init__(self, results: Results) -> None:
        self.results = results
        self.zones = self._layer("inputs/geometry")
        periods = results.config.roads.periods if results.config.roads else ()
        drawn = {period: self._two_way(BASE, period) for period in list(periods)[:_MOST_PERIODS]}
        self.links = {period: links for period, links in drawn.items() if links is not None}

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
        if not self.links:
            return None
        lines = next(iter(self.links.values())).geometry.dropna()
        if self.zones is not None and (self.zones.crs is None) == (lines.crs is None):
            import shapely

            sample = lines if lines.crs is None else lines.iloc[:: 1 + len(lines) // 100].to_crs(self.zones.crs)
            if sample.intersects(shapely.box(*self.zones.total_bounds)).any():
                return self.of_zones
        return _atlas(self.results, lines)

    def _two_way(self, scenario: str, period: str) -> gpd.GeoDataFrame | None:
        """Return the volume between each two nodes, whose directions would hide each other."""
        if (links := self._layer(f"scenarios/{scenario}/links/{period}")) is None:
            return None
        ends = np.sort(links[["from_node", "to_node"]].to_numpy(str), axis=1)
        links = links.set_index(pd.MultiIndex.from_arrays(list(ends.T)))[["volume", "geometry"]]
        return links[~links.index.duplicated()].assign(volume=links["volume"].groupby(level=[0, 1]).sum())

    def _by_zone(self, scenario: str, table: str, column: str) -> pd.Series[float]:
        rows = self.results[f"scenarios/{scenario}/{table}"].dropna(subset="segment")  # only households have one
        return rows.groupby("zone")[column].sum()

    def _accessibility(self, scenario: str) -> pd.DataFrame:
        """Return a column a purpose. Every zone has the base's regional mix of segments, so that only place shows."""
        rows = self.results[f"scenarios/{scenario}/accessibility"]
        mix = self.results[f"scenarios/{BASE}/segments"].groupby("segment")["households"].sum()
        weight = rows["segment"].map(mix).where(np.isfinite(rows["accessibility"]), 0)
        sums = pd.DataFrame({"total": rows["accessibility"].where(weight > 0, 0) * weight, "weight": weight})
        sums = sums.groupby([rows["zone"], rows["purpose"]]).sum()
        return (sums["total"] / sums["weight"]).unstack()[list(self.results.config.purposes)]

    def zone_maps(self, label: str, remarks: list[str]) -> Iterator[Figure]:
        if (atlas := self.of_zones) is None:
            return
        results, before, cut_off = self.results, self.results.against[label], "reaches nothing"
        access = self._accessibility(before)
        if label == BASE:
            for purpose, values in access.dropna(axis=1, how="all").items():
                yield atlas.zones(f"Accessibility, {purpose}", "logsum, in units of utility", values, False, cut_off)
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
                yield atlas.zones(title, unit, values, True, absent)
            else:
                remarks.append(f"{title}: none.")

    def link_maps(self, label: str, remarks: list[str]) -> Iterator[Figure]:
        """A scenario is mapped for the first period alone."""
        for period, base in list(self.links.items())[: None if label == BASE else 1]:
            if (before := self.results.against[label]) != BASE and (other := self._two_way(before, period)) is not None:
                base = other
            lines, values, title = base.geometry, base["volume"], f"Traffic, {period}"
            if label != BASE and (changed := self._two_way(label, period)) is not None:
                values, title = changed["volume"].sub(values, fill_value=0), f"Change in traffic, {period}"
                lines = pd.concat([lines, changed.geometry[~changed.index.isin(lines.index)]]).reindex(values.index)
            elif label != BASE:
                continue
            drawn = (lines.notna() & ~lines.is_empty).to_numpy()
            if values[drawn].abs().max() >= 0.5 and self.of_links is not None:
                unit = "vehicles, both directions"
                yield self.of_links.links(title, unit, lines[drawn], values.to_numpy()[drawn], label != BASE)
            elif values.abs().max() < 0.5:
                remarks.append(f"{title}: none.")
            if unseen := int((values[~drawn].abs() >= 0.5).sum()):
                remarks.append(f"{title} leaves out {plural(unseen, 'link')} with no geometry.")


def _atlas(results: Results, shapes: gpd.GeoSeries) -> Atlas:
    from fourstep.stages.report.parts.maps import Atlas

    return Atlas(shapes, results.config.units)
