"""One class to equilibrium, by this fourstep or the first release: run_equilibrium.py FILE.npz CORES GAP ..."""

import json
import sys
import time

import numpy as np
import threadpoolctl

try:
    from fourstep.supply.road import delay_function as delay
    from fourstep.supply.road.assignment import user_equilibrium as equilibrium
    from fourstep.supply.road.network import graph as network
    from fourstep.supply.road.paths import shortest as paths
except ImportError:
    from fourstep.roads import delay, equilibrium, network, paths


def solve(data, cores, gaps):
    """Return the equilibrium, its costs, and the seconds from arrays in memory to each gap, with the loadings."""
    start, size, reached = time.perf_counter(), len(data["time"]), {}
    nodes, node = np.unique(np.concatenate([data["a_node"], data["b_node"], data["zones"]]), return_inverse=True)
    tail, head, centroids = np.split(node, [size, 2 * size])
    graph = network.RoadNetwork(nodes, tail, head, centroids, np.full(len(centroids), data["blocked"]))
    router, none = paths.Router(graph, cores), np.zeros(size, bool)
    times = delay.Delay(data["time"], data["capacity"], data["alpha"], data["beta"], none)
    costs = delay.LinkCosts(times, data["fixed"][None], np.ones(1), none, np.ones(1))
    free = costs.at(np.zeros((1, size)))
    if hasattr(paths, "AllOrNothing"):
        load = paths.AllOrNothing(router, [data["trips"]], np.zeros((0, size), bool))
        first = load(free)
    else:
        demand = paths.LoadableTrips(router, data["trips"])

        def load(_, cost):
            return paths.ShortestPaths(router, cost).load(demand)[None]

        first = equilibrium.load_all(load, free)

    def progress(iteration, gap):
        for wanted in (wanted for wanted in gaps if gap <= wanted):
            reached.setdefault(str(wanted), (time.perf_counter() - start, iteration + 1))

    return equilibrium.user_equilibrium(costs, load, first, min(gaps), 5000, progress), costs, reached


if __name__ == "__main__":
    data, cores, gaps = dict(np.load(sys.argv[1])), int(sys.argv[2]), list(map(float, sys.argv[3:]))
    threadpoolctl.threadpool_limits(1)  # as in a job
    solve(data, cores, [0.2])  # loads the compiled code
    runs = [solve(data, cores, gaps) for _ in range(5 if len(data["zones"]) < 1000 else 1)]
    found, costs, reached = min(runs, key=lambda run: max(run[2].values()))
    print(json.dumps({"reached": reached, "objective": costs.objective(found.flows[0])}))
