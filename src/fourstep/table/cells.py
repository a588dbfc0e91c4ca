"""How a cell's content becomes a number or a label."""

import math
import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fourstep.arrays import Array, BoolArray, FloatArray, IntArray

_WORDS = {
    **dict.fromkeys(["", "na", "n/a", "#n/a", "nan", "null", "none", ".", "-", "(x)"], math.nan),
    "true": 1.0,
    "false": 0.0,
}
_PLAIN = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf)", re.ASCII)
_CLOCK = re.compile(r"(\d{1,2}):([0-5]\d)(?::([0-5]\d))?", re.ASCII)
_WHOLE = re.compile(r"(-?\d+)[.,]0+", re.ASCII)


def grouped(cell: str, separator: str) -> bool:
    """Say whether `separator` can be read as dividing thousands in this cell."""
    return bool(re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([{separator}]\d{{3}})+([^{separator}\d]\d+)?", cell))


def number_of(cell: str, decimal: str) -> float | None:
    """Read one cell: NaN if it is blank, None if it is not a number. A clock time gives hours."""
    cell = cell.strip().lower().replace("\N{MINUS SIGN}", "-")
    if cell in _WORDS:
        return _WORDS[cell]
    if clock := _CLOCK.fullmatch(cell):
        return int(clock[1]) + int(clock[2]) / 60 + int(clock[3] or 0) / 3600
    thousands = ("," if decimal == "." else ".") + " \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}"
    if grouped(cell, thousands):
        cell = re.sub(f"[{thousands}]", "", cell)
    elif decimal == "," and "." in cell:
        return None
    cell = cell.replace(decimal, ".")
    return float(cell) if _PLAIN.fullmatch(cell) else None


def label_of(cell: object) -> str:
    """Read one cell as a label: 12, 12.0 and " 12 " are all "12", and a blank is ""."""
    if type(cell) is int or (type(cell) is str and cell.isalnum()):  # most are, and need no more
        return str(cell)
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return ""
    if isinstance(cell, bool):
        return str(int(cell))
    label = (cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)).strip()
    whole = _WHOLE.fullmatch(label)
    return whole[1] if whole else label


def to_numbers(column: pa.Array, decimal: str) -> tuple[FloatArray, BoolArray]:
    """Return a column's numbers, and which cells are not numbers."""
    kind = column.type
    is_string = pa.types.is_string(kind) or pa.types.is_large_string(kind)
    if decimal == "." or not is_string:
        try:
            if not pa.types.is_temporal(kind):
                numbers = pc.cast(column, pa.float64(), safe=False).to_numpy(zero_copy_only=False)
                return numbers, np.zeros(len(column), bool)
        except pa.ArrowException:
            pass
    cells, codes = _distinct(column)
    read = [number_of("" if cell is None else str(cell), decimal) for cell in cells]
    return np.array(read, float)[codes], np.array([x is None for x in read], bool)[codes]


def to_labels(column: pa.Array) -> tuple[Array, IntArray]:
    """Return the labels of a column's distinct cells, and each row's place among them."""
    cells, codes = _distinct(column)
    return np.array([label_of(cell) for cell in cells], str), codes


def are_whole_numbers(column: pa.Array) -> bool:
    is_text = pa.types.is_string(column.type)
    return not column.null_count and bool(
        pc.all(pc.ascii_is_decimal(column)).as_py() if is_text else pa.types.is_integer(column.type)
    )


def _distinct(column: pa.Array) -> tuple[list[object], IntArray]:
    encoded = pc.dictionary_encode(column, null_encoding="encode")
    return encoded.dictionary.to_pylist(), encoded.indices.fill_null(0).to_numpy()


def id_key(label: object) -> str:
    """Ids match whatever their leading zeros, which spreadsheets drop."""
    label = label_of(label)
    return (label.lstrip("0") or "0") if label.isdigit() else label


def id_keys(labels: Iterable[object]) -> list[str]:
    """Return the `id_key` of each."""
    if isinstance(labels, np.ndarray) and labels.dtype.kind in "iU":
        labels = texts = list(map(str, labels.tolist()))
        if "".join(texts).isalnum() and ",0" not in ",".join(["", *texts]):  # most are their own keys
            return texts
    return list(map(id_key, labels))


def match(labels: Iterable[object], known: Iterable[object]) -> IntArray:
    """Return each label's position in `known`, or -1."""
    positions = {key: i for i, key in enumerate(id_keys(known))}
    return np.array([positions.get(key, -1) for key in id_keys(labels)], np.intp)


def as_ids(labels: Array) -> Array:
    """Keep ids that are plain whole numbers as numbers."""
    is_plain = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", str(label)) for label in set(labels.tolist()))
    return labels.astype(np.int64) if is_plain else labels
