"""External stations: the nodes at which roads cross the region's edge, and the vehicles that pass there."""

import numpy as np

from fourstep.arrays import Array
from fourstep.demand.externals.settings import Stations
from fourstep.errors import InputError, listing, located
from fourstep.locations import CONFIG_FILE
from fourstep.notes import Note
from fourstep.sources.tables import read_table
from fourstep.supply.road.network.links import Links
from fourstep.table import Table, match
from fourstep.table.cells import as_ids

PLACE = f"{CONFIG_FILE}, externals.stations"


def read_stations(settings: Stations, links: Links, zones: Array, centroids: Array | None, notes: list[Note]) -> Table:
    """Return each station's `node` and `count`, the `through` vehicles among those, and each class of truck's share."""
    with located(PLACE):
        table = _from_file(settings, notes) if settings.file else _from_links(settings, links)
        nodes = table.labels("node")
        graph = links.network(zones, centroids)
        is_unknown = match(nodes, np.append(links.from_node, links.to_node)) < 0
        table.refuse(is_unknown, f"the station {listing(nodes[is_unknown])} is no node of {links.table.source}")
        is_zone = match(nodes, [*zones, *graph.nodes[graph.centroids]]) >= 0
        table.refuse(is_zone, f"the station {listing(nodes[is_zone])} has the id or the centroid of a zone")
        count = table.numbers("count")
        through = table.finite(settings.through, at_least=0)
        shares = {f"share_{label}": table.finite(share, at_least=0) for label, share in settings.trucks.items()}
        table.refuse(sum(shares.values(), np.zeros(len(table))) > 1 + 1e-9, "the trucks' shares sum to more than 1")
        require_within_counts(nodes, through, count)
    columns = {"node": as_ids(nodes), "count": count, "through": through, **shares}
    return Table(columns, table.source, np.asarray(table.rows, int)).take(np.argsort(columns["node"]))


def _from_file(settings: Stations, notes: list[Note]) -> Table:
    table = read_table(str(settings.file), settings.sheet, settings, notes)
    count = table.finite(settings.count, at_least=0)
    return table.with_columns({"node": table.ids(settings.node, unique=True), "count": count})


def _from_links(settings: Stations, links: Links) -> Table:
    """Return the stations at the outer ends of the links that `settings.links` selects.

    The outer end is the one that no unselected link touches. A station has the sum of its links' counts, and the other
    columns of its first link.
    """
    is_chosen = links.holds(settings.links)[: len(links.row)]
    if not is_chosen.any():
        raise InputError(f'"{settings.links}" holds for no link')
    inner_nodes = np.append(links.from_node[~is_chosen], links.to_node[~is_chosen])
    starts_outside = ~np.isin(links.from_node, inner_nodes)
    ends_outside = ~np.isin(links.to_node, inner_nodes)
    links.refuse(is_chosen & (starts_outside == ends_outside), "a station's link must have just one end on other roads")
    rows, first_link = np.unique(links.row[is_chosen], return_index=True)  # a two-way row's count is of both directions
    outer_nodes = np.where(starts_outside, links.from_node, links.to_node)[is_chosen][first_link]
    nodes, first_row, station = np.unique(outer_nodes, return_index=True, return_inverse=True)
    table = links.named.take(rows)
    counted = table.with_columns({settings.count: links.of_rows(settings.count)[rows]})
    count = np.bincount(station, counted.finite(settings.count, at_least=0))
    return table.take(first_row).with_columns({"node": nodes, "count": count})


def require_within_counts(nodes: Array, through: Array, count: Array) -> None:
    """Refuse through trips that a station's count, or the other stations' through trips, cannot hold."""
    over_count = np.flatnonzero(through > count * (1 + 1e-9))
    if len(over_count):
        i = over_count[0]
        raise InputError(f"station {nodes[i]} has {through[i]:,.0f} through trips, but a count of only {count[i]:,.0f}")
    over_half = np.flatnonzero(2 * through > through.sum() * (1 + 1e-9))
    if len(over_half):
        i = over_half[0]
        raise InputError(
            f"station {nodes[i]} has {through[i]:,.0f} through trips, but all the others together have only "
            f"{through.sum() - through[i]:,.0f}. Each such trip passes two stations."
        )
