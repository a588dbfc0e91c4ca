"""External stations: the nodes at which roads cross the region's edge, and the vehicles that pass there."""

import numpy as np

from fourstep.arrays import Array
from fourstep.demand.externals.settings import Stations
from fourstep.engine import Result, Step, Work, planned
from fourstep.errors import InputError, listing, located
from fourstep.locations import CONFIG_FILE
from fourstep.sources.tables import read_table
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.supply.road.network.links import Links
from fourstep.supply.road.network.settings import NetworkSettings
from fourstep.table import Table, match
from fourstep.table.cells import as_ids
from fourstep.zones.steps.zones import ZoneColumns, zone_columns

PLACE = f"{CONFIG_FILE}, externals.stations"


class ReadStations(Step):
    """Write each station's `node` and `count`, the `through` vehicles among those, and each class of truck's share."""

    settings: Stations
    network: NetworkSettings
    zones: ZoneColumns
    is_early = True

    def outputs(self) -> dict[str, str]:
        return self.in_folder(stations="inputs/stations")

    def run(self, work: Work) -> None:
        settings, links, ids = self.settings, Links(self.network, {}, [], units=work.units), self.zones.ids(work)
        with located(PLACE):
            table = self._from_file(work) if settings.file else self._from_links(links)
            nodes, ends = table.labels("node"), np.append(links.from_node, links.to_node)
            named = self.zones.labels(work, self.network.centroid) if self.network.centroid else None
            graph = links.network(ids, named)
            for bad, cause in (
                (match(nodes, ends) < 0, f"is no node of {links.table.source}"),
                (match(nodes, [*ids, *graph.nodes[graph.centroids]]) >= 0, "has the id or the centroid of a zone"),
            ):
                table.refuse(bad, f"the station {listing(nodes[bad])} {cause}")
            columns = {"node": as_ids(nodes), "count": table.numbers("count")}
            columns["through"] = table.finite(settings.through, at_least=0)
            columns |= {f"share_{label}": table.finite(share, at_least=0) for label, share in settings.trucks.items()}
            shares = sum((columns[f"share_{label}"] for label in settings.trucks), np.zeros(len(table)))
            table.refuse(shares > 1 + 1e-9, "the trucks' shares sum to more than 1")
            require_within_counts(nodes, columns["through"], columns["count"])
        stations = Table(columns, table.source, np.asarray(table.rows, int)).take(np.argsort(columns["node"]))
        work.write_table("stations", stations, units=dict.fromkeys(["count", "through"], "vehicles a day, in and out"))

    def _from_file(self, work: Work) -> Table:
        table = read_table(str(self.settings.file), self.settings.sheet, self.settings, work.notes)
        count = table.finite(self.settings.count, at_least=0)
        return table.with_columns({"node": table.ids(self.settings.node, unique=True), "count": count})

    def _from_links(self, links: Links) -> Table:
        """A station is the end of a chosen link that is on no other kind. It has the columns of its first link."""
        chosen = links.holds(self.settings.links)[: len(links.row)]
        if not chosen.any():
            raise InputError(f'"{self.settings.links}" holds for no link')
        inner = np.append(links.from_node[~chosen], links.to_node[~chosen])
        starts_outside, ends_outside = (~np.isin(ends, inner) for ends in (links.from_node, links.to_node))
        links.refuse(
            chosen & (starts_outside == ends_outside), "a station's link must have just one end on other roads"
        )
        rows, first = np.unique(links.row[chosen], return_index=True)  # a two-way row's count is of both directions
        outer, table = np.where(starts_outside, links.from_node, links.to_node)[chosen][first], links.named.take(rows)
        nodes, first, station = np.unique(outer, return_index=True, return_inverse=True)
        counted = table.with_columns({self.settings.count: links.of_rows(self.settings.count)[rows]})
        count = np.bincount(station, counted.finite(self.settings.count, at_least=0))
        return table.take(first).with_columns({"node": nodes, "count": count})


def require_within_counts(nodes: Array, through: Array, count: Array) -> None:
    """Refuse through trips that a station's count, or the other stations' through trips, cannot hold."""
    for i in np.flatnonzero(through > count * (1 + 1e-9)):
        raise InputError(f"station {nodes[i]} has {through[i]:,.0f} through trips, but a count of only {count[i]:,.0f}")
    for i in np.flatnonzero(2 * through > through.sum() * (1 + 1e-9)):
        raise InputError(
            f"station {nodes[i]} has {through[i]:,.0f} through trips, but all the others together have only "
            f"{through.sum() - through[i]:,.0f}. Each such trip passes two stations."
        )


@planned
def plan_stations(plan: StudyPlan) -> Result | None:
    """Return the base's stations, if the study has any."""
    config = plan.study.config
    if config.externals is None or config.network is None:
        return None
    zones = zone_columns(plan, plan.study.base, [config.network.centroid] if config.network.centroid else [])
    return plan.add(ReadStations(config.externals.stations, config.network, zones))["stations"]


@in_phase(Phase.INPUTS)
def _plan_stations(plan: StudyPlan, conditions: Conditions) -> None:
    plan_stations(plan)
