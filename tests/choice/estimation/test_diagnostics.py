"""Tests of a fit, derived quantities, elasticities and transfer, against plain formulas and known truths."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import fourstep

MODES = ["car", "red", "blue"]
TRUTH = {"b_time": -0.05, "b_cost": -0.4, "asc_red": -0.3, "asc_blue": 0.2}


def spec(**more):
    alternatives = {
        m: {"utility": f"b_time * t_{m} + b_cost * c_{m}" + (f" + asc_{m}" if m != "car" else "")} for m in MODES
    }
    base = {"family": "logit", "parameters": dict.fromkeys(TRUTH), "alternatives": alternatives}
    return base | more | {"data": {"choice": "choice", **more.get("data", {})}}


def utilities(frame, b):
    return np.column_stack(
        [b["b_time"] * frame[f"t_{m}"] + b["b_cost"] * frame[f"c_{m}"] + b.get(f"asc_{m}", 0) for m in MODES]
    )


def shares(frame, b):
    y = np.exp(utilities(frame, b))
    return y / y.sum(axis=1, keepdims=True)


def travellers(size=3000, seed=0, alike=False, b=TRUTH):
    """If `alike`, the two buses have one error between them: they differ only in colour and timetable."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({f"{k}_{m}": rng.uniform(0, top, size) for k, top in (("t", 60), ("c", 5)) for m in MODES})
    errors = rng.gumbel(size=(size, 3))
    if alike:
        errors[:, 2] = errors[:, 1] + 0.1 * rng.logistic(size=size)
    choice = np.array(MODES)[(utilities(frame, b) + errors).argmax(axis=1)]
    return frame.assign(choice=choice, household=np.arange(size) // 3, old=rng.integers(0, 2, size))


IIA = {"hausman_mcfadden": [["blue"]], "universal_logit": {"red": ["blue"], "blue": ["red"]}}


def test_the_tests_of_iia_reject_red_and_blue_buses():
    tests = fourstep.fit(spec(diagnostics=IIA), travellers(alike=True)).tests
    assert list(tests["test"]) == ["hausman_mcfadden", "universal_logit"]
    assert list(tests["df"]) == [3, 2]
    assert (tests["p_value"] < 1e-4).all()


@pytest.mark.slow
def test_the_tests_of_iia_keep_their_size_on_a_true_logit():
    p = np.array([fourstep.fit(spec(diagnostics=IIA), travellers(1500, seed)).tests["p_value"] for seed in range(100)])
    for column in p.T:
        assert (column < 0.05).sum() <= stats.binom.ppf(0.99, 100, 0.05)
        assert stats.kstest(column, "uniform").pvalue > 0.01


def test_measures_of_fit_and_the_likelihood_ratio():
    frame = travellers()
    asked = {"likelihood_ratio": {"slopes": {"b_time": 0, "b_cost": 0}}, "wald": {"equal": ["asc_red - asc_blue"]}}
    result = fourstep.fit(spec(diagnostics=asked), frame)
    row = result.fit.iloc[0]
    counts = frame["choice"].value_counts()
    tests = result.tests.set_index("name")
    loglik = np.log(shares(frame, result.values)[np.arange(3000), frame["choice"].map(MODES.index)]).sum()
    constants = (counts * np.log(counts / 3000)).sum()
    assert row["rho_squared"] == pytest.approx(1 + loglik / (3000 * np.log(3)))
    assert row["rho_squared_constants"] == pytest.approx(1 - loglik / constants)
    assert (row["aic"], row["bic"]) == pytest.approx((8 - 2 * loglik, 4 * np.log(3000) - 2 * loglik))
    assert tests.loc["slopes", ["statistic", "df"]].tolist() == pytest.approx([2 * (loglik - constants), 2])
    v = result.covariance.set_index(["parameter", "other"])["robust_covariance"]
    variance = v["asc_red", "asc_red"] + v["asc_blue", "asc_blue"] - 2 * v["asc_red", "asc_blue"]
    wald = (result.values["asc_red"] - result.values["asc_blue"]) ** 2 / variance
    assert tests.loc["equal", ["statistic", "p_value"]].tolist() == pytest.approx([wald, stats.chi2.sf(wald, 1)])


def test_the_value_of_time_has_the_error_of_a_model_that_estimates_it_directly():
    derived = fourstep.fit(spec(diagnostics={"derived": {"vot": "60 * b_time / b_cost"}}), travellers()).derived
    direct = spec()
    direct["parameters"] |= {"vot": 5, "b_cost": -0.1, "b_time": {"tied": "vot * b_cost / 60"}}
    expected = fourstep.fit(direct, travellers()).coefficients.set_index("parameter").loc["vot"]
    columns = ["value", "std_err", "robust_std_err"]
    assert derived.iloc[0][columns].tolist() == pytest.approx(expected[columns].tolist(), rel=1e-4)


def test_elasticities_are_the_textbook_ones_in_wide_and_long_data():
    frame = travellers()
    p = shares(frame, TRUTH)
    pull = TRUTH["b_cost"] * frame["c_red"].to_numpy()
    expected = [np.average(pull * ((m == "red") - p[:, 1]), weights=p[:, j]) for j, m in enumerate(MODES)]
    wide = fourstep.predict(spec(diagnostics={"elasticities": ["c_red"]}), frame, TRUTH).elasticities
    np.testing.assert_allclose(wide["elasticity"], expected, rtol=1e-5)
    rows = pd.wide_to_long(frame.reset_index(), ["t", "c"], "index", "mode", "_", r"\w+").reset_index()
    long = {
        **spec(diagnostics={"elasticities": ["c"]}),
        "data": {"case": "index", "alternative": "mode"},
        "alternatives": {
            m: {"utility": "b_time * t + b_cost * c" + (f" + asc_{m}" if m != "car" else "")} for m in MODES
        },
    }
    result = fourstep.predict(long, rows, TRUTH).elasticities.query("of == 'red'")
    np.testing.assert_allclose(result["elasticity"], expected, rtol=1e-5)


def test_observed_against_predicted_by_a_grouping():
    frame = travellers()
    result = fourstep.fit(spec(diagnostics={"compare_by": ["old"]}), frame)
    row = result.comparison.query("by == 'old' and group == '1' and alternative == 'blue'").iloc[0]
    old = frame[frame["old"] == 1]
    assert row["observed"] == (old["choice"] == "blue").sum()
    assert row["predicted"] == pytest.approx(shares(old, result.values)[:, 2].sum())


def test_a_holdout_keeps_households_whole_and_shows_overfitting():
    frame = travellers(300).loc[lambda f: f.index.repeat(3)].assign(household=np.repeat(range(300), 3))
    noise = {f"n{i}": np.repeat(np.random.default_rng(i).normal(size=300), 3) for i in range(40)}
    model = spec(data={"cluster": "household"}, diagnostics={"holdout": 0.3})
    honest = fourstep.fit(model, frame).fit.iloc[0]
    model["parameters"] |= {f"b_{n}": 0 for n in noise}
    model["alternatives"]["car"]["utility"] += "".join(f" + b_{n} * {n}" for n in noise)
    greedy = fourstep.fit(model, frame.assign(**noise)).fit.iloc[0]
    assert honest["holdout_units"] == 270
    assert greedy["training_mean_loglik"] > honest["training_mean_loglik"]
    assert greedy["holdout_mean_loglik"] < honest["holdout_mean_loglik"]


def test_weights_undo_choice_based_sampling():
    everyone = travellers(60_000)
    sample = pd.concat(everyone[everyone["choice"] == m][:n] for m, n in zip(MODES, (800, 4000, 1200), strict=True))
    population = everyone["choice"].value_counts(normalize=True).to_dict()
    misses = []
    for data in ({}, {"population_shares": population}):
        table = fourstep.fit(spec(data=data), sample).coefficients.set_index("parameter")
        misses.append(((table["value"] - pd.Series(TRUTH)) / table["robust_std_err"]).abs().max())
    assert misses[1] < 3 < 10 < misses[0]


def test_the_comparison_over_delta():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"x": rng.normal(size=800), "t": rng.integers(1, 6, 800)})
    frame["k"] = rng.binomial(frame["t"], 1 / (1 + np.exp(2 - frame["x"])))
    model = {
        "family": "binomial",
        "data": {"successes": "k", "trials": "t"},
        "parameters": {"a": 0, "b": 0},
        "utility": "a + b * x",
        "diagnostics": {"deltas": [0.1, 0.5]},
    }
    table = fourstep.fit(model, frame).estimators
    assert list(table["method"]) == ["likelihood", "berkson", "haldane", "haldane"]
    assert table["relative_total_error"][0] == pytest.approx(0, abs=1e-6)
    k = frame["k"] + 0.1
    m = frame["t"] - frame["k"] + 0.1
    line = np.polyfit(frame["x"], np.log(k / m), 1, w=np.sqrt(k * m / (k + m)))
    share = 1 / (1 + np.exp(-np.polyval(line, frame["x"])))
    miss = share - frame["k"] / frame["t"]
    explained = 1 - (miss**2).mean() / (frame["k"] / frame["t"]).var(ddof=0)
    expected = [miss.mean(), share @ frame["t"] / frame["k"].sum() - 1, explained, miss.abs().mean(), (miss**2).mean()]
    assert table.iloc[2, 2:].tolist() == pytest.approx(expected, rel=1e-5)


