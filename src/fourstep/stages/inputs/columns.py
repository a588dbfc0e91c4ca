"""From the user's own columns and codes to the study's names."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fourstep.arrays import Array, BoolArray, FloatArray
from fourstep.demand.imputation import impute
from fourstep.demand.segments import classify
from fourstep.errors import Problems, listing
from fourstep.io.tables import read_table
from fourstep.notes import Note, Severity
from fourstep.stages.inputs.settings import Column, Households, Impute, SurveyHouseholds
from fourstep.table import Table, match


def leave_out(table: Table, dropped: BoolArray, why: str, notes: list[Note]) -> Table:
    """Return the table without some rows, and note why."""
    if dropped.any():
        notes.append(Note(table.source, f"left out {why} ({table.describe(dropped)}).", Severity.INFO))
    return table.take(~dropped)


def apply_keep(table: Table, keep: str | None, notes: list[Note]) -> Table:
    """Return the rows for which a condition holds."""
    if keep is None:
        return table
    kept = table.holds(keep)
    table.refuse(~kept & ~kept.any(), f"`keep: {keep}` leaves nothing")
    return leave_out(table, ~kept, f"by `keep: {keep}`", notes)


def read_households(settings: Households, notes: list[Note]) -> tuple[Table, Array]:
    """Return the households in use, with `household` and `weight`, and the ids of all that the file lists."""
    table = read_table(settings.file, settings.sheet)
    listed = table.ids(settings.id, unique=isinstance(settings, SurveyHouseholds))  # nothing refers to a seed's ids
    table = apply_keep(table.with_columns({"household": listed}), settings.keep, notes)
    table = table.with_columns({"weight": table.finite(settings.weight, at_least=0)})
    unweighted = table.numbers("weight") == 0
    table.refuse(unweighted & unweighted.all(), "every weight is 0")
    table = leave_out(table, unweighted, "households of weight 0", notes)
    # In an order that owes nothing to the file's, or to where households live.
    return table.take(np.argsort(pd.util.hash_array(table.labels("household").astype(object)), kind="stable")), listed


def map_columns(table: Table, columns: Mapping[str, Column], notes: list[Note]) -> Table:
    """Add the mapped columns. Each can use the file's columns and the mapped ones above it."""
    problems, failed = Problems(), set[str]()
    for label, column in columns.items():
        failed.add(label)
        with problems.catch():
            source = table.expression(column.source or label)
            if source.names & (failed - {label}):
                continue
            table = table.with_columns({label: _mapped(table, column.source or label, column)})
            if column.impute is not None and len(failed) == 1:
                table = table.with_columns({label: _imputed(table, label, column.impute, notes)})
            failed.remove(label)
    problems.raise_any()
    return table


def _mapped(table: Table, source: str, column: Column) -> Array:
    expr = table.expression(source)
    if column.codes is None and not column.missing:
        return table.values(expr.label) if expr.op == "name" else table.evaluate(expr)
    labels, place = table.coded(source)
    missing = ((match(labels, column.missing) >= 0) | (labels == ""))[place]
    if column.codes is None:  # the codes are those of the cells, not of what is computed from them
        missing = np.any([missing, *(table.positions(label, column.missing) >= 0 for label in expr.names)], axis=0)
        values = np.full(len(table), np.nan)
        values[~missing] = table.take(~missing).evaluate(source)
        return values
    code = match(labels, column.codes)[place]
    strays = (code < 0) & ~missing
    cause = f'"{source}" holds {listing(np.unique(labels[place[strays]]))}, which is in neither `codes` nor `missing`'
    table.refuse(strays, cause)
    meanings = Table({"code": np.array(list(column.codes.values()))}, table.source).values("code")
    return np.where(missing, "" if meanings.dtype.kind == "U" else np.nan, meanings[code])


def _imputed(table: Table, label: str, rule: Impute, notes: list[Note]) -> FloatArray:
    values = table.numbers(label)
    classes = np.array(
        [np.unique(labels, return_inverse=True)[1][codes] for labels, codes in map(table.coded, rule.by)],
        float,
    )
    low, high = (
        np.full(len(table), edge)
        if bound is None
        else np.nan_to_num(table.evaluate(bound), nan=edge, posinf=np.inf, neginf=-np.inf)
        for bound, edge in ((rule.at_least, -np.inf), (rule.below, np.inf))
    )
    weights = table.numbers("weight") if "weight" in table.columns else np.ones(len(table))
    filled = impute(values, weights, classes.reshape(-1, len(table)), low, high)
    table.refuse(np.isnan(filled), f'"{label}" cannot be imputed: no record has a known value in the range asked for')
    if count := int(np.isnan(values).sum()):
        notes.append(Note(table.source, f'imputed "{label}" for {count:,} of {len(table):,} records.', Severity.INFO))
    return filled


def segment_names(table: Table, dimensions: Mapping[str, Mapping[str, str]]) -> tuple[Array, list[str]]:
    """Return each household's segment, and the segments that occur, in the order of their classes."""
    if not dimensions:
        return np.full(len(table), "all"), ["all"]
    classes = np.stack([classify(table, c, f"segments.{label}") for label, c in dimensions.items()], axis=1)
    occurring, place = np.unique(classes, axis=0, return_inverse=True)
    names = ["_".join(list(c)[i] for c, i in zip(dimensions.values(), row, strict=True)) for row in occurring]
    clash = np.array([names.count(label) > 1 or label in ("origin", "destination") for label in names])
    table.refuse(clash[place], "two segments have the same name, or one is called origin or destination")
    return np.array(names)[place], names
