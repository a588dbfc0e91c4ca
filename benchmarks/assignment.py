"""Florida's morning peak beside AequilibraE: python benchmarks/assignment.py FOLDER, a study that has been run.

Both load one class on time alone, by bi-conjugate Frank-Wolfe, and are timed from arrays in memory to link volumes.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from harness import CORES, WORK, answer, peer_command

from fourstep.networks.road.delay import Costs, Delay
from fourstep.networks.road.equilibrium import load_all, user_equilibrium
from fourstep.networks.road.network import Network
from fourstep.networks.road.paths import Demand, Paths, Router

GAP = 1e-2


def inputs(folder):
    links = pd.read_csv(folder / "resources/links.csv.gz").query("CAPACITY > 0")
    vehicles = pd.read_parquet(folder / "results/scenarios/base/vehicles/am.parquet")
    zones = vehicles["origin"].unique()
    trips = vehicles.eval("drive_alone + shared_ride").to_numpy().reshape(len(zones), -1)
    joined = np.isin(zones, links["A"]) & np.isin(zones, links["B"])
    columns = {"a_node": "A", "b_node": "B", "alpha": "BPRCOEFFICIBPREXPONENTCONFACAMP", "beta": "BPREXPONENTCONFACAMP"}
    return {key: links[column].to_numpy() for key, column in columns.items()} | {
        "time": np.maximum(links["TIME"].to_numpy(), 1e-4),  # the peer refuses a link that takes no time
        "capacity": 2.5 * links["CAPACITY"].to_numpy(),
        "zones": zones[joined],
        "trips": trips[np.ix_(joined, joined)] * (1 - np.eye(joined.sum(), dtype=np.float32)),
    }


def ours(data, gap):
    start, size = time.perf_counter(), len(data["time"])
    nodes, node = np.unique(np.concatenate([data["a_node"], data["b_node"], data["zones"]]), return_inverse=True)
    tail, head, centroids = np.split(node, [size, 2 * size])
    router = Router(Network(nodes, tail, head, centroids, np.ones(len(centroids), bool)), CORES)
    none, demand = np.zeros(size, bool), Demand(router, data["trips"])
    delay = Delay(data["time"], data["capacity"], data["alpha"], data["beta"], none)
    costs = Costs(delay, np.zeros((1, size)), np.ones(1), none, np.ones(1))

    def load(_, cost):
        return Paths(router, cost).load(demand)[None]

    found = user_equilibrium(costs, load, load_all(load, data["time"][None]), gap, 500, lambda *_: None)
    return found, costs, time.perf_counter() - start


if __name__ == "__main__":
    data = inputs(Path(sys.argv[1]))
    WORK.mkdir(exist_ok=True)
    np.savez(WORK / "florida.npz", **data)
    ours(data, 0.99)  # loads the compiled code
    found, costs, seconds = ours(data, GAP)
    print(f"fourstep: {seconds:.1f} s, {len(found.gaps) + 1} loadings", flush=True)
    peer = answer(peer_command("aequilibrae", WORK / "florida.npz", GAP, CORES, WORK / "volumes.npy"))
    theirs, volumes = np.load(WORK / "volumes.npy"), found.flows[0]
    difference, r = costs.objective(volumes) / costs.objective(theirs[None]) - 1, np.corrcoef(volumes[0], theirs)[0, 1]
    print(f"AequilibraE {peer['version']}: {peer['seconds']:.1f} s, {peer['iterations']} loadings")
    print(f"{peer['seconds'] / seconds:.1f} times faster; objectives differ by {difference:+.2%}; r of volumes {r:.4f}")
    sys.exit(abs(difference) > GAP and "the answers differ")
