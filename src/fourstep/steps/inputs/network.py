"""The link table, as a graph."""

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.errors import InputError, Problems, listing
from fourstep.io.tables import read_table
from fourstep.roads.paths import Paths
from fourstep.study.supply import Network
from fourstep.study.zones import ID, ZoneView
from fourstep.table.cells import id_key


def read_network(settings: Network, zones: ZoneView) -> tuple[Paths, dict[str, FloatArray]]:
    """Return the graph, and for each skim the value of every directed link."""
    links = read_table(settings.file, settings.sheet)
    if settings.keep is not None:
        links = links.take(links.holds(settings.keep))
    problems, mapped, ends = Problems(), {}, []
    for label, source in {"time": settings.time, "length": settings.length}.items():
        with problems.catch():
            mapped[label] = links.finite(source, at_least=0)
    for source in (settings.from_node, settings.to_node):
        with problems.catch():
            ends.append([id_key(label) for label in links.ids(source)])
    problems.raise_any()
    back = np.flatnonzero(links.holds(settings.two_way)) if settings.two_way else np.zeros(0, int)
    centroids = [id_key(label) for label in zones.labels(settings.centroid or ID)]
    if len(set(centroids)) < len(centroids):
        raise InputError(f'{zones.table.source}: two zones have the same centroid in "{settings.centroid}"')
    if not set(centroids) & {*ends[0], *ends[1]}:
        raise InputError(
            f"{links.source}: no link touches a zone's centroid, such as node {listing(centroids, 3)}. "
            "Name the zone column that holds the node with `network.centroid`."
        )
    node = np.unique([*ends[0], *ends[1], *centroids], return_inverse=True)[1]
    tail, head, centroid = np.split(node, [len(links), 2 * len(links)])
    links, directed = links.with_columns(mapped), np.concatenate([np.arange(len(links)), back])
    tail, head = np.concatenate([tail, head[back]]), np.concatenate([head, tail[back]])
    paths = Paths(tail, head, mapped["time"][directed], centroid, settings.through_zones)
    return paths, {label: links.finite(source)[directed] for label, source in settings.skims.items()}
