"""From what a caller passes to what the library reads: models, tables, and codes for "missing"."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fourstep.choice.models.base import Model
from fourstep.choice.models.families import model_from
from fourstep.errors import InputError
from fourstep.fields import Codes, Notation
from fourstep.notes import Note, Severity
from fourstep.schema import Section, validate
from fourstep.sources.coefficients import read_model_document, with_borrowed
from fourstep.sources.tables import read_table
from fourstep.table import Table

Location = str | os.PathLike[str]
Spec = Location | Mapping[str, Any]
DataArgument = Location | pd.DataFrame
MissingCodes = Mapping[str, list[str]]


class _MissingSetting(Section):
    missing: dict[str, Codes] = {}


def plain(value: Any) -> Any:
    """Return settings as YAML would give them: with Python's own numbers, lists and text."""
    if isinstance(value, Mapping):
        return {plain(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | pd.Index | pd.api.extensions.ExtensionArray):
        return plain(value.tolist())
    if isinstance(value, list | tuple | range):
        return list(map(plain, value))
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if isinstance(value, np.generic) else value


def path_of(value: object, argument: str, expected: str) -> Path:
    """Return an argument as a path, or say what was `expected` of it."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"`{argument}` should be {expected}, not {type(value).__name__}")
    return Path(value)


def model_of(spec: Spec) -> Model:
    """Return the model in a file or a mapping."""
    if isinstance(spec, Mapping):
        return model_from(with_borrowed(plain(spec), Path()), "the model")
    file = path_of(spec, "spec", "a model file or a mapping")
    return model_from(read_model_document(file), str(spec))


def table_of(
    data: DataArgument, sheet: str | None, decimal: str | None, notes: list[Note], deferred: bool = False
) -> Table:
    """Return the table in a file or a DataFrame. Messages name a DataFrame's rows by its index."""
    if not isinstance(data, pd.DataFrame):
        file = path_of(data, "data", "a table's file or a DataFrame")
        notation = validate(Notation, {"decimal": decimal}, str(data))
        return read_table(file, sheet=sheet, notation=notation, notes=notes)
    if data.empty:
        raise InputError("the data has no rows")
    return Table.from_frame(data, "the data", rows=np.asarray(data.index), deferred=deferred)


def codes_of(missing: Mapping[str, object] | None) -> MissingCodes:
    """Return each column's codes for "missing", read as those of a study's survey are."""
    return validate(_MissingSetting, {"missing": plain(missing)}, "").missing


def blanked(table: Table, missing: MissingCodes, notes: list[Note]) -> Table:
    """Return the table with a blank in each cell that holds one of its column's codes."""
    table.require(missing)
    for column, codes in missing.items():
        if not codes:
            continue
        key = str(table.find(column))
        is_code = table.positions(key, codes) >= 0
        if is_code.any():
            cells = pa.array(table.columns[key])
            table = table.with_columns({key: pc.if_else(is_code, pa.scalar(None, cells.type), cells)})
            notes.append(Note(table.source, f'"{key}" is taken as missing ({table.describe(is_code)}).', Severity.INFO))
    return table
