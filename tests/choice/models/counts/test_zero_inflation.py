"""Zero-inflated counts, against plain likelihoods, and the equivalent variation that goes with them."""

import numpy as np
import pandas as pd
import pytest
from fitting import assert_is_the_maximum, assert_scores_match_differences, fit, sample_of
from scipy import stats
from scipy.special import expit

import fourstep

ZEROS = {"z": -0.3, "z_cars": -0.8}
INFLATION = {"inflation": "z + z_cars * cars", "data": {"count": "trips"}}
POISSON = INFLATION | {"family": "poisson", "utility": "c + b_size * log(size)"}
BETAS = {"beta_a_a": -0.004, "beta_a_b": 0.001, "beta_b_b": -0.002, "gamma_a": 0.002, "gamma_b": 0.001}
ROY_VALUES = {"alpha_a": -0.06, "alpha_b": -0.03, "m": 4.0, **BETAS, **ZEROS}
MODELS = {
    "poisson": POISSON | {"parameters": dict.fromkeys(["c", "b_size", *ZEROS])},
    "negative_binomial": POISSON
    | {
        "family": "negative_binomial",
        "dispersion": "alpha",
        "parameters": dict.fromkeys(["c", "b_size", "alpha", *ZEROS]),
    },
    "rates": INFLATION
    | {"family": "rates", "classes": {"size": {"small": "size < 3", "large": 1}}, "parameters": dict.fromkeys(ZEROS)},
    "roy": {"family": "roy", "inflation": INFLATION["inflation"], "budget": "budget"}
    | {"goods": {k: {"price": f"cost_{k}", "count": k} for k in "ab"}}
    | {"parameters": dict.fromkeys(ZEROS) | {p: {"fixed": value} for p, value in BETAS.items()}},
}


def demands(frame, v):
    a, b, y = np.log(frame[["cost_a", "cost_b", "budget"]].to_numpy().T)
    shares = [
        v["alpha_a"] + v["beta_a_a"] * a + v["beta_a_b"] * b + v["gamma_a"] * y,
        v["alpha_b"] + v["beta_a_b"] * a + v["beta_b_b"] * b + v["gamma_b"] * y,
    ]
    return -np.exp([y - a, y - b]) * shares / (1 + v["gamma_a"] * a + v["gamma_b"] * b)


