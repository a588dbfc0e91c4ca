"""Calibration."""

import numpy as np
import pytest
from plain import PlainDemo

from fourstep import InputError

PURPOSES = ["hbw", "hbo", "nhb"]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["sheffi", "roy"])
def test_the_base_meets_the_survey_and_the_estimates_stay(study, method):
    study.add_roy(method)
    study.scenarios()
    study.run()
    estimates = {
        model: study.coefficients(model) for model in ("hbw_mode", "hbw_destination", "hbw_trips", "roy_trips")
    }
    targets = dict.fromkeys(["shares", "mean_length", "trip_rate"], "survey")
    study.configure(calibration={"purposes": dict.fromkeys(PURPOSES, targets)}, attractions={"hbw": "jobs"})
    study.run()
    rows = study.result("validation").query("calibrated")
    assert len(rows) == 21
    miss = (rows["model"] - rows["survey"]) / rows["survey"].mask(rows["measure"] == "share", 1)
    assert miss.abs().max() < 6e-4
    assert {model: study.coefficients(model) for model in estimates} == estimates
    counts = study.result("scenarios/base/trip_counts").query("purpose == 'hbw'")
    assert counts["trips"] @ counts["households"] == pytest.approx(
        study.total("base", "trips", purpose="hbw"), rel=1e-5
    )


@pytest.mark.slow
def test_constants_meet_given_shares_by_group_and_are_frozen_across_scenarios(study):
    wanted = {"nocar": {"transit": 0.5, "walk": 0.05}, "cars": {"transit": 0.2, "bike": 0}}
    study.configure(calibration={"purposes": {"hbw": {"by": "cars", "shares": wanted, "mean_length": 4.5}}})
    with study.settings("config/models/hbw_mode.yaml") as model:
        model["parameters"]["theta_no_car"] = {"fixed": 0.1}  # where a step of ln(target / model) would overshoot
    study.run()
    totals = study.result("scenarios/base/totals").query("purpose == 'hbw'")
    trips = totals.groupby([totals["segment"].str.split("_").str[1], "mode"])["trips"].sum().unstack()
    for group, shares in wanted.items():
        assert dict(trips.loc[group, list(shares)] / trips.loc[group].sum()) == pytest.approx(shares, abs=7e-4)
    assert study.total("base", "mean_length", purpose="hbw") == pytest.approx(4.5, rel=6e-4)

    table = study.result("models/calibration").query("group == 'nocar'").set_index("mode")["adjustment"]
    estimates = study.coefficients("hbw_mode")
    plain = PlainDemo(study, "fare_cut", fare=0.5)
    for constant, mode in (("shared", "shared_ride"), ("transit", "transit"), ("bike", "bike"), ("walk", "walk")):
        estimates[f"asc_{constant}"] += table[mode]
    plain.folder = type("Calibrated", (), {"coefficients": lambda model: estimates})
    found = study.result("scenarios/fare_cut/logsums/hbw")["low_nocar"]
    np.testing.assert_allclose(found, plain.modes("hbw", "low_nocar")[1].ravel(), atol=1e-4)
    study.scenarios(other={"set": {"transit_fare": 0}})
    assert not [job for job in study.run() if "other" not in job and job != "summarise"]


@pytest.mark.parametrize(
    ("targets", "message"),
    [
        ({"by": "cars", "shares": {"nocar": {"drive_alone": 0.1}}}, "drive_alone is available to no trip of nocar"),
        ({"shares": {"drive_alone": 0.97}}, "the share of drive_alone cannot be brought to 0.97"),
        ({"mean_length": 80}, "the mean length cannot be brought to 80"),
        ({"shares": {"tram": 0.1}}, 'unknown mode "tram"'),
        ({"shares": {"transit": 12}}, "fractions of 1"),
    ],
)
def test_a_target_that_cannot_be_met_is_an_error(study, targets, message):
    study.configure(calibration={"purposes": {"hbw": targets}})
    with pytest.raises(InputError, match=message):
        study.run()
