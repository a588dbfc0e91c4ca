"""Road equilibrium, beside the last release and AequilibraE: python benchmarks/assignment.py [FLORIDA].

Chicago Sketch is timed through the public `assign`, from its files to the results. FLORIDA is a study that has been
run. With it, its morning's cars are timed too, from arrays in memory to link volumes.

A problem is a dict of arrays, which a peer reads from a file. By link it has `a_node`, `b_node`, `time`, `capacity`,
`alpha`, `beta` and a `fixed` cost. It also has the `zones`' nodes, whether they are `blocked` to through paths, and
the `trips`.
"""

import sys
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
import pandas as pd
import threadpoolctl
from harness import CORES, DATA, LAST_RELEASE, ROOT, WORK, answer, peer_command, read_result, release_python

from fourstep.sources.tntp import read_tntp_links, read_tntp_trips
from fourstep.supply.road.assignment.user_equilibrium import user_equilibrium
from fourstep.supply.road.delay_function import Delay, LinkCosts
from fourstep.supply.road.network.graph import RoadNetwork
from fourstep.supply.road.paths.shortest import AllOrNothing, Router

PEER_GAP = 1e-2  # on Florida, where AequilibraE is slow to reach a smaller one
TIGHT_GAP = 1e-8  # on Chicago Sketch
MAX_ITERATIONS = 5000


class Solution(NamedTuple):
    """An equilibrium's `volumes`, as (1, links), and the link `costs` that they are on.

    `reached` has, for each gap, the seconds and the number of loadings that it took.
    """

    volumes: np.ndarray
    costs: LinkCosts
    reached: dict[float, tuple[float, int]]


def florida(study):
    """Return the problem of the morning's cars, which choose by time alone."""
    links = pd.read_csv(study / "resources/links.csv.gz").query("CAPACITY > 0")
    vehicles = read_result(study, "scenarios/base/vehicles/am")
    zones = vehicles["origin"].unique()
    trips = vehicles.eval("drive_alone + shared_ride").to_numpy().reshape(len(zones), -1)
    is_joined = np.isin(zones, links["A"]) & np.isin(zones, links["B"])
    trips = trips[np.ix_(is_joined, is_joined)]
    np.fill_diagonal(trips, 0)
    return {
        "a_node": links["A"].to_numpy(),
        "b_node": links["B"].to_numpy(),
        "time": np.maximum(links["TIME"].to_numpy(), 1e-4),  # AequilibraE refuses a link that takes no time
        "capacity": 2.5 * links["CAPACITY"].to_numpy(),
        "alpha": links["BPRCOEFFICIBPREXPONENTCONFACAMP"].to_numpy(),
        "beta": links["BPREXPONENTCONFACAMP"].to_numpy(),
        "fixed": np.zeros(len(links)),
        "zones": zones[is_joined],
        "blocked": True,
        "trips": trips,
    }


def chicago():
    """Return the problem of Chicago Sketch, with the published cost of its tolls and miles."""
    links = read_tntp_links(DATA / "tntp/ChicagoSketch_net.tntp", [])[0]
    a_node, b_node, capacity, miles, free_time, alpha, beta, _, toll, _ = map(links.numbers, links.columns)
    pairs = read_tntp_trips(DATA / "tntp/ChicagoSketch_trips.tntp", [])
    origin, destination, pair_trips = map(pairs.numbers, pairs.columns)
    zones = 1 + np.arange(387)
    trips = np.zeros((len(zones), len(zones)))
    trips[origin.astype(int) - 1, destination.astype(int) - 1] = pair_trips
    return {
        "a_node": a_node,
        "b_node": b_node,
        "time": free_time,
        "capacity": capacity,
        "alpha": alpha,
        "beta": beta,
        "fixed": 0.02 * toll + 0.04 * miles,
        "zones": zones,
        "blocked": False,
        "trips": trips,
    }


