"""Vehicles by period."""

import numpy as np
import pandas as pd
import pytest
import yaml

PERIODS = ["am", "midday", "pm", "night"]
ENDS = ["origin", "destination"]


def square(frame, column):
    return frame[column].to_numpy(float).reshape(120, 120)


def test_survey_factors_turn_person_trips_into_vehicles_by_period(finished):
    trips = finished.result("inputs/trips").query("mode in ['drive_alone', 'shared_ride']")
    trips["weight"] /= np.where(trips["mode"] == "shared_ride", 2.4, 1)
    expected = 0
    for purpose, own in trips.groupby("purpose"):
        table = square(finished.result(f"scenarios/base/trips/{purpose}"), "shared_ride") / 2.4
        peak = own["hour"].between(15, 19, "left")
        back = own["to_home"] == 1
        expected += sum(
            np.average(peak & way, weights=own["weight"]) * t for way, t in ((~back, table), (back, table.T))
        )
    np.testing.assert_allclose(
        square(finished.result("scenarios/base/vehicles/pm"), "shared_ride"), expected, rtol=1e-5
    )
    daily = sum(finished.result(f"scenarios/base/vehicles/{period}")["drive_alone"].sum() for period in PERIODS)
    assert daily == pytest.approx(finished.total("base", "trips", mode="drive_alone"), rel=1e-5)


@pytest.mark.slow
def test_given_factors_and_fixed_tables(whole):
    whole.save("trucks", pd.DataFrame({"origin": [101, 505], "destination": [1012, 101], "n": [100, 40]}))
    whole.save("more", pd.DataFrame({"origin": [101], "destination": [1012], "n": [200]}))
    with whole.settings() as config:
        config["time_of_day"]["factors"] = {"hbw": {"am": [0.5, 0], "pm": [0, 0.5]}}
        config["time_of_day"]["fixed"] = {
            "trucks": {"file": "resources/trucks.csv", "columns": {"day": "n"}, "factors": {"am": 0.25, "night": 0.75}},
            "visitors": {"file": "resources/trucks.csv", "columns": {"pm": "n"}},
        }
        for table in config["time_of_day"]["fixed"].values():
            table["value_of_time"] = 10
    whole.scenarios(port={"files": {"resources/trucks.csv": "resources/more.csv"}})
    whole.run()
    totals = whole.result("periods").set_index(["scenario", "mode", "period"]).sort_index()["vehicle_trips"]
    assert dict(totals["base", "trucks"]) == {"am": 35, "midday": 0, "pm": 0, "night": 105}
    assert totals["port", "visitors"].sum() == 200
    assert whole.result("scenarios/base/vehicles/am").set_index(ENDS).loc[(101, 1012), "trucks"] == 25
    assert not whole.result("periods").query("purpose == 'hbw' and period == 'midday'")["vehicle_trips"].any()
    whole.save("trucks", pd.DataFrame({"origin": [101, 9001], "destination": [102, 101], "n": [1, 40]}))
    assert '"n" has 40 trips with an end that is not a zone' in whole.problems()


@pytest.mark.slow
def test_a_departure_model_recovers_schedule_delay_and_moves_trips_off_a_dearer_peak(whole):
    rng = np.random.default_rng(0)
    hours = np.array([6.5, 7.5, 8.5, 9.5])
    trips = whole.input("survey_trips")
    trips["due"] = rng.choice([7, 7.5, 8, 8.5, 9], len(trips))
    centre = trips["d_taz"].map(whole.input("zones").set_index("taz")["district"]) == "centre"
    late = hours - trips[["due"]].to_numpy()
    utility = np.minimum(late, 0) - 2 * np.maximum(late, 0) - 0.4 * np.outer(centre, [0, 2, 2, 0])
    whole.save("survey_trips", trips.assign(depart=hours[(utility + rng.gumbel(size=late.shape)).argmax(axis=1)]))
    periods = {"early": [0, 7], "seven": [7, 8], "eight": [8, 9], "late": [9, 24]}
    delay = "b_early * early({0}, preferred) + b_late * late({0}, preferred)"
    model = {
        "family": "ordered_gev",
        "scale": "theta",
        "parameters": {"b_early": 0, "b_late": 0, "b_toll": 0, "theta": {"start": 0.8, "min": 0.1, "max": 1}},
        "alternatives": {
            p: {"utility": delay.format(hour) + " + b_toll * peak_toll" * bool(7 < hour < 9)}
            for p, hour in zip(periods, hours, strict=True)
        },
    }
    (whole.path / "config/models/when.yaml").write_text(yaml.safe_dump(model, sort_keys=False))
    with whole.settings() as config:
        del config["roads"]
        config["survey"]["trips"]["columns"]["due"] = "due"
        config["variables"]["peak_toll"] = "2 * (d.district == 'centre')"
        config["time_of_day"] |= {
            "periods": periods,
            "preferred": "due",
            "models": dict.fromkeys(["hbw", "hbo"], "config/models/when.yaml"),
        }
    whole.scenarios(dearer={"set": {"peak_toll": "peak_toll + 3"}})
    whole.run()
    found = whole.result("models/when/coefficients").set_index("parameter")
    for label, truth in {"b_early": -1, "b_late": -2, "b_toll": -0.4}.items():
        assert found.loc[label, "value"] == pytest.approx(truth, abs=3 * found.loc[label, "robust_std_err"])
    totals = whole.result("periods").query("purpose == 'hbw'").pivot_table("vehicle_trips", "period", "scenario", "sum")
    assert list((totals["dearer"] < totals["base"])[list(periods)]) == [False, True, True, False]
    assert totals["dearer"].sum() < 0.95 * totals["base"].sum()  # some do not drive at all
    assert whole.total("dearer", "benefit", purpose="hbw") < 0
    assert "when.yaml: with no `sensitivity`" in whole.notes()
    seen = whole.result("inputs/trips").query("purpose == 'hbw' and mode in ['drive_alone', 'shared_ride']")
    assert totals.loc["seven", "base"] / totals["base"].sum() == pytest.approx((seen["hour"] == 7.5).mean(), abs=0.02)
