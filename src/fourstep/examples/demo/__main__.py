"""Write the demo's input files: python -m fourstep.examples.demo FOLDER."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.examples.demo import CROSSING_OFFSET, SEED
from fourstep.examples.demo.behaviour import TRUTH
from fourstep.examples.demo.feed import write_feed
from fourstep.examples.demo.layers import MapFeature, degrees, write_boxes, write_layer
from fourstep.examples.demo.people import census, make_households, tract_names
from fourstep.examples.demo.region import TRACT_X_EDGES, TRACT_Y_EDGES, X_EDGES, Y_EDGES, DemoRegion, boxes, make_region
from fourstep.examples.demo.survey import make_survey


def write_demo(folder: Path, seed: int = SEED) -> None:
    """Write the zones, roads, feed, survey, Census tables and map layers, and the true parameters."""
    rng = np.random.default_rng(seed)
    region = make_region(rng)
    households = make_households(rng, region.zones)
    truth = [(model, name, value) for model, values in TRUTH.items() for name, value in values.items()]
    tables = {
        "zones": region.zones.drop(columns="miles_out"),
        "links": region.links,
        "true_parameters": pd.DataFrame(truth, columns=["model", "parameter", "value"]),
        **census(households),
        **make_survey(rng, region, households),
    }
    write_feed(region.feed, folder / "gtfs")
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")
    zone_boxes = boxes(X_EDGES, Y_EDGES)
    write_boxes(folder / "zones.geojson", "taz", region.zones["taz"].tolist(), zone_boxes)
    write_boxes(folder / "tracts.geojson", "tract", tract_names().tolist(), boxes(TRACT_X_EDGES, TRACT_Y_EDGES))
    write_layer(folder / "links.geojson", _link_features(region, zone_boxes))


def _link_features(region: DemoRegion, zone_boxes: FloatArray) -> list[MapFeature]:
    """Return a straight line for each link. A centroid is drawn a little north-east of its zone's crossing."""
    south_west = zone_boxes[:, :2]
    north_east = zone_boxes[:, 2:]
    crossings = (south_west + north_east) / 2
    centroids = crossings + (north_east - south_west) / 5
    taz = region.zones["taz"].to_numpy()
    nodes = [*taz, *(CROSSING_OFFSET + taz)]
    place_of = dict(zip(nodes, degrees(np.vstack([centroids, crossings])), strict=True))
    ends = region.links[["a", "b"]].to_numpy().tolist()
    return [MapFeature({"a": a, "b": b}, "LineString", [place_of[a], place_of[b]]) for a, b in ends]


if __name__ == "__main__":
    write_demo(Path(sys.argv[1]))
