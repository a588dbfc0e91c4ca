"""Split the counted roads into those that a fit may see and those that are held out to score it."""

from collections.abc import Mapping
from hashlib import sha256

import numpy as np
import pandas as pd

from fourstep.arrays import Array
from fourstep.calibration.settings import CountFit
from fourstep.errors import InputError, located
from fourstep.locations import CONFIG_FILE
from fourstep.supply.road.count_sites import CountSites, Road, road_of
from fourstep.supply.road.network.links import Links
from fourstep.table.cells import as_ids

FIT_PLACE = f"{CONFIG_FILE}, fit_to_counts"
_FEWEST_ROADS = 5  # that a factor on links must cover
_COUNTS_PER_FACTOR = 3


def split_counts(settings: CountFit, links: Links, sites: Mapping[str, CountSites], stations: Array) -> pd.DataFrame:
    """Return a row for each counted road: its `from_node` and `to_node`, and whether it is `held_out`.

    `sites` are by column of counts, and `stations` are the nodes of the external stations.
    The split rests on the seed and on which roads are counted, and never on what was counted there.
    """
    counted = sorted({road for column in sites.values() for road in column.roads})
    with located(FIT_PLACE):
        _require_regional_factors(settings, links)
        group_of = _road_groups(links, counted, settings.road)
        held_groups = _draw_groups(settings, group_of, stations)
        fitted_roads = [road for label in settings.counts or sites for road in sites[label].roads]
        fitted_counts = sum(group_of[road] not in held_groups for road in fitted_roads)
        if not held_groups or fitted_counts < _COUNTS_PER_FACTOR * len(settings.factors):
            raise InputError(
                f"{fitted_counts:,} counts are left to fit, and {len(held_groups):,} roads to score. That is too few: "
                f"it takes {_COUNTS_PER_FACTOR} counts for each factor, and a road that is held out."
            )
    from_node, to_node = np.split(as_ids(np.array(counted).T.ravel()), 2)  # together, so that both have one type
    is_held_out = [group_of[road] in held_groups for road in counted]
    return pd.DataFrame({"from_node": from_node, "to_node": to_node, "held_out": is_held_out})


def _require_regional_factors(settings: CountFit, links: Links) -> None:
    for label, factor in settings.factors.items():
        condition = factor.link_cost or factor.capacity
        if not condition:
            continue
        with located(f"factors.{label}"):
            covered_links = np.flatnonzero(links.holds(condition)).tolist()
            roads = {road_of(links.keys[link]) for link in covered_links}
            if len(roads) < _FEWEST_ROADS:
                raise InputError(
                    f'"{condition}" holds for {len(roads)} roads. A factor is for a kind of road, with at '
                    f"least {_FEWEST_ROADS}: one for a single link would only hide its error."
                )


def _road_groups(links: Links, counted: list[Road], name_source: str | None) -> dict[Road, Road]:
    """Group the counted roads whose links share a name, and return the first road of each one's group.

    `name_source` is the column or expression of the names. A group is held out as a whole.
    """
    parent = {road: road for road in counted}  # a union-find forest, since a road's links may have several names
    first_with_name: dict[str, Road] = {}

    def root(road: Road) -> Road:
        while parent[road] != road:
            road = parent[road]
        return road

    names, name_of_row = links.named.coded(name_source or "0")
    for key, road_name in zip(links.keys, names[name_of_row][links.row].tolist(), strict=False):
        road = road_of(key)
        if road_name in ("", "0") or road not in parent:
            continue
        namesake = first_with_name.setdefault(road_name, road)
        earlier, later = sorted([root(road), root(namesake)])
        parent[later] = earlier
    return {road: root(road) for road in counted}


def _draw_groups(settings: CountFit, group_of: Mapping[Road, Road], stations: Array) -> set[Road]:
    """Return the groups to hold out. One that ends at a station is never drawn, as the station's count is an input."""
    station_nodes = set(stations.astype(str).tolist())
    groups = set(group_of.values())
    at_stations = {group for road, group in group_of.items() if station_nodes.intersection(road)}
    shuffled = sorted(groups - at_stations, key=lambda group: sha256(f"{settings.seed} {group}".encode()).digest())
    return set(shuffled[: round(settings.held_out * len(groups))])
