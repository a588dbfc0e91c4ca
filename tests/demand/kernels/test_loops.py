"""The compiled loops against NumPy in float64."""

import numpy as np
import pytest

from fourstep.demand.kernels import vector_math
from fourstep.expressions import Scope, parse
from fourstep.zones.pairs import Block


def test_exp_and_log_are_as_good_as_float32_allows():
    below = -np.geomspace(1e-6, 85, 2000, dtype=np.float32)
    above = np.geomspace(1, 1e4, 2000, dtype=np.float32)
    powers = np.array([vector_math.exp(x, np.float32(1)) for x in below])
    assert np.abs(powers / np.exp(below.astype(float)) - 1).max(where=below > -1, initial=0) < 2e-7
    assert (np.abs(powers / np.exp(below.astype(float)) - 1) < 2e-7 * (1 - below)).all()  # the argument's own rounding
    np.testing.assert_allclose([vector_math.log(x) for x in above], np.log(above.astype(float)), rtol=3e-7)
    assert [vector_math.exp(np.float32(x), np.float32(1)) for x in (0, -90, -1e30, -np.inf)] == [1, 0, 0, 0]


@pytest.mark.parametrize(
    "utility",
    [
        "3",
        "-0.1 * time - 1e9 * (1 - (time < 8)) - 1e9 * (1 - (d.jobs < 2))",
        "0.3 * time + (o.jobs + 1e6 - (d.jobs + 1e6)) / 2",
        "2 * o.jobs - d.jobs / 4 + 1",
        "-0.5 * (time + 2 * (o.jobs - time / 3)) + o.jobs * d.jobs",
        " + ".join(f"{k} * time ** (1 / {k})" for k in range(1, 12)),
    ],
)
def test_a_utility_of_any_number_of_terms_equals_its_plain_value(utility):
    rng = np.random.default_rng(0)
    values = {
        "time": rng.uniform(1, 9, (3, 70)).astype(np.float32),
        "d.jobs": rng.random(70),
        "o.jobs": rng.random((3, 1)),
    }
    values["time"][0, 5] = np.nan
    available = parse("time < 8 and not missing(time)")
    found = Block(np.arange(70), slice(0, 3), values).utility(parse(utility), available, "model")
    plain = Scope({label: cells.astype(float) for label, cells in values.items()})(parse(utility))
    np.testing.assert_allclose(found, np.where(values["time"] < 8, plain, -np.inf), rtol=1e-6, atol=1e-6)
