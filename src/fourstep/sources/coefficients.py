"""Model files, and coefficients from a fit's folder or from any table with `parameter` and `value`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq

from fourstep.errors import InputError
from fourstep.sources.documents import read_document
from fourstep.sources.friction import with_friction_tables
from fourstep.sources.results import read_about
from fourstep.sources.tables import from_arrow, read_table
from fourstep.table import Table


def values_of(table: Table) -> dict[str, float]:
    """Return the `value` of each `parameter` in a table."""
    return dict(zip(table.ids("parameter", unique=True).tolist(), table.finite("value").tolist(), strict=True))


def coefficients_file(path: str | Path) -> Path:
    """Return the file of coefficients in a fit's folder. Any other path is that file itself."""
    return Path(path) / "coefficients.parquet" if Path(path).is_dir() else Path(path)


def read_values(path: str | Path) -> dict[str, float]:
    """Return the coefficients in a fit's folder or in a table. Refuse a fit that did not converge."""
    file = coefficients_file(path)
    about = read_about(file)
    if about.get("converged") is False:
        raise InputError(f"{path}: this fit did not converge, so its coefficients cannot be used")
    table = from_arrow(pq.read_table(file), str(path)) if about else read_table(file)
    return values_of(table) | dict(about.get("observed", {}))


def read_model_document(path: str | Path, folder: Path = Path()) -> dict[str, Any]:
    """Return a model file's settings, with the content of the files that it names written in."""
    return with_borrowed(with_friction_tables(read_document(path)), folder)


def with_borrowed(document: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Write the content of `transfer.file` into the document, where fingerprints will see it."""
    transfer = document.get("transfer")
    if not (isinstance(transfer, Mapping) and isinstance(transfer.get("file"), str)):
        return dict(document)
    file = coefficients_file(folder / transfer["file"].replace("\\", "/"))
    table = read_table(file)
    covariance_file = file.with_name("covariance.parquet")
    if read_about(file) and covariance_file.is_file():
        covariance = _full_covariance(read_table(covariance_file))
    else:
        covariance = _diagonal_covariance(table)
    return {**document, "transfer": {"values": values_of(table), "covariance": covariance, **transfer}}


def _full_covariance(pairs: Table) -> dict[str, dict[str, float]]:
    """Return the robust covariance in a fit's table, which has a row for each pair of parameters."""
    covariance: dict[str, dict[str, float]] = {}
    rows = zip(pairs.labels("parameter"), pairs.labels("other"), pairs.numbers("robust_covariance"), strict=True)
    for parameter, other, value in rows:
        covariance.setdefault(str(parameter), {})[str(other)] = float(value)
    return covariance


def _diagonal_covariance(coefficients: Table) -> dict[str, dict[str, float]]:
    """Return the variance of each parameter that has a standard error."""
    column = coefficients.find("robust_std_err") or coefficients.find("std_err")
    if not column:
        return {}
    errors = zip(coefficients.labels("parameter").tolist(), coefficients.numbers(column).tolist(), strict=True)
    return {label: {label: error**2} for label, error in errors if np.isfinite(error)}
