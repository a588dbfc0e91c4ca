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
from harness import FOURSTEP, WORK, gigabytes_in, measure, read_result, write_yaml

SPACING = 0.5  # miles between streets
DEGREES_A_MILE = 1 / 69.1
GIGABYTES = 8
CORNER_OFFSET = 100_000  # the node of a zone's street corner is the zone's id plus this
CONFIG = """
zones:
  file: zones.csv
  id: zone
  households: households
network:
  file: links.csv
  from_node: a
  to_node: b
  time: minutes
  length: miles
  capacity: capacity
  skims:
    car_time: time
    distance: length
weighting:
  seed:
    file: households.csv
    weight: weight
    columns:
      cars: cars
segments:
  owned:
    none: cars == 0
    one: cars == 1
    more: cars > 1
modes:
  car:
    occupancy: 1.2
  bus: {}
  walk:
    barred: capacity == 6000
purposes:
  work:
    home_based: true
    mode: mode.yaml
    destination: destination.yaml
  other:
    home_based: false
    mode: mode.yaml
    destination: destination.yaml
generation:
  method: counts
  counts:
    work: trips.yaml
    other: trips.yaml
attractions:
  work: jobs
transit:
  feeds: lines
  modes: bus
  fare:
    flat: 2
  value_of_time: 12
  skims:
    bus_minutes: minutes
    bus_fare: fare
  zones:
    lon: lon
    lat: lat
    area: 0.25
time_of_day:
  periods:
    peak: [6, 9]
    rest: [9, 6]
  factors:
    work:
      peak: [0.3, 0.02]
      rest: [0.2, 0.48]
    other:
      peak: [0.15, 0]
      rest: [0.85, 0]
roads:
  periods:
    peak: 2.5
    rest: 10
  classes:
    cars:
      vehicles: car
      value_of_time: 12
      cost_per_mile: 0.15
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


def write_region(folder, side):
    """Write a study whose grid has so many zones along each side."""
    rng = np.random.default_rng(0)
    row, column = np.divmod(np.arange(side**2), side)
    zones = 1 + np.arange(side**2)
    corners = CORNER_OFFSET + zones
    places = {"lon": column * SPACING * DEGREES_A_MILE, "lat": row * SPACING * DEGREES_A_MILE}
    land_use = {"households": rng.integers(300, 1300, len(zones)), "jobs": rng.lognormal(6, 0.8, len(zones))}
    pd.DataFrame({"zone": zones, **places, **land_use}).to_csv(folder / "zones.csv", index=False)
    roads(rng, zones, side).to_csv(folder / "links.csv", index=False)
    write_lines(folder / "lines", corners.reshape(side, side))
    pd.DataFrame({"node": corners, **places}).to_csv(folder / "lines/nodes.csv", index=False)
    pd.DataFrame({"cars": [0, 1, 2], "weight": [1, 4, 5]}).to_csv(folder / "households.csv", index=False)
    for name, model in MODELS.items():
        write_yaml(folder / f"{name}.yaml", model)
    (folder / "config").mkdir()
    (folder / "config/config.yaml").write_text(CONFIG)


def roads(rng, zones, side):
    """Return the links in both directions: connectors, and then the roads to the east and to the north."""
    row, column = np.divmod(np.arange(len(zones)), side)
    corners = CORNER_OFFSET + zones
    parts = [pd.DataFrame({"a": zones, "b": corners, "miles": 0.15, "speed": 20, "capacity": 99_999})]
    for along, across, step in ((column, row, 1), (row, column, side)):
        is_freeway = across % 10 == 5
        speed = np.where(is_freeway, 60, rng.uniform(25, 35, len(zones)))
        capacity = np.where(is_freeway, 6000, 700)
        links = pd.DataFrame(
            {"a": corners, "b": corners + step, "miles": SPACING, "speed": speed, "capacity": capacity}
        )
        parts.append(links[along < side - 1])
    one_way = pd.concat(parts)
    links = pd.concat([one_way, one_way.rename(columns={"a": "b", "b": "a"})])
    return links.assign(minutes=60 * links["miles"] / links["speed"])


def write_lines(folder, corners):
    """Write a bus line along every third row and column of the grid of corners."""
    folder.mkdir()
    routes = {f"E{n}": nodes for n, nodes in enumerate(corners[1::3])}
    routes |= {f"N{n}": nodes for n, nodes in enumerate(corners.T[1::3])}
    pd.DataFrame({"line": list(routes), "headway": 12, "two_way": 1}).to_csv(folder / "lines.csv", index=False)
    calls = [(line, node) for line, nodes in routes.items() for node in nodes]
    pd.DataFrame(calls, columns=["line", "node"]).to_csv(folder / "line_nodes.csv", index=False)


def main(sizes):
    study = WORK / "scale"
    for size in sizes:
        shutil.rmtree(study, ignore_errors=True)
        study.mkdir(parents=True)
        side = round(size**0.5)
        write_region(study, side)
        run = measure([*FOURSTEP, "run", study], env=os.environ | {"FOURSTEP_MEMORY_GB": str(GIGABYTES)})
        last_round = read_result(study, "scenarios/base/feedback").iloc[-1]
        ending = "converged" if last_round["converged"] else "NOT converged"
        print(
            f"{side**2:,} zones: {run.seconds:.0f} s, {run.gigabytes:.1f} GB of memory, "
            f"{gigabytes_in(study / 'results'):.1f} GB of disk; feedback took {last_round['iteration']}, {ending}",
            flush=True,
        )


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [1000, 2500, 5000, 10_000])