BORROWED = {"b_time": -0.025, "b_cost": -0.2, "asc_red": 1.0, "asc_blue": -1.0}


def borrowed(method, **more):
    return spec(transfer={"method": method, "values": BORROWED, **more})


def test_a_model_used_as_it_is_keeps_its_values_and_is_judged_on_local_data():
    frame = travellers()
    result = fourstep.fit(borrowed("as_is"), frame)
    assert result.values == BORROWED
    np.testing.assert_allclose(result.comparison["predicted"], shares(frame, BORROWED).sum(axis=0))


def test_constants_are_fitted_to_aggregate_shares_with_no_choices():
    frame = travellers().drop(columns="choice")
    wanted = {"car": 0.7, "red": 0.2, "blue": 0.1}
    values = fourstep.fit(borrowed("shares", shares=wanted), frame).values
    assert (values["b_time"], values["b_cost"]) == (-0.025, -0.2)
    np.testing.assert_allclose(shares(frame, values).mean(axis=0), list(wanted.values()))


def test_constants_and_a_scale_are_fitted_to_a_small_sample():
    frame = travellers(400)
    chosen = np.arange(400), frame["choice"].map(MODES.index)

    def loss(x):
        b = {"b_time": -0.025 * x[0], "b_cost": -0.2 * x[0], "asc_red": x[1], "asc_blue": x[2]}
        return -np.log(shares(frame, b)[chosen]).sum()

    values = fourstep.fit(borrowed("scale"), frame).values
    expected = optimize.minimize(loss, [1, 0, 0]).x
    assert [values[p] for p in ("transfer_scale", "asc_red", "asc_blue")] == pytest.approx(expected, abs=1e-4)
    assert values["b_cost"] == pytest.approx(-0.2 * expected[0], abs=1e-4)


