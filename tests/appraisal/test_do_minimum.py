"""A project's year is measured against the same year without the project."""

from contextlib import chdir

import pytest
from regions import Region, roads
from studies import Folder

from fourstep.study.edits import edits_of
from fourstep.study.study import load_study

GROWTH = {"households": "households * 1.2", "jobs": "jobs * 1.2"}
LANES = [{"where": "kind == 'street'", "set": {"capacity": "capacity * 1.5"}}]
COMMITTED = [{"where": "kind == 'freeway'", "set": {"capacity": "capacity * 2"}}]
FUEL = {"auto_cost": "auto_cost * 1.3"}
FASTER = {"bus_time": "bus_time * 0.8"}
PARTS = {"future": {"set": GROWTH}, "road": {"links": LANES}}
COSTS = {2029: 1e5}


def region_with(path, years, scenarios, **settings):
    projects = {"scheme": {"years": dict(zip((2030, 2045), years, strict=False)), "costs": COSTS}}
    appraisal = {"days_a_year": 300, "discount_rate": 0.04, "outside_costs": 0, "projects": projects}
    region = Region(path, appraisal=appraisal, **roads(1, gap=1e-3) | settings)
    region.save("zones", region.input("zones").assign(parking=1.0))
    with region.settings() as config:
        config["variables"]["auto_cost"] += " + d.parking"
    region.scenarios(**PARTS | scenarios)
    return region


def reference_of(region, label):
    with chdir(region.path):
        study = load_study()
    return study.reference(study.scenarios[label])


@pytest.mark.parametrize(
    ("later", "others", "name", "kept"),
    [
        ({"extends": ["future", "road"]}, {}, "future", None),
        ({"set": GROWTH, "links": LANES}, {}, "future", None),
        ({"extends": ["road", "future"], "set": FASTER}, {}, "future", None),
        ({"extends": "road", "set": FASTER}, {}, "base", None),
        ({"extends": ["plan", "road"]}, {"plan": {"set": GROWTH | FUEL, "links": COMMITTED}}, "plan", None),
        (
            {"extends": ["plan", "road"]},
            {"fuel": {"set": FUEL}, "plan": {"extends": "fuel", "set": GROWTH}},
            "plan",
            None,
        ),
        ({"extends": "road", "set": GROWTH | FUEL}, {}, "later.do_minimum", "set.auto_cost set.households set.jobs"),
        (
            {"extends": "road", "parameters": {"mode": {"b_walk": -0.05}}, "stations": {"count": "count * 2"}},
            {},
            "later.do_minimum",
            "parameters.mode stations.count",
        ),
        (
            {"files": {"resources/zones.csv": "zones_2045.csv", "resources/links.csv": "links_2045.csv"}},
            {},
            "later.do_minimum",
            "files.resources/zones.csv",
        ),
        (
            {"extends": ["future", "road"]},
            {"plan": {"links": COMMITTED}, "road": {"extends": "plan", "against": "plan", "links": LANES}},
            "later.do_minimum",
            "links set.households set.jobs",
        ),
        (
            {"extends": ["future", "road"]},
            {"future": {"set": GROWTH, "matrices": False}},
            "later.do_minimum",
            "set.households set.jobs",
        ),
    ],
)
def test_the_do_minimum_has_all_of_a_year_but_the_project(tmp_path, later, others, name, kept):
    reference = reference_of(region_with(tmp_path, ["road", "later"], others | {"later": later}), "later")
    assert reference.name == name
    assert kept is None or sorted(map(str, edits_of(*reference.layers))) == kept.split()


def test_a_price_of_parking_is_transport_though_the_zones_hold_it(tmp_path):
    region = region_with(tmp_path, ["later"], {"later": {"set": GROWTH | {"parking": "parking * 2"}}})
    assert reference_of(region, "later").name == "future"


def test_a_scenario_outside_any_project_is_measured_against_the_base(tmp_path):
    region = region_with(tmp_path, ["road"], {"later": {"extends": ["future", "road"]}})
    assert reference_of(region, "later").name == "base"


@pytest.mark.parametrize(
    ("scenarios", "message"),
    [
        ({"later": {"set": GROWTH}}, "projects.scheme: later changes only land use (set.households, set.jobs)"),
        ({"later": {"extends": ["future", "road"], "against": "base"}}, "against base, which differs in set.house"),
        ({"later": {"links": LANES, "against": "future"}}, "against future, which differs in set.house"),
        ({"later": {"links": LANES, "set": GROWTH | FUEL}}, "`set.auto_cost` that may be the project's"),
        (
            {"plan": {"set": GROWTH, "links": COMMITTED}, "later": {"extends": ["plan", "road"]}},
            "`links` that may be the project's",
        ),
    ],
)
def test_a_year_that_would_be_credited_with_more_than_the_project_is_refused(tmp_path, scenarios, message):
    assert message in str(region_with(tmp_path, ["later"], scenarios).problems())


@pytest.mark.slow
def test_a_do_minimum_that_is_made_gives_the_benefit_of_one_written_by_hand(tmp_path):
    by_hand = {"later": {"extends": ["future", "road"], "against": "future"}}
    written = region_with(tmp_path / "written", ["later"], by_hand).run()
    made = region_with(tmp_path / "made", ["later"], {})
    made.scenarios(later={"set": GROWTH, "links": LANES})
    made.run()
    assert made.total("later.do_minimum", "trips") == pytest.approx(written.total("future", "trips"))
    assert made.total("later", "benefit") == pytest.approx(written.total("later", "benefit"))
    assert list(made.result("appraisal")["value"]) == pytest.approx(list(written.result("appraisal")["value"]))


@pytest.mark.slow
def test_do_minimums_and_default_feedback_serve_batches_sweeps_and_the_report(tmp_path):
    realism = {"cost": {"scale": "auto_cost", "expect": [{"measure": "vehicle_miles", "between": [-1, 0]}]}}
    scenarios = {
        "later": {"set": {"households": "households * 1.3"}, "links": LANES},
        "keen": {"parameters": {"mode": {"b_walk": -0.03}}},
        "swept": {"sweep": {"grid": {"f": [1, 1.5]}}, "links": [LANES[0] | {"set": {"capacity": "capacity * f"}}]},
    }
    with region_with(tmp_path, ["road", "later"], scenarios, jobs={"batch": 5}, realism=realism).settings() as config:
        del config["roads"]["feedback"]
    study = Folder(tmp_path)
    study.run(report=True)
    assert study.total("swept.001", "benefit") == pytest.approx(0, abs=1)
    assert study.total("swept.002", "benefit") == pytest.approx(study.total("road", "benefit"), rel=1e-3)
    assert study.total("later", "benefit") > study.total("road", "benefit") > 0
    assert "It is measured against later.do_minimum" in study.page()
