"""Florida's morning transit beside AequilibraE: python benchmarks/transit.py.

Both get the same lines and walks, and one trip between every two zones. Both are timed from arrays in memory to a skim
of the cost and the loads, on all cores.
"""

import resource
import shutil
import sys
import time

import numpy as np
import pandas as pd
from florida_transit import lines_of
from harness import CORES, DATA, WORK, answer, peer_command, run_fourstep

from fourstep.supply.transit.paths.network import TransitNetwork
from fourstep.supply.transit.paths.strategies import Strategies
from fourstep.supply.transit.run_times import LinkTimes


def edges_of(network, cost, wait_factor):
    """Return the edges of the usual graph of optimal strategies, in AequilibraE's columns.

    Its vertices are, in this order: zones as origins and as destinations, stops to board at and to leave, and calls as
    they depart and arrive. `kind` says what an edge is, and `call` is its position among all of that kind.
    """
    calls = network.calls
    transfers = network.transfers
    zone, stop, walk_minutes = network.access
    stop_count = calls.stop.max() + 1
    first_to_board = 2 * network.zones
    first_to_leave = first_to_board + stop_count
    departure = first_to_leave + stop_count + np.arange(len(calls.line))
    arrival = departure + len(departure)
    has_next = np.diff(calls.line, append=-1) == 0
    has_previous = np.roll(has_next, 1)
    frequency = network.lines.frequency[calls.line] / (wait_factor * cost.wait)

    def edges(tail, head, minutes, *, where, freq=np.inf):
        return pd.DataFrame({"tail": tail, "head": head, "trav_time": minutes, "freq": freq})[where]

    can_board = calls.can_board & has_next
    can_alight = calls.can_alight & has_previous
    is_between_stops = np.maximum(transfers.start, transfers.end) < stop_count
    is_to_stop = stop < stop_count
    transfer_cost = cost.walk * transfers.minutes
    walk_cost = cost.walk * walk_minutes
    kinds = {
        "ride": edges(departure, arrival + 1, calls.ride, where=has_next),
        "dwell": edges(arrival, departure, calls.dwell, where=has_previous & has_next),
        "board": edges(first_to_board + calls.stop, departure, cost.boarding, where=can_board, freq=frequency),
        "alight": edges(arrival, first_to_leave + calls.stop, 0.0, where=can_alight),
        "transfer": edges(
            first_to_leave + transfers.start, first_to_board + transfers.end, transfer_cost, where=is_between_stops
        ),
        "access": edges(zone, first_to_board + stop, walk_cost, where=is_to_stop),
        "egress": edges(first_to_leave + stop, network.zones + zone, walk_cost, where=is_to_stop),
    }
    return pd.concat(kinds, names=["kind", "call"]).reset_index()


def ours(service, trips):
    """Return the skim of the cost, the loads, and the seconds. The network is built anew, so that it is timed."""
    start = time.perf_counter()
    cost = service.part_weights()["cost"]
    given = service.network
    network = TransitNetwork(given.lines, given.calls, given.transfers, given.access, given.zones)
    skims, loads = Strategies(network, cost, service.settings.wait_factor, CORES).follow({"cost": cost}, trips)
    return skims["cost"], loads, time.perf_counter() - start


def assert_same_answers(service, edges, cost, loads, peer):
    """Print how far the `peer`'s costs and volumes are from ours, and end the benchmark if they differ."""
    has_path = np.isfinite(cost.T)
    has_same_pairs = np.array_equal(has_path, np.isfinite(peer["cost"]))
    worst = np.abs(peer["cost"] - cost.T)[has_path].max()
    line = service.network.calls.line
    is_boarding = (edges["kind"] == "board").to_numpy()
    peer_boardings = np.bincount(line[edges["call"][is_boarding]], peer["volume"][is_boarding])
    our_boardings = np.bincount(line, loads.boardings)
    moved = np.abs(peer_boardings - our_boardings).sum() / our_boardings.sum()
    print(f"paths for the same pairs: {has_same_pairs}; costs differ by up to {worst:.1g}; boardings by {moved:.2%}")
    if worst > 0.01 or moved > 0.02 or not has_same_pairs:
        sys.exit("the answers differ")


def main():
    study = WORK / "florida_lines"
    shutil.rmtree(study, ignore_errors=True)
    run_fourstep("init", "florida", study, "--transit", DATA / "florida-transit")
    zone_ids, system = lines_of(study)
    zones = len(zone_ids)
    service = system.service("am", LinkTimes(), CORES)
    trips = np.ones((zones, zones), np.float32)
    cost, loads, _ = ours(service, trips)  # loads the compiled code
    seconds = min(ours(service, trips)[2] for _ in range(3))
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{len(service.lines)} lines, {len(service.rows):,} calls: {seconds:.2f} s, {gigabytes:.1f} GB", flush=True)

    edges = edges_of(service.network, service.part_weights()["cost"], service.settings.wait_factor)
    edges.to_parquet(WORK / "edges.parquet")
    peer = answer(peer_command("aequilibrae_transit", WORK / "edges.parquet", zones, CORES, WORK / "strategies.npz"))
    print(f"AequilibraE {peer['version']}: {peer['seconds']:.0f} s, {peer['seconds'] / seconds:.0f} times as long")
    assert_same_answers(service, edges, cost, loads, np.load(WORK / "strategies.npz"))


if __name__ == "__main__":
    main()
