"""A large network's pivot, beside separate equilibria at a very tight gap: python benchmarks/large_network.py FLORIDA.

FLORIDA is a study that has been run. Its morning's vehicles are one class with fixed trips, and the changes are to
congested links that are drawn at random. Benefits are in dollars, as the skims would give them.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import threadpoolctl
from harness import CORES, read_result

from fourstep.context import Context
from fourstep.supply.road.assignment.settings import AssignmentSettings
from fourstep.supply.road.delay_function import total_cost
from fourstep.supply.road.network.by_period import NetworkByPeriod
from fourstep.supply.road.network.settings import NetworkSettings
from fourstep.supply.road.roads import PeriodTraffic, Roads
from fourstep.table import Table

TIGHT_GAP = 3e-6
FAR_MINUTES = 20
CHANGES = {
    "a third more capacity": ("capacity", lambda capacity: capacity * 4 / 3),
    "a third more, elsewhere": ("capacity", lambda capacity: capacity * 4 / 3),
    "a third less capacity": ("capacity", lambda capacity: capacity * 2 / 3),
    "a toll of 50 cents": ("toll", lambda toll: toll + 0.5),
    "slowed to a crawl": ("time", lambda time: time + 60),
}


def morning(study):
    """Return the links, the zones and the trips."""
    stated = pd.read_csv(study / "resources/links.csv.gz").query("CAPACITY > 0")
    columns = {"A": "from_node", "B": "to_node", "TIME": "time", "DISTANCE": "length", "CARTOLL": "toll"}
    columns |= {"BPRCOEFFICIBPREXPONENTCONFACAMP": "alpha", "BPREXPONENTCONFACAMP": "beta", "CAPACITY": "capacity"}
    links = stated[list(columns)].rename(columns=columns).reset_index(drop=True)
    vehicles = read_result(study, "scenarios/base/vehicles/am")
    zones = vehicles["origin"].unique()
    trips = vehicles.drop(columns=["origin", "destination"]).sum(axis=1).to_numpy().reshape(len(zones), -1)
    is_joined = np.isin(zones, links["from_node"]) & np.isin(zones, links["to_node"])
    return links, zones[is_joined], trips[np.ix_(is_joined, is_joined)]


def assign(links, zones, trips, resume=None, **settings):
    table = Table.from_frame(links, "links")
    network = NetworkByPeriod(NetworkSettings(file="links", time="time", capacity="capacity"), zones, links=table)
    assignment = AssignmentSettings(classes={"all": {"value_of_time": 20.4}}, **settings)
    return Roads(network, assignment, {"am": 2.5}, Context(threads=CORES)).assign("am", [trips], resume)


def cost_of(assignment, link_costs, flows):
    return total_cost(link_costs, flows, assignment.period_network.money_a_minute)


def is_far_from(assignment, link):
    """Return which links start over FAR_MINUTES from a link, at free flow."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    network = assignment.period_network.network
    graph = csr_array(
        (assignment.costs.delay.free_time + 1e-9, (network.tail, network.head)), (len(network.nodes),) * 2
    )
    return dijkstra(graph, directed=False, indices=network.tail[link])[network.tail] > FAR_MINUTES


def main(study):
    threadpoolctl.threadpool_limits(1)  # as in a job
    links, zones, trips = morning(study)
    base = assign(links, zones, trips)
    point = base.routes_to_keep()
    tight_base = assign(links, zones, trips, gap=TIGHT_GAP)
    time, _ = base.costs.delay.at(base.flows[0])
    most_delayed = np.argsort((base.costs.delay.free_time - time) * base.flows[0])[:300]
    chosen = np.random.default_rng(0).choice(most_delayed, len(CHANGES), replace=False)

    rows = []
    for (name, (column, change)), link in zip(CHANGES.items(), chosen, strict=True):
        changed = links.copy()
        changed.loc[link, column] = change(links.loc[link, column])
        pivoted = assign(changed, zones, trips, PeriodTraffic(base.flows, [trips], lambda: point))
        apart = assign(changed, zones, trips)
        tight = assign(changed, zones, trips, gap=TIGHT_GAP)
        tight_costs = [cost_of(each, each.costs.at(each.flows), each.flows) for each in (tight_base, tight)]
        is_far = is_far_from(base, link)
        row = {"change": name, "benefit": cost_of(base, *point[:2]) - cost_of(base, *pivoted.kept[:2])}
        row |= {"pivot's error": pivoted.pivot_error, "tight": tight_costs[0] - tight_costs[1]}
        for label, before, after in (("pivot", base, pivoted), ("apart", base, apart), ("tight", tight_base, tight)):
            row[f"far RMS, {label}"] = np.sqrt(np.mean((after.flows - before.flows)[0, is_far] ** 2))
        rows.append(row)
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:,.1f}".format))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
