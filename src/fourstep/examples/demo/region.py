"""The demo's zones, roads and transit."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from fourstep.arrays import FloatArray
from fourstep.examples.demo import CROSSING_OFFSET
from fourstep.examples.demo.feed import make_feed, transit_skims

# Zone boundaries in miles from the centre, closer together in town.
X_EDGES = np.array([-10, -7.5, -5.4, -3.6, -2.1, -0.9, 0, 0.9, 2.1, 3.6, 5.4, 7.5, 10])
Y_EDGES = np.array([-8, -5.6, -3.7, -2.1, -0.9, 0, 0.9, 2.1, 3.7, 5.6, 8])
TRACT_X_EDGES = np.array([-10, -6, -2.8, 0.4, 3, 6.3, 10])
TRACT_Y_EDGES = np.array([-8, -3, 0.3, 3.1, 8])
COLUMNS = len(X_EDGES) - 1
ROWS = len(Y_EDGES) - 1
FREEWAY_ROW = 7
FREEWAY_COLUMN = 3
TOLL_COLUMN = 8  # the east-west freeway is tolled where it leaves this column


@dataclass(frozen=True)
class DemoRegion:
    """The demo's zones, its two-way links, its GTFS files by name, and the skims that its people choose by."""

    zones: pd.DataFrame
    links: pd.DataFrame
    feed: dict[str, pd.DataFrame]
    skims: dict[str, FloatArray]


def boxes(xs: FloatArray, ys: FloatArray) -> FloatArray:
    """Return west, south, east and north for each cell of a grid, row by row."""
    return np.array([(x0, y0, x1, y1) for y0, y1 in pairwise(ys) for x0, x1 in pairwise(xs)])


def make_region(rng: np.random.Generator) -> DemoRegion:
    """Draw the zones' land use, the roads and the transit lines, and skim them."""
    zone_boxes = boxes(X_EDGES, Y_EDGES)
    crossings = (zone_boxes[:, :2] + zone_boxes[:, 2:]) / 2
    x, y = crossings.T
    zones = _zones(rng, x, y)
    taz = zones["taz"].to_numpy()
    links = _roads(rng, taz, x, y)
    dwell = rng.uniform(0.2, 0.8, len(zones))
    feed = make_feed(taz=taz, crossings=crossings, columns=COLUMNS, links=links, dwell=dwell)
    skims = _road_skims(taz, links) | transit_skims(feed, zone_boxes)
    return DemoRegion(zones=zones, links=links, feed=feed, skims=skims)


def _zones(rng: np.random.Generator, x: FloatArray, y: FloatArray) -> pd.DataFrame:
    """Draw the zones whose middles are at `x` and `y`. Jobs peak at the centre, and homes three miles from it."""
    row, column = np.divmod(np.arange(len(x)), COLUMNS)
    miles_out = np.hypot(x, y)

    def scatter(mean: FloatArray, spread: float) -> np.ndarray:
        return np.round(mean * rng.lognormal(-(spread**2) / 2, spread, len(x))).astype(int)

    is_north_or_south = np.abs(y) / 8 > np.abs(x) / 10
    side = np.where(is_north_or_south, np.where(y > 0, "north", "south"), np.where(x > 0, "east", "west"))
    zones = pd.DataFrame(
        {
            "taz": 100 * (row + 1) + column + 1,
            "district": np.where(miles_out < 2.5, "centre", side),
            "county": np.where(x < -2, "Ash", np.where(x > 2, "Elm", "Oak")),
            "households": scatter(300 + 700 * np.exp(-((miles_out - 3) ** 2) / 18), 0.4),
            "retail_jobs": scatter(60 + 450 * np.exp(-miles_out / 3), 0.9),
            "other_jobs": scatter(150 + 2500 * np.exp(-miles_out / 2), 0.8),
            "parking_cost": np.round(np.maximum(0, 7 - 2 * miles_out) * rng.uniform(0.4, 1.3, len(x)) * 4) / 4,
            "miles_out": miles_out,
        }
    )
    zones.loc[[23, 66], "households"] = 0  # an airport and a campus
    zones.loc[108, ["retail_jobs", "other_jobs"]] = 0
    return zones


