"""The demo's map layers, as GeoJSON."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fourstep.arrays import FloatArray

MILES_PER_DEGREE = 69.0


def degrees(miles: FloatArray) -> Any:
    """The region lies in the open Atlantic, on the equator, where nobody can mistake it for a real one."""
    return np.round(miles / MILES_PER_DEGREE - [21, 0], 5).tolist()


def write_boxes(path: Path, key: str, ids: list[object], cells: FloatArray) -> None:
    rings = degrees(cells[:, [[0, 1], [2, 1], [2, 3], [0, 3], [0, 1]]])
    write_layer(path, [({key: label}, "Polygon", [ring]) for label, ring in zip(ids, rings, strict=True)])


def write_layer(path: Path, shapes: Sequence[tuple[object, str, object]]) -> None:
    features = (
        json.dumps({"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": points}})
        for properties, kind, points in shapes
    )
    path.write_text('{"type": "FeatureCollection", "features": [\n' + ",\n".join(features) + "\n]}\n")
