"""From the user's own columns and codes to the study's names."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from fourstep.arrays import Array, BoolArray, FloatArray
from fourstep.errors import Problems, listing
from fourstep.notes import Note, Severity
from fourstep.survey.imputation import impute
from fourstep.survey.settings import Column, Households, Impute, SurveyHouseholds
from fourstep.table import Table, match
from fourstep.table.selection import apply_keep, classify, leave_out
from fourstep.table.warnings import code_notes, codes_in, without_duplicates


def households_in(table: Table, settings: Households, notes: list[Note]) -> tuple[Table, Array]:
    """Return the households that are kept, with columns `household` and `weight`, and the ids of all in the file."""
    # Duplicate rows are kept by default: a repeated id is refused or noted anyway, and a seed's rows may be alike.
    table = without_duplicates(table, settings.duplicates or "keep", "its settings", notes)
    is_survey = isinstance(settings, SurveyHouseholds)  # nothing refers to a seed's ids
    listed = table.ids(settings.id, unique=is_survey) if settings.id else table.rows.astype(str)
    table = apply_keep(table.with_columns({"household": listed}), settings.keep, notes)

    table = table.with_columns({"weight": table.finite(settings.weight, at_least=0)})
    notes += code_notes(table, settings.weight, table.numbers("weight"), "Leave those households out with `keep`.")
    has_no_weight = table.numbers("weight") == 0
    if has_no_weight.all():
        table.refuse(has_no_weight, "every weight is 0")
    table = leave_out(table, has_no_weight, "households of weight 0", notes)

    # Sorting by a hash of the id makes the order independent of the file's, and of where households live.
    hashes = pd.util.hash_array(table.labels("household").astype(object))
    return table.take(np.argsort(hashes, kind="stable")), listed


def map_columns(table: Table, columns: Mapping[str, Column], notes: list[Note]) -> Table:
    """Add the study's columns. Each can use the file's columns, and the study's that are listed before it.

    All their mistakes are reported together. A column that uses a failed one is passed over.
    """
    problems = Problems()
    failed: set[str] = set()
    for label, column in columns.items():
        is_mapped = False
        with problems.catch():
            source = column.source or label
            used = table.expression(source).names
            if used.isdisjoint(failed):
                if column.codes is None:
                    file_columns = used - (columns.keys() - {label})
                    notes += _undeclared_codes(table, label, column, file_columns)
                table = table.with_columns({label: _mapped_values(table, source, column)})
                if column.impute is not None and not failed:
                    table = table.with_columns({label: _imputed_values(table, label, column.impute, notes)})
                is_mapped = True
        if not is_mapped:
            failed.add(label)
    problems.raise_any()
    return table


def _undeclared_codes(table: Table, label: str, column: Column, sources: Iterable[str]) -> Iterator[Note]:
    """Yield a note on each of a column's sources that has likely codes, apart from those in its `missing`."""
    if column.missing == []:
        return
    remedy = f"Declare `missing: [{{codes}}]` for {label}, or `missing: []` if the values are real."
    for source in filter(table.find, sources):
        is_declared = table.positions(source, column.missing) >= 0 if column.missing else np.zeros(len(table), bool)
        yield from codes_in(table.take(~is_declared), [source], remedy)


def _mapped_values(table: Table, source: str, column: Column) -> Array:
    if column.codes is not None:
        return _decoded(table, source, column.codes, column.missing or ())
    if column.missing:
        return _without_missing(table, source, column.missing)
    expr = table.expression(source)
    return table.values(expr.label) if expr.op == "name" else table.evaluate(expr)


def _is_missing(labels: Array, missing_codes: Sequence[str]) -> BoolArray:
    return np.asarray((match(labels, missing_codes) >= 0) | (labels == ""))


def _without_missing(table: Table, source: str, missing_codes: Sequence[str]) -> FloatArray:
    """Evaluate `source`, with NaN where it or any column in it has a missing code."""
    # Rows with a missing code in any column are set aside first, since the expression may fail on such a code.
    has_inputs = np.ones(len(table), bool)
    for label in sorted(table.expression(source).names):
        has_inputs &= table.positions(label, missing_codes) < 0
    labels, codes = table.take(has_inputs).coded(source)
    is_known = has_inputs.copy()
    is_known[has_inputs] = ~_is_missing(labels, missing_codes)[codes]
    values = np.full(len(table), np.nan)
    values[is_known] = table.take(is_known).evaluate(source)
    return values


def _decoded(table: Table, source: str, meanings: Mapping[str, str], missing_codes: Sequence[str]) -> Array:
    """Return the meaning of each row's code, or a blank for a missing code. Refuse any other code."""
    labels, codes = table.coded(source)
    is_missing = _is_missing(labels, missing_codes)[codes]
    position = match(labels, meanings)[codes]
    is_undeclared = (position < 0) & ~is_missing
    undeclared = np.unique(labels[codes[is_undeclared]])
    table.refuse(is_undeclared, f'"{source}" holds {listing(undeclared)}, which is in neither `codes` nor `missing`')
    # A table reads the meanings as numbers, if they all are.
    values = Table({"code": np.array(list(meanings.values()))}, table.source).values("code")
    blank = "" if values.dtype.kind == "U" else np.nan
    return np.where(is_missing, blank, values[position])


def _imputed_values(table: Table, label: str, rule: Impute, notes: list[Note]) -> FloatArray:
    values = table.numbers(label)
    classes = np.empty((len(rule.by), len(table)))
    for variable, source in enumerate(rule.by):
        labels, codes = table.coded(source)
        classes[variable] = np.unique(labels, return_inverse=True)[1][codes]
    low = _bound(table, rule.at_least, default=-np.inf)
    high = _bound(table, rule.below, default=np.inf)
    weights = table.numbers("weight") if "weight" in table.columns else np.ones(len(table))
    filled = impute(values, weights, classes, low, high)
    table.refuse(np.isnan(filled), f'"{label}" cannot be imputed: no record has a known value in the range asked for')
    if count := int(np.isnan(values).sum()):
        notes.append(Note(table.source, f'imputed "{label}" for {count:,} of {len(table):,} records.', Severity.INFO))
    return filled


def _bound(table: Table, source: str | None, default: float) -> FloatArray:
    """Return each row's bound on its donors, or `default` where it has none."""
    if source is None:
        return np.full(len(table), default)
    return np.nan_to_num(table.evaluate(source), nan=default, posinf=np.inf, neginf=-np.inf)


def segment_names(table: Table, dimensions: Mapping[str, Mapping[str, str]]) -> tuple[Array, list[str]]:
    """Return the name of each household's segment, and the segments that occur, in the order of their classes."""
    if not dimensions:
        return np.full(len(table), "all"), ["all"]
    classes = [classify(table, conditions, f"segments.{label}") for label, conditions in dimensions.items()]
    combinations, segment = np.unique(np.stack(classes, axis=1), axis=0, return_inverse=True)
    class_names = [list(conditions) for conditions in dimensions.values()]
    names = ["_".join(labels[k] for labels, k in zip(class_names, row, strict=True)) for row in combinations]
    clashes = np.array([names.count(label) > 1 or label in ("origin", "destination") for label in names])
    table.refuse(clashes[segment], "two segments have the same name, or one is called origin or destination")
    return np.array(names)[segment], names
