"""Kinds of study that once had a wrong forecast or benefit. Each is held to a control, or to a sum by hand."""

import numpy as np
import pandas as pd
import pytest
from regions import HOUR, MODE, Region, roads

FREEWAY = "kind == 'freeway'"
RED_BUS = {"modes": {"red": {"like": "bus", "scale": 0.001}}}


def mean_trips(region, scenario, **keys):
    return (region.total("base", "trips", **keys) + region.total(scenario, "trips", **keys)) / 2


def test_faster_freeways_are_worth_at_least_what_they_are_on_the_old_paths(tmp_path):
    region = Region(tmp_path)
    with region.settings() as config:
        config["network"]["skims"]["on_freeway"] = f"where({FREEWAY}, time, 0)"
    region.scenarios(
        free={"links": [{"where": FREEWAY, "set": {"speed": "speed * 1.5"}}]},
        held={"set": {"auto_time": "auto_time - on_freeway / 3"}},
    )
    region.run()
    assert 1.2 * region.total("held", "benefit") > region.total("free", "benefit") > region.total("held", "benefit") > 0


def test_incremental_feedback_carries_a_whole_edit_though_only_the_peak_is_assigned(tmp_path):
    region = Region(tmp_path, **roads(incremental=True))
    with region.settings() as config:
        del config["roads"]["periods"]["rest"]
    twice = {"length": "length * 2", "toll": "toll * 2"}  # no path changes
    region.scenarios(
        by_links={"links": [{"where": "speed > 0", "set": twice}]},
        by_set={"set": {"auto_time": "auto_time * 2", "distance": "distance * 2", "auto_cost": "auto_cost + toll"}},
        untolled={"links": [{"where": "toll > 0", "close": True}]},
    )
    region.run()
    assert region.total("by_links", "benefit") == pytest.approx(region.total("by_set", "benefit"), rel=1e-4)
    assert region.total("untolled", "revenue_toll") == 0 < region.total("base", "revenue_toll")


@pytest.mark.parametrize("incremental", [False, True])
def test_a_swapped_skim_file_is_worth_the_same_as_the_edit_written_out(tmp_path, incremental):
    region = Region(tmp_path, **roads(incremental=incremental, skims={"auto_time": "time"}))
    quickest = region.run(until="skim_network").matrices("inputs/base/network_skims")["auto_time"]
    pairs = pd.DataFrame({"origin": np.repeat(range(1, 17), 16), "destination": np.tile(range(1, 17), 16)})
    region.save("auto", pairs.assign(minutes=quickest.ravel()))
    region.save("faster", pairs.assign(minutes=quickest.ravel() * 0.9 - 0.2))
    with region.settings() as config:
        del config["network"]["skims"]["auto_time"]
        config["skims"]["auto"] = {"file": "resources/auto.csv", "columns": {"auto_time": "minutes"}}
    swap = {"files": {"resources/auto.csv": "resources/faster.csv"}}
    region.scenarios(by_set={"set": {"auto_time": "auto_time * 0.9 - 0.2"}}, fed=swap, unfed=swap | {"feedback": False})
    region.run()
    for scenario in ("fed", "unfed"):
        assert region.total(scenario, "benefit") == pytest.approx(region.total("by_set", "benefit"), rel=1e-3)


def test_a_price_costs_the_same_whatever_each_class_makes_of_a_dollar(tmp_path):
    region = Region(tmp_path, mode={"classes": {"easy": {}, "thrifty": {"set": {"b_cost": "4 * b_cost"}}}})
    region.scenarios(dearer={"set": {"auto_cost": "auto_cost + 0.1"}})
    region.run()
    paid = 0.1 * (mean_trips(region, "dearer", mode="drive") + mean_trips(region, "dearer", mode="share") / 2)
    assert region.total("dearer", "benefit") == pytest.approx(-paid, rel=1e-3)


def test_a_copy_of_a_pivoted_mode_takes_its_correction(tmp_path):
    region = Region(tmp_path, pivot={"work": {"shares": {"drive": 0.8, "share": 0.15, "bus": 0.01, "walk": 0.04}}})
    region.scenarios(red=RED_BUS)
    region.run()
    assert region.total("base", "share", purpose="work", mode="bus") > 0.05
    shares = [region.total("red", "pivoted_share", purpose="work", mode=mode) for mode in ("bus", "red")]
    assert shares == pytest.approx([0.005, 0.005], rel=2e-3)


@pytest.mark.parametrize("order", ["mode_first", "destination_first"])
def test_painting_half_of_the_buses_is_worth_next_to_nothing_under_shadow_prices(tmp_path, order):
    destination = {"parameters": {"theta": {"fixed": 1.2 if order == "mode_first" else 0.7}}}
    region = Region(
        tmp_path, destination=destination, joint={"order": order}, attractions={"work": "jobs"}
    ).with_survey()
    region.scenarios(red=RED_BUS)
    region.run()
    riders = region.total("base", "trips", purpose="work", mode="bus")
    dollar = -MODE["parameters"]["b_cost"]["fixed"]
    assert region.total("red", "benefit", purpose="work") == pytest.approx(
        riders * 0.001 * np.log(2) / dollar, rel=0.02
    )


