"""Write the demo's input files: python -m fourstep.examples.demo FOLDER."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from fourstep.examples.demo import SEED
from fourstep.examples.demo.behaviour import TRUTH
from fourstep.examples.demo.feed import write_feed
from fourstep.examples.demo.layers import degrees, write_boxes, write_layer
from fourstep.examples.demo.people import census, make_households, tract_names
from fourstep.examples.demo.region import TRACT_X_EDGES, TRACT_Y_EDGES, X_EDGES, Y_EDGES, boxes, make_region
from fourstep.examples.demo.survey import make_survey


def write_demo(folder: Path, seed: int = SEED) -> None:
    rng = np.random.default_rng(seed)
    region = make_region(rng)
    households = make_households(rng, region.zones)
    taz = region.zones["taz"].to_numpy()
    truth = [(model, label, value) for model, values in TRUTH.items() for label, value in values.items()]
    tables = {
        "zones": region.zones.drop(columns="miles_out"),
        "links": region.links,
        "true_parameters": pd.DataFrame(truth, columns=["model", "parameter", "value"]),
        **census(households),
        **make_survey(rng, region, households),
    }
    write_feed(region.feed, folder / "gtfs")
    for label, table in tables.items():
        table.to_csv(folder / f"{label}.csv", index=False, lineterminator="\n")
    cells = boxes(X_EDGES, Y_EDGES)
    write_boxes(folder / "zones.geojson", "taz", taz.tolist(), cells)
    write_boxes(folder / "tracts.geojson", "tract", tract_names().tolist(), boxes(TRACT_X_EDGES, TRACT_Y_EDGES))
    crossings = (cells[:, :2] + cells[:, 2:]) / 2
    places = np.vstack([crossings + (cells[:, 2:] - cells[:, :2]) / 5, crossings])  # centroids first
    nodes, ends = dict(zip([*taz, *(10_000 + taz)], degrees(places), strict=True)), region.links[["a", "b"]]
    lines = [({"a": a, "b": b}, "LineString", [nodes[a], nodes[b]]) for a, b in ends.to_numpy().tolist()]
    write_layer(folder / "links.geojson", lines)


if __name__ == "__main__":
    write_demo(Path(sys.argv[1]))
