"""The demo's results against its known truth, a plain version of the forecast, and laws."""

import json

import numpy as np
import pyarrow.parquet as pq
import pytest
from plain import MODES, PlainDemo
from scipy import stats

from fourstep.examples.demo.__main__ import write_demo

PURPOSES = ["hbw", "hbo", "nhb"]
SCENARIOS = ["base", "fare_cut", "auto_cost_up", "growth", "growth_fare_cut"]


def assert_same_trips(folder, scenario, expected):
    for purpose, table in expected.items():
        found = folder.result(f"scenarios/{scenario}/trips/{purpose}")[MODES].to_numpy().T.reshape(table.shape)
        np.testing.assert_allclose(found, table, rtol=1e-4, atol=1e-6)


def test_the_files_are_the_generators(finished, tmp_path):
    write_demo(tmp_path)
    for made in tmp_path.rglob("*.*"):
        assert made.read_text() == (finished.path / "resources" / made.relative_to(tmp_path)).read_text(), made.name


def assert_near_truth(folder, model, jointly):
    truth = folder.input("true_parameters").query("model == @model")
    found = folder.result(f"models/{model}/coefficients").set_index("parameter").loc[truth["parameter"]]
    miss, free = found["value"].to_numpy() - truth["value"].to_numpy(), found["constraint"].isna().to_numpy()
    assert (np.abs(miss) < 3 * found["robust_std_err"]).all(), model
    covariance = folder.result(f"models/{model}/covariance").pivot(
        index="parameter", columns="other", values="robust_covariance"
    )
    wald = miss[free] @ np.linalg.solve(covariance.loc[found.index[free], found.index[free]], miss[free])
    assert stats.chi2.sf(wald, free.sum()) > 0.005 or not jointly, model


def test_estimates_recover_the_truth_within_sampling_error(finished):
    for model in finished.input("true_parameters")["model"].unique():
        assert_near_truth(finished, model, jointly="destination" not in model)


@pytest.mark.slow
def test_destinations_recover_the_truth_jointly_from_the_true_logsums(study):
    """Their errors take the mode model as known, so that is the case in which a joint test holds."""
    for purpose in PURPOSES:
        truth = study.input("true_parameters").query(f"model == '{purpose}_mode'")
        with study.settings(f"config/models/{purpose}_mode.yaml") as model:
            model["parameters"] |= {row.parameter: {"fixed": row.value} for row in truth.itertuples()}
    study.run()
    for purpose in PURPOSES:
        assert_near_truth(study, f"{purpose}_destination", jointly=True)


def test_the_base_agrees_with_a_plain_forecast(finished):
    plain = PlainDemo(finished, "base")
    expected = plain.trips(plain.sheffi)
    assert_same_trips(finished, "base", expected)
    for purpose in PURPOSES:
        logsums = finished.result(f"scenarios/base/logsums/{purpose}")
        assert list(logsums.columns[:2]) == ["origin", "destination"]
        for segment in plain.segments:
            np.testing.assert_allclose(logsums[segment], plain.modes(purpose, segment)[1].ravel(), atol=2e-6)
    miles = (sum(expected.values()) * plain.miles).sum(axis=(1, 2))
    loaded, driven = finished.matrices("scenarios/base/congested_skims"), 0  # the paths that the traffic takes
    for purpose, trips in expected.items():
        driven += ((trips[0] + trips[1] / 2.4) * loaded[f"loaded distance by drive_alone for {purpose}"][:]).sum()
    assert finished.total("base", "vehicle_miles") == pytest.approx(driven, rel=1e-6)
    uncongested = (sum(expected.values()) * plain.paths(1, 0.96, 4.8, 0.4)[1]).sum(axis=(1, 2))
    assert driven == pytest.approx(uncongested[0] + uncongested[1] / 2.4, rel=1e-3)
    assert finished.total("base", "mean_length") == pytest.approx(miles.sum() / sum(expected.values()).sum(), rel=1e-6)
    assert finished.total("base", "share", purpose="hbo", mode="walk") == pytest.approx(
        expected["hbo"][4].sum() / expected["hbo"].sum()
    )


