"""Sheffi's model and Roy's identity."""

import numpy as np
import pandas as pd
import pytest
from fitting import assert_scores_match_differences, fit, model_of, sample_of
from scipy import stats

from fourstep import InputError
from fourstep.choice.numerics.kernels.negative_binomial import NegativeBinomialKernel, count_distribution
from fourstep.expressions import Scope, fix, name, number

GOODS = ["hbnw", "hbw", "nhb"]
ROY = {
    "family": "roy",
    "budget": "0.3011 * income / 365 + 0.017 * 1440 * persons",
    "goods": {good: {"price": f"p_{good}", "count": good} for good in GOODS},
}
# Kockelman and Krishnamurthy, Table 2.
AUSTIN = {
    **{"alpha_hbnw": -0.0336, "alpha_hbw": -0.0619, "alpha_nhb": -0.0915},
    **{"gamma_hbnw": 0.0047, "gamma_hbw": 0.0118, "gamma_nhb": 0.0135},
    **{"beta_hbnw_hbnw": -0.1376, "beta_hbnw_hbw": -0.0117, "beta_hbnw_nhb": 0.0156},
    **{"beta_hbw_hbw": -0.0234, "beta_hbw_nhb": -0.0073, "beta_nhb_nhb": -0.0797, "m": 1.7274},
}
HOUSEHOLD = {"income": 45_000, "persons": 2.5} | {f"p_{good}": 2.5 for good in GOODS}


def forecast(spec, values, **columns):
    return model_of(spec).forecast(lambda e: np.atleast_1d(Scope(columns)(fix(e, values))), values)


def test_a_constant_step_gives_the_geometric_distribution():
    counts = forecast({"family": "sequential", "step": "log(3)"}, {})
    np.testing.assert_allclose(counts.distribution[:30, 0], stats.geom.pmf(np.arange(1, 31), 0.25))
    assert counts.mean == pytest.approx(3)


def test_forbidding_a_third_car_leaves_the_shares_with_none_and_one():
    spec = {"family": "sequential", "step": "1 - k + 0.2 * income"}
    free = forecast(spec, {}, income=np.array([1.0, 4.0])).distribution
    capped = forecast(spec | {"top": 2, "top_mean": 2}, {}, income=np.array([1.0, 4.0])).distribution
    np.testing.assert_allclose(capped, [free[0], free[1], free[2:].sum(axis=0)])


def test_a_tail_that_does_not_die_out_is_refused():
    with pytest.raises(InputError, match="does not die out"):
        forecast({"family": "sequential", "step": "0.5 * k"}, {})


def test_a_constant_for_each_step_and_the_observed_top_mean_give_the_observed_mean():
    counts = pd.DataFrame({"n": np.random.default_rng(0).poisson(2, 500)})
    step = "a * (k == 0) + b * (k == 1) + c * (k == 2)"
    spec = {"family": "sequential", "data": {"count": "n"}, "top": 3, "parameters": dict.fromkeys("abc"), "step": step}
    assert forecast(spec, fit(spec, counts).values).mean == pytest.approx(counts["n"].mean())


def test_austin_budget_and_trips():
    assert fix(model_of(ROY).budget.expr, HOUSEHOLD).value == pytest.approx(98.3219, abs=5e-5)
    trips = [counts.mean.item() for counts in forecast(ROY, AUSTIN | HOUSEHOLD).values()]
    assert trips == pytest.approx([5.14986, 1.78405, 3.63558], abs=5e-6)


def test_austin_log_probability():
    household = pd.DataFrame([HOUSEHOLD | dict(zip(GOODS, (4, 2, 3), strict=True))])
    model, sample = sample_of(ROY, household)
    loglik = sample.likelihood.contributions(np.array([AUSTIN[p] for p in model.free]))[0]
    assert loglik == pytest.approx(-5.494850, abs=1e-6)


def test_austin_equivalent_variation():
    translog = model_of(ROY).translog()
    budget = number(0.3011 * 45_000 / 365 + 0.017 * 1440 * 2.5)
    needed = translog.expenditure([number(2.5)] * 3, translog.utility([number(2.75)] * 3, budget))
    assert fix((needed - budget) / 0.3011, AUSTIN).value == pytest.approx(-8.60599, abs=5e-6)


def test_demand_is_roys_identity():
    translog = model_of(ROY).translog()
    prices = [name(good) for good in GOODS]
    point = AUSTIN | {"hbnw": 2.0, "hbw": 3.1, "nhb": 2.4, "Y": 120.0}

    def slope(by):
        low, high = (fix(translog.utility(prices, name("Y")), point | {by: point[by] + h}).value for h in (-1e-5, 1e-5))
        return (high - low) / 2e-5

    demands = [fix(demand, point).value for demand in translog.demands(prices, name("Y"))]
    assert demands == pytest.approx([-slope(good) / slope("Y") for good in GOODS], rel=1e-6)


def test_one_goods_counts_are_negative_binomial():
    expected = stats.nbinom(1.7, 1.7 / (1.7 + 4))
    np.testing.assert_allclose(count_distribution(np.array([4.0]), 1.7)[:40, 0], expected.pmf(np.arange(40)))
    loglik = NegativeBinomialKernel(np.arange(9.0)[None])([4.0, 1.7])[0]
    np.testing.assert_allclose(loglik, expected.logpmf(np.arange(9)))


def simulated_households(values, n=6000):
    rng = np.random.default_rng(2)
    frame = pd.DataFrame({f"p_{good}": rng.uniform(2.2, 4, n) for good in GOODS})
    frame = frame.assign(income=rng.uniform(1e4, 9e4, n), persons=rng.integers(1, 4, n))
    counts = forecast(ROY, values, **{column: frame[column].to_numpy(float) for column in frame})
    taste = rng.gamma(values["m"], 1 / values["m"], n)
    return frame.assign(**{good: rng.poisson(counts[good].mean * taste) for good in GOODS})


def test_roys_identity_recovers_its_parameters_with_exact_gradients():
    households = simulated_households(AUSTIN)
    result = fit(ROY, households)
    rows = result.coefficients.set_index("parameter")
    assert result.converged
    assert ((rows["value"] - pd.Series(AUSTIN)) / rows["std_err"]).abs().max() < 3
    assert result.notes == []
    assert_scores_match_differences(sample_of(ROY, households)[1].likelihood, rows["value"])


def test_trips_that_rise_with_their_price_are_flagged():
    households = simulated_households(AUSTIN | {"beta_hbw_hbw": -0.6, "alpha_hbw": 0.4})
    assert "hbw trips rise with their own price" in fit(ROY, households).notes[0].text
