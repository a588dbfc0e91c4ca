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
    """`marked` has the nodes that are said to be centroids, by `node_type` or by `is_centroid`."""

    def __init__(self, table: Table, notes: list[Note]) -> None:
        self.notes = notes
        self.table, self.ids = table, id_keys(table.ids("node_id", unique=True))
        self._zones = id_keys(table.labels("zone_id")) if table.find("zone_id") else [""] * len(table)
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
        points = np.stack([np.append(self.table.numbers(axis), np.nan) for axis in ("x_coord", "y_coord")], axis=1)
        return np.stack([points[links.positions(end, self.ids)] for end in ("from_node", "to_node")], axis=1)

    def centroids(self, zones: Sequence[str]) -> list[str]:
        """Return each zone's node: the marked one, or else that of the same id, or else its only one."""
        members, zone_of = defaultdict[str, list[str]](list), dict(zip(self.ids, self._zones, strict=True))
        for node, zone in zone_of.items():
            members[zone].append(node)
        centroids, unclear, strays = [], [], []
        # `zone_id` may only say where a node lies, and a centroid can lie just outside its zone.
        is_numbered = not self.marked and sum(zone_of.get(zone) == zone for zone in zones) > max(10, 0.9 * len(zones))
        for zone in zones:
            nodes, home = [node for node in members[zone] if node in self.marked] or members[zone], zone_of.get(zone)
            if is_numbered and home not in (None, "", zone):
                centroids.append(zone)
                strays.append(zone)
            elif len(nodes) == 1 or not (nodes or home):
                centroids.append(nodes[0] if nodes else zone)
            elif zone in nodes or (home == "" and self.marked.isdisjoint(nodes)):
                centroids.append(zone)
            else:
                where = f"is on nodes {listing(nodes)}" if nodes else f"has no node, and node {zone} is in zone {home}"
                unclear.append(f"zone {zone} {where}")
        if unclear:
            raise InputError(
                f"{self.table.source}: it does not say where some zones' trips start: {'; '.join(unclear[:5])}. Mark "
                "one node of each with the `node_type` centroid, or in a study name it with `network.centroid`."
            )
        if strays:
            text = f"nearly every zone has a node of its own id, so zone {listing(strays)} starts at that node too,"
            note = Note(self.table.source, f"{text} though its `zone_id` is another's. Mark centroids in `node_type`.")
            self.notes += [] if note in self.notes else [note]
        return centroids
