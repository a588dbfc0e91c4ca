"""From the user's own columns and codes to the study's names."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from fourstep.arrays import Array, BoolArray, FloatArray
from fourstep.demand.population.seed import classify
from fourstep.errors import Problems, listing
from fourstep.notes import Note, Severity
from fourstep.survey.imputation import impute
from fourstep.survey.settings import Column, Households, Impute, SurveyHouseholds
from fourstep.table import Table, match
from fourstep.table.warnings import code_notes, codes_in, without_duplicates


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


def households_in(table: Table, settings: Households, notes: list[Note]) -> tuple[Table, Array]:
    """Return the households in use, with `household` and `weight`, and the ids of all that the file lists."""
    rule = (
        settings.duplicates or "keep"
    )  # an id that is there twice is refused or noted, and a seed's rows may be alike
    table = without_duplicates(table, rule, "its settings", notes)
    is_survey = isinstance(settings, SurveyHouseholds)  # nothing refers to a seed's ids
    listed = table.ids(settings.id, unique=is_survey) if settings.id else table.rows.astype(str)
    table = apply_keep(table.with_columns({"household": listed}), settings.keep, notes)
    table = table.with_columns({"weight": table.finite(settings.weight, at_least=0)})
    remedy = "Leave those households out with `keep`."
    notes += code_notes(table, settings.weight, table.numbers("weight"), remedy)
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
            if column.codes is None:
                notes += _undeclared(table, label, column, source.names - (columns.keys() - {label}))
            table = table.with_columns({label: _mapped(table, column.source or label, column)})
            if column.impute is not None and len(failed) == 1:
                table = table.with_columns({label: _imputed(table, label, column.impute, notes)})
            failed.remove(label)
    problems.raise_any()
    return table


def _undeclared(table: Table, label: str, column: Column, sources: Iterable[str]) -> Iterator[Note]:
    """Yield a note on each of a column's sources that has likely codes, apart from those in its `missing`."""
    remedy = f"Declare `missing: [{{codes}}]` for {label}, or `missing: []` if the values are real."
    for source in filter(table.find, sources) if column.missing != [] else ():
        declared = table.positions(source, column.missing) >= 0 if column.missing else np.zeros(len(table), bool)
        yield from codes_in(table.take(~declared), [source], remedy)


def _mapped(table: Table, source: str, column: Column) -> Array:
    expr = table.expression(source)
    if column.codes is None and not column.missing:
        return table.values(expr.label) if expr.op == "name" else table.evaluate(expr)
    if column.codes is None:  # the cells' codes go first, as nothing need be computable from them
        known = np.ones(len(table), bool)
        for label in sorted(expr.names):
            known &= table.positions(label, column.missing or ()) < 0
        labels, place = table.take(known).coded(source)
        known[known.copy()] = ((match(labels, column.missing or ()) < 0) & (labels != ""))[place]
        values = np.full(len(table), np.nan)
        values[known] = table.take(known).evaluate(source)
        return values
    labels, place = table.coded(source)
    missing = ((match(labels, column.missing or ()) >= 0) | (labels == ""))[place]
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