def test_constants_and_a_scale_are_fitted_to_segment_shares_by_regression():
    segments = travellers(12)
    segments[[f"n_{m}" for m in MODES]] = 500 * shares(segments, TRUTH)
    model = borrowed("scale") | {"family": "multinomial", "method": "berkson", "data": {}}
    for mode in MODES:
        model["alternatives"][mode]["count"] = f"n_{mode}"
    assert fourstep.fit(model, segments).values == pytest.approx(TRUTH | {"transfer_scale": 2}, abs=1e-6)


def test_estimating_again_ignores_the_borrowed_values():
    expected = fourstep.fit(spec(), travellers()).values
    assert fourstep.fit(borrowed("estimate"), travellers()).values == pytest.approx(expected, abs=1e-5)


def test_a_combination_weights_by_inverse_covariance(tmp_path):
    expected, actual = (fourstep.fit(spec(), travellers(600, seed)) for seed in (1, 2))
    means = [np.array(list(f.values.values())) for f in (expected, actual)]
    precisions = [np.linalg.inv(f.covariance["robust_covariance"].to_numpy().reshape(4, 4)) for f in (expected, actual)]
    table = expected.covariance.pivot(index="parameter", columns="other", values="robust_covariance").to_dict()
    transfer = {"method": "combine", "values": expected.values, "covariance": table}
    result = fourstep.fit(spec(transfer=transfer), travellers(600, 2)).coefficients
    covariance = np.linalg.inv(sum(precisions))
    np.testing.assert_allclose(result["value"], covariance @ sum(map(np.dot, precisions, means)), atol=1e-5)
    np.testing.assert_allclose(result["robust_std_err"], np.sqrt(np.diag(covariance)), rtol=1e-4)


def test_costs_are_deflated_to_the_prices_of_the_borrowed_model():
    frame = travellers()
    costs = [f"c_{m}" for m in MODES]
    model = borrowed("as_is", price_index={"borrowed": 100, "local": 250, "costs": costs})
    result = fourstep.predict(model, frame.assign(**{c: frame[c] * 2.5 for c in costs})).shares["share"]
    np.testing.assert_allclose(result, shares(frame, BORROWED).mean(axis=0))


def test_a_borrowed_file_must_hold_every_value(tmp_path):
    (tmp_path / "theirs.csv").write_text("parameter,value\nb_time,-0.02\nasc_red,0\nasc_blue,0\n")
    with pytest.raises(fourstep.InputError, match="no borrowed value for b_cost"):
        fourstep.predict(spec(transfer={"method": "as_is", "file": str(tmp_path / "theirs.csv")}), travellers())
