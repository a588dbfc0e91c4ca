"""Which way each line goes, where its feed does not say."""

import numpy as np
import pandas as pd

from fourstep.arrays import Array, FloatArray, IntArray

_LOOP, _ROUND = 0.1, 0.01  # a loop's ends are within this share of its length, and it encloses that of its square


def _course(points: FloatArray) -> FloatArray:
    """Return the way from its start to its end, or for a loop the axis that it turns about."""
    points = points - points[0]
    length, turn = (
        np.linalg.norm(np.diff(points, axis=0), axis=1).sum(),
        np.cross(points[:-1], points[1:]).sum(axis=0) / 2,
    )
    if np.linalg.norm(points[-1]) > _LOOP * length:
        return np.asarray(points[-1])
    return np.asarray(turn * (np.linalg.norm(turn) > _ROUND * length**2))


def directions(lines: pd.DataFrame, line: IntArray, points: FloatArray) -> Array:
    """Return each one's direction: as stated, or else that of the first line of its route that goes its way.

    Each call has its `line` and its point.
    """
    labels, each = lines["direction"].to_numpy(object).copy(), np.split(points, np.flatnonzero(np.diff(line)) + 1)
    for rows in lines.groupby(["feed", "route"]).indices.values() if (labels == "").any() else ():
        courses = {row: _course(each[row]) for row in np.asarray(rows).tolist()}
        for row in (row for row in courses if labels[row] == ""):
            known = {labels[other]: course for other, course in reversed(courses.items()) if labels[other] != ""}
            unused = next(str(number) for number in range(len(known) + 1) if str(number) not in known)
            labels[row] = next((label for label, course in known.items() if course @ courses[row] > 0), unused)
    return labels
