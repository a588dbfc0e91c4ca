"""What scenarios change, and what they reuse."""

import numpy as np
import pandas as pd
import pytest
from regions import MODE, Region


def kinds(ran):
    return {" ".join(title.split()[:2]) for title in ran if title != "summarise"}


def same_trips(study, first, second):
    for purpose in ("hbw", "hbo", "nhb"):
        a, b = (study.result(f"scenarios/{s}/trips/{purpose}") for s in (first, second))
        pd.testing.assert_frame_equal(a, b, rtol=1e-4, atol=1e-6)


def test_a_land_use_scenario_computes_no_logsums_and_estimates_nothing(study):
    study.scenarios(jobs={"set": {"other_jobs": "other_jobs * 2"}})
    assert study.run() == ["zone accessibility jobs", "forecast jobs", "measure benefits jobs", "summarise"]
    assert study.result("scenarios/jobs/logsums/hbw").equals(study.result("scenarios/base/logsums/hbw"))
    assert set(study.result("summary")["scenario"]) == {"base", "jobs"}


def test_a_swapped_zone_file_reruns_only_what_its_changed_columns_reach(study):
    zones = study.input("zones")
    study.save("jobs", zones.assign(other_jobs=zones["other_jobs"] * 2))
    study.save("parking", zones.assign(parking_cost=zones["parking_cost"] + 1))
    study.scenarios(
        by_file={"files": {"resources/zones.csv": "resources\\jobs.csv"}},
        by_set={"set": {"other_jobs": "other_jobs * 2"}},
        parking={"files": {"resources/zones.csv": "resources/parking.csv"}},
    )
    logsums = [title for title in study.run() if "logsums" in title]
    assert logsums == [f"mode logsums parking {purpose}" for purpose in ("hbw", "hbo", "nhb")]
    same_trips(study, "by_file", "by_set")


@pytest.mark.slow
def test_swapped_skims_and_networks_equal_the_same_change_by_expression(study):
    skims = study.input("transit_skims")
    links = study.input("links")
    study.save("cheap", skims.assign(fare=skims["fare"] / 2))
    study.save("slow", links.assign(miles=links["miles"] * 2, toll=0))  # so that both have the same paths
    study.scenarios(
        by_file={
            "files": {"resources/transit_skims.csv": "resources/cheap.csv", "resources/links.csv": "resources/slow.csv"}
        },
        by_set={
            "set": {"transit_fare": "transit_fare / 2", "toll": 0} | {k: f"{k} * 2" for k in ("auto_time", "distance")}
        },
    )
    assert "weight segments" not in kinds(study.run())
    same_trips(study, "by_file", "by_set")


def test_a_variable_that_one_scenario_switches_off_is_unused_in_that_one_alone(study):
    with study.settings() as config:
        config["variables"] |= {"is_on": "1", "extra": "distance", "auto_cost": "where(is_on, extra, 0) + toll"}
    edits = {"first": 1, "second": 0, "third": 1}
    study.scenarios(**{k: {"set": {"is_on": on, "extra": f"extra * {len(k)}"}} for k, on in edits.items()})
    assert [problem.split(":")[0] for problem in study.problems().splitlines()] == ["config/scenarios.yaml, second.set"]


def test_a_scenario_that_changes_nothing_runs_nothing_and_one_that_reaches_no_model_is_refused(study):
    with study.settings() as config:
        config["variables"]["unused"] = "distance"
    study.scenarios(same={}, idle={"set": {"unused": "2"}})
    assert "idle.set: no model uses unused" in study.problems()
    study.scenarios(same={}, placebo={"set": {"unused": "unused * 1.0"}})
    assert study.run() == ["summarise"]
    assert study.total("same", "trips") == study.total("base", "trips")


def test_no_path_stays_no_path_when_every_transit_skim_is_overwritten(study):
    study.scenarios(flat={"set": {"transit_fare": "1", "transit_time": "10", "transit_wait": "5"}})
    study.run()
    base, flat = (study.result(f"scenarios/{s}/trips/hbo")["transit"] > 0 for s in ("base", "flat"))
    assert flat.equals(base)
    assert not base.all()


def test_new_service_is_asked_for_with_missing(study):
    new = {skim: f"where(missing({skim}), 2, {skim})" for skim in ("transit_fare", "transit_time", "transit_wait")}
    study.scenarios(everywhere={"set": new})
    study.run()
    trips = study.result("scenarios/everywhere/trips/hbo")
    assert (trips["transit"] > 0).equals(trips["shared_ride"] > 0)


