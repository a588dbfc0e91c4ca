"""Calibration and shadow prices."""

import numpy as np
import pandas as pd
import pytest
from plain import PlainDemo

from fourstep import InputError

PURPOSES = ["hbw", "hbo", "nhb"]


@pytest.fixture
def lean(study):
    study.scenarios(fare_cut={"set": {"transit_fare": "transit_fare * 0.5"}})
    return study


@pytest.mark.parametrize("method", ["sheffi", "roy"])
def test_the_base_meets_the_survey_and_the_estimates_stay(lean, finished, method):
    lean.replace("config/config.yaml", "method: sheffi", f"method: {method}")
    targets = dict.fromkeys(["shares", "mean_length", "trip_rate"], "survey")
    lean.configure(calibration={"purposes": dict.fromkeys(PURPOSES, targets)}, attractions={"hbw": "jobs"})
    lean.run()
    rows = lean.result("validation").query("calibrated")
    assert len(rows) == 21
    miss = (rows["model"] - rows["survey"]) / rows["survey"].mask(rows["measure"] == "share", 1)
    assert miss.abs().max() < 6e-4
    for model in ("hbw_mode", "hbw_destination", "hbw_trips", "roy_trips"):
        assert lean.coefficients(model) == finished.coefficients(model)
    counts = lean.result("scenarios/base/trip_counts").query("purpose == 'hbw'")
    assert counts["trips"] @ counts["households"] == pytest.approx(lean.total("base", "trips", purpose="hbw"), rel=1e-5)


def test_constants_meet_given_shares_by_group_and_are_frozen_across_scenarios(lean):
    wanted = {"nocar": {"transit": 0.5, "walk": 0.05}, "cars": {"transit": 0.2, "bike": 0}}
    lean.configure(calibration={"purposes": {"hbw": {"by": "cars", "shares": wanted, "mean_length": 4.5}}})
    with lean.settings("config/models/hbw_mode.yaml") as model:
        model["parameters"]["theta_no_car"] = {"fixed": 0.1}  # where a step of ln(target / model) would overshoot
    lean.run()
    totals = lean.result("scenarios/base/totals").query("purpose == 'hbw'")
    trips = totals.groupby([totals["segment"].str.split("_").str[1], "mode"])["trips"].sum().unstack()
    for group, shares in wanted.items():
        assert dict(trips.loc[group, list(shares)] / trips.loc[group].sum()) == pytest.approx(shares, abs=7e-4)
    assert lean.total("base", "mean_length", purpose="hbw") == pytest.approx(4.5, rel=6e-4)

    table = lean.result("models/calibration").query("group == 'nocar'").set_index("mode")["adjustment"]
    estimates, plain = lean.coefficients("hbw_mode"), PlainDemo(lean, "fare_cut", fare=0.5)
    for constant, mode in (("shared", "shared_ride"), ("transit", "transit"), ("bike", "bike"), ("walk", "walk")):
        estimates[f"asc_{constant}"] += table[mode]
    plain.folder = type("Calibrated", (), {"coefficients": lambda model: estimates})
    found = lean.result("scenarios/fare_cut/logsums/hbw")["low_nocar"]
    np.testing.assert_allclose(found, plain.modes("hbw", "low_nocar")[1].ravel(), atol=1e-4)
    lean.scenarios(other={"set": {"transit_fare": 0}})
    assert not [job for job in lean.run() if "other" not in job and job != "summarise"]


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
def test_a_target_that_cannot_be_met_is_an_error(lean, targets, message):
    lean.configure(calibration={"purposes": {"hbw": targets}})
    with pytest.raises(InputError, match=message):
        lean.run()


def furness(seed, rows, columns):
    for _ in range(500):
        seed = seed * (columns / np.maximum(seed.sum(axis=(0, 1)), 1e-300))
        seed = seed * (rows / np.maximum(seed.sum(axis=2), 1e-300))[:, :, None]
    return seed.sum(axis=0)


def test_shadow_prices_give_furness_table_and_benefits_by_the_rule_of_half(lean):
    lean.configure(attractions={"hbw": "other_jobs * (zone != 505)"})
    lean.run()
    plain = PlainDemo(lean, "base")
    made = (
        lean.result("scenarios/base/productions")
        .query("purpose == 'hbw'")
        .pivot(index="segment", columns="zone", values="trips")
    )
    jobs = (plain.zones["other_jobs"] * (plain.zones["taz"] != 505)).to_numpy()
    seed = np.array([plain.destinations("hbw", segment)[0] for segment in made.index])
    expected = furness(seed * made.to_numpy()[:, :, None], made.to_numpy(), jobs * made.to_numpy().sum() / jobs.sum())
    found = lean.result("scenarios/base/trips/hbw").iloc[:, 2:].sum(axis=1)
    np.testing.assert_allclose(found, expected.ravel(), rtol=5e-4, atol=1e-9)
    zones = lean.result("scenarios/fare_cut/attractions").query("purpose == 'hbw'")
    assert zones["gap"].abs().max() < 1e-4
    benefit, half, logsum = (
        lean.total("fare_cut", f"benefit{m}", purpose="hbw") for m in ("", "_rule_of_half", "_logsum")
    )
    assert benefit == half != logsum


def test_mode_first_meets_its_attractions_too(lean):
    with lean.settings("config/models/nhb_destination.yaml") as model:
        model["parameters"]["theta"] = {"fixed": 1.4}
    lean.configure(joint={"order": "mode_first", "purposes": "nhb"}, attractions={"nhb": "retail_jobs"})
    lean.run()
    ends = lean.result("scenarios/fare_cut/trips/nhb").drop(columns="origin").groupby("destination").sum().sum(axis=1)
    jobs = lean.input("zones").set_index("taz")["retail_jobs"]
    pd.testing.assert_series_equal(
        ends / ends.sum(), jobs / jobs.sum(), rtol=2e-4, check_names=False, check_dtype=False
    )
    paid = sum(lean.total(s, "revenue_fare", purpose="nhb") * f for s, f in (("base", 0.5), ("fare_cut", 1))) / 2
    assert lean.total("fare_cut", "benefit", purpose="nhb") == pytest.approx(paid, rel=1e-3)


@pytest.mark.parametrize(
    ("available", "target", "message"),
    [
        ("1", "jobs + 1", "zone 1001 has a target, but no trip can end there"),
        ("distance < 6", "jobs * where(zone == 101, 1000, 1)", "cannot be met; furthest off"),
        ("distance < 6", "zone == 101", "no zone with a target is in reach"),
        ("1", "0 * jobs", "0 in every zone"),
    ],
)
def test_attractions_that_cannot_be_met_are_an_error(lean, available, target, message):
    with lean.settings("config/models/hbw_destination.yaml") as model:
        model |= {"available": available, "data": {"on_unavailable": "drop"}}
    lean.configure(attractions={"hbw": target})
    with pytest.raises(InputError, match=message):
        lean.run()
