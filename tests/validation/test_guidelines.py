"""The checks that the report flags, against plain sums over the user's files and the result tables."""

import re

import numpy as np
import pytest


def check(study, topic, subject=""):
    rows = study.result("guidelines")
    return rows[(rows["topic"] == topic) & rows["subject"].str.startswith(subject)].iloc[0]


@pytest.fixture(scope="module")
def work_trips(finished):
    trips = finished.input("survey_trips").merge(finished.input("survey_households"))
    is_work = [set(ends) == {"home", "work"} for ends in zip(trips["o_activity"], trips["d_activity"], strict=True)]
    return trips[is_work].eval("weight = expansion / diary_days")


def test_the_trip_rate_and_the_count_distribution_are_the_surveys(finished, work_trips):
    homes = finished.input("survey_households")["expansion"].sum()
    model = finished.total("base", "trips_per_household", purpose="hbw")
    survey = work_trips["weight"].sum() / homes
    assert check(finished, "Trip rate", "hbw")["value"] == pytest.approx(model / survey - 1, abs=1e-6)
    days = work_trips.groupby(["hh_id", "day_number"])["weight"].agg(["size", "first"])
    made = days.groupby("size")["first"].sum() / homes
    shares = finished.result("count_shares").query("purpose == 'hbw'").set_index("trips")
    np.testing.assert_allclose(shares["survey"][[0, 1, 2, 3]], [1 - made.sum(), *made[[1, 2, 3]]])
    ratio = shares[["survey", "model"]].min(axis=1).sum() / shares[["survey", "model"]].max(axis=1).sum()
    assert check(finished, "Trip count distribution", "hbw")["value"] == pytest.approx(ratio)


def test_district_flows_run_from_home_to_work(finished, work_trips):
    district = finished.input("zones").set_index("taz")["district"]
    ends = work_trips[["o_taz", "d_taz"]].to_numpy()
    ends = np.where(work_trips[["o_activity"]] == "home", ends, ends[:, ::-1])
    seen = work_trips["weight"].groupby([district.reindex(end).to_numpy() for end in ends.T]).sum()
    trips = finished.result("scenarios/base/trips/hbw").set_index(["origin", "destination"]).sum(axis=1)
    sent = trips.groupby([trips.index.get_level_values(end).map(district) for end in (0, 1)]).sum()
    flows = finished.result("district_flows").set_index(["purpose", "from_district", "to_district"])
    for side, table in {"survey": seen, "model": sent}.items():
        expected = table["north", "centre"] / table.sum()
        assert flows.loc[("hbw", "north", "centre"), side] == pytest.approx(expected, rel=1e-5)


def test_coefficients_are_held_to_the_guidelines_and_the_value_of_time_has_its_error(finished):
    b = finished.coefficients("hbw_mode")
    time = check(finished, "In-vehicle time")
    wait = check(finished, "Wait over ride")
    assert (time["value"], wait["value"]) == pytest.approx((b["b_time"], b["b_wait"] / b["b_time"]))
    assert time["passed"] == (-0.03 <= b["b_time"] <= -0.02)
    assert wait["passed"] == (2 <= b["b_wait"] / b["b_time"] <= 3)
    names = ["b_time", "b_cost"]
    covariance = finished.result("models/hbw_mode/covariance").set_index(["parameter", "other"])["robust_covariance"]
    slopes = 60 * np.array([1 / b["b_cost"], -b["b_time"] / b["b_cost"] ** 2])
    row = finished.result("values_of_time").query("purpose == 'hbw'").iloc[0]
    assert row["value"] == pytest.approx(60 * b["b_time"] / b["b_cost"])
    assert row["robust_std_err"] ** 2 == pytest.approx(slopes @ covariance.unstack().loc[names, names] @ slopes)
    assert not row["imposed"]


@pytest.mark.slow
def test_what_was_calibrated_or_imposed_is_said_to_prove_nothing(study):
    study.scenarios()
    study.configure(calibration={"purposes": {"hbw": {"mean_length": "survey"}}})
    with study.settings("config/models/hbw_mode.yaml") as model:
        model["parameters"]["b_time"] = {"fixed": -0.025}
    study.run(report=True)
    verdicts = study.sheet("Validation").set_index(["Check", "Of"])["Verdict"]
    assert verdicts["Mean length"].to_dict() == {"hbw": "calibrated", "hbo": "met", "nhb": "met"}
    assert verdicts["Length distribution", "hbw"] == "partly calibrated"
    assert verdicts["In-vehicle time", "hbw"] == "imposed"
    assert verdicts["Fare elasticity"].tolist() == ["not checked"]
    assert study.sheet("Coefficients").query("Parameter == 'b_time'")["Constraint"].iloc[0] == "fixed"


@pytest.mark.slow
def test_trips_that_fall_with_accessibility_and_rates_that_miss_by_class_are_flagged(study):
    assert (
        study.result("guidelines").query("topic in ('Effect of accessibility', 'Trip rate by class')")["passed"].all()
    )
    study.scenarios()
    with study.settings("config/models/hbw_trips.yaml") as model:
        model["parameters"] |= {"b_accessibility": {"fixed": -0.2}, "b_workers": {"fixed": 0}}
    study.run(report=True)
    assert check(study, "Effect of accessibility", "hbw")["value"] < 0
    rates = study.result("trip_rates").query("purpose == 'hbw'")
    misses = [
        np.average(abs(own["model"] - own["survey"]), weights=own["households"])
        / np.average(own["survey"], weights=own["households"])
        for _, own in rates.groupby("dimension")
    ]
    assert check(study, "Trip rate by class", "hbw")["value"] == pytest.approx(max(misses))
    assert re.search("The base misses .*trip rate by class.*effect of accessibility", study.page())


def test_a_limit_is_a_setting_that_reruns_no_forecast(study):
    assert check(study, "Mean length")[["passed", "source"]].tolist() == [True, "FHWA"]
    study.configure(guidelines={"mean_length": 1e-6})
    assert set(study.run()) <= {"check guidelines", "summarise"}
    assert check(study, "Mean length")[["passed", "source"]].tolist() == [False, "study"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"guidelines": {"work": "hbx"}}, "guidelines.work"),
        ({"guidelines": {"wait_ratio": [3, 2]}}, "guidelines.wait_ratio"),
        ({"report": {"scenarios": ["fare_cat"]}}, 'Did you mean "fare_cut"'),
    ],
)
def test_a_mistaken_setting_is_refused(study, settings, message):
    study.configure(**settings)
    assert message in study.problems()


def test_only_what_fhwas_manual_states_is_credited_to_it(finished):
    sources = finished.result("guidelines").set_index("topic")["source"]
    assert sources["Fare elasticity"] == "fourstep" and set(sources["Mean length"]) == {"FHWA"}
