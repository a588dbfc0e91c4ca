"""Road equilibrium beside others: python benchmarks/assignment.py FLORIDA [release] [aequilibrae].

FLORIDA is a study that has been run. Each program loads one class, and is timed from arrays in memory to link volumes.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from harness import CORES, DATA, RELEASE, ROOT, WORK, answer, peer_command, released
from peers.run_equilibrium import solve

from fourstep.sources.tntp import read_tntp_links, read_tntp_trips

GAP = 1e-2  # beside AequilibraE


def florida(folder):
    """Return the morning's cars, which choose by time alone."""
    links = pd.read_csv(folder / "resources/links.csv.gz").query("CAPACITY > 0")
    vehicles = pd.read_parquet(folder / "results/scenarios/base/vehicles/am.parquet")
    zones = vehicles["origin"].unique()
    trips = vehicles.eval("drive_alone + shared_ride").to_numpy().reshape(len(zones), -1)
    joined = np.isin(zones, links["A"]) & np.isin(zones, links["B"])
    columns = {"a_node": "A", "b_node": "B", "alpha": "BPRCOEFFICIBPREXPONENTCONFACAMP", "beta": "BPREXPONENTCONFACAMP"}
    return {key: links[column].to_numpy() for key, column in columns.items()} | {
        "time": np.maximum(links["TIME"].to_numpy(), 1e-4),  # AequilibraE refuses a link that takes no time
        "capacity": 2.5 * links["CAPACITY"].to_numpy(),
        "fixed": np.zeros(len(links)),
        "zones": zones[joined],
        "blocked": True,
        "trips": trips[np.ix_(joined, joined)] * (1 - np.eye(joined.sum(), dtype=np.float32)),
    }


def chicago():
    """Return Chicago Sketch, with the published cost of its tolls and miles."""
    links = read_tntp_links(DATA / "tntp/ChicagoSketch_net.tntp", [])[0]
    a, b, capacity, miles, time, alpha, beta, _, toll, _ = map(links.numbers, links.columns)
    pairs = read_tntp_trips(DATA / "tntp/ChicagoSketch_trips.tntp", [])
    (origin, destination, trips), zones = map(pairs.numbers, pairs.columns), 1 + np.arange(387)
    table = np.zeros((len(zones), len(zones)))
    table[origin.astype(int) - 1, destination.astype(int) - 1] = trips
    on_links = {"a_node": a, "b_node": b, "capacity": capacity, "time": time, "alpha": alpha, "beta": beta}
    return on_links | {"fixed": 0.02 * toll + 0.04 * miles, "zones": zones, "blocked": False, "trips": table}


def beside_release(title, data, gaps):
    np.savez(WORK / "roads.npz", **data)
    *start, program = released()
    work = ROOT / "benchmarks/peers/run_equilibrium.py", WORK / "roads.npz", CORES, *gaps
    ours, theirs = answer([sys.executable, *work]), answer([*start, program.with_name("python"), *work])
    for gap, (seconds, loadings) in ours["reached"].items():
        slower, more = theirs["reached"][gap]
        print(
            f"{title} to {gap}: {seconds:.2f} s and {loadings} loadings; {RELEASE} {slower:.2f} s and {more}; "
            f"{slower / seconds:.1f} times faster"
        )
    print(f"  objectives differ by {(difference := ours['objective'] / theirs['objective'] - 1):+.1e}", flush=True)
    if abs(difference) > min(gaps):
        sys.exit("the answers differ")


def beside_aequilibrae(data):
    np.savez(WORK / "roads.npz", **data)
    solve(data, CORES, [0.2])  # loads the compiled code
    found, costs, reached = solve(data, CORES, [GAP])
    seconds, loadings = reached[str(GAP)]
    print(f"fourstep: {seconds:.1f} s, {loadings} loadings", flush=True)
    peer = answer(peer_command("aequilibrae", WORK / "roads.npz", GAP, CORES, WORK / "volumes.npy"))
    theirs, volumes = np.load(WORK / "volumes.npy"), found.flows[0]
    difference, r = costs.objective(volumes) / costs.objective(theirs[None]) - 1, np.corrcoef(volumes[0], theirs)[0, 1]
    print(f"AequilibraE {peer['version']}: {peer['seconds']:.1f} s, {peer['iterations']} loadings")
    print(f"{peer['seconds'] / seconds:.1f} times faster; objectives differ by {difference:+.2%}; r of volumes {r:.4f}")
    if abs(difference) > GAP:
        sys.exit("the answers differ")


if __name__ == "__main__":
    morning, others = florida(Path(sys.argv[1])), sys.argv[2:] or ["release", "aequilibrae"]
    WORK.mkdir(exist_ok=True)
    if "release" in others:
        beside_release("Chicago Sketch", chicago(), [1e-6])
        beside_release("Florida's morning", morning, [1e-3, 1e-4, 1e-5])
    if "aequilibrae" in others:
        beside_aequilibrae(morning)
