"""Estimates against those of Biogeme, larch and statsmodels."""

import numpy as np
import pandas as pd
import pytest
from fitting import assert_matches, assert_scores_match_differences, fit, model_of, reference, sample_of

from fourstep.choice.estimation.maximum_likelihood import estimate
from fourstep.choice.numerics.likelihood import Sample
from fourstep.demand.destination.choice import DestinationModel
from fourstep.demand.destination.likelihood import DestinationLikelihood, group_trips
from fourstep.expressions import fix
from fourstep.zones.pairs import Region

MODES = ["DA", "SR2", "SR3", "TRANSIT", "BIKE", "WALK"]


def mtc(peer, utility, **more):
    names = [name if name not in ("tottime", "totcost") else f"b_{name}" for name in peer["coefficients"]]
    return {
        "family": "logit",
        "data": {"case": "casenum", "alternative": "altnum", "chosen": "chose"},
        "parameters": dict.fromkeys(names),
        "alternatives": {mode: {"code": j, "utility": utility(j, mode)} for j, mode in enumerate(MODES, 1)},
        **more,
    }


def test_mtc_model_1(data):
    peer = reference(data, "mtc_model01_mnl")
    spec = mtc(
        peer,
        lambda j, m: "b_tottime * tottime + b_totcost * totcost" + (f" + asc_{m} + hhinc_{m} * hhinc" if j > 1 else ""),
    )
    assert_matches(fit(spec, pd.read_csv(data / "estimation/mtc_work.csv.gz")), peer, "b_")


def test_mtc_model_22(data):
    def utility(j, m):
        return (
            "cost_by_income * totcost / hhinc"
            + (" + motorized_time * tottime + motorized_ovtt_by_dist * ovtt / dist" if j <= 4 else "")
            + (" + nonmotorized_time * tottime" if j >= 5 else "")
            + (f" + asc_{m} + wkcbd_{m} * (wkccbd + wknccbd) + wkempden_{m} * wkempden" if j >= 2 else "")
            + (" + vehbywrk_SR * vehbywrk" if j in (2, 3) else "")
            + (f" + vehbywrk_{m} * vehbywrk + hhinc_{m} * hhinc" if j >= 4 else "")
        )

    peer = reference(data, "mtc_model22_nested")
    nests = {
        "motorized": {"scale": "theta_motorized", "members": MODES[:4]},
        "nonmotorized": {"scale": "theta_nonmotorized", "members": MODES[4:]},
    }
    assert_matches(fit(mtc(peer, utility, nests=nests), pd.read_csv(data / "estimation/mtc_work.csv.gz")), peer)


def test_sequential_logit_on_boating_trips(data):
    columns = ["quality", "ski", "income", "userfee", "costC", "costS", "costH"]
    terms = {f"const_{k}": f"(k == {k})" for k in range(5)} | {f"b_{c}": c for c in columns}
    spec = {
        "family": "sequential",
        "data": {"count": "trips"},
        "top": 5,
        "parameters": dict.fromkeys(terms, 0),
        "step": " + ".join(f"{b} * {x}" for b, x in terms.items()),
    }
    result = fit(spec, pd.read_csv(data / "estimation/recreation_demand.csv"))
    assert_matches(result, reference(data, "recreation_sequential_logit"), "b_")


@pytest.fixture
def exampville(data):
    tours, jobs, skims = (
        pd.read_csv(data / f"estimation/exampville_{n}.csv") for n in ("tours", "employment", "skims")
    )
    model = model_of("""
        family: destination
        parameters: {b_dist: 0, theta_size: 1, g_nonretail_high: 0, g_nonretail_low: 0}
        utility: b_dist * distance
        size:
          scale: theta_size
          terms: {d.RETAIL_EMP: "0", d.NONRETAIL_EMP: "where(high, g_nonretail_high, g_nonretail_low)"}
    """)
    distance = skims.pivot(index="OTAZ", columns="DTAZ", values="AUTO_DIST").to_numpy(np.float32)
    matrices = {"distance": distance, "logsum[all, 1]": 0 * distance, "logsum[all, 2]": 0 * distance}
    region = Region(jobs["TAZ"].to_numpy(), {c: jobs[c].to_numpy(float) for c in jobs}, matrices, block_cells=300)
    applied = DestinationModel(
        "all", [[fix(e, {"high": high}) for e in model.attraction()] for high in (0, 1)], "model"
    )
    start = {"b_dist": 0.0, "theta_size": 1.0, "g_nonretail_high": 0.0, "g_nonretail_low": 0.0}
    ends = [(tours["INCOME"] > 50_000).astype(int), tours["HOMETAZ"] - 1, tours["DTAZ"] - 1]
    groups = group_trips(region, applied, start, np.arange(len(tours)), *(x.to_numpy() for x in ends))
    return model, DestinationLikelihood(list(groups))


