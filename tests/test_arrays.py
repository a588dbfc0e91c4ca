"""Matrices that are kept out of memory."""

import numpy as np
import pytest

from fourstep.arrays import SpilledMatrix, bands_over, spilled, spilled_copy

ZONES = 1500


@pytest.mark.parametrize("dense_rows", [slice(0, 0), slice(400, 900), slice(1490, None), slice(None)])
def test_a_spilled_matrix_gives_back_any_rows_to_the_bit_however_sparse_they_are(dense_rows):
    rng = np.random.default_rng(0)
    spilled(np.ones((ZONES, ZONES)))  # it leaves a used file, which the next one takes over
    cells = np.zeros((ZONES, ZONES), np.float32)
    cells[:1000, -3:] = [np.nan, -0.0, 2.5]
    cells[dense_rows] = rng.random(cells[dense_rows].shape)
    whole = spilled(cells)
    assert isinstance(whole, SpilledMatrix)
    for matrix in (whole, spilled_copy(whole)):
        for rows in [slice(None), slice(340, 360), slice(999, 1000), *bands_over(range(ZONES), ZONES)]:
            assert matrix[rows].tobytes() == cells[rows].tobytes()
