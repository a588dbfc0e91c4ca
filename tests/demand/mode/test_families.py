"""Each family in a study's roles, through to forecasts."""

import numpy as np
import pandas as pd
import pytest
from plain import MODES, PlainDemo

import fourstep

PURPOSES = ["hbw", "hbo", "nhb"]
HBO = "config/models/hbo_mode.yaml"


def assert_reproduces_survey_shares(study, within=0.03):
    rows = study.result("validation").query("measure == 'share'")
    np.testing.assert_allclose(rows["model"], rows["survey"], atol=within)


FAMILIES = {
    "ordered_gev": {"family": "ordered_gev", "scale": 0.8, "nests": None},
    "dogit": {"family": "dogit", "captivity": {"transit": 0.02}},
    "cross_nested": {
        "nests": {
            "motor": {"scale": 0.8, "members": {"drive_alone": 1, "shared_ride": 1, "transit": 0.4}},
            "green": {"scale": 0.7, "members": {"walk": 1, "bike": 1, "transit": 0.6}},
        }
    },
    "mixed": {"errors": {"factors": {"car": {"drive_alone": 1, "shared_ride": 1}}}, "integration": {"points": 21}},
    "latent": {
        "classes": {"all": {}, "drivers": {"membership": -2, "alternatives": ["drive_alone", "shared_ride"]}},
        "starts": 1,
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_a_mode_model_of_any_family_forecasts_what_it_predicts(study, family):
    study.add_roy("sheffi")  # its zero of prices applies the family too
    with study.settings(HBO) as model:
        model |= FAMILIES[family]
        if "nests" in FAMILIES[family]:
            model["parameters"].pop("theta_no_car", None)
        if family == "ordered_gev":
            del model["nests"]
    study.check()
    study.run()
    plain = PlainDemo(study, "base")
    segment = "low_nocar"
    time, miles, toll = plain.driven("hbo", persons=2.4)  # without a car, one can only share a ride
    skims = {"auto_time": time, "distance": plain.miles, "auto_cost": 0.2 * miles + toll}
    skims |= dict(zip(["transit_time", "transit_wait", "transit_fare"], plain.transit("hbw"), strict=True))
    skims |= {"bike_time": plain.miles / 11 * 60, "walk_time": plain.miles / 3 * 60}
    skims |= {"d.parking_cost": plain.zones["parking_cost"].to_numpy() + 0 * plain.miles}
    pairs = pd.DataFrame({k: v.ravel() for k, v in skims.items()}).assign(autos=0, workers=0, income=1)
    model["alternatives"]["transit"]["available"] = "not missing(transit_time)"
    expected = fourstep.predict(model, pairs, study.path / "results/models/hbo_mode").cases
    np.testing.assert_allclose(study.result("scenarios/base/logsums/hbo")[segment], expected["logsum"], atol=1e-4)
    assert_reproduces_survey_shares(study)
    assert study.total("fare_cut", "trips", mode="transit") > study.total("base", "trips", mode="transit")


def test_a_frequency_model_gives_a_household_mode_split(study):
    with study.settings() as config:
        del config["revenue"]
        config["modes"] = {"transit": {"when": "mode_code == 4"}, "other": {"when": 1, "occupancy": 1.5}}
        split = {"family": "binomial", "alternatives": ["transit", "other"], "parameters": {"c": 0, "b": 0}}
        for label, purpose in config["purposes"].items():
            purpose["mode"] = study.model(f"{label}_split", **split, utility="c + b * (autos == 0)")
            with study.settings(purpose["destination"]) as model:
                model["parameters"]["theta"] = {"fixed": 0}
    study.scenarios()
    study.run()
    carless = study.result("inputs/households").query("autos == 0")["household"]
    trips = study.result("inputs/trips").query("purpose == 'hbo'")
    trips = trips[trips["household"].isin(carless)]
    expected = np.average(trips["mode"] == "transit", weights=trips["weight"])
    found = study.total("base", "share", purpose="hbo", mode="transit", segment="low_nocar")
    assert found == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
def test_a_study_runs_on_borrowed_models_and_a_seed_alone(study, tmp_path):
    study.add_roy("sheffi")
    study.run()
    finished = study.copy(tmp_path / "lender")
    survey = finished.result("inputs/trips").groupby("purpose")["weight"].sum()
    study.save("pums", finished.result("inputs/seed"))
    with study.settings() as config:
        del config["survey"]
        columns = {c: c for c in ("workers", "persons", "autos", "income")}
        config["weighting"]["seed"] = {"file": "resources/pums.csv", "id": "household", "weight": "weight"}
        config["weighting"]["seed"]["columns"] = columns
        for label, purpose in config["purposes"].items():
            purpose["share"] = float(survey[label])
    for file in (study.path / "config/models").iterdir():
        with study.settings(file) as model:
            model["transfer"] = {"method": "as_is", "file": str(finished.path / "results/models" / file.stem)}
    for name in ("households", "persons", "trips"):
        (study.path / f"resources/survey_{name}.csv").unlink()
    study.check()
    study.run()
    for scenario in ("base", "fare_cut"):
        found, expected = (s.total(scenario, "trips", mode="transit") for s in (study, finished))
        assert found == pytest.approx(expected, rel=1e-5)


def joint(study, **settings):
    with study.settings() as config:
        config["joint"] = settings


@pytest.mark.slow
def test_joint_estimates_recover_the_truth_and_fit_better_than_two_stages(whole):
    """The demo's classes fix its paths, so both ways are fitted to the same skims."""
    study = whole
    staged = sum(whole.result(f"models/hbw_{m}/fit")["loglik"].item() for m in ("mode", "destination"))
    study.configure(realism={}, aggregation="segments")
    study.scenarios()
    joint(study, order="destination_first", purposes=["hbw"])
    study.run()
    found = study.result("models/joint/coefficients").set_index("parameter")
    truth = study.input("true_parameters").query("model in ['hbw_mode', 'hbw_destination']")
    found = found.loc[truth["model"] + "." + truth["parameter"]]
    assert (abs(found["value"] - truth["value"].to_numpy()) < 3 * found["robust_std_err"]).all()
    assert staged < study.result("models/joint/fit")["loglik"].item() < staged + 10
    assert_reproduces_survey_shares(study)


def fix_theta(study, purpose, value):
    with study.settings(f"config/models/{purpose}_destination.yaml") as model:
        model["parameters"]["theta"] = value


@pytest.mark.slow
def test_the_two_orders_agree_where_theta_is_one(study):
    fix_theta(study, "nhb", {"fixed": 1})
    found = []
    for order in ("destination_first", "mode_first"):
        joint(study, order=order, purposes=["nhb"])
        study.run()
        found.append([study.result(r) for r in ("models/joint/coefficients", "scenarios/fare_cut/trips/nhb")])
    for first, second in zip(*found, strict=True):
        pd.testing.assert_frame_equal(first, second, rtol=2e-3, atol=1e-5)


@pytest.mark.slow
def test_mode_first_with_shared_parameters_forecasts_by_the_nested_formula(study):
    for purpose in ("hbo", "nhb"):
        fix_theta(study, purpose, {"fixed": 1.4})
    joint(study, order="mode_first", purposes=["hbo", "nhb"], shared=["b_time", "b_distance"])
    study.run()
    b = study.coefficients("joint")
    plain = PlainDemo(study, "base")
    assert "b_time" in b and "nhb_mode.b_time" not in b
    plain.folder = type(
        "Joint", (), {"coefficients": lambda model: {k.removeprefix(f"{model}."): v for k, v in b.items()}}
    )
    own = plain.folder.coefficients("nhb_destination")
    zones = plain.zones
    expected = 0
    size = (zones["retail_jobs"] + np.exp(own["g_other_jobs"]) * zones["other_jobs"]).to_numpy() ** own["eta"]
    for segment, made in study.result("scenarios/base/productions").query("purpose == 'nhb'").groupby("segment"):
        shares, logsum = plain.modes("nhb", segment)
        pull = (shares * np.exp(logsum)) ** 1.4 * size * np.exp(b["b_distance"] * plain.miles)
        reach = np.maximum(pull.sum(axis=2, keepdims=True), 1e-300)
        mode = reach ** (1 / 1.4) / (reach ** (1 / 1.4)).sum(axis=0)
        expected = expected + made["trips"].to_numpy()[:, None] * mode * pull / reach
    found = study.result("scenarios/base/trips/nhb")[MODES].to_numpy().T.reshape(expected.shape)
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("order", ["destination_first", "mode_first"])
def test_joint_scores_match_differences(study, order, monkeypatch):
    from fitting import assert_scores_match_differences

    def check(model, table, sample):
        start = np.array(list(sample.starts.values()))
        assert_scores_match_differences(sample.likelihood, start + 0.01)
        raise StopIteration

    joint(study, order=order, purposes=["hbw"])
    monkeypatch.setattr("fourstep.demand.mode.joint_estimation.fit_model", check)
    with pytest.raises(StopIteration):
        study.run()


@pytest.mark.parametrize(
    ("changes", "config", "message"),
    [
        ({"family": "probit"}, {}, "probit has no logsum"),
        (FAMILIES["mixed"], {"joint": {"order": "mode_first"}}, "joint estimation needs one GEV model"),
        ({}, {"joint": {"order": "mode_first", "shared": ["b_tme"]}}, 'Did you mean "b_time"'),
        ({}, {"joint": {"order": "mode_first", "shared": ["b_cost"]}}, '"b_cost" is declared differently'),
        ({}, {"generation": {"method": "sheffi", "sheffi": dict.fromkeys(PURPOSES, HBO)}}, "cannot be logit"),
    ],
)
def test_check_says_why_a_combination_cannot_work(study, changes, config, message):
    with study.settings(HBO) as model, study.settings() as settings:
        model |= changes
        settings |= config
        if model["family"] == "probit":
            model.pop("nests", None)
    assert message in study.problems()
