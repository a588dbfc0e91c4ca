"""The demo's map layers, as GeoJSON."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fourstep.arrays import FloatArray

MILES_PER_DEGREE = 69.0


class MapFeature(NamedTuple):
    """One shape of a layer. `kind` is a GeoJSON type, such as `Polygon`, and the coordinates are in degrees."""

    properties: dict[str, object]
    kind: str
    coordinates: object


def degrees(miles: FloatArray) -> Any:
    """Convert miles east and north of the centre, on the last axis, to nested lists of longitude and latitude.

    The region lies in the open Atlantic, on the equator, where nobody can mistake it for a real one.
    """
    return np.round(miles / MILES_PER_DEGREE - [21, 0], 5).tolist()


def write_boxes(path: Path, id_column: str, ids: list[object], boxes: FloatArray) -> None:
    """Write a layer of rectangles. `boxes` has a row of west, south, east and north, in miles, for each id."""
    rings = degrees(boxes[:, [[0, 1], [2, 1], [2, 3], [0, 3], [0, 1]]])
    features = [MapFeature({id_column: label}, "Polygon", [ring]) for label, ring in zip(ids, rings, strict=True)]
    write_layer(path, features)


def write_layer(path: Path, features: Sequence[MapFeature]) -> None:
    """Write GeoJSON with a feature on each line."""
    lines = []
    for feature in features:
        geometry = {"type": feature.kind, "coordinates": feature.coordinates}
        lines.append(json.dumps({"type": "Feature", "properties": feature.properties, "geometry": geometry}))
    path.write_text('{"type": "FeatureCollection", "features": [\n' + ",\n".join(lines) + "\n]}\n")
