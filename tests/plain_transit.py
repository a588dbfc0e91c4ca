"""Optimal strategies as the paper sets its labels, one destination at a time, and small feeds to find them on."""

import heapq
import itertools
import zipfile
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

PARTS = ["in_vehicle", "wait", "walk", "boardings", "fare"]
MILE = 180 / np.pi / 3958.8  # degrees, on the equator


class PlainArc(NamedTuple):
    """An arc of the paper's graph. Its `frequency` is infinite if there is no wait, and `amounts` are by part."""

    tail: tuple
    head: tuple
    frequency: float
    amounts: dict


def arcs_of(lines, stops, zones, walk):
    """Return the arcs. A line has `stops`, `ride` and `dwell` minutes, and the calls where nobody boards or alights.

    A stop has a node for each operator that a rider may have come from, and one for "first", before any ride.
    """
    arcs = []
    operators = {line["operator"] for line in lines}

    def add(tail, head, frequency=np.inf, **amounts):
        arcs.append(PlainArc(tail, head, frequency, amounts))

    for n, line in enumerate(lines):
        for i, stop in enumerate(line["stops"][:-1]):
            add(("leaves", n, i), ("comes", n, i + 1), in_vehicle=line["ride"][i])
            add(("comes", n, i), ("leaves", n, i), in_vehicle=line["dwell"])
            if i + 1 not in line["no_alight"]:
                add(("comes", n, i + 1), ("off", line["stops"][i + 1], line["operator"]))
            if i in line["no_board"]:
                continue
            fare_shares = dict.fromkeys(operators, 0.5) | {"first": 1, line["operator"]: 0.25}
            for came_from, share in fare_shares.items():
                fare = share * line["fare"]
                add(("at", stop, came_from), ("leaves", n, i), 1 / line["headway"], boardings=1, fare=fare)

    for stop, operator in itertools.product(range(len(stops)), operators):
        miles = np.linalg.norm(stops - stops[stop], axis=1)
        for other in np.flatnonzero(miles <= walk["transfer"]):
            add(("off", stop, operator), ("at", other, operator), walk=miles[other] * 60 / walk["speed"])
        miles = np.linalg.norm(zones - stops[stop], axis=1)
        for zone in np.flatnonzero(miles <= walk["access"]):
            minutes = miles[zone] * 60 / walk["speed"]
            add(("off", stop, operator), ("to", zone), walk=minutes)
            add(("from", zone), ("at", stop, "first"), walk=minutes)
    return arcs


def strategy(arcs, weights, wait_factor, end):
    """Return the attractive arcs in the order that they were found, and each node's cost and combined frequency."""
    arcs_into = defaultdict(list)
    for number, arc in enumerate(arcs):
        arc_cost = sum(weights[part] * amount for part, amount in arc.amounts.items())
        arcs_into[arc.head].append((arc_cost, number))
    cost = defaultdict(lambda: np.inf, {end: 0})
    frequency = defaultdict(float)
    attractive = []
    seen = set()
    heap = sorted(arcs_into[end])
    while heap:
        cost_by_arc, number = heapq.heappop(heap)
        arc = arcs[number]
        is_attractive = number not in seen and cost_by_arc < cost[arc.tail]
        seen.add(number)
        if not is_attractive:
            continue
        if arc.frequency == np.inf:
            cost[arc.tail] = cost_by_arc
        else:
            so_far = frequency[arc.tail] * cost[arc.tail] if frequency[arc.tail] else wait_factor * weights["wait"]
            cost[arc.tail] = (so_far + arc.frequency * cost_by_arc) / (frequency[arc.tail] + arc.frequency)
        frequency[arc.tail] += arc.frequency
        attractive.append(number)
        for arc_cost, earlier in arcs_into[arc.tail]:
            heapq.heappush(heap, (cost[arc.tail] + arc_cost, earlier))
    return attractive, cost, frequency


def assign(arcs, weights, wait_factor, trips):
    """Return the skims, and the riders on each arc."""
    skims = {part: np.full(trips.shape, np.nan) for part in ("cost", *PARTS)}
    flows = np.zeros(len(arcs))
    for end in range(len(trips)):
        attractive, cost, frequency = strategy(arcs, weights, wait_factor, ("to", end))
        for start in range(len(trips)):
            if cost["from", start] == np.inf:
                continue
            riders = defaultdict(float, {("from", start): 1})
            sums = defaultdict(float, cost=cost["from", start])
            for number in reversed(attractive):
                arc = arcs[number]
                share = 1 if arc.frequency == np.inf else arc.frequency / frequency[arc.tail]
                flow = riders[arc.tail] * share
                riders[arc.head] += flow
                flows[number] += flow * trips[start, end]
                for part, amount in (arc.amounts | {"wait": wait_factor / frequency[arc.tail]}).items():
                    sums[part] += flow * amount
            for part, skim in skims.items():
                skim[start, end] = sums[part]
    return skims, flows


def write_lines(folder, lines, stops):
    """Write the lines as line tables. `stops` are in miles."""
    folder.mkdir()
    table = pd.DataFrame(lines).rename_axis("line")
    table.drop(columns=["stops", "ride", "no_board", "no_alight"], errors="ignore").to_csv(folder / "lines.csv")
    calls = [
        {
            "line": n,
            "node": stop,
            "minutes": line["ride"][i - 1] if i else None,
            "board": int(i not in line.get("no_board", ())),
            "alight": int(i not in line.get("no_alight", ())),
        }
        for n, line in enumerate(lines)
        for i, stop in enumerate(line["stops"])
    ]
    pd.DataFrame(calls).to_csv(folder / "line_nodes.csv", index=False)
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
