"""The root finder, on the kinds of problem that calibration gives it."""

import numpy as np
import pytest
from scipy.special import softmax

from fourstep.choice.numerics.roots import find_root


@pytest.mark.parametrize("start", [0.0, 1e-9, -3.0])
def test_a_root_is_found_beside_points_that_are_rejected(start):
    def misses(x):
        return np.array([np.inf if x[0] > 2.1 else np.exp(x[0] - 2) - 1])

    x, _ = find_root(misses, np.array([start]), longest=0.5)
    assert x == pytest.approx([2])


def test_an_unknown_that_is_in_no_equation_stays_at_its_start():
    x, _ = find_root(lambda x: np.array([x[0] ** 3 - 8]), np.array([1.0, 5.0]))
    assert x == pytest.approx([2, 5])


def test_shares_are_met_with_a_constant_on_every_alternative():
    utilities = np.random.default_rng(0).normal(size=(4, 500))
    target = np.array([0.1, 0.2, 0.3, 0.4])

    def misses(constants):
        return np.log(softmax(utilities + constants[:, None], axis=0).mean(axis=1) / target)

    _, residuals = find_root(misses, np.zeros(4))
    assert np.abs(residuals).max() < 1e-6


def test_a_target_out_of_reach_leaves_the_least_residual():
    _, residuals = find_root(lambda x: np.tanh(x) - 2, np.zeros(1))
    assert residuals == pytest.approx([-1], abs=1e-4)