def test_a_scenario_of_land_use_and_fares_agrees_with_a_plain_forecast(finished):
    zones = finished.input("zones")
    zones["households"] *= np.where(zones["district"] == "north", 1.3, 1)
    for column in ("retail_jobs", "other_jobs"):
        zones[column] *= np.where(zones["district"] == "centre", 1.2, 1)
    plain = PlainDemo(finished, "growth_fare_cut", fare=0.5, zones=zones)
    assert_same_trips(finished, "growth_fare_cut", plain.trips(plain.sheffi))


@pytest.mark.slow
def test_one_setting_switches_to_roys_identity_and_estimates_nothing_again(study):
    study.add_roy("sheffi")
    study.run()
    study.add_roy("roy")
    assert {title.split()[0] for title in study.run()} == {"forecast", "measure", "validate", "check", "summarise"}
    plain = PlainDemo(study, "fare_cut", fare=0.5)
    assert_same_trips(study, "fare_cut", plain.trips(plain.roy))


def test_households_equal_their_controls(finished):
    segments, zones = finished.result("scenarios/base/segments"), finished.input("zones").set_index("taz")
    np.testing.assert_allclose(segments.groupby("zone")["households"].sum(), zones["households"], rtol=1e-12)
    persons = (segments["households"] * segments["persons"]).groupby(segments["zone"]).sum()
    census = finished.input("census_zones").set_index("taz")["population"]
    np.testing.assert_allclose(persons[census.index], census, rtol=1e-5)
    by_county = segments.pivot_table("households", segments["zone"].map(zones["county"]), "income_class", "sum")
    np.testing.assert_allclose(
        by_county[["low", "middle", "high"]], finished.input("census_counties").iloc[:, 1:], rtol=1e-5
    )
    fit = finished.result("scenarios/base/control_fit")
    np.testing.assert_allclose(fit["fitted"], fit["target"], rtol=1e-4)
    carless = segments.query("cars_class == 'nocar'")["households"].sum()
    assert carless == pytest.approx(finished.input("census_tracts")["vehicles_0"].sum(), rel=0.005)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_trips_equal_productions_at_every_origin(finished, scenario):
    for purpose, made in finished.result(f"scenarios/{scenario}/productions").groupby("purpose"):
        sent = finished.result(f"scenarios/{scenario}/trips/{purpose}").groupby("origin")[MODES].sum().sum(axis=1)
        np.testing.assert_allclose(sent, made.groupby("zone")["trips"].sum(), rtol=1e-5)
        assert made["trips"].sum() == pytest.approx(made["generated"].sum(), rel=1e-6)
        assert finished.total(scenario, "trips", purpose=purpose) == pytest.approx(made["trips"].sum(), rel=1e-6)


def test_the_count_distribution_has_all_the_households_and_all_the_trips(finished):
    for purpose, counts in finished.result("scenarios/base/trip_counts").groupby("purpose"):
        assert counts["households"].sum() == pytest.approx(finished.total("base", "households"))
        assert counts["households"] @ counts["trips"] == pytest.approx(finished.total("base", "trips", purpose=purpose))


def test_the_summary_has_one_row_a_key_and_districts_add_up_to_it(finished):
    keys = ["scenario", "measure", "purpose", "mode", "segment"]
    summary = finished.result("summary")
    assert not summary.duplicated(keys).any()
    districts = finished.result("summary_by_district").query("measure in ('households', 'trips', 'vehicle_miles')")
    both = districts.groupby(keys, dropna=False)["value"].sum().reset_index().merge(summary, on=keys)
    assert len(both) == len(summary.query("measure in ('households', 'trips', 'vehicle_miles')"))
    np.testing.assert_allclose(both["value_x"], both["value_y"])


