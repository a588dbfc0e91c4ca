"""Skims by mode, purpose and period, against plain searches."""

import numpy as np
import pytest
from regions import HOUR, MODE, PERIOD, SHARES, TIME_OF_DAY, Region, roads
from scipy.sparse.csgraph import floyd_warshall

from fourstep import InputError

FREEWAY = "kind == 'freeway'"
APART = ~np.eye(16, dtype=bool)


def least(links, cost):
    """Return the least sum of a cost between the zones."""
    graph = np.zeros((120, 120))
    graph[links["from_node"], links["to_node"]] = cost
    return floyd_warshall(graph)[1:17, 1:17]


def minutes(links, persons=1):
    """Return the links' generalised cost."""
    return links.eval(f"length / speed * 60 + (0.2 * length + toll) * 60 / {HOUR} / {persons}")


def cost_by(skims, mode, purpose, persons=1):
    time, miles, toll = (skims[f"{skim} by {mode} for {purpose}"] for skim in ("auto_time", "distance", "toll"))
    return time + (0.2 * miles + toll) * 60 / HOUR / persons


@pytest.mark.parametrize("settings", [{}, roads()], ids=["no roads", "classes from the models"])
def test_each_mode_takes_its_own_best_path_there_and_back(tmp_path, settings):
    region = Region(tmp_path, **settings).with_one_value_of_time().run(until="forecast")
    links, skims = region.input("links"), region.matrices("inputs/base/path_skims")
    for mode, persons in (("drive", 1), ("share", 2)):
        best = least(links, minutes(links, persons))
        np.testing.assert_allclose(
            cost_by(skims, mode, "work", persons)[APART], ((best + best.T) / 2)[APART], rtol=1e-5
        )
        np.testing.assert_allclose(cost_by(skims, mode, "away", persons)[APART], best[APART], rtol=1e-5)
    streets = links.query("kind != 'freeway'")
    np.testing.assert_allclose(
        skims["distance by walk for away"][APART], least(streets, streets["length"])[APART], rtol=1e-5
    )
    geography = region.matrices("inputs/base/network_skims")["distance"]
    np.testing.assert_allclose(geography[APART], least(links, links["length"])[APART], rtol=1e-5)


def test_a_purpose_weights_the_periods_and_directions_by_its_own_shares(tmp_path):
    region = Region(tmp_path, time_of_day=TIME_OF_DAY)
    region.scenarios(toll={"links": [{"where": "kind == 'street'", "set": {"toll": 0.3}, "periods": "peak"}]})
    links, skims = region.input("links"), region.run().matrices("inputs/toll/path_skims")
    tolled = links.assign(toll=links["toll"].mask(links["kind"] == "street", 0.3))
    best = {"peak": least(tolled, minutes(tolled)), "rest": least(links, minutes(links))}
    for purpose, shares in SHARES.items():
        expected = sum(out * best[period] + back * best[period].T for period, (out, back) in shares.items())
        np.testing.assert_allclose(cost_by(skims, "drive", purpose)[APART], expected[APART], rtol=1e-5)


def test_a_peak_toll_reaches_mode_choice_as_the_logsum_of_the_periods(tmp_path):
    """The period model weighs a minute 2.5 times as much as the mode model, so its logsum counts 0.4 times."""
    region = Region(tmp_path, **roads()).with_survey().with_departures().with_one_value_of_time()
    region.scenarios(toll={"links": [{"where": "kind == 'street'", "set": {"toll": 0.5}, "periods": "peak"}]})
    region.run()
    links, trips = region.input("links"), region.result("inputs/trips").query("purpose == 'work'")
    tolled = links.assign(toll=links["toll"].mask(links["kind"] == "street", 0.5))
    back, b_time = (trips["to_home"] * (1 - trips["from_home"])).mean(), PERIOD["parameters"]["b_time"]["fixed"]

    def periods(peak):
        ways = [
            np.logaddexp(0.5 - way + b_time * least(peak, minutes(peak)), b_time * least(links, minutes(links)))
            for way in (0, 1)
        ]
        return (1 - back) * ways[0] + back * ways[1].T

    def driving(scenario):
        """Only those with a car drive, so the two segments' logsums give its utility."""
        logsums = region.matrices(f"scenarios/{scenario}/logsums/work")
        return np.log(np.exp(logsums["some"].astype(float)) - np.exp(logsums["none"].astype(float)))

    np.testing.assert_allclose(
        (driving("toll") - driving("base"))[APART], 0.4 * (periods(tolled) - periods(links))[APART], atol=1e-4
    )
    vehicles = (
        region.result("periods").query("purpose == 'work'").pivot_table("vehicle_trips", "period", "scenario", "sum")
    )
    assert vehicles["toll"].sum() < vehicles["base"].sum()
    assert vehicles["toll"]["rest"] > vehicles["base"]["rest"]
    assert region.total("toll", "mean_length", purpose="work") < region.total("base", "mean_length", purpose="work")
    assert region.total("toll", "benefit", purpose="work") < -region.total("toll", "revenue_toll", purpose="work") / 2


def test_paths_that_cannot_be_read_from_the_settings_get_a_note_with_the_key_to_add(tmp_path):
    bent = MODE["alternatives"] | {"drive": {"utility": "b_time * auto_time - log(1 + auto_cost)"}}
    region = Region(tmp_path / "bent", mode={"alternatives": bent})
    assert "modes.drive: its utility is no fixed, falling sum" in region.run().notes()
    with region.settings() as config:
        config["modes"]["drive"]["path"] = "time + 3 * toll"
    skims, links = region.run().matrices("inputs/base/path_skims"), region.input("links")
    cost = skims["auto_time by drive for away"] + 3 * skims["toll by drive for away"]
    np.testing.assert_allclose(
        cost[APART], least(links, links.eval("length / speed * 60 + 3 * toll"))[APART], rtol=1e-5
    )
    assert "modes.drive" not in region.notes()

    region = Region(tmp_path / "old", **roads(skims={"auto_time": {"of": "time", "periods": {"peak": 0.9}}}))
    with region.settings() as config:
        del config["roads"]["periods"]["rest"], config["modes"]["walk"]["barred"]
        config["roads"]["classes"] = {"cars": {"value_of_time": 100}}
    region.scenarios(shut={"links": [{"where": FREEWAY, "close": True}]})
    notes = region.run().notes()
    for said in ("To feed back rest, add them to roads.periods", "`value_of_time` and `cost_per_mile`"):
        assert said in notes


@pytest.mark.parametrize(
    ("settings", "scenario", "message"),
    [
        ({}, {"links": [{"where": FREEWAY, "close": True, "periods": "peak"}]}, "`periods` needs `time_of_day`"),
        (roads(), {"links": [{"where": FREEWAY, "close": True, "periods": "peek"}]}, 'Did you mean "peak"'),
        (
            roads()
            | {"modes": {"drive": {"occupancy": 1, "path": "time"}, "share": {"occupancy": 2}, "bus": {}, "walk": {}}},
            {},
            "set in roads.classes",
        ),
    ],
)
def test_a_mistake_in_paths_or_periods_is_named(tmp_path, settings, scenario, message):
    region = Region(tmp_path, **settings)
    region.scenarios(new=scenario)
    with pytest.raises(InputError, match=message):
        region.plan()
