"""Fits from Python: their summaries, comparisons, files and predictions."""

import pickle
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

import fourstep
from fourstep import InputError
from fourstep.choice.estimation import fit as estimation
from fourstep.choice.estimation.maximum_likelihood import estimate
from fourstep.cli import main

RNG = np.random.default_rng(3)
TRIPS = pd.DataFrame(RNG.uniform(1, 4, (300, 4)), columns=["t1", "t2", "t3", "w"])
TRIPS["mode"] = 1 + (RNG.gumbel(size=(300, 3)) - TRIPS[["t1", "t2", "t3"]].to_numpy()).argmax(axis=1)
TRIPS["person"] = np.arange(300) // 3
TRIPS["count"] = RNG.negative_binomial(3, 0.5, 300)
CELLS = np.array([[30, 20], [15, 35]])  # by group, and then by choice
GROUPS = pd.DataFrame([(g, c) for (g, c), n in np.ndenumerate(CELLS) for _ in range(n)], columns=["g", "mode"])


def logit(*utilities, start=1, parameters=None, data=None, **more):
    names = {word for utility in utilities for word in utility.split() if word[0] in "ab"}
    return {
        "family": "logit",
        "data": {"choice": "mode", **(data or {})},
        "parameters": dict.fromkeys(sorted(names), 0) | (parameters or {}),
        "alternatives": {f"m{i}": {"code": i, "utility": utility} for i, utility in enumerate(utilities, start)},
        **more,
    }


plain = partial(logit, "b * t1", "b * t2", "b * t3")
wider = partial(logit, "b * t1", "a2 + b * t2", "a3 + b * t3")
NEST = {"n": {"scale": "theta", "members": ["m2", "m3"]}}


@pytest.fixture(scope="module")
def small():
    return fourstep.fit(plain(), TRIPS)


@pytest.fixture
def unsettled(monkeypatch):
    monkeypatch.setattr(estimation, "estimate", partial(estimate, max_iterations=1))
    with pytest.warns(fourstep.ConvergenceWarning, match="no convergence after") as caught:
        fit = fourstep.fit(wider(), TRIPS)
    assert caught[0].filename == __file__
    return fit


def test_the_summary_of_a_two_by_two_table_has_its_log_odds_ratio_and_woolfs_error():
    spec = logit("0", "a + b * g + b_held", start=0, parameters={"b_held": {"fixed": 0}})
    summary = fourstep.fit(spec, GROUPS).summary()
    value = np.log(30 * 35 / (20 * 15))
    error = np.sqrt(np.sum(1 / CELLS))
    expected = [value, error, value / error, 2 * stats.norm.sf(value / error)]
    np.testing.assert_allclose(summary.loc["b", ["value", "std_err", "t", "p"]].astype(float), expected, rtol=1e-4)
    assert summary.index.name == "parameter" and summary.loc["b_held", ["t", "p"]].isna().all()


def test_the_robust_t_rests_on_the_clustered_error():
    spec = logit("0", "a + b * g", start=0, data={"cluster": "person"})
    thrice = fourstep.fit(spec, pd.concat([GROUPS.assign(person=range(100))] * 3)).summary().loc["b"]
    assert thrice["robust_std_err"] == pytest.approx(np.sqrt(np.sum(1 / CELLS)), rel=0.02)
    assert thrice["t"] == pytest.approx(np.sqrt(3) * thrice["robust_t"], rel=0.02)


def test_the_likelihood_ratio_of_a_two_by_two_table_is_its_g_test():
    fits = [fourstep.fit(logit("0", utility, start=0), GROUPS) for utility in ("a + b * g", "a")]
    test = fourstep.compare(fits).tests.iloc[0]
    peer = stats.chi2_contingency(CELLS, False, "log-likelihood")
    assert (test["restricted"], test["general"], test["df"]) == ("fit 2", "fit 1", 1) and pd.isna(test["remark"])
    assert (test["statistic"], test["p_value"]) == pytest.approx((peer.statistic, peer.pvalue))


