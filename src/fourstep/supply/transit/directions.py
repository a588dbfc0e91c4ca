"""Which way each line goes, where its feed does not say."""

import numpy as np
import pandas as pd

from fourstep.arrays import Array, FloatArray, IntArray

_LOOP_GAP = 0.1  # a loop's ends are within this share of its length
_LOOP_AREA = 0.01  # and it has a direction only if it encloses this share of the square of its length


def _heading(points: FloatArray) -> FloatArray:
    """Return the vector from a line's start to its end, or for a loop the axis that it turns about."""
    points = points - points[0]
    length = np.linalg.norm(np.diff(points, axis=0), axis=1).sum()
    if np.linalg.norm(points[-1]) > _LOOP_GAP * length:
        return np.asarray(points[-1])
    area = np.cross(points[:-1], points[1:]).sum(axis=0) / 2
    return np.asarray(area) if np.linalg.norm(area) > _LOOP_AREA * length**2 else np.zeros_like(area)


def directions(lines: pd.DataFrame, line: IntArray, points: FloatArray) -> Array:
    """Return each line's direction: as stated, or else that of the first line of its route that goes its way.

    `line` has each call's line, and `points` its position from `cartesian_miles`, as (calls, 3).
    """
    labels = lines["direction"].to_numpy(object).copy()
    if not (labels == "").any():
        return labels
    points_by_line = np.split(points, np.flatnonzero(np.diff(line)) + 1)
    for rows in lines.groupby(["feed", "route"]).indices.values():
        headings = {row: _heading(points_by_line[row]) for row in np.asarray(rows).tolist()}
        for row, heading in headings.items():
            if labels[row] == "":
                # In reverse, so that a direction keeps the heading of its first line.
                labelled = {labels[other]: headings[other] for other in reversed(headings) if labels[other] != ""}
                labels[row] = _direction_of(heading, labelled)
    return labels


def _direction_of(heading: FloatArray, labelled: dict[str, FloatArray]) -> str:
    """Return the label of a direction whose heading is within a right angle of this one, or else an unused number."""
    for label, other in labelled.items():
        if other @ heading > 0:
            return label
    return next(str(number) for number in range(len(labelled) + 1) if str(number) not in labelled)
