"""Warnings that take several inputs together, or that depend on which columns the models use."""

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING

import numpy as np

from fourstep.expressions import Expr
from fourstep.locations import CONFIG_FILE
from fourstep.notes import Note
from fourstep.sources.lengths import straight_metres
from fourstep.table.warnings import code_notes
from fourstep.units import Units
from fourstep.zones.pairs import Region
from fourstep.zones.variables import ZoneVariables

if TYPE_CHECKING:
    import geopandas as gpd

# The usual limits of a trip's length, over the straight line between its zones
_LEAST_DETOUR = 0.85
_MOST_DETOUR = 1.8
_FEWEST_ZONES = 5
_SAMPLED_ORIGINS = 50
_ZONE_REMEDY = "Correct the file, or replace it in `zones.variables`."


def blank_tests(expr: Expr) -> list[Expr]:
    """Return the parts of an expression that test for a blank."""
    if expr.op == "missing":
        return [expr]
    return [test for argument in expr.args for test in blank_tests(argument)]


def zone_variable_warnings(zones: ZoneVariables, required: Collection[str]) -> Iterator[Note]:
    """Yield a warning for each number that looks like a code for "missing", and for blanks in `required` variables."""
    table = zones.table
    for label, expr in zones.variables.items():
        if any(table.values(column).dtype.kind == "U" for column in expr.names):
            continue
        values = table.evaluate(expr)
        # A code can hide in a sum, so the columns are searched, unless a condition may have dealt with it.
        if "where(" in repr(expr):
            searched = {label: values}
        else:
            searched = {str(table.find(column)): table.numbers(column) for column in expr.names}
        for column in sorted(searched):
            yield from code_notes(table, column, searched[column], _ZONE_REMEDY)
        is_blank = np.isnan(values)
        if label in required and is_blank.any():
            cause = f'"{label}" is blank ({table.describe(is_blank)}). The run will stop if a trip needs it there'
            yield Note(table.source, f"{cause}. {_ZONE_REMEDY}")


def distance_warnings(region: Region, distance: Expr, shapes: "gpd.GeoSeries", units: Units) -> Iterator[Note]:
    """Yield a warning if trips' lengths do not fit the straight lines between the zones' `shapes`."""
    if shapes.crs is None or len(region) < _FEWEST_ZONES:
        return
    origins = slice(0, min(_SAMPLED_ORIGINS, len(region)))
    block = next(region.blocks(origins, distance.names))
    length = np.broadcast_to(block.scope(distance), block.shape).ravel()
    centres = shapes.bounds.to_numpy().reshape(-1, 2, 2).mean(axis=1)
    zone_pairs = np.indices(block.shape).reshape(2, -1).T
    straight = straight_metres(centres[zone_pairs], shapes.crs) / units.metres
    is_far = (straight > np.median(straight)) & (length > 0)
    if not is_far.any():
        return
    detour = float(np.median(length[is_far] / straight[is_far]))
    if not _LEAST_DETOUR < detour < _MOST_DETOUR:
        cause = f"a trip's length is usually {detour:,.3g} times the straight line between its zones"
        remedy = units.worded("Is it in miles, and one way? See `units.length`, and the zones' `crs`.")
        yield Note(f"{CONFIG_FILE}, distance", f"{cause}. {remedy}")
