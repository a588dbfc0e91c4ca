"""Optimal strategies as the paper sets its labels, one destination at a time, and small feeds to find them on."""

import heapq
import itertools
import zipfile
from collections import defaultdict

import numpy as np
import pandas as pd

PARTS = ["in_vehicle", "wait", "walk", "boardings", "fare"]
MILE = 180 / np.pi / 3958.8  # degrees, on the equator


def arcs_of(lines, stops, zones, walk):
    """Return (tail, head, frequency, amounts). A line has `stops`, `ride` and `dwell` minutes, and where nobody boards.

    A stop is known by whom one has come from: "first" before any ride, or else an operator.
    """
    arcs, operators = [], {line["operator"] for line in lines}

    def add(tail, head, frequency=np.inf, **amounts):
        arcs.append((tail, head, frequency, amounts))

    for n, line in enumerate(lines):
        for i, stop in enumerate(line["stops"][:-1]):
            add(("leaves", n, i), ("comes", n, i + 1), in_vehicle=line["ride"][i])
            add(("comes", n, i), ("leaves", n, i), in_vehicle=line["dwell"])
            if i + 1 not in line["no_alight"]:
                add(("comes", n, i + 1), ("off", line["stops"][i + 1], line["operator"]))
            for came in ("first", *operators) if i not in line["no_board"] else ():
                share = 1 if came == "first" else 0.25 if came == line["operator"] else 0.5
                add(("at", stop, came), ("leaves", n, i), 1 / line["headway"], boardings=1, fare=share * line["fare"])
    for a, operator in itertools.product(range(len(stops)), operators):
        for b in np.flatnonzero((miles := np.linalg.norm(stops - stops[a], axis=1)) <= walk["transfer"]):
            add(("off", a, operator), ("at", b, operator), walk=miles[b] * 60 / walk["speed"])
        for z in np.flatnonzero((miles := np.linalg.norm(zones - stops[a], axis=1)) <= walk["access"]):
            add(("off", a, operator), ("to", z), walk=miles[z] * 60 / walk["speed"])
            add(("from", z), ("at", a, "first"), walk=miles[z] * 60 / walk["speed"])
    return arcs


def strategy(arcs, weights, wait_factor, end):
    """Return the attractive arcs in the order that they were found, and each node's cost and combined frequency."""
    into, cost, frequency, taken = defaultdict(list), defaultdict(lambda: np.inf, {end: 0}), defaultdict(float), []
    for a, arc in enumerate(arcs):
        into[arc[1]].append((a, sum(weights[part] * amount for part, amount in arc[3].items())))
    heap, seen = sorted((price, a) for a, price in into[end]), set()
    while heap:
        through, a = heapq.heappop(heap)
        tail, _, own, _ = arcs[a]
        if a in seen or through >= cost[tail]:
            seen.add(a)
            continue
        seen.add(a)
        so_far = frequency[tail] * cost[tail] if frequency[tail] else wait_factor * weights["wait"]
        cost[tail] = through if own == np.inf else (so_far + own * through) / (frequency[tail] + own)
        frequency[tail] += own
        taken.append(a)
        for before, price in into[tail]:
            heapq.heappush(heap, (cost[tail] + price, before))
    return taken, cost, frequency


def assign(arcs, weights, wait_factor, trips):
    """Return the skims, and the riders on each arc."""
    skims, flows = {part: np.full(trips.shape, np.nan) for part in ("cost", *PARTS)}, np.zeros(len(arcs))
    for end in range(len(trips)):
        taken, cost, frequency = strategy(arcs, weights, wait_factor, ("to", end))
        for start in (z for z in range(len(trips)) if cost["from", z] < np.inf):
            riders, sums = defaultdict(float, {("from", start): 1}), defaultdict(float, cost=cost["from", start])
            for a in reversed(taken):
                tail, head, own, amounts = arcs[a]
                flow = riders[tail] * (1 if own == np.inf else own / frequency[tail])
                riders[head], flows[a] = riders[head] + flow, flows[a] + flow * trips[start, end]
                for part, amount in (amounts | {"wait": wait_factor / frequency[tail]}).items():
                    sums[part] += flow * amount
            for part, skim in skims.items():
                skim[start, end] = sums[part]
    return skims, flows


def write_lines(folder, lines, stops):
    """Write them as line tables. `stops` are in miles."""
    folder.mkdir()
    table = pd.DataFrame(lines).rename_axis("line")
    table.drop(columns=["stops", "ride", "no_board", "no_alight"], errors="ignore").to_csv(folder / "lines.csv")
    calls = [
        (
            n,
            stop,
            [None, *line["ride"]][i],
            int(i not in line.get("no_board", ())),
            int(i not in line.get("no_alight", ())),
        )
        for n, line in enumerate(lines)
        for i, stop in enumerate(line["stops"])
    ]
    pd.DataFrame(calls, columns=["line", "node", "minutes", "board", "alight"]).to_csv(
        folder / "line_nodes.csv", index=False
    )
    pd.DataFrame(np.array(stops) * MILE, columns=["lon", "lat"]).rename_axis("node").to_csv(folder / "nodes.csv")
    return folder


FEED = {
    "agency": "agency_id,agency_name\nv,Valley",
    "stops": "stop_id,stop_lat,stop_lon,parent_station\nA,0,0,\nB,0,0.1,\nC,0,0.4,\nD,0.1,0.1,",
    "routes": "route_id,agency_id,route_type\nr,v,3",
    "trips": "route_id,service_id,trip_id\nr,week,t",
    "calendar": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
    "week,1,1,1,1,1,0,0,20240101,20241231",
    "stop_times": "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
    "t,7:00:00,7:00:00,A,1\nt,7:10:00,7:12:00,B,2\nt,7:40:00,7:40:00,C,3",
}


def write_feed(path, inside="", **files):
    """Write FEED as a zip file, with some files replaced, added, or with None left out."""
    with zipfile.ZipFile(path, "w") as archive:
        for label, text in (FEED | files).items():
            if text is not None:
                archive.writestr(f"{inside}{label}.txt", text)
    return str(path)