def test_a_derived_variable_follows_its_ingredients_and_its_own_edit(study):
    study.scenarios(
        both={"set": {"auto_cost": "auto_cost + 1", "toll": "toll + 3"}},
        spelled_out={"set": {"auto_cost": "0.2 * distance + toll + 4"}},
    )
    study.run()
    same_trips(study, "both", "spelled_out")


def test_a_changed_parameter_carries_its_tied_one_and_touches_one_purpose(study):
    study.scenarios(
        tied={"parameters": {"nhb_mode": {"value_of_time_nhb": "value_of_time_nhb * 2"}}},
        direct={"parameters": {"nhb_mode": {"b_cost": "b_cost / 2"}}},
    )
    study.run()
    for purpose in ("hbw", "hbo"):
        assert study.result(f"scenarios/tied/logsums/{purpose}").equals(
            study.result(f"scenarios/base/logsums/{purpose}")
        )
    same_trips(study, "tied", "direct")
    assert study.total("tied", "trips", purpose="nhb") > study.total("base", "trips", purpose="nhb")


def test_a_changed_parameter_that_moves_no_path_runs_one_purposes_logsums(tmp_path):
    region = Region(tmp_path)
    with region.settings() as config:
        config["network"]["shortest"] = ["auto_time", "distance", "toll"]
        config["purposes"]["away"]["mode"] = region.model("other", **MODE)
    region.scenarios(keen={"parameters": {"other": {"b_walk": -0.01}}})
    assert [step.title for step in region.plan().steps if "logsums keen" in step.title] == ["mode logsums keen away"]


def test_a_changed_control_moves_households_between_segments(study):
    study.scenarios(richer={"controls": {"income": {"low": "low / 2", "high": "high + low / 2"}}})
    assert kinds(study.run()) == {"read controls", "weight segments", "forecast richer", "measure benefits"}
    low = [
        study.result(f"scenarios/{s}/segments").query("income_class == 'low'")["households"].sum()
        for s in ("base", "richer")
    ]
    assert low[1] == pytest.approx(low[0] / 2, rel=1e-5)
    assert study.total("richer", "households") == pytest.approx(study.total("base", "households"))


def test_a_fare_can_change_for_some_households_only(study):
    study.scenarios(
        aid={"set": {"transit_fare": "transit_fare * where(income < 35000, 0.5, 1)"}},
        cut={"set": {"transit_fare": "transit_fare / 2"}},
    )
    study.run()
    for segment, like in (("low_nocar", "cut"), ("high_cars", "base")):
        np.testing.assert_allclose(
            *(study.total(s, "trips", mode="transit", segment=segment) for s in ("aid", like)), rtol=1e-6
        )


@pytest.mark.slow
def test_a_result_shared_with_a_scenario_that_then_changes_is_made_anew(study):
    study.scenarios(first={"set": {"toll": "5"}}, second={"set": {"toll": "5"}})
    study.run()
    before = study.total("second", "trips")
    study.scenarios(first={"set": {"toll": "0"}}, second={"set": {"toll": "5"}})
    study.run()
    assert study.total("second", "trips") == before < study.total("first", "trips")


@pytest.mark.slow
def test_more_households_keep_the_mean_of_a_total_that_has_per_and_else_get_a_note(study):
    census = study.input("census_zones")[["taz", "population"]]
    study.save("zones", study.input("zones").merge(census, how="left").fillna(0))
    total = {"of": "persons", "count": "population", "per": "households"}
    study.configure(weighting={"controls": {"persons": {"total": total}}})
    more = {"households": "households * 1.1"}
    study.scenarios(more={"set": more}, both={"set": more | {"population": "population * 1.2"}})

    def growth(scenario):
        people = study.result(f"scenarios/{scenario}/segments").eval("households * persons").sum()
        return people / census["population"].sum()

    study.run()
    assert [growth("base"), growth("more"), growth("both")] == pytest.approx([1, 1.1, 1.2], rel=1e-4)
    assert "`per`" not in study.notes()
    del total["per"]
    study.configure(weighting={"controls": {"persons": {"total": total}}})
    study.run()
    assert growth("more") == pytest.approx(1, rel=1e-4)
    assert "more: it changes the households but not the total of the control persons" in study.notes()
    assert "both: it changes" not in study.notes()
