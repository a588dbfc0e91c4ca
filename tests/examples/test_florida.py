"""Southeast Florida, from raw survey to forecasts. Time and memory are measured by benchmarks/florida.py."""

import numpy as np
import pandas as pd
import pytest
from exploring import Explorer
from florida import carless_by_tract
from studies import Folder, fourstep

pytestmark = pytest.mark.slow
PURPOSES = ["hbw", "hbo", "nhb"]


@pytest.fixture(scope="module")
def florida(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("florida"))
    for result in (fourstep("init", "florida", folder.path), folder.command("run")):
        assert result.returncode == 0, result.stdout
    return folder


def test_the_survey_gives_the_published_rates_and_lengths(florida):
    """These are for the first diary day; the study uses both."""
    survey = (
        florida.result("validation").query("mode.isna()").pivot(index="purpose", columns="measure", values="survey")
    )
    np.testing.assert_allclose(survey.loc[PURPOSES, "trips_per_household"], [1.49, 2.80, 1.24], rtol=0.05)
    trips, ids = (
        florida.result("inputs/trips").query("origin != '' and destination != ''"),
        florida.result("inputs/base/zones")["zone"],
    )
    for purpose, published in zip(
        PURPOSES, [13.2, 6.0, 7.6], strict=True
    ):  # these are miles as driven, not the shortest
        column, made = f"distance by drive_alone for {purpose}", trips[trips["purpose"] == purpose]
        miles = pd.read_parquet(florida.path / "results/inputs/base/path_skims.parquet", columns=[column])[
            column
        ].to_numpy()
        ends = [np.searchsorted(ids, made[end].astype(int)) for end in ("origin", "destination")]
        driven = np.ma.masked_invalid(miles.reshape(len(ids), -1)[*ends])
        assert np.ma.average(driven, weights=made["weight"]) == pytest.approx(published, rel=0.03)


def test_the_base_reproduces_the_survey(florida):
    rows = dict(list(florida.result("validation").groupby("measure")))
    assert (rows["trips_per_household"].eval("model / survey") - 1).abs().max() < 0.15
    assert rows["share"].eval("model - survey").abs().max() < 0.005
    assert (rows["mean_length"].eval("model / survey") - 1).abs().max() < 0.05
    uncalibrated = dict(list(florida.result("models/calibration").groupby("measure")))
    assert uncalibrated["share"].eval("before - target").abs().max() < 0.03
    assert (uncalibrated["mean_length"].eval("before / target") - 1).abs().max() < 0.10
    assert florida.result("scenarios/base/attractions").query("purpose == 'hbw'")["gap"].abs().max() < 0.01
    assert rows["coincidence_ratio"]["model"].min() >= 0.70


def test_time_and_cost_are_burdens_and_a_fare_cut_raises_transit_trips(florida):
    for purpose in PURPOSES:
        coefficients = florida.coefficients(f"{purpose}_mode")
        assert max(coefficients["b_time"], coefficients["b_cost"]) < 0
        keys = {"purpose": purpose, "mode": "transit"}
        assert florida.total("fare_cut", "trips", **keys) > florida.total("base", "trips", **keys)


def test_both_generation_models_are_estimated(florida):
    for model in ("hbw_trips", "hbo_trips", "nhb_trips", "roy_trips"):
        assert florida.result(f"models/{model}/fit")["converged"].item()
    assert "rise with their own price" not in florida.notes()


def test_no_household_or_trip_is_lost(florida):
    assert florida.total("base", "households") == pytest.approx(2_301_544)
    made = florida.result("scenarios/base/productions")
    assert made["zone"].nunique() == 4236
    assert made["trips"].sum() + made["stranded"].sum() == pytest.approx(made["generated"].sum(), rel=1e-6)
    sent = florida.result("scenarios/base/trips/hbw").drop(columns="destination").groupby("origin").sum().sum(axis=1)
    np.testing.assert_allclose(sent, made.query("purpose == 'hbw'").groupby("zone")["trips"].sum(), rtol=1e-4)


def test_the_whole_day_converges_and_the_morning_is_close_to_the_counts(florida):
    roads = florida.result("roads").query("scenario == 'base'")
    assert set(roads["period"]) == {"am", "midday", "pm", "night"}
    assert roads.eval("converged and gap <= 0.001 and demand_gap <= 0.01").all()
    scores = florida.result("count_scores").query("period == 'am' and kind == 'all' and sample == 'all'")
    assert scores["links"].tolist() == [5571, 5571]
    assert scores["r"].min() >= 0.91
    assert scores["rmse_percent"].max() <= 55


def test_the_held_out_morning_counts_are_met_about_as_well_as_by_the_agency(florida):
    agency = pd.read_csv(florida.path / "resources/links.csv.gz", usecols=["A", "B", "V_1"])
    held = florida.result("scenarios/base/links/am").query("held_out")
    held = held.merge(agency, left_on=["from_node", "to_node"], right_on=["A", "B"])
    assert len(held) == pytest.approx(5571 / 2, rel=0.05)
    assert held.eval("(volume - count) ** 2").mean() < held.eval("(V_1 - count) ** 2").mean()
    assert held["volume"].corr(held["count"]) > held["V_1"].corr(held["count"]) - 0.005


def test_tolls_and_miles_over_the_demand_are_those_on_the_links(florida):
    links = florida.result("roads").query("scenario == 'base'")
    assert florida.total("base", "revenue_toll") == pytest.approx(links["toll_revenue"].sum(), rel=0.02)
    assert florida.total("base", "vehicle_miles") == pytest.approx(links["vehicle_miles"].sum(), rel=0.02)


def test_demand_answers_fares_running_costs_and_car_times_as_the_demo_must(florida):
    tests = florida.result("realism").dropna(subset="low").set_index("test")
    assert tests[["low", "high"]].to_dict("split")["data"] == [[-0.9, -0.2], [-0.5, -0.1], [-2, -0.1]]
    assert tests["passed"].to_dict() == {"fare": True, "auto_cost": True, "auto_time": True}


def test_modelled_cars_follow_the_census_tracts(florida, data):
    tracts = carless_by_tract(florida.path, data)
    model, census = (np.average(tracts[column], weights=tracts["households"]) for column in ("model", "census"))
    assert model == pytest.approx(census, abs=0.015)
    assert tracts["model"].corr(tracts["census"]) > 0.4


def test_the_report_is_small_enough_to_send_and_flags_the_counts(florida, browse):
    assert (florida.path / "results/report.html").stat().st_size < 15e6
    tab = browse(florida)
    assert tab.locator("#maps img").count() == 9
    assert "missed" in tab.locator("#validation tr", has_text="am, 5,571 links").filter(has_text="RMSE").inner_text()
    assert "calibrated" in tab.locator("#validation tr", has_text="Mean length").first.inner_text()


def test_the_explorer_is_small_enough_to_send_and_finds_a_counted_road(florida, browse):
    assert (florida.path / "results/explorer.html").stat().st_size < 25e6
    explorer = Explorer(browse(florida, "explorer.html")).choose(show="roads.error", period="am")
    link = florida.result("scenarios/base/links/am").nlargest(1, "count").iloc[0]
    assert explorer.search(f"{link.from_node}-{link.to_node}") == f"Link {link.from_node}-{link.to_node}"
    assert explorer.numbers("Volume less count") == pytest.approx([link["volume"] - link["count"]], abs=1)
