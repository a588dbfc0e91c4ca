"""The demo's zones, roads and transit."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from fourstep.arrays import FloatArray
from fourstep.examples.demo.feed import make_feed, transit_skims

# Zone boundaries in miles from the centre, closer together in town.
X_EDGES = np.array([-10, -7.5, -5.4, -3.6, -2.1, -0.9, 0, 0.9, 2.1, 3.6, 5.4, 7.5, 10])
Y_EDGES = np.array([-8, -5.6, -3.7, -2.1, -0.9, 0, 0.9, 2.1, 3.7, 5.6, 8])
TRACT_X_EDGES = np.array([-10, -6, -2.8, 0.4, 3, 6.3, 10])
TRACT_Y_EDGES = np.array([-8, -3, 0.3, 3.1, 8])
COLUMNS, ROWS = len(X_EDGES) - 1, len(Y_EDGES) - 1
FREEWAY_ROW, FREEWAY_COLUMN = 7, 3


@dataclass(frozen=True)
class DemoRegion:
    zones: pd.DataFrame
    links: pd.DataFrame
    feed: dict[str, pd.DataFrame]
    skims: dict[str, FloatArray]


def boxes(xs: FloatArray, ys: FloatArray) -> FloatArray:
    """Return west, south, east and north for each cell of a grid, row by row."""
    return np.array([(x0, y0, x1, y1) for y0, y1 in pairwise(ys) for x0, x1 in pairwise(xs)])


def make_region(rng: np.random.Generator) -> DemoRegion:
    box = boxes(X_EDGES, Y_EDGES)
    x, y = (box[:, 0] + box[:, 2]) / 2, (box[:, 1] + box[:, 3]) / 2
    row, column = np.divmod(np.arange(len(box)), COLUMNS)
    out = np.hypot(x, y)

    def scatter(mean: FloatArray, spread: float) -> np.ndarray:
        return np.round(mean * rng.lognormal(-(spread**2) / 2, spread, len(box))).astype(int)

    side = np.where(np.abs(y) / 8 > np.abs(x) / 10, np.where(y > 0, "north", "south"), np.where(x > 0, "east", "west"))
    zones = pd.DataFrame(
        {
            "taz": 100 * (row + 1) + column + 1,
            "district": np.where(out < 2.5, "centre", side),
            "county": np.where(x < -2, "Ash", np.where(x > 2, "Elm", "Oak")),
            "households": scatter(300 + 700 * np.exp(-((out - 3) ** 2) / 18), 0.4),
            "retail_jobs": scatter(60 + 450 * np.exp(-out / 3), 0.9),
            "other_jobs": scatter(150 + 2500 * np.exp(-out / 2), 0.8),
            "parking_cost": np.round(np.maximum(0, 7 - 2 * out) * rng.uniform(0.4, 1.3, len(box)) * 4) / 4,
        }
    )
    zones.loc[[23, 66], "households"] = 0  # an airport and a campus
    zones.loc[108, ["retail_jobs", "other_jobs"]] = 0
    links = _roads(rng, zones["taz"].to_numpy(), x, y)
    skims = _road_skims(zones["taz"].to_numpy(), links)
    crossings = np.column_stack([x, y])
    feed = make_feed(zones["taz"].to_numpy(), crossings, COLUMNS, links, rng.uniform(0.2, 0.8, len(box)))
    return DemoRegion(zones.assign(miles_out=out), links, feed, skims | transit_skims(feed, box))


def _roads(rng: np.random.Generator, taz: np.ndarray, x: FloatArray, y: FloatArray) -> pd.DataFrame:
    """A grid of two-way roads, with two freeways. Each zone's centroid joins the crossing at its middle."""
    links = [(z, 10_000 + z, round(rng.uniform(0.1, 0.35), 3), 15, "connector", 10_000, 0.0) for z in taz]
    for a in range(len(taz)):
        row, column = divmod(a, COLUMNS)
        for b, exists, is_freeway in (
            (a + 1, column < COLUMNS - 1, row == FREEWAY_ROW),
            (a + COLUMNS, row < ROWS - 1, column == FREEWAY_COLUMN),
        ):
            if exists:
                miles = round(np.hypot(x[a] - x[b], y[a] - y[b]) * rng.uniform(1, 1.15), 3)
                mph = 58 if is_freeway else round(min(40, 15 + 3 * np.hypot(x[a], y[a])) * rng.uniform(0.8, 1.2))
                toll = 1.0 if is_freeway and b == a + 1 and column == 8 else 0.0
                kind, capacity = ("freeway", 1800) if is_freeway else ("street", 400)
                links.append((10_000 + taz[a], 10_000 + taz[b], miles, mph, kind, capacity, toll))
    return pd.DataFrame(links, columns=["a", "b", "miles", "mph", "kind", "capacity", "toll"])


def _road_skims(taz: np.ndarray, links: pd.DataFrame) -> dict[str, FloatArray]:
    """Drivers take the cheapest path, as the demo's class of cars does."""
    time, miles, toll = links["miles"] / links["mph"] * 60, links["miles"], links["toll"]
    driven = _along(taz, links, time + (toll + 0.2 * miles) * 60 / 10, [time, miles, toll])
    np.fill_diagonal(driven[2], 0)
    skims = dict(zip(("auto_time", "auto_miles", "toll"), driven, strict=True))
    return skims | {"distance": _along(taz, links, miles, [miles])[0]}


def _along(taz: np.ndarray, links: pd.DataFrame, cost: pd.Series, values: list[pd.Series]) -> list[FloatArray]:
    """Sum some values along the paths of least cost. A trip within a zone is half the mean of its two cheapest."""
    nodes = pd.Index(np.concatenate([taz, 10_000 + taz]))
    a, b = nodes.get_indexer(pd.Index(links["a"])), nodes.get_indexer(pd.Index(links["b"]))
    graph = csr_array((cost.to_numpy(), (a, b)), shape=(len(nodes), len(nodes)))
    least, parents = dijkstra(graph, directed=False, indices=np.arange(len(taz)), return_predecessors=True)
    nearest, skims = np.argsort(least[:, : len(taz)])[:, 1:3], []
    for value in values:
        on_link, total = np.zeros((len(nodes), len(nodes))), np.zeros(least.shape)
        on_link[a, b] = on_link[b, a] = value
        for origin, parent in enumerate(parents):
            for node in np.argsort(least[origin])[1:]:
                total[origin, node] = total[origin, parent[node]] + on_link[parent[node], node]
        skims.append(total[:, : len(taz)])
        np.fill_diagonal(skims[-1], np.take_along_axis(total, nearest, 1).mean(axis=1) / 2)
    return skims