def solve(problem, gaps):
    """Find the user equilibrium to the least of some gaps, and return its Solution."""
    start = time.perf_counter()
    link_count = len(problem["time"])
    node_ids = np.concatenate([problem["a_node"], problem["b_node"], problem["zones"]])
    nodes, positions = np.unique(node_ids, return_inverse=True)
    tail, head, centroids = np.split(positions, [link_count, 2 * link_count])
    network = RoadNetwork(nodes, tail, head, centroids, np.full(len(centroids), problem["blocked"]))
    no_links = np.zeros(link_count, bool)
    delay = Delay(problem["time"], problem["capacity"], problem["alpha"], problem["beta"], no_links)
    costs = LinkCosts(delay, problem["fixed"][None], np.ones(1), no_links, np.ones(1))
    no_selections = np.zeros((0, link_count), bool)
    load = AllOrNothing(Router(network, CORES), [problem["trips"]], no_selections)
    reached = {}

    def note_progress(iteration, gap):
        for wanted in gaps:
            if gap <= wanted:
                reached.setdefault(wanted, (time.perf_counter() - start, iteration + 1))

    free_flow_loading = load(costs.at(np.zeros((1, link_count))))
    equilibrium = user_equilibrium(costs, load, free_flow_loading, min(gaps), MAX_ITERATIONS, note_progress)
    return Solution(volumes=equilibrium.flows[0], costs=costs, reached=reached)


def time_to_gaps(title, problem, gaps, rounds):
    """Print the time to each gap, in the quickest of some rounds."""
    solve(problem, [0.2])  # loads the compiled code
    runs = [solve(problem, gaps).reached for _ in range(rounds)]
    quickest = min(runs, key=lambda reached: reached[min(gaps)])
    for gap, (seconds, loadings) in quickest.items():
        print(f"{title} to {gap}: {seconds:.2f} s and {loadings} loadings", flush=True)


def beside_release(rounds):
    """Time Chicago Sketch with the last release and today's code, in turns. Both must find the best known volumes."""
    best = pd.read_csv(DATA / "tntp/ChicagoSketch_flow.tntp", sep=r"\s+")["Volume"].to_numpy()
    pythons = {LAST_RELEASE: release_python(), "now": [sys.executable]}
    script = [ROOT / "benchmarks/peers/run_assign.py", DATA / "tntp", TIGHT_GAP, WORK / "volumes.npy"]
    seconds = {name: [] for name in pythons}
    for _ in range(rounds):
        for name, python in pythons.items():
            run = answer([*python, *script])
            error = np.abs(np.load(WORK / "volumes.npy") - best).max()
            print(
                f"Chicago Sketch, {name}: {run['seconds']:.2f} s of CPU and {run['iterations']} iterations to "
                f"{run['gap']:.1e}, within {error:.2f} vehicles of the best known volumes",
                flush=True,
            )
            if run["gap"] > TIGHT_GAP or error > 1e-3 * best.max():
                sys.exit("it has not found the equilibrium")
            seconds[name].append(run["seconds"])
    ratios = np.divide(seconds[LAST_RELEASE], seconds["now"])
    print(f"{median(ratios):.0f} times as fast as {LAST_RELEASE} ({ratios.min():.0f} to {ratios.max():.0f})")


def beside_aequilibrae(problem):
    ours = solve(problem, [PEER_GAP])
    seconds, loadings = ours.reached[PEER_GAP]
    print(f"fourstep: {seconds:.1f} s, {loadings} loadings", flush=True)

    WORK.mkdir(exist_ok=True)
    np.savez(WORK / "roads.npz", **problem)
    peer = answer(peer_command("aequilibrae", WORK / "roads.npz", PEER_GAP, CORES, WORK / "volumes.npy"))
    print(f"AequilibraE {peer['version']}: {peer['seconds']:.1f} s, {peer['iterations']} loadings")

    peer_volumes = np.load(WORK / "volumes.npy")
    difference = ours.costs.objective(ours.volumes) / ours.costs.objective(peer_volumes[None]) - 1
    r = np.corrcoef(ours.volumes[0], peer_volumes)[0, 1]
    print(f"{peer['seconds'] / seconds:.1f} times faster; objectives differ by {difference:+.2%}; r of volumes {r:.4f}")
    if abs(difference) > PEER_GAP:
        sys.exit("the answers differ")


def main(study=None):
    threadpoolctl.threadpool_limits(1)  # as in a job
    beside_release(rounds=3)
    if study is not None:
        morning = florida(Path(study))
        time_to_gaps("Florida's morning", morning, gaps=[1e-3, 1e-4, 1e-5], rounds=1)
        beside_aequilibrae(morning)


if __name__ == "__main__":
    main(*sys.argv[1:])
