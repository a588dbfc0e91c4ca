"""How ids are matched."""

import numpy as np
import pytest

from fourstep.table import match


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["7", "a1", "0", "8"], [0, 1, 2, -1]),
        (["007", "a1"], [0, 1]),
        (["a1", "00"], [1, 2]),
        (["7.0", " a1 ", "", "-3", "7,00"], [0, 1, -1, 3, 0]),
        ([7, 0, -3, 70], [0, 2, 3, -1]),
        ([7.0, np.nan], [0, -1]),
    ],
)
def test_ids_match_whatever_their_spelling_in_arrays_and_in_lists(labels, expected):
    known = ["7", "a1", "0", "-3"]
    assert match(np.array(labels), np.array(known)).tolist() == match(labels, known).tolist() == expected