@pytest.mark.parametrize(
    ("spec", "df"),
    [
        (logit("b1 * t1", "b2 * t2", "b3 * t3"), 2),
        (plain(parameters={"theta": 1}, nests=NEST), 1),
    ],
)
def test_nesting_is_found_whatever_the_parameters_are_called(small, spec, df):
    large = fourstep.fit(spec, TRIPS)
    test = fourstep.compare([small, large]).tests.iloc[0]
    assert test["df"] == df
    assert test["p_value"] == pytest.approx(stats.chi2.sf(2 * (large.fit["loglik"] - small.fit["loglik"]).item(), df))


@pytest.mark.parametrize(
    ("spec", "data", "reason"),
    [
        (wider(), TRIPS[1:], "other data: 300 cases and 299"),
        (wider(), TRIPS.assign(t2=TRIPS["w"]), "other data: the values or the order of t2 differ"),
        (wider(data={"weight": "w"}), TRIPS, "other weights"),
        (wider(data={"cluster": "person"}), TRIPS, "large has clusters"),
        (logit("b * log(t1)", "a2 + b * log(t2)", "b * log(t3)"), TRIPS, "not nested"),
        (logit("b * t1", "b * t2", "b * w"), TRIPS, "no difference in the number of free parameters"),
        (wider(parameters={"a2": {"min": 0.01}, "b": {"max": -3}}), TRIPS, "at its bound"),
        (wider(parameters={"a2": {"prior": {"mean": 1, "sd": 1}}}), TRIPS, "not estimated by maximum likelihood"),
    ],
)
def test_a_likelihood_ratio_that_does_not_hold_is_left_out_with_its_reason(small, spec, data, reason):
    compared = fourstep.compare({"small": small, "large": fourstep.fit(spec, data)})
    assert compared.tests[["statistic", "df", "p_value"]].isna().all(axis=None)
    assert reason in compared.tests["remark"].item() and reason in repr(compared)


def test_the_same_weights_also_rule_out_the_test():
    fits = [fourstep.fit(spec(data={"weight": "w"}), TRIPS) for spec in (plain, wider)]
    assert "has weights" in fourstep.compare(fits).tests["remark"].item()


def test_a_parameter_that_vanishes_under_the_restriction_rules_out_the_test():
    data = pd.DataFrame({"x": [1, 2, 3] * 4, "count": [2, 5, 11, 3, 6, 9, 2, 4, 12, 1, 6, 10]})
    poisson = {"family": "poisson", "data": {"count": "count"}}
    flat = poisson | {"parameters": {"a": 0}, "utility": "a"}
    curved = poisson | {"parameters": {"a": 0, "b": 1, "power": 1}, "utility": "a + b * (x ** power - 1)"}
    fits = [fourstep.fit(spec, data) for spec in (flat, curved)]
    assert "not identified where it equals" in fourstep.compare(fits).tests["remark"].item()


def test_a_restriction_on_a_bound_is_said_to_overstate_p():
    fits = [
        fourstep.fit(logit("0", "a", start=0), GROUPS),
        fourstep.fit(logit("0", "a + b * g", start=0, parameters={"b": {"start": 1, "min": 0}}), GROUPS),
    ]
    test = fourstep.compare(fits).tests.iloc[0]
    assert "b at a bound" in test["remark"] and test["p_value"] < 0.01


def test_a_poisson_model_is_the_limit_of_a_negative_binomial():
    spec = {"data": {"count": "count"}, "utility": "a"}
    counts = TRIPS["count"]
    poisson = fourstep.fit(spec | {"family": "poisson", "parameters": {"a": 0}}, TRIPS)
    wide = fourstep.fit(
        spec | {"family": "negative_binomial", "parameters": {"a": 0, "d": 1}, "dispersion": "d"}, TRIPS
    )
    shape = 1 / wide.values["d"]
    mean = counts.mean()
    gain = stats.nbinom.logpmf(counts, shape, shape / (shape + mean)) - stats.poisson.logpmf(counts, mean)
    test = fourstep.compare([poisson, wide]).tests.iloc[0]
    assert test["statistic"] == pytest.approx(2 * gain.sum()) and "d at a bound" in test["remark"]


