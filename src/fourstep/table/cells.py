"""How a cell's content becomes a number or a label."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fourstep.arrays import Array, BoolArray, FloatArray, IntArray
from fourstep.expressions.dates import DateOrder, date_of

# Words that stand for a number, or for a blank.
_WORDS = {
    **dict.fromkeys(["", "na", "n/a", "#n/a", "nan", "null", "none", ".", "-", "(x)"], math.nan),
    "true": 1.0,
    "false": 0.0,
}
_PLAIN_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf)", re.ASCII)
_CLOCK = re.compile(r"(\d{1,2})(?:[:h]([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?)? ?(?:([ap])\.? ?m\.?)?", re.ASCII)
_WHOLE_WITH_DECIMALS = re.compile(r"(-?\d+)[.,]0+", re.ASCII)
_PLAIN_ID = re.compile(r"0|-?[1-9][0-9]{0,17}")
_SCIENTIFIC = re.compile(r"([1-9])(?:[.,](\d+))?([eE])\+(\d\d)", re.ASCII)
_SPREADSHEET_DIGITS = 15  # a spreadsheet keeps no more of a number
_TRIAL_ROWS = 1000
SPACERS = " '\N{RIGHT SINGLE QUOTATION MARK}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}"  # between thousands
EXACT = 2**53  # whole numbers from here on do not all fit in a float


def grouped(cell: str, separator: str) -> bool:
    """Say whether `separator` can be read as dividing thousands in this cell. Indian lakhs count too."""
    thousands = rf"\d{{0,2}}([{separator}]\d{{3}})+"
    lakhs = rf"\d?([{separator}]\d\d)+[{separator}]\d{{3}}"
    decimals = rf"([^{separator}\d]\d+)?"
    return bool(re.fullmatch(rf"[+-]?[1-9]({thousands}|{lakhs}){decimals}", cell, re.ASCII))


def _thousands_mark(decimal: str) -> str:
    return "," if decimal == "." else "."


def hour_of(cell: str) -> float | None:
    """Read a time such as 7:30, 07:30:00, 7h30 or 7:30 p.m. as hours. Return None for anything else."""
    clock = _CLOCK.fullmatch(" ".join(cell.lower().split()))
    if clock is None:
        return None
    hours, minutes, seconds, half_of_day = clock.groups()
    if not (minutes or half_of_day):  # a bare number
        return None
    hour = int(hours)
    if half_of_day:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if half_of_day == "p" else 0)
    return hour + int(minutes or 0) / 60 + float((seconds or "0").replace(",", ".")) / 3600


def moment_of(cell: str, order: DateOrder | None) -> float:
    """Read a date as its number, with any time as a fraction of the day. A ValueError says what is wrong with it."""
    if math.isnan(_WORDS.get(cell.lower(), 0)) or cell == "NaT":
        return math.nan
    day, clock = date_of(cell, order)
    hour = hour_of(clock) if clock else 0
    if hour is None:
        raise ValueError("has a time that cannot be read")
    return day + hour / 24


def number_of(cell: str, decimal: str) -> float | None:
    """Read one cell: NaN if it is blank, None if it is not a number. A clock time gives hours."""
    cell = cell.strip().lower().replace("\N{MINUS SIGN}", "-")
    if cell in _WORDS:
        return _WORDS[cell]
    hour = hour_of(cell)
    if hour is not None:
        return hour
    thousands = _thousands_mark(decimal) + SPACERS
    if grouped(cell, thousands):
        cell = re.sub(f"[{thousands}]", "", cell)
    elif decimal == "," and "." in cell:
        return None
    cell = cell.replace(decimal, ".")
    return float(cell) if _PLAIN_NUMBER.fullmatch(cell) else None


def is_rounded(label: str) -> bool:
    """Say whether an id has lost digits to scientific notation, as 123456789012 does in 1.23457E+11."""
    return bool(_SCIENTIFIC.fullmatch(label))


def _in_full(label: str) -> str:
    """Write out a number in scientific notation that has all of its digits, or that is round, as R's 1e+05 is."""
    scientific = _SCIENTIFIC.fullmatch(label)
    if scientific is None:
        return label
    first_digit, decimals, letter, exponent = scientific.groups("")
    digits = first_digit + decimals
    size = int(exponent) + 1
    is_complete = len(digits) == size
    is_round = letter == "e" and len(digits) <= min(3, size)
    if size <= _SPREADSHEET_DIGITS and (is_complete or is_round):
        return digits.ljust(size, "0")
    return label