def test_exampville_destinations(data, exampville):
    model, likelihood = exampville
    sample = Sample(
        likelihood, np.ones(likelihood.size), None, likelihood.size, -np.log(likelihood.choice_set_sizes()).sum()
    )
    assert_matches(estimate(model, sample), reference(data, "exampville_destination_size"))


def test_destination_scores_and_hessian_match_differences(exampville):
    likelihood = exampville[1]
    x = np.array([-0.2, 0.8, 0.5, -0.4])
    weights = np.random.default_rng(0).uniform(0.5, 1.5, likelihood.size)
    assert_scores_match_differences(likelihood, x)
    slopes = [
        (likelihood.contributions(x + h)[1] - likelihood.contributions(x - h)[1]) @ weights / 2e-5
        for h in 1e-5 * np.eye(4)
    ]
    np.testing.assert_allclose(likelihood.hessian(x, weights), slopes, rtol=1e-5, atol=1e-3)


def swissmetro(keep="", alternatives=("train", "metro", "car"), **more):
    every = {
        "train": ("TRAIN_AV * (SP != 0)", "asc_train + b_time * TRAIN_TT / 100 + b_cost * TRAIN_CO * (GA == 0) / 100"),
        "metro": ("SM_AV", "b_time * SM_TT / 100 + b_cost * SM_CO * (GA == 0) / 100"),
        "car": ("CAR_AV * (SP != 0)", "asc_car + b_time * CAR_TT / 100 + b_cost * CAR_CO / 100"),
    }
    time = "beta" if "random" in more else "b_time"
    return {
        "family": "logit",
        **more,
        "data": {"keep": f"PURPOSE in (1, 3) and CHOICE != 0{keep}", "choice": "CHOICE", **more.get("data", {})},
        "parameters": dict.fromkeys(["asc_train", "asc_car", "b_time", "b_cost"]) | more.get("parameters", {}),
        "alternatives": {
            label: {"code": code, "available": available, "utility": utility.replace("b_time", time)}
            for code, (label, (available, utility)) in enumerate(every.items(), 1)
            if label in alternatives
        },
    }


MIXED = {"parameters": {"sd_time": None}, "random": {"beta": {"mean": "b_time", "sd": "sd_time"}}}
SWISSMETRO = {
    "mnl": {},
    "weighted_mnl": {"data": {"weight": "where(GROUP == 3, 1.2, 1)"}},
    "cross_nested": {
        "parameters": dict.fromkeys(["theta_existing", "theta_public", "alpha_train_existing"]),
        "nests": {
            "existing": {"scale": "theta_existing", "members": {"car": 1, "train": "alpha_train_existing"}},
            "public": {"scale": "theta_public", "members": {"metro": 1, "train": "1 - alpha_train_existing"}},
        },
    },
    "latent_class_panel": {
        "data": {"panel": "ID"},
        "parameters": {"class2_const": None},
        "classes": {"blind": {"set": {"b_time": 0}}, "timed": {"membership": "class2_const"}},
    },
    "binary_probit": {
        "family": "probit",
        "keep": " and CHOICE != 2 and TRAIN_AV and CAR_AV and SP != 0",
        "alternatives": ["train", "car"],
        "parameters": {"asc_train": {"fixed": 0}},
    },
    "mixed_cross_section_exact": {**MIXED, "integration": {"points": 161}},
    "mixed_panel_exact": {**MIXED, "data": {"panel": "ID"}, "integration": {"points": 801}},
}


@pytest.fixture
def stated(data):
    return pd.read_csv(data / "estimation/swissmetro.csv")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name == "mixed_panel_exact")) for name in SWISSMETRO]
)
def test_swissmetro(data, stated, name):
    assert_matches(fit(swissmetro(**SWISSMETRO[name]), stated), reference(data, f"swissmetro_{name}"))


