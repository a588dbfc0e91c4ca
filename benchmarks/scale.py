"""A made-up region of any size, from its files to the report: python benchmarks/scale.py [ZONES ...].

Zones lie on a square grid of streets, with a freeway on every tenth line and a bus on every third. Two purposes and
three segments choose among car, bus and walking. Both periods are assigned, and congestion is fed back to the cars and
the buses. fourstep is told that the machine has 8 GB.
"""

import os
import shutil
import sys

import numpy as np
import pandas as pd
import yaml
from harness import FOURSTEP, WORK, gigabytes_in, measure

SPACING, DEGREES_A_MILE, GIGABYTES = 0.5, 1 / 69.1, 8
CONFIG = """
zones: {file: zones.csv, id: zone, households: households}
network: {file: links.csv, from_node: a, to_node: b, time: minutes, length: miles, capacity: capacity,
  skims: {car_time: time, distance: length}}
weighting: {seed: {file: households.csv, weight: weight, columns: {cars: cars}}}
segments: {owned: {none: cars == 0, one: cars == 1, more: cars > 1}}
modes: {car: {occupancy: 1.2}, bus: {}, walk: {barred: capacity == 6000}}
purposes:
  work: {home_based: true, mode: mode.yaml, destination: destination.yaml}
  other: {home_based: false, mode: mode.yaml, destination: destination.yaml}
generation: {method: counts, counts: {work: trips.yaml, other: trips.yaml}}
attractions: {work: jobs}
transit: {feeds: lines, modes: bus, fare: {flat: 2}, value_of_time: 12, skims: {bus_minutes: minutes, bus_fare: fare},
  zones: {lon: lon, lat: lat, area: 0.25}}
time_of_day:
  periods: {peak: [6, 9], rest: [9, 6]}
  factors: {work: {peak: [0.3, 0.02], rest: [0.2, 0.48]}, other: {peak: [0.15, 0], rest: [0.85, 0]}}
roads:
  periods: {peak: 2.5, rest: 10}
  classes: {cars: {vehicles: car, value_of_time: 12, cost_per_mile: 0.15}}
  feedback: {}
"""
MODELS = {
    "mode": {
        "family": "logit",
        "alternatives": {
            "car": {"utility": "-0.025 * car_time - 0.125 * 0.15 * distance - 3 * (cars == 0) + 0.3 * cars"},
            "bus": {"utility": "-1.5 - 0.025 * bus_minutes - 0.125 * bus_fare", "available": "not intrazonal"},
            "walk": {"utility": "-1.2 * distance", "available": "distance < 3"},
        },
        "sensitivity": {"cost": -0.125, "time": -0.025},
    },
    "destination": {"family": "destination", "utility": "logsum - 0.25 * distance", "size": {"terms": {"d.jobs": 0}}},
    "trips": {"family": "poisson", "utility": "0.7 + 0.2 * cars"},
}


def write_region(folder, zones):
    side, rng = round(zones**0.5), np.random.default_rng(0)
    (row, column), ids = np.divmod(np.arange(side**2), side), 1 + np.arange(side**2)
    corner, place = 100_000 + ids, {"lon": column * SPACING * DEGREES_A_MILE, "lat": row * SPACING * DEGREES_A_MILE}
    sizes = {"households": rng.integers(300, 1300, len(ids)), "jobs": rng.lognormal(6, 0.8, len(ids))}
    pd.DataFrame({"zone": ids, **place, **sizes}).to_csv(folder / "zones.csv", index=False)
    links = [pd.DataFrame({"a": ids, "b": corner, "miles": 0.15, "speed": 20, "capacity": 99_999})]
    for along, across, step in ((column, row, 1), (row, column, side)):
        is_freeway, speed = across % 10 == 5, rng.uniform(25, 35, len(ids))
        kinds = {"speed": np.where(is_freeway, 60, speed), "capacity": np.where(is_freeway, 6000, 700)}
        links.append(pd.DataFrame({"a": corner, "b": corner + step, "miles": SPACING, **kinds})[along < side - 1])
    links = pd.concat([one_way := pd.concat(links), one_way.rename(columns={"a": "b", "b": "a"})])
    links.assign(minutes=60 * links["miles"] / links["speed"]).to_csv(folder / "links.csv", index=False)

    (lines := folder / "lines").mkdir()
    grid = corner.reshape(side, side)
    routes = {f"{way}{n}": nodes for way, rows in (("E", grid), ("N", grid.T)) for n, nodes in enumerate(rows[1::3])}
    pd.DataFrame({"line": list(routes), "headway": 12, "two_way": 1}).to_csv(lines / "lines.csv", index=False)
    calls = [(line, node) for line, nodes in routes.items() for node in nodes]
    pd.DataFrame(calls, columns=["line", "node"]).to_csv(lines / "line_nodes.csv", index=False)
    pd.DataFrame({"node": corner, **place}).to_csv(lines / "nodes.csv", index=False)
    pd.DataFrame({"cars": [0, 1, 2], "weight": [1, 4, 5]}).to_csv(folder / "households.csv", index=False)
    for name, model in MODELS.items():
        (folder / f"{name}.yaml").write_text(yaml.safe_dump(model, sort_keys=False))
    (folder / "config").mkdir()
    (folder / "config/config.yaml").write_text(CONFIG)
    return side**2


if __name__ == "__main__":
    for size in map(int, sys.argv[1:] or [1000, 2500, 5000, 10_000]):
        shutil.rmtree(folder := WORK / "scale", ignore_errors=True)
        folder.mkdir(parents=True)
        zones = write_region(folder, size)
        _, seconds, peak = measure([*FOURSTEP, "run", folder], env=os.environ | {"FOURSTEP_MEMORY_GB": str(GIGABYTES)})
        loop = pd.read_parquet(folder / "results/scenarios/base/feedback.parquet").iloc[-1]
        print(
            f"{zones:,} zones: {seconds:.0f} s, {peak:.1f} GB of memory, {gigabytes_in(folder / 'results'):.1f} GB of "
            f"disk; feedback took {loop['iteration']}, {'converged' if loop['converged'] else 'NOT converged'}",
            flush=True,
        )
