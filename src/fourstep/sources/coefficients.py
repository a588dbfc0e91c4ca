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
    return dict(zip(table.ids("parameter", unique=True).tolist(), table.finite("value").tolist(), strict=True))


def coefficients_file(path: str | Path) -> Path:
    return Path(path) / "coefficients.parquet" if Path(path).is_dir() else Path(path)


def read_values(path: str | Path) -> dict[str, float]:
    about = read_about(coefficients_file(path))
    if about.get("converged") is False:
        raise InputError(f"{path}: this fit did not converge, so its coefficients cannot be used")
    table = (
        from_arrow(pq.read_table(coefficients_file(path)), str(path)) if about else read_table(coefficients_file(path))
    )
    return values_of(table) | dict(about.get("observed", {}))


def read_model_document(path: str | Path, folder: Path = Path()) -> dict[str, Any]:
    return with_borrowed(with_friction_tables(read_document(path)), folder)


def with_borrowed(document: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Write the content of `transfer.file` into the document, where fingerprints will see it."""
    transfer = document.get("transfer")
    if not (isinstance(transfer, Mapping) and isinstance(transfer.get("file"), str)):
        return dict(document)
    file = coefficients_file(folder / transfer["file"].replace("\\", "/"))
    table, covariance = read_table(file), dict[str, dict[str, float]]()
    if read_about(file) and file.with_name("covariance.parquet").is_file():
        pairs = read_table(file.with_name("covariance.parquet"))
        for a, b, value in zip(
            pairs.labels("parameter"), pairs.labels("other"), pairs.numbers("robust_covariance"), strict=True
        ):
            covariance.setdefault(str(a), {})[str(b)] = float(value)
    elif column := table.find("robust_std_err") or table.find("std_err"):
        errors = zip(table.labels("parameter").tolist(), table.numbers(column).tolist(), strict=True)
        covariance = {label: {label: error**2} for label, error in errors if np.isfinite(error)}
    return {**document, "transfer": {"values": values_of(table), "covariance": covariance, **transfer}}