def households(size=600):
    rng = np.random.default_rng(5)
    frame = pd.DataFrame({"size": rng.integers(1, 5, size), "cars": rng.integers(0, 3, size)})
    frame[["cost_a", "cost_b", "budget", "w"]] = rng.uniform([2, 2, 150, 0.5], [5, 5, 400, 2], (size, 4))
    zest = rng.gamma(4, 1 / 4, size) * (rng.random(size) > staying(frame, ZEROS))
    frame["a"], frame["b"] = rng.poisson(zest * demands(frame, ROY_VALUES))
    return frame.assign(trips=rng.poisson(zest * 2.5 * frame["size"] ** 0.6), street=np.arange(size) // 4)


def staying(frame, v):
    return expit(v["z"] + v["z_cars"] * frame["cars"].to_numpy())


def plain_counts(family, frame, v):
    """Return the distribution of the trips of a household that is no structural zero. For Roy, it is of their total."""
    size = frame["size"].to_numpy()
    if family == "roy":
        return stats.nbinom(v["m"], v["m"] / (v["m"] + demands(frame, v).sum(axis=0)))
    if family == "rates":
        return stats.poisson(np.where(size < 3, v["rate_small"], v["rate_large"]))
    mean = np.exp(v["c"]) * size ** v["b_size"]
    return stats.poisson(mean) if family == "poisson" else stats.nbinom(1 / v["alpha"], 1 / (1 + v["alpha"] * mean))


def plain_logliks(family, frame, v):
    total = (frame["a"] + frame["b"] if family == "roy" else frame["trips"]).to_numpy()
    chance = plain_counts(family, frame, v).pmf(total)
    if family == "roy":
        chance *= stats.binom.pmf(frame["a"], total, demands(frame, v)[0] / demands(frame, v).sum(axis=0))
    return np.log(staying(frame, v) * (total == 0) + (1 - staying(frame, v)) * chance)


def families(quick):
    return [pytest.param(family, marks=() if family in quick else pytest.mark.slow) for family in MODELS]


def with_data(family, **data):
    return MODELS[family] | {"data": MODELS[family].get("data", {}) | data}


@pytest.mark.parametrize("family", families(quick=["negative_binomial"]))
def test_the_fit_and_its_errors_are_those_of_a_plain_likelihood(family):
    frame = households()
    result = fit(with_data(family, weight="w", cluster="street"), frame)
    assert_is_the_maximum(result, lambda values: plain_logliks(family, frame, values), frame["w"], frame["street"])
    assert_scores_match_differences(result.objective.sample.likelihood, 1.1 * result.optimum.point.x)
    rows = result.coefficients.set_index("parameter").loc[list(ZEROS)]
    assert ((rows["value"] - pd.Series(ZEROS)).abs() < 3 * rows["robust_std_err"]).all()


@pytest.mark.parametrize("family", families(quick=["poisson", "roy"]))
def test_means_shares_and_elasticities_count_the_structural_zeros(family):
    frame = households(300)
    model = MODELS[family] | {"diagnostics": {"elasticities": ["cars"], "holdout": 0.2}}
    fitted = fourstep.fit(model, frame)
    result = fourstep.predict(model, frame, fitted)
    v = fitted.values
    p = staying(frame, v)
    counts = plain_counts(family, frame, v)
    means = (1 - p) * (demands(frame, v) if family == "roy" else counts.mean()[None])
    np.testing.assert_allclose(result.cases.filter(like="expected").T, means)
    np.testing.assert_allclose(result.cases["structural_zero"], p)
    slopes = means @ (-p * v["z_cars"] * frame["cars"])
    np.testing.assert_allclose(result.elasticities["elasticity"], slopes / means.sum(axis=1), rtol=1e-5)
    if family != "roy":
        expected = [p + (1 - p) * counts.pmf(0), (1 - p) * counts.pmf(3)]
        np.testing.assert_allclose(result.cases[["p_0", "p_3"]].T, expected, rtol=1e-6)
    both = fitted.fit["holdout_mean_loglik"] * 0.2 + fitted.fit["training_mean_loglik"] * 0.8
    assert both.item() == pytest.approx(fitted.fit["loglik"].item() / 300, rel=0.01)


def test_the_equivalent_variation_is_the_area_under_the_inflated_demand():
    before = households(20)

    def worth(**changes):
        after = fourstep.predict(MODELS["roy"], before.assign(**changes), ROY_VALUES, base=before).cases
        return after["equivalent_variation"], after["expected_a"]

    same, trips = worth()
    dearer, fewer = worth(cost_a=before["cost_a"] + 0.02)
    np.testing.assert_allclose(same, 0, atol=1e-9)
    np.testing.assert_allclose(dearer, -0.02 * (trips + fewer) / 2, rtol=1e-3)
    np.testing.assert_allclose(worth(budget=before["budget"] + 7)[0], 7)


@pytest.mark.slow
def test_a_prior_on_the_inflation_leaves_roys_model_free_to_choose_its_unit_of_money():
    free = {"z": {"prior": {"mean": 0, "sd": 2}}, "z_cars": 0} | {p: {"fixed": 0} for p in BETAS}
    frame = households(200)
    model = MODELS["roy"] | {"parameters": free}
    small = frame.assign(**{k: frame[k] * 1000 for k in ("cost_a", "cost_b", "budget")})
    assert fit(model, small).values == pytest.approx(fit(model, frame).values | {"money_unit": 100}, abs=1e-4)


def test_a_transfer_refits_both_constants_and_scales_both_slopes():
    frame = households()
    values = {"c": 0, "b_size": 0.6, "z": 1, "z_cars": -0.8}
    result = fit(MODELS["poisson"] | {"transfer": {"method": "scale", "values": values}}, frame)
    assert list(result.point) == ["c", "z", "transfer_scale"]
    assert result.values["z_cars"] / result.values["b_size"] == pytest.approx(-0.8 / 0.6)
    borrowed = fourstep.predict(MODELS["poisson"] | {"transfer": {"method": "as_is", "values": values}}, frame)
    np.testing.assert_allclose(borrowed.cases["expected"], (1 - staying(frame, values)) * frame["size"] ** 0.6)


def test_counts_with_no_extra_zeros_are_refused_by_name():
    frame = households(200).assign(trips=np.arange(200) % 3 + (np.arange(200) > 5))
    with pytest.raises(fourstep.InputError, match="no more zeros than the model explains without `inflation`"):
        fit(MODELS["poisson"], frame)
    with pytest.raises(fourstep.InputError, match=r"inflation: no row of data\.csv has only zeros"):
        fit(MODELS["poisson"], frame.query("trips > 0"))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (MODELS["roy"] | {"inflation": "z + z_cars * cost_a"}, 'cannot use "cost_a", which moves with the prices'),
        (MODELS["roy"] | {"variables": {"cars": "accessibility_a"}}, 'cannot use "accessibility_a"'),
        (MODELS["poisson"] | {"inflation": "z + z_cars * log(cars)"}, r"inflation: .* is blank or not finite"),
        ({"family": "sequential", "step": 0, "inflation": 0}, "a sequential model takes no `inflation`"),
        ({"family": "zero_inflated_poisson"}, "not a family of its own.* with `inflation`"),
    ],
)
def test_what_inflation_cannot_do_is_refused_by_name(model, message):
    with pytest.raises(fourstep.InputError, match=message):
        sample_of(model, households(50).assign(accessibility_a=1))


def test_an_infinite_inflation_is_not_taken_for_a_certainty():
    model = MODELS["poisson"] | {"inflation": "z + z_cars * log(cars)"}
    with pytest.raises(fourstep.InputError, match="blank or not finite"):
        fourstep.predict(model, households(50), {"c": 0, "b_size": 1} | ZEROS)
