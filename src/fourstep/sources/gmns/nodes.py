"""node.csv: where the nodes are, and which of them stands for each zone."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.errors import InputError, listing
from fourstep.notes import Note
from fourstep.table import Table
from fourstep.table.cells import id_keys

_NOT_CENTROID = ["", "0", "-1", "false", "f", "no", "n", "na", "nan", "null", "none"]


class Nodes:
    """A GMNS table of nodes. `marked` has those that are said to be centroids, by `node_type` or by `is_centroid`."""

    def __init__(self, table: Table, notes: list[Note]) -> None:
        self.notes = notes
        self.table = table
        self.ids = id_keys(table.ids("node_id", unique=True))
        zones = id_keys(table.labels("zone_id")) if table.find("zone_id") else [""] * len(table)
        self._zone_of = dict(zip(self.ids, zones, strict=True))
        is_marked = np.zeros(len(table), bool)
        if table.find("node_type"):
            is_marked |= np.char.lower(table.labels("node_type")) == "centroid"
        if table.find("is_centroid"):
            is_marked |= ~np.isin(np.char.lower(table.labels("is_centroid")), _NOT_CENTROID)
        self.marked = {node for node, flag in zip(self.ids, is_marked.tolist(), strict=True) if flag}

    def ends(self, links: Table) -> FloatArray | None:
        """Return the coordinates as (links, 2 ends, x and y), if there are any."""
        if not all(map(self.table.find, ("x_coord", "y_coord"))):
            return None
        # The NaN at the end is for a node that is not listed, whose position is -1.
        points = np.stack([np.append(self.table.numbers(axis), np.nan) for axis in ("x_coord", "y_coord")], axis=1)
        return np.stack([points[links.positions(end, self.ids)] for end in ("from_node", "to_node")], axis=1)

    def centroids(self, zones: Sequence[str]) -> list[str]:
        """Return each zone's node: the marked one, or else that of the same id, or else its only one."""
        nodes_in: defaultdict[str, list[str]] = defaultdict(list)
        for node, zone in self._zone_of.items():
            nodes_in[zone].append(node)
        # `zone_id` may only say where a node lies, and a centroid can lie just outside its zone.
        zones_with_namesake = sum(self._zone_of.get(zone) == zone for zone in zones)
        is_numbered_by_zone = not self.marked and zones_with_namesake > max(10, 0.9 * len(zones))
        centroids = []
        unclear = []
        displaced = []
        for zone in zones:
            candidates = [node for node in nodes_in[zone] if node in self.marked] or nodes_in[zone]
            # The zone of the node that has this zone's id: blank if it has none, and None if there is no such node.
            namesake_zone = self._zone_of.get(zone)
            if is_numbered_by_zone and namesake_zone not in (None, "", zone):
                centroids.append(zone)
                displaced.append(zone)
            elif len(candidates) == 1:
                centroids.append(candidates[0])
            elif zone in candidates or (namesake_zone == "" and self.marked.isdisjoint(candidates)):
                centroids.append(zone)
            elif candidates:
                unclear.append(f"zone {zone} is on nodes {listing(candidates)}")
            elif namesake_zone:
                unclear.append(f"zone {zone} has no node, and node {zone} is in zone {namesake_zone}")
            else:  # node.csv knows neither the zone nor a node of its id
                centroids.append(zone)
        if unclear:
            raise InputError(
                f"{self.table.source}: it does not say where some zones' trips start: {'; '.join(unclear[:5])}. Mark "
                "one node of each with the `node_type` centroid, or in a study name it with `network.centroid`."
            )
        if displaced:
            text = f"nearly every zone has a node of its own id, so zone {listing(displaced)} starts at that node too,"
            note = Note(self.table.source, f"{text} though its `zone_id` is another's. Mark centroids in `node_type`.")
            if note not in self.notes:
                self.notes.append(note)
        return centroids
