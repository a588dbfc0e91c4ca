"""One draw of a model's parameters."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import truncnorm

from fourstep.choice.models.families import model_from
from fourstep.pipeline.batches.draws import drawn_point


def test_a_draw_is_truncated_at_a_bound_and_never_lies_on_it():
    model = model_from({"family": "poisson", "parameters": {"b": {"max": 0}}, "utility": "b * x"}, "counts")
    tables = (
        pd.DataFrame({"parameter": ["b"], "value": -0.5}),
        pd.DataFrame({"parameter": ["b"], "other": "b", "robust_covariance": 1.0}),
    )
    draws = np.array([drawn_point(model, *tables, np.random.default_rng(seed))["b"] for seed in range(300)])
    assert draws.max() < 0
    assert draws.mean() == pytest.approx(truncnorm(-np.inf, 0.5, -0.5).mean(), abs=3 * draws.std() / 300**0.5)