def test_even_growth_leaves_roys_trip_rates_as_they_were(tmp_path):
    region = Region(tmp_path).with_roy()
    region.scenarios(
        grown={"set": {"households": "households * 1.3", "jobs": "jobs * 1.3"}}, cheap={"set": {"fare": 0}}
    )
    region.run()
    rates = {scenario: region.total(scenario, "trips_per_household") for scenario in ("base", "grown", "cheap")}
    assert rates["grown"] == pytest.approx(rates["base"], rel=1e-6)
    assert rates["cheap"] > 1.01 * rates["base"]


def test_a_new_modes_scale_is_held_to_that_of_the_nest_around_it(tmp_path):
    region = Region(tmp_path)
    region.scenarios(
        wide={"modes": {"rail": {"like": "bus", "scale": 1}}}, plain={"modes": {"rail": {"like": "bus", "scale": 0.7}}}
    )
    assert "wide: the scale of rail, 1, is above that of the nest around it" in region.run().notes()
    assert region.total("wide", "benefit") == pytest.approx(region.total("plain", "benefit"), rel=1e-5)


def test_an_edited_total_is_of_the_scenarios_households(tmp_path):
    region = Region(tmp_path)
    zones = region.input("zones")
    region.save("cars", zones.assign(cars=zones["households"] * 1.2))
    with region.settings() as config:
        total = {"of": "autos", "count": "cars", "per": "households"}
        config["weighting"]["controls"] = {"cars": {"file": "resources/cars.csv", "area": "zone", "total": total}}
    more = {"households": "households * 1.3"}
    region.scenarios(homes={"set": more}, both={"set": more, "controls": {"cars": {"total": "total * 1.3"}}})
    fitted = region.run().result("scenarios/both/control_fit")["fitted"].sum()
    assert fitted == pytest.approx(1.3 * 1.2 * zones["households"].sum(), rel=1e-5)
    assert region.total("both", "trips") == pytest.approx(region.total("homes", "trips"), rel=1e-6)


@pytest.mark.parametrize("utility", ["theta * logsum - 0.1 * auto_time", "-0.1 * auto_time"])
def test_time_that_also_deters_directly_is_valued_once(tmp_path, utility):
    region = Region(tmp_path, destination={"utility": utility} | ({} if "theta" in utility else {"parameters": {}}))
    region.scenarios(quicker={"set": {"auto_time": "auto_time - 0.5"}})
    region.run()
    by_car = sum(mean_trips(region, "quicker", mode=mode) for mode in ("drive", "share"))
    assert region.total("quicker", "benefit") == pytest.approx(by_car * 0.5 / 60 * HOUR, rel=1e-3)


def test_a_toll_that_no_car_passes_is_paid_by_nobody(tmp_path):
    region = Region(tmp_path, **roads())
    region.scenarios(dear={"links": [{"where": "toll > 0", "set": {"toll": 20}}]})
    tolls = region.run().result("roads").groupby("scenario")["toll_revenue"].sum()
    assert region.total("base", "revenue_toll") == pytest.approx(tolls["base"], rel=1e-5)
    assert region.total("dear", "revenue_toll") == tolls["dear"] == 0 < tolls["base"]


def errors_of_trips(study, draws):
    study.configure(uncertainty={"draws": draws, "scenarios": []})
    study.scenarios()
    study.run()
    rows = study.result("intervals").query("measure == 'trips' and mode.isna() and segment.isna()")
    return rows.set_index(rows["purpose"].fillna("all"))["std_err"]


@pytest.mark.slow
def test_intervals_do_not_depend_on_the_unit_of_jobs(study):
    errors = [errors_of_trips(study, 6)["nhb"]]
    with study.settings("config/models/nhb_destination.yaml") as model:
        model["size"]["terms"] = {f"{size} * 1000": g for size, g in model["size"]["terms"].items()}
    assert errors_of_trips(study, 6)["nhb"] == pytest.approx(errors[0], rel=0.01)


@pytest.mark.slow
def test_roys_intervals_survive_a_bound_and_a_calibration_that_changes_nothing(study):
    """Its error is of the order of that of the survey's own mean, 1.4%."""
    study.add_roy()
    b_time = study.result("models/hbo_mode/coefficients").set_index("parameter").loc["b_time"]
    with study.settings("config/models/hbo_mode.yaml") as model:  # so that a third of the draws would pass it
        model["parameters"]["b_time"] = {"max": float(b_time["value"] + 0.4 * b_time["robust_std_err"])}
    error = errors_of_trips(study, 12)["all"]
    assert 0.005 < error / study.total("base", "trips") < 0.04
    study.configure(calibration={"purposes": {"hbw": {"mean_length": "survey"}}, "tolerance": 0.1})
    assert errors_of_trips(study, 12)["all"] == pytest.approx(error, rel=1e-3)
