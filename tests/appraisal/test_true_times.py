"""Minutes are minutes: a route penalty is in no time, no edit scales it, and it is a part of its own in a benefit."""

import numpy as np
import pandas as pd
import pytest
from regions import HOUR, TABLES, Region, roads

FREEWAY = "kind == 'freeway'"
LINK = "from_node == 106 and to_node == 111"  # of the freeway
PARTS = ["benefit_time", "benefit_money", "benefit_penalty", "benefit_other"]


def links_of(region, scenario):
    return region.result(f"scenarios/{scenario}/links/day").set_index(["from_node", "to_node"])


@pytest.fixture(scope="module")
def region(tmp_path_factory):
    """An uncongested region with trucks, stations and turns."""
    region = Region(tmp_path_factory.mktemp("penalised"), 5, **roads(gap=1e-3)).with_others().with_turns()
    region.with_values_of_time().with_penalties()
    with region.settings() as config:
        config["network"]["intrazonal"] = {"factor": 0.001}  # or trips within a zone would share a link's change
    links = region.input("links")
    old = links.query(LINK).drop(columns="counted").iloc[0].to_dict()
    half = old | {"length": old["length"] / 2, "toll": old["toll"] / 2}
    bypass = old | {"from_node": 102, "to_node": 112, "kind": "street", "is_street": 1}
    region.save("other_links", links.assign(speed=links["speed"].where(~links.eval(LINK), old["speed"] / 1.02))[::-1])
    region.scenarios(
        slower={"links": [{"where": LINK, "set": {"speed": "speed / 1.02"}}]},
        swapped={"files": {"resources/links.csv": "resources/other_links.csv"}},
        relabelled={"links": [{"where": FREEWAY, "set": {"is_street": 1}}]},
        copied={"links": [{"add": old}]},
        split={
            "links": [
                {"where": LINK, "close": True},
                {"add": half | {"to_node": 500}},
                {"add": half | {"from_node": 500}},
            ]
        },
        flying={"links": [{"where": FREEWAY, "set": {"speed": "speed * 10"}}]},
        bypass={"links": [{"add": bypass}]},
        quicker={"extends": "bypass", "against": "bypass"}
        | {"links": [{"where": "from_node == 102 and to_node == 112", "set": {"speed": "speed * 2"}}]},
    )
    return region.with_one_value_of_time().run()


def test_links_have_true_times_and_their_penalty_in_a_column(region):
    stated = region.input("links").set_index(["from_node", "to_node"])
    minutes = stated["length"] / stated["speed"] * 60
    links = links_of(region, "base").loc[stated.index]
    np.testing.assert_allclose(links["time"], minutes, rtol=1e-5)
    np.testing.assert_allclose(links["free_time"], minutes, rtol=1e-5)
    np.testing.assert_allclose(links["penalty"], np.where(stated["is_street"], 0.6, -0.3) * minutes, atol=1e-5)


@pytest.mark.parametrize("scenario", ["slower", "swapped"])
def test_a_links_change_in_time_is_valued_as_that_many_minutes(region, scenario):
    before, after = (links_of(region, label).loc[106, 111] for label in ("base", scenario))
    volume = {
        label: (before[f"volume_{label}"] + after[f"volume_{label}"]) / 2 for label in ("alone", "pool", "freight")
    }
    dollars_an_hour = HOUR * volume["alone"] + 2 * HOUR * volume["pool"] + 40 * volume["freight"]
    expected = -0.02 * before["time"] * dollars_an_hour / 60
    assert after["penalty"] == pytest.approx(before["penalty"])
    assert region.total(scenario, "benefit") == pytest.approx(expected, rel=0.005)
    assert region.total(scenario, "benefit_time") == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("scenario", ["relabelled", "copied"])
def test_the_same_road_under_another_name_is_worth_nothing(region, scenario):
    assert abs(region.total(scenario, "benefit")) < 1e-5 * region.total("base", "trips")


def test_a_link_that_is_split_in_two_keeps_its_penalty(region):
    links = links_of(region, "split")
    halves = links.loc[[(106, 500), (500, 111)], "penalty"]
    assert halves.sum() == pytest.approx(links_of(region, "base")["penalty"][106, 111], rel=1e-5)


def test_a_new_link_has_its_kinds_penalty_and_keeps_it_in_a_later_scenario(region):
    first, later = (links_of(region, label).loc[102, 112] for label in ("bypass", "quicker"))
    assert first["penalty"] == pytest.approx(0.6 * first["free_time"], rel=1e-5)
    assert later["penalty"] == pytest.approx(first["penalty"])
    assert later["free_time"] == pytest.approx(first["free_time"] / 2)
    assert region.total("quicker", "benefit") > 0