def test_errors_clustered_by_person(data, stated):
    errors = fit(swissmetro(data={"cluster": "ID"}), stated).coefficients.set_index("parameter")["robust_std_err"]
    assert errors.to_dict() == pytest.approx(reference(data, "swissmetro_mnl")["se_clustered_by_ID_own_code"], rel=1e-4)


def test_a_standard_deviation_is_not_trapped_at_zero(data, stated):
    spec = swissmetro(**SWISSMETRO["mixed_cross_section_exact"])
    spec["parameters"]["sd_time"] = {"start": 0, "min": 0}
    assert_matches(fit(spec, stated), reference(data, "swissmetro_mixed_cross_section_exact"))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mixed_cross_section_exact", "mixed_panel_exact"])
def test_simulated_likelihoods_agree_with_quadrature(data, stated, name):
    """The simulation error is the spread over seeds. The estimates come no further off than the peers' do."""
    peer = reference(data, f"swissmetro_{name}")
    exact = np.array([c["value"] for c in peer["coefficients"].values()])
    logliks = []
    for seed in range(8):
        sample = sample_of(swissmetro(**SWISSMETRO[name] | {"integration": {"seed": seed}}), stated)[1]
        logliks.append(sample.likelihood.contributions(exact)[0].sum())
    assert abs(np.mean(logliks) - peer["loglik"]) < 3 * np.std(logliks, ddof=1)
    result = fit(swissmetro(**SWISSMETRO[name] | {"integration": {}}), stated)
    gaps = [abs(result.values[p] - c["value"]) / c["se"] for p, c in peer["coefficients"].items()]
    assert max(gaps) < peer["cross_checks"]["biogeme 3.3.5 (500 Halton draws)"]["max_coef_gap_in_se"] * 2


@pytest.mark.slow
def test_multinomial_probit(data):
    peer = reference(data, "travelmode_multinomial_probit")
    modes = ["air", "train", "bus", "car"]
    spec = {
        "family": "probit",
        "data": {"case": "individual", "alternative": "mode", "chosen": "choice"},
        "parameters": dict.fromkeys(peer["coefficients"]),
        "alternatives": {
            m: {"code": j, "utility": "b_gc * gc + b_ttme * ttme" + (f" + asc_{m} + hinc_{m} * hinc" if j > 1 else "")}
            for j, m in enumerate(modes, 1)
        },
        "cholesky": [["sqrt(2)"], ["L21", "L22"], ["L31", "L32", "L33"]],
    }
    frame = pd.read_csv(data / "estimation/travelmode.csv")
    assert_matches(fit(spec, frame), peer)
    simulated = fit(spec | {"integration": {"draws": 500}}, frame)
    assert simulated.fit["loglik"].item() == pytest.approx(peer["loglik"], abs=0.1)


@pytest.mark.parametrize(("family", "name"), [("poisson", "poisson"), ("negative_binomial", "negbin")])
def test_counts_of_boating_trips(data, family, name):
    columns = ["quality", "ski", "income", "userfee", "costC", "costS", "costH"]
    spec = {
        "family": family,
        "data": {"count": "trips"},
        "parameters": dict.fromkeys(["const", *(f"b_{c}" for c in columns), *["alpha"] * (name == "negbin")]),
        "utility": " + ".join(["const", *(f"b_{c} * {c}" for c in columns)]),
    } | ({"dispersion": "alpha"} if name == "negbin" else {})
    result = fit(spec, pd.read_csv(data / "estimation/recreation_demand.csv"))
    assert_matches(result, reference(data, f"recreation_{name}"), "b_")


MENARCHE = {
    "family": "binomial",
    "data": {"successes": "Menarche", "trials": "Total"},
    "parameters": {"const": 0, "b_Age": 0},
    "utility": "const + b_Age * Age",
}


def test_grouped_logit(data):
    result = fit(MENARCHE, pd.read_csv(data / "estimation/menarche.csv"))
    assert_matches(result, reference(data, "menarche_grouped_logit"), "b_")


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"method": "berkson"}, [-20.36610, 1.566708]),
        ({"method": "haldane"}, [-19.86531, 1.527833]),
        ({"method": "haldane", "delta": 0.1}, [-20.10158, 1.546694]),
    ],
)
def test_least_squares_on_frequencies(data, settings, expected):
    result = fit(MENARCHE | settings, pd.read_csv(data / "estimation/menarche.csv"))
    assert list(result.values.values()) == pytest.approx(expected, rel=1e-6)