def label_of(cell: object) -> str:
    """Read one cell as a label: 12, 12.0 and " 12 " are all "12", and a blank is ""."""
    if type(cell) is int or (type(cell) is str and cell.isalnum()):  # most are, and need no more
        return str(cell)
    if type(cell) is float and abs(cell) < EXACT:
        return repr(cell).removesuffix(".0")
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return ""
    if isinstance(cell, bool):
        return str(int(cell))
    if isinstance(cell, float) and EXACT <= abs(cell) < math.inf:
        return f"{cell:.14E}"
    text = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
    label = text.strip()
    whole = _WHOLE_WITH_DECIMALS.fullmatch(label)
    return whole[1] if whole else _in_full(label)


def to_numbers(column: pa.Array, decimal: str) -> tuple[FloatArray, BoolArray]:
    """Return a column's numbers, and which cells are not numbers."""
    may_cast = (decimal == "." or not is_text_column(column)) and not pa.types.is_temporal(column.type)
    if may_cast:
        with suppress(pa.ArrowException):  # then each distinct cell is read below
            _cast(column[:_TRIAL_ROWS])  # a cast that fails is slow, and most fail early
            return _cast(column), np.zeros(len(column), bool)
    cells, codes = _distinct(column)
    numbers = np.full(len(cells), np.nan)
    is_plain = np.zeros(len(cells), bool)
    if is_text_column(cells):
        is_plain = _mask(pc.match_substring_regex(cells, rf"^-?\d+([{decimal}]\d+)?$"))
        numbers[is_plain] = _cast(pc.replace_substring(cells.filter(is_plain), decimal, "."))
    others = [number_of("" if cell is None else str(cell), decimal) for cell in cells.filter(~is_plain).to_pylist()]
    numbers[~is_plain] = np.array(others, float)
    is_text = np.zeros(len(cells), bool)
    is_text[~is_plain] = [number is None for number in others]
    return numbers[codes], is_text[codes]