@pytest.mark.slow
def test_a_fit_is_not_changed_by_later_edits_of_its_data_and_can_be_sent_to_another_process(small):
    data = TRIPS.copy()
    large = pickle.loads(pickle.dumps(fourstep.fit(wider(), data)))
    kept = fourstep.fit(wider(), data)
    data.loc[0, "t1"] = 99.0
    assert fourstep.compare([small, large, kept]).tests["p_value"].notna().tolist() == [True, True, False]


def test_what_is_shown_has_the_figures_and_escapes_the_users_text():
    fit = fourstep.fit(plain(diagnostics={"derived": {"<i>": "2 * b"}}), TRIPS.assign(**{"<u>": 9}), missing={"<u>": 9})
    compared = fourstep.compare({"<s>": fit, "other": fit})
    for shown in (fit, compared):
        assert f"{fit.values['b']:.5g}" in repr(shown) and f"{fit.values['b']:.5g}" in shown._repr_html_()
        assert not any(tag in shown._repr_html_() for tag in ("<i>", "<u>", "<s>"))
    assert "&lt;i&gt;" in fit._repr_html_() and "&lt;u&gt;" in fit._repr_html_()


@pytest.mark.slow
def test_a_fit_that_has_not_converged_says_so_wherever_it_is_used(unsettled, small, tmp_path):
    assert repr(unsettled).startswith("NOT CONVERGED")
    assert "did not converge" in fourstep.compare([small, unsettled]).tests["remark"].item()
    unsettled.save(tmp_path)
    with pytest.warns(fourstep.ConvergenceWarning):
        loaded = fourstep.Fit.load(tmp_path)
    for coefficients in (unsettled, loaded):
        with pytest.warns(fourstep.ConvergenceWarning):
            assert "did not converge" in fourstep.predict(wider(), TRIPS, coefficients).notes[0]
    with pytest.raises(InputError, match="did not converge"):
        fourstep.predict(wider(), TRIPS, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    "spec",
    [
        wider(diagnostics={"elasticities": ["t1"], "wald": {"none": ["a2"]}}),
        {"family": "sequential", "data": {"count": "count"}, "parameters": {"a": 0}, "step": "a * t1", "top": 3},
    ],
)
def test_a_saved_fit_is_the_commands_and_predicts_the_same(spec, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.yaml").write_text(yaml.safe_dump(spec, sort_keys=False))
    TRIPS.to_parquet("trips.parquet")
    assert main(["fit", "model.yaml", "--data", "trips.parquet", "--out", "command"]) == 0
    fit = fourstep.fit(spec, TRIPS)
    fit.save("saved")
    for loaded in map(fourstep.Fit.load, ("saved", "command")):
        assert (loaded.values, loaded.notes, repr(loaded)) == (fit.values, fit.notes, repr(fit))
        for table in estimation.TABLES:
            pd.testing.assert_frame_equal(getattr(loaded, table), getattr(fit, table))
    expected = fourstep.predict(spec, TRIPS, fit).cases
    for coefficients in (loaded, "saved"):
        pd.testing.assert_frame_equal(fourstep.predict(spec, TRIPS, coefficients).cases, expected, check_exact=True)
    assert "was loaded" in fourstep.compare([loaded, fit]).tests["remark"].item()


@pytest.mark.slow
def test_a_folder_that_is_not_one_whole_fit_is_refused(small, tmp_path):
    with pytest.raises(InputError, match="not the folder of a fit"):
        fourstep.Fit.load(tmp_path)
    small.save(tmp_path / "a")
    fourstep.fit(plain(), TRIPS[9:]).save(tmp_path / "b")
    (tmp_path / "b/covariance.parquet").replace(tmp_path / "a/covariance.parquet")
    with pytest.raises(InputError, match=r"covariance\.parquet: .* of another fit"):
        fourstep.Fit.load(tmp_path / "a")


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([f"trip {i % 7}" for i in range(300)], name="trip"),
        pd.MultiIndex.from_product([range(100), list("xyz")], names=["who", "day"]),
    ],
)
def test_predictions_keep_the_index_of_the_rows_that_are_kept(small, index):
    data = TRIPS.set_axis(index)
    cases = fourstep.predict(plain(data={"keep": "w > 2"}), data, small.summary()).cases
    kept = data[data["w"] > 2]
    odds = np.exp(small.values["b"] * kept[["t1", "t2", "t3"]])
    pd.testing.assert_series_equal(cases["p_m1"], odds["t1"] / odds.sum(axis=1), check_names=False)