def test_scenarios_move_the_right_way(finished):
    def change(scenario, measure, **keys):
        return finished.total(scenario, measure, **keys) - finished.total("base", measure, **keys)

    assert change("fare_cut", "trips", mode="transit") > change("fare_cut", "trips") > 0
    assert change("auto_cost_up", "vehicle_miles") < 0
    assert change("new_line", "trips", mode="transit") > 0 > change("new_line", "vehicle_miles")
    assert finished.result("transit").query("scenario == 'fare_cut'")["revenue"].isna().all()  # not the lines' fares
    assert finished.result("scenarios/new_line/benefits")["benefit"].min() > -0.01
    assert change("auto_cost_up", "mean_length") < 0
    assert change("growth", "households") == pytest.approx(
        0.3 * finished.input("zones").query("district == 'north'")["households"].sum()
    )


def test_validation_counts_diary_days_and_households_with_no_trips(finished):
    households, trips = finished.input("survey_households").set_index("hh_id"), finished.input("survey_trips")
    away = trips.query("o_activity != 'home' and d_activity != 'home'")["hh_id"]
    rate = away.map(households["expansion"] / households["diary_days"]).sum() / households["expansion"].sum()
    found = finished.result("validation").query("measure == 'trips_per_household' and purpose == 'nhb'")
    assert found["survey"].item() == pytest.approx(rate)
    assert finished.result("models/nhb_trips/fit")["n"].item() == households["diary_days"].sum()


def test_every_result_carries_its_version_and_provenance(finished):
    for path in (finished.path / "results").rglob("*.parquet"):
        about = json.loads(pq.read_metadata(path).metadata[b"fourstep"])
        assert about["format_version"] == 3
        assert {"program_version", "settings", "inputs", "units"} <= about.keys()


@pytest.mark.slow
def test_zone_labels_and_row_order_change_no_result(core, study):
    def label(taz):
        return {101: "NA", 102: "1e3"}.get(taz, f"0{9000 - taz}") if taz < 9999 else taz

    columns = {"zones": ["taz"], "census_zones": ["taz"], "links": ["a", "b"], "transit_skims": ["from_taz", "to_taz"]}
    columns |= {"survey_households": ["home_taz"], "survey_trips": ["o_taz", "d_taz"], "survey_persons": []}
    for name, zonal in columns.items():
        table = study.input(name).sample(frac=1, random_state=1)
        study.save(name, table.assign(**{column: table[column].map(label) for column in zonal}))
    layer = json.loads((study.path / "resources/zones.geojson").read_text())
    for feature in layer["features"]:
        feature["properties"]["taz"] = label(feature["properties"]["taz"])
    (study.path / "resources/zones.geojson").write_text(json.dumps(layer))
    study.run(threads=2)
    study.assert_same_summary(core, rtol=1e-4)
    assert set(study.result("scenarios/base/trips/hbw")["origin"]) == set(map(label, core.input("zones")["taz"]))


@pytest.mark.slow
@pytest.mark.parametrize("assigned", [False, True])
def test_no_closure_of_a_freeway_link_is_a_gain_and_faster_freeways_are_no_loss(whole, assigned):
    with whole.settings() as config:
        config |= {"realism": {}, "aggregation": "segments", "roads": config["roads"] | {"feedback": False}}
        config["roads"] = config["roads"] if assigned else None
    freeways = whole.input("links").query("kind == 'freeway'")[::3]
    closures = {
        f"close_{a}_{b}": {"links": [{"where": f"a == {a} and b == {b}", "close": True}]}
        for a, b in freeways[["a", "b"]].values
    }
    whole.scenarios(**closures, faster={"links": [{"where": "kind == 'freeway'", "set": {"mph": "mph * 1.2"}}]})
    whole.run()
    for purpose in PURPOSES:
        assert max(whole.total(label, "benefit", purpose=purpose) for label in closures) < 0
        assert whole.total("faster", "benefit", purpose=purpose) > 0
