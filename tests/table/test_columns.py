"""The short cuts for plain cells, for columns of integers, and for columns that are never read, change no answer."""

import pickle
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from fourstep.expressions import name
from fourstep.table import Table
from fourstep.table.cells import grouped, hour_of, label_of, number_of
from fourstep.table.warnings import repeats

RNG = np.random.default_rng(5)
FRAME = pd.DataFrame(
    {
        "sorted": np.sort(RNG.integers(-3, 40, 200)),
        "close": RNG.integers(-3, 5, 200),
        "narrow": RNG.choice([-128, 0, 127], 200).astype(np.int8),
        "far": RNG.choice([-(2**63), 0, 2**63 - 1], 200),
        "text": RNG.choice(["a", "b"], 200),
    }
)


@pytest.mark.parametrize("column", FRAME)
def test_ids_are_grouped_and_found_as_pandas_does_it(column):
    table = Table.from_frame(FRAME, "data")
    known = ["0", "-3", "127", "4", "b"]
    np.testing.assert_array_equal(table.groups(column), pd.factorize(FRAME[column])[0])
    np.testing.assert_array_equal(
        table.positions(name(column), known), pd.Index(known).get_indexer(FRAME[column].astype(str))
    )


@pytest.mark.parametrize("deferred", [False, True])
def test_repeated_rows_are_those_that_pandas_finds(deferred):
    later, first = repeats(Table.from_frame(FRAME, "data", deferred=deferred))
    assert later.any()
    np.testing.assert_array_equal(later, FRAME.duplicated())
    np.testing.assert_array_equal(later | first, FRAME.duplicated(keep=False))


def test_rows_taken_from_deferred_columns_are_the_same_rows():
    taken = Table.from_frame(FRAME, "data", deferred=True).take(np.arange(199, 0, -2)).take(np.arange(100) > 40)
    for table in (taken, pickle.loads(pickle.dumps(taken))):
        assert list(table.columns) == list(FRAME)
        for column in FRAME:
            assert table.labels(column).tolist() == FRAME[column].astype(str).tolist()[::-2][41:]


ODD_CELLS = [
    *["7", "-7", "007", " 007", "\N{NO-BREAK SPACE}07", "0", "00.0", "0.5", "0,5", "-0,50", "1,250", "1.250", "+07"],
    *["1e3", "1e+05", "1234567890123456", "1,000,000,000,000,000", "7:30", "7H30", "7 pm", "Elm", "a b", "", "NA"],
    *["\N{ARABIC-INDIC DIGIT SEVEN}", "7\n", None],
]


@pytest.mark.parametrize("text_type", [pa.string(), pa.large_string()])
@pytest.mark.parametrize("decimal", ".,")
@pytest.mark.parametrize("other", ["12", "word"])
def test_a_column_reads_as_its_cells_do_one_by_one(other, decimal, text_type):
    thousands = "," if decimal == "." else "."
    for cell in ODD_CELLS:
        column = pa.array(["08:00", other, cell, other], text_type)[1:]  # a slice shares the bytes of the cell before
        table = Table({"x": column}, "data", decimal=decimal)
        label = label_of(cell.replace(thousands, "") if cell and grouped(cell.strip(), thousands) else cell)
        number = number_of(cell or "", decimal)
        assert table.labels("x").tolist() == [other, label, other]
        assert table.has_codes("x") == bool(re.fullmatch("0[0-9]+|[0-9]{16,}", label)), cell
        assert table.clock_times("x").tolist() == [False, hour_of(label) is not None, False]
        assert table.has_text("x") == (number is None or other == "word")
        if not table.has_text("x"):
            np.testing.assert_array_equal(table.numbers("x"), [12, number, 12])


@pytest.mark.parametrize(
    ("cells", "dtype", "labels"),
    [
        (["bus", None, "bus"], "category", ["bus", "", "bus"]),
        (["bus", None, "car"], "str", ["bus", "", "car"]),
        ([3, None, 4], "Int64", ["3", "", "4"]),
        ([True, False, True], bool, ["True", "False", "True"]),
        ([1, True, None], object, ["1", "True", ""]),
        ([None, None, None], "str", ["", "", ""]),
    ],
)
def test_a_frames_column_of_any_type_keeps_its_cells(cells, dtype, labels):
    frame = pd.DataFrame({"x": pd.Series(cells, dtype=dtype)})
    assert Table.from_frame(frame, "data").labels("x").tolist() == labels