def test_numpys_numbers_serve_as_codes_names_and_values(small):
    spec = plain(parameters={"b": np.float32(0)})
    spec["alternatives"] = {code: {"utility": f"b * t{code}"} for code in np.unique(TRIPS["mode"])}
    assert fourstep.fit(spec, TRIPS).values == pytest.approx(small.values)
    spec["alternatives"] = {f"m{k}": {"code": k, "utility": f"b * t{k}"} for k in np.arange(1, 4, dtype=np.uint8)}
    assert fourstep.fit(spec, TRIPS.convert_dtypes()).values == pytest.approx(small.values)


@pytest.mark.slow
def test_codes_for_missing_are_blanks_in_the_fit_and_in_what_it_predicts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spec = logit("b * t1", "b * t2 + a * where(missing(w),0,w)", "b * t3")
    is_lost = TRIPS["w"] > 3.5
    coded, blank = (TRIPS.assign(w=TRIPS["w"].mask(is_lost, code)) for code in (-9, np.nan))
    expected = fourstep.fit(spec, blank)
    fit = fourstep.fit(spec, coded, missing={"W": np.array([-9, -8])})
    assert fit.values == expected.values == fourstep.fit(spec, blank.convert_dtypes()).values
    (tmp_path / "model.yaml").write_text(yaml.safe_dump(spec))
    coded.to_csv("trips.csv", index=False)
    assert main(["fit", "model.yaml", "--data", "trips.csv", "--missing", "w=-9,-8", "--out", "fit"]) == 0
    for coefficients in (fit, "fit", fourstep.Fit.load("fit")):
        shares = fourstep.predict(spec, coded, coefficients).shares
        pd.testing.assert_frame_equal(shares, fourstep.predict(spec, blank, expected).shares)
    assert 'may mean "missing"' in fourstep.fit(spec, coded).notes[0]
    assert not fourstep.fit(spec, coded, missing={"w": []}).notes
    with pytest.raises(InputError, match="blank or not finite"):
        fourstep.fit(logit("b * t1", "b * w", "b * t3"), coded, missing={"w": -9})


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fourstep.fit(plain(), TRIPS, missing={"age": 99}), 'unknown column "age"'),
        (lambda: fourstep.fit(plain(), TRIPS, missing=[99]), "missing: should be a block"),
        (lambda: fourstep.fit(plain(), TRIPS.to_numpy()), "`data` should be .* not ndarray"),
        (lambda: fourstep.compare({"a": 1, "b": 2}), "a should be a Fit, not int"),
        (lambda: fourstep.compare([]), "two or more fits"),
    ],
)
def test_a_wrong_argument_is_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


@pytest.mark.slow
def test_the_public_names_are_listed_without_importing_their_code():
    program = "import fourstep, sys; print(*dir(fourstep), 'numpy' in sys.modules)"
    *names, is_heavy = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert is_heavy == "False"
    assert {name for name in names if name[0] != "_"} == set(fourstep.__all__) - {"__version__"}
    assert all(hasattr(fourstep, name) for name in fourstep.__all__)


def test_changing_a_fits_tables_leaves_those_of_the_next_fit_alone():
    first = fourstep.fit(wider(), TRIPS)
    before = {label: getattr(first, label).copy(deep=True) for label in estimation.TABLES}
    first.coefficients.loc[0, ["parameter", "value"]] = "other", 7.0
    first.tests.loc[0] = "wald", "mine", 1.0, 1, 0.5
    for label in estimation.TABLES:
        getattr(first, label).columns.name = "mine"
        getattr(first, label)["more"] = 1
    second = fourstep.fit(wider(), TRIPS)
    for label, table in before.items():
        pd.testing.assert_frame_equal(getattr(second, label), table)