def _roads(rng: np.random.Generator, taz: np.ndarray, x: FloatArray, y: FloatArray) -> pd.DataFrame:
    """Draw a grid of two-way roads, with two freeways. Each zone's centroid joins the crossing at its middle."""

    def road(start: int, end: int, *, is_freeway: bool, toll: float = 0.0) -> tuple[object, ...]:
        nodes = (CROSSING_OFFSET + taz[start], CROSSING_OFFSET + taz[end])
        miles = round(np.hypot(x[start] - x[end], y[start] - y[end]) * rng.uniform(1, 1.15), 3)
        if is_freeway:
            return (*nodes, miles, 58, "freeway", 1800, toll)
        usual_mph = min(40, 15 + 3 * np.hypot(x[start], y[start]))
        return (*nodes, miles, round(usual_mph * rng.uniform(0.8, 1.2)), "street", 400, toll)

    links: list[tuple[object, ...]] = []
    for zone in taz:
        links.append((zone, CROSSING_OFFSET + zone, round(rng.uniform(0.1, 0.35), 3), 15, "connector", 10_000, 0.0))
    for start in range(len(taz)):
        row, column = divmod(start, COLUMNS)
        if column < COLUMNS - 1:
            toll = 1.0 if row == FREEWAY_ROW and column == TOLL_COLUMN else 0.0
            links.append(road(start, start + 1, is_freeway=row == FREEWAY_ROW, toll=toll))
        if row < ROWS - 1:
            links.append(road(start, start + COLUMNS, is_freeway=column == FREEWAY_COLUMN))
    return pd.DataFrame(links, columns=["a", "b", "miles", "mph", "kind", "capacity", "toll"])


def _road_skims(taz: np.ndarray, links: pd.DataFrame) -> dict[str, FloatArray]:
    """Skim the roads. Drivers take the cheapest path, as the demo's class of cars does. `distance` is the shortest."""
    miles = links["miles"]
    minutes = miles / links["mph"] * 60
    generalised_cost = minutes + (links["toll"] + 0.2 * miles) * 60 / 10
    driven = {"auto_time": minutes, "auto_miles": miles, "toll": links["toll"]}
    skims = _sum_along_paths(taz, links, cost=generalised_cost, values=driven)
    np.fill_diagonal(skims["toll"], 0)
    return skims | _sum_along_paths(taz, links, cost=miles, values={"distance": miles})


def _sum_along_paths(
    taz: np.ndarray, links: pd.DataFrame, *, cost: pd.Series, values: dict[str, pd.Series]
) -> dict[str, FloatArray]:
    """Sum links' values along the paths of least cost. A trip within a zone is half the mean of its two cheapest."""
    nodes = pd.Index(np.concatenate([taz, CROSSING_OFFSET + taz]))
    starts = nodes.get_indexer(pd.Index(links["a"]))
    ends = nodes.get_indexer(pd.Index(links["b"]))
    graph = csr_array((cost.to_numpy(), (starts, ends)), shape=(len(nodes), len(nodes)))
    least_cost, parents = dijkstra(graph, directed=False, indices=np.arange(len(taz)), return_predecessors=True)
    nearest_zones = np.argsort(least_cost[:, : len(taz)])[:, 1:3]

    skims = {}
    for name, value in values.items():
        on_link = np.zeros((len(nodes), len(nodes)))
        on_link[starts, ends] = on_link[ends, starts] = value
        total = np.zeros(least_cost.shape)
        for origin, parent in enumerate(parents):
            for node in np.argsort(least_cost[origin])[1:]:
                total[origin, node] = total[origin, parent[node]] + on_link[parent[node], node]
        skims[name] = total[:, : len(taz)]
        np.fill_diagonal(skims[name], np.take_along_axis(total, nearest_zones, 1).mean(axis=1) / 2)
    return skims
