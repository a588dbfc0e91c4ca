"""What `fit` says of doubtful data, and results that owe nothing to the order of its rows or the size of its money."""

import numpy as np
import pandas as pd
import pytest

import fourstep
from fourstep.table.warnings import likely_codes

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.uniform(5, 40, (90, 4)).round(1), columns=list("abcd"))
DATA = DATA.assign(person=np.arange(90) // 3, mode=(DATA + RNG.gumbel(0, 9, DATA.shape)).idxmin(axis=1))
LOGIT = {"family": "logit", "data": {"choice": "mode"}, "parameters": {"beta": -0.1}}
LOGIT["alternatives"] = {mode: {"utility": f"beta * {mode}"} for mode in "abcd"}


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([1, 2, 5, -9, -8], [-9, -8]),
        ([0, 1, 2, 3, -1], [-1]),
        ([0, 3, 98, 99], [98, 99]),
        ([12.5, 80, 9999.99, np.nan], [9999.99]),
        ([-4.5, 3, -999], [-999]),
        ([-9, -8, -3, -2, -1, 0, 1, 4], [-9, -8, -3, -2, -1]),
        ([-10, -8, 0, 3], [-10, -8]),
        ([5, 120, 1e6, 999999999999], [1e6, 999999999999]),
        ([30_000, 250_000, 1e6], []),
        ([18, 64, 99], []),
        ([-1, 0, 1], []),
        ([-2, -1, 0, 1, 2], []),
        ([-9, -2.5, 4], []),
    ],
)
def test_a_code_has_a_usual_form_and_stands_apart(values, codes):
    assert likely_codes(np.array(values, float)) == codes


def test_codes_are_named_where_the_model_uses_them():
    data = DATA.assign(a=DATA["a"].mask(DATA.index == 4, 9999), b=DATA["b"].mask(DATA["mode"] == "c", -1))
    first, second = fourstep.fit(LOGIT, data).notes
    assert '"a" holds 9999' in first and "(row 4)" in first and "`data.keep: a not in [9999]`" in first
    assert '"b" holds -1' in second
    mended = LOGIT | {"data": {"choice": "mode", "keep": "a not in [9999]"}}
    mended["alternatives"] = LOGIT["alternatives"] | {"b": {"utility": "beta * b", "available": "mode != 'c'"}}
    assert fourstep.fit(mended, data).notes == []


def test_rows_that_are_there_twice_are_counted_or_dropped():
    data = pd.concat([DATA, DATA[:20]], ignore_index=True)
    assert "20 rows: 90, 91" in fourstep.fit(LOGIT, data).notes[0]
    dropped = fourstep.fit(LOGIT | {"data": {"choice": "mode", "duplicates": "drop"}}, data)
    assert dropped.values == fourstep.fit(LOGIT, DATA).values
    coarse = DATA.drop(columns="person").assign(**{mode: DATA[mode] // 20 for mode in "abcd"})
    assert fourstep.fit(LOGIT, coarse).notes == []


MIXED = {"parameters": {"mean": -0.1, "sd": {"fixed": 0.1}}, "random": {"beta": {"mean": "mean", "sd": "sd"}}}


@pytest.mark.parametrize(
    "model", [MIXED, MIXED | {"data": {"choice": "mode", "panel": "person"}}, {"family": "probit"}], ids=str
)
def test_a_simulated_model_gives_the_same_for_rows_in_any_order(model):
    model = LOGIT | {"integration": {"draws": 10}} | model
    shuffled = DATA.sample(frac=1, random_state=0)
    actual, expected = (fourstep.fit(model, data) for data in (DATA, shuffled))
    assert actual.values == pytest.approx(expected.values, rel=1e-9)
    cases = [fourstep.predict(model, data, actual).cases.set_index("row").sort_index() for data in (DATA, shuffled)]
    pd.testing.assert_frame_equal(*cases, rtol=1e-9)


def test_roys_model_fits_the_same_demands_in_any_currency():
    rng = np.random.default_rng(1)
    fits = []
    data = pd.DataFrame({"price": rng.uniform(8, 40, 600), "budget": rng.uniform(300, 1500, 600)})
    mean = data.eval("budget / price * (0.5 - 0.06 * log(budget)) / (1 + 0.06 * log(price))")
    data["trips"] = rng.poisson(mean * rng.gamma(5, 0.2, 600))
    model = {"family": "roy", "budget": "budget", "goods": {"x": {"count": "trips", "price": "price"}}}
    model["parameters"] = {"beta_x_x": {"fixed": 0}}
    for rate in (1, 950, 3e7, 1e-4):
        before = data.assign(price=data["price"] * rate, budget=data["budget"] * rate)
        fit = fourstep.fit(model, before)
        cases = fourstep.predict(model, before.eval("price = price * 1.1"), fit.coefficients, base=before).cases
        fits.append([fit.fit["loglik"].item(), cases["expected_x"].sum(), cases["equivalent_variation"].sum() / rate])
        assert fit.converged and ("money_unit" in fit.values) == (rate != 1)
    np.testing.assert_allclose(fits, [fits[0]] * 4, rtol=1e-5)


def test_a_duration_written_like_a_clock_is_named():
    data = DATA.assign(a=DATA["a"].astype(str).mask(DATA.index == 4, "1:15"))
    assert '"a" is written like a clock' in fourstep.fit(LOGIT, data).notes[0]
