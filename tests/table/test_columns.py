"""The short cuts for columns of integers, and for columns that are never read, change no answer."""

import pickle

import numpy as np
import pandas as pd
import pytest

from fourstep.expressions import name
from fourstep.table import Table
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