def test_a_link_costs_something_however_fast_it_is_made(region):
    links = links_of(region, "flying")
    assert (links["time"] + links["penalty"] > 0).all()
    assert region.total("flying", "benefit") > 0


def test_probit_loads_every_trip_where_a_penalty_takes_off_most_of_a_time(tmp_path):
    region = Region(tmp_path, 6, **roads(gap=1e-2)).with_others().with_penalties()
    with region.settings() as config:
        config["roads"] |= {"route_choice": {"method": "probit", "draws": 4}, "gap": 1e-2}
    region.scenarios(flying={"links": [{"where": 1, "set": {"speed": "speed * 10"}}]})
    assert region.run().total("flying", "benefit") > 0


@pytest.mark.parametrize("others", [[], [Region.with_transit, Region.with_lots]], ids=["drivers", "park-and-ride"])
def test_a_classes_penalty_is_valued_apart_from_time(tmp_path, others):
    region = Region(tmp_path, 2, **roads(gap=1e-3)).with_others().with_values_of_time()
    for add in others:
        add(region)
    region.save("links", region.input("links").assign(rough=0.5))
    with region.settings() as config:
        for vehicle_class in config["roads"]["classes"].values():
            vehicle_class["penalty"] = "rough"
    region.scenarios(
        smooth={"links": [{"where": "kind == 'connector'", "set": {"rough": 0.48}}]},
        quick={"links": [{"where": "kind == 'connector'", "set": {"speed": "length / (length / speed - 0.02 / 60)"}}]},
    )
    region.run()
    assert (links_of(region, "base")["penalty_freight"] == 0.5).all()
    for mode in ["drive", "heavy", *["park"] * bool(others)]:
        assert region.total("smooth", "benefit_time", mode=mode) == pytest.approx(0, abs=1e-2)
        in_minutes = region.total("quick", "benefit_time", mode=mode)
        assert region.total("smooth", "benefit_penalty", mode=mode) == pytest.approx(in_minutes, rel=1e-3)
        assert in_minutes > 0.1


def test_every_breakdown_of_a_benefit_adds_to_its_total(tmp_path):
    """With congestion, a pivot, trucks, transit, fitted factors, land use and a credit."""
    pivot = {"work": {"shares": {"drive": 0.7, "share": 0.2, "bus": 0.03, "walk": 0.07}}}
    region = Region(tmp_path, 8, pivot=pivot, **roads(1, gap=1e-3)).with_others().with_transit().with_penalties()
    links = [{"where": FREEWAY, "set": {"speed": "speed * 1.3", "toll": "toll + 0.2"}}]
    region.scenarios(project={"links": links, "set": {"fare": "fare / 2"}, "credit": "toll"})
    region.run()
    whole = {measure: region.total("project", measure) for measure in ["benefit", *PARTS, "credit"]}
    assert all(whole.values())
    assert sum(whole[part] for part in PARTS) + whole["credit"] == pytest.approx(whole["benefit"])

    summary = region.result("summary").query("scenario == 'project'")
    districts = region.result("summary_by_district").query("scenario == 'project'")
    by_zone = region.result("scenarios/project/benefits")
    by_mode = region.result("scenarios/project/benefits_by_mode")
    account = region.result("scenarios/project/account").set_index("item")["value"]
    for measure in ["benefit", *PARTS]:
        credit = whole["credit"] * (measure == "benefit")  # which is of no purpose or mode
        of_tables = sum(region.total("project", measure, purpose=table) for table in TABLES)  # which have no segment
        sums = {
            "purpose": sum_by(summary, measure, "purpose") + credit,
            "mode": sum_by(summary, measure, "mode") + credit,
            "purpose and mode": sum_by(summary, measure, "purpose", "mode") + credit,
            "segment": sum_by(summary, measure, "segment") + of_tables,
            "district": sum_by(districts, measure),
            "zone": by_zone[measure].sum(),
            "zone and mode": by_mode[measure].sum() + credit,
            "account": (account[PARTS].sum() + credit) if measure == "benefit" else account[measure],
        }
        assert sums == pytest.approx(dict.fromkeys(sums, whole[measure]), rel=1e-5), measure


def sum_by(rows: pd.DataFrame, measure, *keys):
    """Sum the rows of a summary that have a value of each of the `keys`, and of no other."""
    has_keys = rows[["purpose", "mode", "segment"]].notna()
    is_wanted = (has_keys == [key in keys for key in has_keys]).all(axis=1)
    return rows.loc[is_wanted & (rows["measure"] == measure), "value"].sum()
