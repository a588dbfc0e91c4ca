"""Estimates against those of Biogeme, larch and statsmodels."""

import numpy as np
import pandas as pd
import pytest
from fitting import assert_matches, assert_scores_match_differences, fit, model_of, reference

from fourstep.demand.destination import DestinationModel
from fourstep.demand.destination_fit import DestinationLikelihood, group_trips
from fourstep.demand.pairs import Region
from fourstep.estimation.likelihood import Sample
from fourstep.expressions import fix
from fourstep.models.estimate import estimate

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
        peer, lambda j, m: "b_tottime * tottime + b_totcost * totcost" + f" + asc_{m} + hhinc_{m} * hhinc" * (j > 1)
    )
    assert_matches(fit(spec, pd.read_csv(data / "estimation/mtc_work.csv.gz")), peer, "b_")


def test_mtc_model_22(data):
    def utility(j, m):
        return (
            "cost_by_income * totcost / hhinc"
            + " + motorized_time * tottime + motorized_ovtt_by_dist * ovtt / dist" * (j <= 4)
            + " + nonmotorized_time * tottime" * (j >= 5)
            + f" + asc_{m} + wkcbd_{m} * (wkccbd + wknccbd) + wkempden_{m} * wkempden" * (j >= 2)
            + " + vehbywrk_SR * vehbywrk" * (j in (2, 3))
            + f" + vehbywrk_{m} * vehbywrk + hhinc_{m} * hhinc" * (j >= 4)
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
    found = fit(spec, pd.read_csv(data / "estimation/recreation_demand.csv"))
    assert_matches(found, reference(data, "recreation_sequential_logit"), "b_")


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
    likelihood, x = exampville[1], np.array([-0.2, 0.8, 0.5, -0.4])
    weights = np.random.default_rng(0).uniform(0.5, 1.5, likelihood.size)
    assert_scores_match_differences(likelihood, x)
    slopes = [
        (likelihood.contributions(x + h)[1] - likelihood.contributions(x - h)[1]) @ weights / 2e-5
        for h in 1e-5 * np.eye(4)
    ]
    np.testing.assert_allclose(likelihood.hessian(x, weights), slopes, rtol=1e-5, atol=1e-3)
