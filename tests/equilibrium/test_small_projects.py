"""Small is readable: at default settings a benefit is near that at very tight gaps, and within its stated error."""

import numpy as np
import pandas as pd
import pytest
from regions import Region, roads

from fourstep.supply.road import period_network

STREET = "from_node == 106 and to_node == 107"
PROJECTS = {
    "wider": {"links": [{"where": STREET, "set": {"capacity": "capacity * 4 / 3"}}]},
    "narrower": {"links": [{"where": STREET, "set": {"capacity": "capacity * 2 / 3"}}]},
    "tolled": {"links": [{"where": STREET, "set": {"toll": 0.1}}]},
    "closed": {"links": [{"where": STREET, "close": True}]},
    "new": {
        "links": [
            {
                "add": {
                    "from_node": 102,
                    "to_node": 108,
                    "length": 3,
                    "speed": 30,
                    "capacity": 50,
                    "toll": 0,
                    "kind": "street",
                }
            }
        ]
    },
    "fares": {"set": {"fare": "fare - 0.02"}},
}
FUTURE = {
    "growth": {"set": {"households": "households * 1.2"}},
    "later": {"extends": ["growth", "wider"], "against": "growth"},
}
IDLE = {"idle": {"links": [{"where": STREET, "set": {"capacity": "capacity"}}]}}
FEATURES = {
    "plain": ({}, []),
    "with trucks, turns and shadow prices": (
        {"attractions": {"work": "jobs"}},
        [Region.with_others, Region.with_turns],
    ),
    "calibrated and pivoted, with transit": (
        {
            "calibration": {"purposes": {"work": {"shares": {"bus": 0.2, "walk": 0.1}}}},
            "pivot": {"work": {"shares": {"drive": 0.7, "share": 0.2, "bus": 0.03, "walk": 0.07}}},
        },
        [Region.with_transit],
    ),
}


def region_at(path, gaps, scenarios, features="plain", capacity=1, **more):
    """Return a congested region that has been run. `gaps` are those of the roads and of feedback, or None."""
    settings, additions = FEATURES[features]
    region = Region(path, 3, **settings, **roads(capacity, max_iterations=60), **more)
    for add in additions:
        add(region)
    with region.settings() as config:
        del config["roads"]["gap"]
        if gaps:
            config["roads"]["gap"], config["roads"]["feedback"]["gap"] = gaps
    region.scenarios(**scenarios)
    return region


def volumes(region, scenario):
    links = region.result(f"scenarios/{scenario}/links/day")
    return links.set_index(["from_node", "to_node"])["volume"]


@pytest.mark.parametrize(
    "features", [pytest.param(kind, marks=[] if kind == "plain" else pytest.mark.slow) for kind in FEATURES]
)
def test_small_is_readable(tmp_path, features):
    scenarios = PROJECTS | FUTURE | IDLE
    default = region_at(tmp_path / "default", None, scenarios, features).run()
    tight = region_at(tmp_path / "tight", (1e-10, 5e-6), scenarios, features).run()
    assert default.total("idle", "benefit") == default.total("idle", "benefit_error") == 0
    for name in (*PROJECTS, "later"):
        benefit = default.total(name, "benefit")
        error = default.total(name, "benefit_error")
        assert benefit == pytest.approx(tight.total(name, "benefit"), rel=0.1), name
        assert abs(benefit - tight.total(name, "benefit")) < error < abs(benefit) / 5, name


def test_questions_are_free(tmp_path):
    """A select link, the road skims and another scenario change no figure of the rest."""
    plain = region_at(tmp_path / "plain", None, {"wider": PROJECTS["wider"]})
    asked = region_at(tmp_path / "asked", None, {"tolled": PROJECTS["tolled"], "wider": PROJECTS["wider"]})
    with asked.settings() as config:
        config["roads"] |= {"select": {"street": STREET}, "skims": True, "screenline": "toll"}
    loops = [
        {step.fingerprint for step in region.plan().steps if step.rule == "feed_back"} for region in (plain, asked)
    ]
    assert loops[0] < loops[1]
    plain.run()
    asked.run()
    assert asked.total("wider", "benefit") == plain.total("wider", "benefit")
    pd.testing.assert_series_equal(volumes(asked, "wider"), volumes(plain, "wider"), check_exact=True)
    street = asked.result("scenarios/wider/links/day").query(STREET)
    assert street["select_street"].item() == pytest.approx(street["volume"].item())


def test_the_links_are_the_loops_own_and_a_scenario_without_one_keeps_its_parents_gap(tmp_path):
    cent = {"set": {"fare": "fare + 1e-4"}, "feedback": False}
    region = region_at(tmp_path, None, {"cent": cent}).run()
    looped = region.result("scenarios/base/feedback/links/peak")
    np.testing.assert_array_equal(region.result("scenarios/base/links/peak")["volume"], looped["volume"])
    moved = (volumes(region, "cent") - volumes(region, "base")).abs().sum() / volumes(region, "base").sum()
    assert 0 < moved < region.result("scenarios/base/feedback")["demand_gap"].iloc[-1] / 10


@pytest.mark.slow
def test_a_large_networks_pivot_agrees_with_exact_equilibria(tmp_path, monkeypatch):
    side = 16
    centre = 1001 + side * 7 + 6
    street = f"from_node == {centre} and to_node == {centre + 1}"
    freeway = f"kind == 'freeway' and from_node == {centre + 1}"
    new_link = {"from_node": centre, "to_node": centre + 2 * side + 1, "length": 4, "speed": 45, "capacity": 200}
    scenarios = {
        "idle": {"links": [{"where": street, "set": {"capacity": "capacity"}}]},
        "wider": {"links": [{"where": freeway, "set": {"capacity": "capacity * 2"}}]},
        "closed": {"links": [{"where": street, "close": True}]},
        "priced_out": {"links": [{"where": street, "set": {"toll": 100}}]},
        "new": {"links": [{"add": new_link | {"toll": 0, "kind": "street"}}]},
    }
    exact, pivoted = (region_at(tmp_path / name, None, scenarios, capacity=2, side=side) for name in "ab")
    exact.run()
    monkeypatch.setattr(period_network, "MOST_FOR_BUSHES", 0)
    with pivoted.settings() as config:
        config["roads"]["select"] = {"street": freeway}
    pivoted.run()

    assert "loaded_alone" in pivoted.result("scenarios/wider/feedback/routes/peak")
    assert pivoted.result("roads")["converged"].all()
    assert pivoted.total("idle", "benefit") == 0
    pd.testing.assert_series_equal(volumes(pivoted, "idle"), volumes(pivoted, "base"), check_exact=True)
    assert volumes(pivoted, "priced_out")[centre, centre + 1] == 0
    for name in list(scenarios)[1:]:
        benefit = pivoted.total(name, "benefit")
        assert abs(benefit - exact.total(name, "benefit")) < pivoted.total(name, "benefit_error") < abs(benefit) / 4
        flows = volumes(pivoted, name)
        assert flows.min() >= 0
        balance = flows.groupby("from_node").sum() - flows.groupby("to_node").sum()
        assert balance[balance.index > 1000].abs().max() < 1
        change, exact_change = (volumes(region, name) - volumes(region, "base") for region in (pivoted, exact))
        assert change.corr(exact_change) > 0.9
    selected = pivoted.result("scenarios/wider/links/day")
    assert selected.eval("select_street <= volume + 1e-6").all()
    assert selected.query(f"from_node == {centre + 1}")["select_street"].sum() > 0
