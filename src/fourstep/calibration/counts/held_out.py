"""Split the counted roads into those that a fit may see and those that are held out to score it."""

from collections.abc import Mapping
from hashlib import sha256

import numpy as np
import pandas as pd

from fourstep.arrays import Array
from fourstep.calibration.frozen import REMEDY, FrozenCalibration
from fourstep.calibration.settings import CountFit
from fourstep.errors import InputError, listing, located
from fourstep.locations import CONFIG_FILE
from fourstep.notes import Note
from fourstep.supply.road.count_sites import CountSites, Road, road_of
from fourstep.supply.road.network.links import Links
from fourstep.table.cells import as_ids

FIT_PLACE = f"{CONFIG_FILE}, fit_to_counts"
_FEWEST_ROADS = 5  # that a factor on links must cover
_COUNTS_PER_FACTOR = 3


def split_counts(
    settings: CountFit, links: Links, sites: Mapping[str, CountSites], stations: Array, notes: list[Note]
) -> pd.DataFrame:
    """Return a row for each counted road: its `from_node` and `to_node`, and whether it is `held_out`.

    `sites` are by column of counts, and `stations` are the nodes of the external stations.
    A random split rests on the seed and on the counted roads' nodes. It never rests on what was counted there, on the
    order of the links, or on which way a two-way link is listed.
    """
    counted = _counted_roads(sites)
    with located(FIT_PLACE):
        _require_regional_factors(settings, links)
        group_of = _road_groups(links, counted, settings.road)
        # A station's count is an input, so a road that ends at one is never held out.
        station_nodes = set(stations.astype(str).tolist())
        at_stations = {group for road, group in group_of.items() if station_nodes.intersection(road)}
        if isinstance(settings.held_out, str):
            chosen = _chosen_groups(settings.held_out, links, group_of)
            if kept_in := [" to ".join(group) for group in sorted(chosen & at_stations)]:
                text = (
                    f"the roads from {listing(kept_in)} end at stations, whose counts are inputs, and are not held out."
                )
                notes.append(Note(f"{FIT_PLACE}.held_out", text))
            held_groups = chosen - at_stations
        else:
            groups = set(group_of.values())
            held_groups = set(_shuffled(groups - at_stations, settings.seed)[: round(settings.held_out * len(groups))])
        fitted_roads = [road for label in settings.counts or sites for road in sites[label].roads]
        fitted_counts = sum(group_of[road] not in held_groups for road in fitted_roads)
        if not held_groups or fitted_counts < _COUNTS_PER_FACTOR * len(settings.factors):
            raise InputError(
                f"{fitted_counts:,} counts are left to fit, and {len(held_groups):,} roads to score. That is too few: "
                f"it takes {_COUNTS_PER_FACTOR} counts for each factor, and a road that is held out."
            )
    return _split_table(counted, [group_of[road] in held_groups for road in counted])


def frozen_split(file: str, links: Links, sites: Mapping[str, CountSites], notes: list[Note]) -> pd.DataFrame:
    """Return the same table for the frozen factors in a `file`. Every road that their fit did not see is held out."""
    fitted = {(min(nodes), max(nodes)) for nodes in FrozenCalibration.read(file).fitted_roads}
    if not fitted:
        raise InputError(f"{file}: it has no `fitted_roads`, so no count is known to be held out. {REMEDY}")
    if lost := sorted(fitted - {road_of(key) for key in links.keys}):
        cause = f"{len(lost):,} of its {len(fitted):,} `fitted_roads` are not in the network, as from"
        cause += f" {listing(' to '.join(road) for road in lost)}. Their counts, if renumbered, pass as held out."
        if 2 * len(lost) > len(fitted):
            raise InputError(f"{file}: {cause} {REMEDY}")
        notes.append(Note(file, cause))
    counted = _counted_roads(sites)
    if fitted.issuperset(counted):
        raise InputError(f"{file}: every counted road is among its `fitted_roads`, so none is left to score. {REMEDY}")
    return _split_table(counted, [road not in fitted for road in counted])


def _counted_roads(sites: Mapping[str, CountSites]) -> list[Road]:
    return sorted({road for column in sites.values() for road in column.roads})


def _split_table(counted: list[Road], is_held_out: list[bool]) -> pd.DataFrame:
    from_node, to_node = np.split(as_ids(np.array(counted).T.ravel()), 2)  # together, so that both have one type
    return pd.DataFrame({"from_node": from_node, "to_node": to_node, "held_out": is_held_out})


def _roads_where(links: Links, condition: str) -> set[Road]:
    """Return the roads with a link for which a condition holds."""
    return {road_of(links.keys[link]) for link in np.flatnonzero(links.holds(condition)).tolist()}


def _require_regional_factors(settings: CountFit, links: Links) -> None:
    for label, factor in settings.factors.items():
        condition = factor.link_cost or factor.capacity
        if not condition:
            continue
        with located(f"factors.{label}"):
            roads = _roads_where(links, condition)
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


def _chosen_groups(condition: str, links: Links, group_of: Mapping[Road, Road]) -> set[Road]:
    """Return the groups with a link for which a condition holds."""
    with located("held_out"):
        groups = {group_of[road] for road in _roads_where(links, condition) if road in group_of}
        if not groups:
            raise InputError(f'"{condition}" holds for no counted link')
    return groups


def _shuffled(groups: set[Road], seed: int) -> list[Road]:
    return sorted(groups, key=lambda group: sha256(f"{seed} {group}".encode()).digest())
