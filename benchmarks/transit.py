"""Florida's morning transit beside AequilibraE: python benchmarks/transit.py.

Both get the same lines and walks, and one trip between every two zones. Both are timed from arrays in memory to a skim
of the cost and the loads, on all cores.
"""

import resource
import shutil
import subprocess
import sys
import time

import numpy as np
import pandas as pd
from florida_transit import lines_of
from harness import CORES, DATA, FOURSTEP, WORK, answer, peer_command

from fourstep.supply.transit.paths.network import TransitNetwork
from fourstep.supply.transit.paths.strategies import Strategies
from fourstep.supply.transit.run_times import LinkTimes


def edges_of(network, cost, wait_factor):
    """Return the usual graph. Its vertices are zones as origins and as ends, stops to board and to leave, and calls."""
    calls, zones, stops = network.calls, network.zones, network.calls.stop.max() + 1
    board, leave, depart = 2 * zones, 2 * zones + stops, 2 * zones + 2 * stops + np.arange(len(calls.line))
    arrive, goes_on = depart + len(depart), np.diff(calls.line, append=-1) == 0
    came = np.roll(goes_on, 1)
    frequency, (zone, stop, walk), moves = network.lines.frequency[calls.line], network.access, network.transfers
    kinds = {
        "ride": (depart, arrive + 1, calls.ride, np.inf, goes_on),
        "dwell": (arrive, depart, calls.dwell, np.inf, came & goes_on),
        "board": (
            board + calls.stop,
            depart,
            cost.boarding,
            frequency / (wait_factor * cost.wait),
            calls.can_board & goes_on,
        ),
        "alight": (arrive, leave + calls.stop, 0.0, np.inf, calls.can_alight & came),
        "transfer": (
            leave + moves.start,
            board + moves.end,
            cost.walk * moves.minutes,
            np.inf,
            np.maximum(*moves[:2]) < stops,
        ),
        "access": (zone, board + stop, cost.walk * walk, np.inf, stop < stops),
        "egress": (leave + stop, zones + zone, cost.walk * walk, np.inf, stop < stops),
    }
    columns = ["tail", "head", "trav_time", "freq"]
    frames = {k: pd.DataFrame(dict(zip(columns, parts, strict=False)))[parts[-1]] for k, parts in kinds.items()}
    return pd.concat(frames, names=["kind", "call"]).reset_index()


def ours(service, trips):
    start, cost = time.perf_counter(), service.tallies()["cost"]
    network = TransitNetwork(
        *(getattr(service.network, key) for key in ("lines", "calls", "transfers", "access", "zones"))
    )
    skims, loads = Strategies(network, cost, service.settings.wait_factor, CORES).follow({"cost": cost}, trips)
    return skims["cost"], loads, time.perf_counter() - start


if __name__ == "__main__":
    shutil.rmtree(folder := WORK / "florida_lines", ignore_errors=True)
    subprocess.run([*FOURSTEP, "init", "florida", folder, "--transit", DATA / "florida-transit"], check=True)
    ids, system = lines_of(folder)
    service, trips = system.service("am", LinkTimes(), CORES), np.ones((len(ids), len(ids)), np.float32)
    cost, loads, _ = ours(service, trips)  # loads the compiled code
    seconds, memory = min(ours(service, trips)[2] for _ in range(3)), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(
        f"{len(service.lines)} lines, {len(service.rows):,} calls: {seconds:.2f} s, {memory / 1e6:.1f} GB", flush=True
    )

    edges = edges_of(service.network, service.tallies()["cost"], service.settings.wait_factor)
    edges.to_parquet(WORK / "edges.parquet")
    peer = answer(peer_command("aequilibrae_transit", WORK / "edges.parquet", len(ids), CORES, WORK / "strategies.npz"))
    theirs, boarded = np.load(WORK / "strategies.npz"), (edges["kind"] == "board").to_numpy()
    found = np.isfinite(cost.T)
    worst, same_pairs = np.abs(theirs["cost"] - cost.T)[found].max(), np.array_equal(found, np.isfinite(theirs["cost"]))
    line = service.network.calls.line
    by_line = np.bincount(line[edges["call"][boarded]], theirs["volume"][boarded]), np.bincount(line, loads.boardings)
    moved = np.abs(by_line[0] - by_line[1]).sum() / by_line[1].sum()
    print(f"AequilibraE {peer['version']}: {peer['seconds']:.0f} s, {peer['seconds'] / seconds:.0f} times as long")
    print(f"paths for the same pairs: {same_pairs}; costs differ by up to {worst:.1g}; lines' boardings by {moved:.2%}")
    sys.exit((worst > 0.01 or moved > 0.02 or not same_pairs) and "the answers differ")
