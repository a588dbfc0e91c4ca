"""The published answers, through the public functions and commands."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from scipy.special import expit

import fourstep
from fourstep.cli import main

COMMUTE = {
    "family": "logit",
    "alternatives": {
        "auto": {"utility": "-5.72 + 1.38 * hinc + 4.07 * aperw - 0.0348 * auto_time - 9.06 * auto_cost / inc"},
        "transit": {"utility": "-0.117 * ovtt - 0.0348 * transit_time - 9.06 * fare / inc"},
    },
    "sensitivity": {"cost": "-9.06 / inc", "time": -0.0348},
}
COMMUTER = pd.DataFrame(
    [{"hinc": 1, "aperw": 1, "inc": 5, "auto_time": 60, "auto_cost": 1, "ovtt": 7, "transit_time": 110, "fare": 0.5}]
)


def first_shares(result, column="share"):
    return result.aggregation.groupby("method")[column].first()


def test_nchrp_table_1():
    result = fourstep.predict(COMMUTE, COMMUTER.assign(auto_cost=1.25), base=COMMUTER)
    assert first_shares(result, "base_share")["enumeration"] == pytest.approx(0.7995, abs=5e-5)
    assert result.shares["share"][0] == pytest.approx(0.7171, abs=5e-5)
    assert result.cases["benefit"].item() == pytest.approx(-0.25 * (0.7995 + 0.7171) / 2, rel=0.005)
    assert first_shares(result)["slope"] == pytest.approx(0.7995 - 9.06 * 0.05 * 0.7995 * 0.2005, abs=1e-4)


@pytest.mark.parametrize(("seen", "expected"), [(0.799, 0.7023), (0.639, 1 / (1 + 0.361 / 0.639 * np.exp(0.522)))])
def test_nchrp_pivot(seen, expected):
    lane = COMMUTER.assign(auto_time=65, transit_time=100)
    base = COMMUTER.assign(seen=seen)
    result = fourstep.predict(COMMUTE, lane, base=base, pivot={"auto": "seen", "transit": 1 - seen})
    assert first_shares(result)["pivot"] == pytest.approx(expected, abs=5e-5)


def test_nchrp_table_b3():
    spec = {"family": "logit", "alternatives": {"auto": {"utility": "1 - 0.12 * t - 6 * c"}, "bus": {"utility": 0}}}
    before = pd.DataFrame({"t": -10, "c": [-0.3, 0.2]})
    result = fourstep.predict(spec, before.assign(c=before["c"] - 0.1), base=before, segments="c")
    for column, naive, enumerated in (("base_share", 0.9241, 0.8565), ("share", 0.9569, 0.9110)):
        shares = first_shares(result, column)[["naive", "enumeration", "segments"]]
        assert list(shares) == pytest.approx([naive, enumerated, enumerated], abs=5e-5)


@pytest.mark.parametrize(
    ("walk", "segments", "naive"),
    [(6.6, [602.5, 164.0, 14.5], [613.9, 167.1, 0]), (8.6, [663.4, 102.4, 15.2], [676.5, 104.5, 0])],
)
def test_baltimore(tmp_path, monkeypatch, walk, segments, naive):
    monkeypatch.chdir(tmp_path)
    assert main(["init", "baltimore", "."]) == 0
    if walk != 6.6:
        pd.read_csv("after.csv").assign(park_walk=walk).to_csv("after.csv")
    assert main((tmp_path / "model.yaml").read_text().splitlines()[1].split()[2:]) == 0
    assert list(pd.read_parquet("forecast/shares.parquet")["total"]) == pytest.approx(segments, abs=0.06)
    shares = pd.read_parquet("forecast/aggregation.parquet").query("method == 'naive'")["share"]
    assert list(781 * shares) == pytest.approx(naive, abs=0.06)


@pytest.mark.parametrize("family", ["logit", "probit"])
def test_corrections_on_a_normal_population_with_captives(family):
    mean = 0.8
    sd = 0.9
    link = expit if family == "logit" else stats.norm.cdf
    people = pd.DataFrame({"v": stats.norm.ppf((np.arange(4000) + 0.5) / 4000, mean, sd), "car": 1})
    people = pd.concat([people, pd.DataFrame({"v": [np.nan] * 1000, "car": 0})])
    spec = {"family": family, "alternatives": {"car": {"available": "car", "utility": "v"}, "bus": {"utility": 0}}}
    result = first_shares(fourstep.predict(spec, people)) / 0.8
    exact = integrate.quad(lambda v: link(v) * stats.norm.pdf(v, mean, sd), -10, 10)[0]
    assert [result["westin"], result["enumeration"]] == pytest.approx([exact, exact], abs=1e-4)
    if family == "probit":
        assert result["probit"] == pytest.approx(stats.norm.cdf(mean / np.sqrt(1 + sd**2)), abs=1e-4)
    else:
        p = expit(mean)
        assert result["talvitie"] == pytest.approx(p + sd**2 * p * (1 - p) * (0.5 - p), abs=1e-4)
        assert result["probit"] == pytest.approx(exact, abs=0.005)


def test_kockelman_and_krishnamurthys_table_2():
    goods = ["hbnw", "hbw", "nhb"]
    values = {
        **{"alpha_hbnw": -0.0336, "alpha_hbw": -0.0619, "alpha_nhb": -0.0915, "m": 1.7274},
        **{"gamma_hbnw": 0.0047, "gamma_hbw": 0.0118, "gamma_nhb": 0.0135},
        **{"beta_hbnw_hbnw": -0.1376, "beta_hbnw_hbw": -0.0117, "beta_hbnw_nhb": 0.0156},
        **{"beta_hbw_hbw": -0.0234, "beta_hbw_nhb": -0.0073, "beta_nhb_nhb": -0.0797},
    }
    spec = {
        "family": "roy",
        "parameters": {label: {"fixed": value} for label, value in values.items()},
        "budget": "0.3011 * income / 365 + 0.017 * 1440 * persons",
        "goods": {good: {"price": "price", "count": good} for good in goods},
    }
    home = pd.DataFrame([{"income": 45_000, "persons": 2.5, "price": 2.5, "hbnw": 4, "hbw": 2, "nhb": 3}])
    trips = fourstep.predict(spec, home).cases[[f"expected_{good}" for good in goods]].iloc[0]
    assert list(trips) == pytest.approx([5.14986, 1.78405, 3.63558], abs=1e-5)
    assert fourstep.fit(spec, home).fit["loglik"].item() == pytest.approx(-5.494850, abs=1e-6)
    dearer = fourstep.predict(spec, home.assign(price=2.75), base=home)
    assert dearer.cases["equivalent_variation"].item() / 0.3011 == pytest.approx(-8.60599, abs=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pivot": {"auto": 0.8, "transit": 0.2}}, "needs the `base`"),
        ({"base": COMMUTER, "pivot": {"auto": 80, "transit": 20}}, "do not sum to 1"),
        ({"base": COMMUTER, "pivot": {"auto": 1}}, "each of auto, transit"),
        ({"base": pd.concat([COMMUTER] * 2)}, "must have the cases"),
    ],
)
def test_a_wrong_base_or_pivot_is_refused(options, message):
    with pytest.raises(fourstep.InputError, match=message):
        fourstep.predict(COMMUTE, COMMUTER, **options)