def _cast(column: pa.Array) -> FloatArray:
    numbers: FloatArray = pc.cast(column, pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    return numbers


def _mask(condition: pa.Array) -> BoolArray:
    """Return a condition as booleans, false where it is null."""
    mask: BoolArray = condition.fill_null(False).to_numpy(zero_copy_only=False)
    return mask


def is_text_column(column: pa.Array) -> bool:
    """Say whether a column's cells are stored as text."""
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def one_array(column: pa.ChunkedArray) -> pa.Array:
    """Return a column's chunks as one array. A single chunk is not copied."""
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _characters(column: pa.Array) -> Array:
    """Return the bytes that hold a column of text, and perhaps others."""
    return np.frombuffer(column.buffers()[2] or b"", np.uint8)


def _first_characters(column: pa.Array) -> Array:
    """Return the first byte of each cell of a column that has some text. That of an empty cell is arbitrary."""
    offset_type = np.int32 if pa.types.is_string(column.type) else np.int64
    starts = np.frombuffer(column.buffers()[1], offset_type, count=column.offset + len(column))[column.offset :]
    return _characters(column).take(np.asarray(starts, np.intp), mode="clip")


def may_be_clocks(column: pa.Array) -> bool:
    """Say quickly whether any cell could be written like a time of day."""
    if not is_text_column(column):
        return not (pa.types.is_integer(column.type) or pa.types.is_floating(column.type))
    if _characters(column).max(initial=0) < ord(":"):  # digits, signs and marks come before the colon and the letters
        return False
    return bool(_mask(pc.match_substring_regex(column, "[:hHmM]")).any())


def may_be_codes(column: pa.Array, numbers: FloatArray, is_text: BoolArray) -> BoolArray:
    """Return quickly the cells that could have a leading zero or 16 digits, from what `to_numbers` made of them."""
    is_long = numbers >= 10.0**_SPREADSHEET_DIGITS
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return is_long
    is_whole = (numbers >= 0) & (numbers == np.floor(numbers))
    if is_text_column(column) and is_whole.any():
        first = _first_characters(column)
        is_whole &= (first < ord("1")) | (first > ord("9"))
    return np.asarray(is_long | is_whole | is_text)


def to_labels(column: pa.Array, decimal: str) -> tuple[Array, IntArray]:
    """Return the labels of a column's distinct cells, and each row's place among them. 1,000 is 1000, and not 1."""
    cells, codes = _distinct(column)
    mark = _thousands_mark(decimal)
    if pa.types.is_integer(cells.type):
        cells = cells.cast(pa.string())
    labels = cells.to_pylist()
    # Most ids are letters and digits alone, and are their own labels.
    is_plain = _mask(pc.ascii_is_alnum(cells)) if is_text_column(cells) else np.zeros(len(cells), bool)
    for i in np.flatnonzero(~is_plain).tolist():
        cell = labels[i]
        if type(cell) is str and mark in cell and grouped(cell.strip(), mark):
            cell = cell.replace(mark, "")
        labels[i] = label_of(cell)
    return np.array(labels, str), codes


def are_whole_numbers(column: pa.Array) -> bool:
    """Say whether every cell of a column is an integer, or a text of digits alone."""
    if column.null_count:
        return False
    if pa.types.is_string(column.type):
        return bool(pc.all(pc.ascii_is_decimal(column)).as_py())
    return bool(pa.types.is_integer(column.type))


def close_integers(cells: object) -> IntArray | None:
    """Return a NumPy column of integers less its least, if they are close enough together to count without hashing."""
    if not isinstance(cells, np.ndarray) or cells.dtype.kind != "i" or not len(cells):
        return None
    least = int(cells.min())
    if int(cells.max()) - least >= 4 * len(cells):
        return None
    offsets: IntArray = np.subtract(cells, least, dtype=np.intp)
    return offsets


def _distinct(column: pa.Array) -> tuple[pa.Array, IntArray]:
    """Return a column's distinct cells, and each row's place among them."""
    encoded = pc.dictionary_encode(column, null_encoding="encode")
    return encoded.dictionary, encoded.indices.fill_null(0).to_numpy()


def id_key(label: object) -> str:
    """Return the text by which an id is matched. It has no leading zeros, since spreadsheets drop them."""
    label = label_of(label)
    return (label.lstrip("0") or "0") if label.isdigit() else label


def id_keys(labels: Iterable[object]) -> list[str]:
    """Return the `id_key` of each label."""
    if not (isinstance(labels, np.ndarray) and labels.dtype.kind in "iU"):
        return list(map(id_key, labels))
    if labels.dtype.kind == "i":
        return list(map(str, labels.tolist()))
    return [text if text.isalnum() and text[0] != "0" else id_key(text) for text in labels.tolist()]  # most are plain


def match(labels: Iterable[object], known: Iterable[object]) -> IntArray:
    """Return each label's position in `known`, or -1."""
    positions = {key: i for i, key in enumerate(id_keys(known))}
    return np.array([positions.get(key, -1) for key in id_keys(labels)], np.intp)


def as_ids(labels: Array) -> Array:
    """Return the labels as integers if all are plain whole numbers, and else as they are."""
    is_plain = all(map(_PLAIN_ID.fullmatch, map(str, set(labels.tolist()))))
    return labels.astype(np.int64) if is_plain else labels


@lru_cache(maxsize=4096)  # a search for an absent column asks for every heading
def plain_name(heading: str) -> str:
    """Return a heading as an expression would name it: `To Node`, `ToNode` and `to-node` are all to_node."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\s_.-]+", "_", heading.strip()).casefold()
