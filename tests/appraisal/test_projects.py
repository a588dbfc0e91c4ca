"""References, fixed tables, accounts, errors from convergence, and net present value."""

import numpy as np
import pandas as pd
import pytest
from regions import MODE, TIME_OF_DAY, Region, roads
from studies import Folder

from fourstep import InputError
from fourstep.appraisal.discounting import appraise
from fourstep.appraisal.settings import Appraisal
from fourstep.appraisal.yearly import DailyAccounts

FREEWAY = "kind == 'freeway'"
WIDER = {"links": [{"where": FREEWAY, "set": {"capacity": "capacity * 3"}}]}
GROWTH = {"set": {"households": "households * 1.3", "jobs": "jobs * 1.3"}}
HELD = {"extends": "later", "feedback": False}


@pytest.mark.slow
def test_a_project_is_measured_from_each_years_do_minimum_in_batches_too(tmp_path):
    appraisal = {"days_a_year": 250, "discount_rate": 0, "outside_costs": {"crashes": 0.1}}
    appraisal["projects"] = {"road": {"years": {2030: "now", 2032: "later"}, "life": 3, "costs": {2030: 1e5}}}
    region = Region(tmp_path, appraisal=appraisal, jobs={"batch": 5}, **roads(1, gap=1e-3))
    region.scenarios(
        now=WIDER,
        grown=GROWTH,
        later={"extends": ["grown", "now"], "against": "grown"},
        same=GROWTH | {"against": "grown"},
    )
    study = Folder(tmp_path)
    assert "measure benefits later" not in study.run(report=True)
    assert study.total("same", "benefit") == 0
    assert study.total("later", "benefit") > 1.3 * study.total("now", "benefit") > 0
    assert study.total("later", "benefit_time") > 0.7 * study.total("later", "benefit")

    def net(scenario, before):
        rise = {
            m: study.total(scenario, m) - study.total(before, m)
            for m in ("revenue_fare", "revenue_toll", "vehicle_miles")
        }
        return (
            study.total(scenario, "benefit") + rise["revenue_fare"] + rise["revenue_toll"] - 0.1 * rise["vehicle_miles"]
        )

    worth = study.result("appraisal").set_index("item")["value"]
    assert worth["net_present_value"] == pytest.approx(250 * 1.5 * (net("now", "base") + net("later", "grown")) - 1e5)
    assert study.sheet("Projects").set_index("Item")["road"]["Benefit-cost ratio, over all costs"] == pytest.approx(
        worth["benefit_cost_ratio"]
    )
    change = study.sheet("Totals").set_index("Scenario")["Change in trips"]["later"]
    assert change == pytest.approx(study.total("later", "trips") / study.total("grown", "trips") - 1)
    districts = study.result("summary_by_district").query(
        "scenario == 'later' and measure == 'benefit_time' and mode == 'drive'"
    )
    assert districts.query("purpose.isna() and segment.isna()")["value"].sum() == pytest.approx(
        study.total("later", "benefit_time", mode="drive")
    )


def test_a_do_minimum_gets_feedback_where_its_project_has_it(tmp_path):
    region = Region(tmp_path, **roads(1, by_default=False))
    idle = {"links": [{"where": FREEWAY, "set": {"capacity": "capacity"}}], "feedback": True}
    region.scenarios(later=GROWTH, idle=idle | {"extends": "later", "against": "later"})
    assert region.run().total("later", "benefit_time") < 0
    assert region.total("idle", "benefit") == region.total("idle", "benefit_error") == 0


def test_a_future_value_of_time_reaches_the_routes(tmp_path):
    toll = {"links": [{"where": FREEWAY, "set": {"toll": "toll + 1"}}]}
    revenues = []
    for b_cost, edit in ((-0.2, {"mode": {"b_cost": -0.1}}), (-0.1, {})):
        region = Region(
            tmp_path / str(b_cost), mode={"parameters": MODE["parameters"] | {"b_cost": {"fixed": b_cost}}}, **roads()
        )
        region.scenarios(tolled=toll | {"parameters": edit})
        revenues.append(region.run().total("tolled", "revenue_toll"))
    assert revenues[0] == pytest.approx(revenues[1], rel=1e-5)


def test_a_credit_moves_revenue_to_households_and_adds_nothing_to_the_account(tmp_path):
    region = Region(tmp_path)
    dearer = {"set": {"fare": 2}}
    region.scenarios(kept=dearer, returned=dearer | {"credit": "fare"}, undone={"against": "returned"})
    accounts = region.run().result("accounts").pivot(index="item", columns="scenario", values="value")
    assert list(accounts["returned"]) == list(accounts["kept"])
    assert accounts["kept"].sum() == pytest.approx(
        region.total("returned", "benefit") + accounts["kept"]["revenue_toll"]
    )
    assert region.total("undone", "benefit") == pytest.approx(-region.total("returned", "benefit"), rel=1e-6)


def test_trucks_are_valued_at_their_classs_cost_and_their_tolls_count_once_on_each_side(tmp_path):
    trucks = {"file": "resources/trucks.csv", "columns": {"day": "n"}, "factors": {"peak": 0.25, "rest": 0.75}}
    settings = roads() | {"time_of_day": TIME_OF_DAY | {"fixed": {"trucks": trucks | {"elasticity": 0}}}}
    freight = {"vehicles": "trucks", "value_of_time": 60, "cost_per_mile": 1, "toll_factor": 3}
    settings["roads"]["classes"] = settings["roads"]["classes"] | {"freight": freight}
    region = Region(tmp_path, appraisal={"outside_costs": {"wear": {"trucks": 0.5}}}, **settings)
    region.save("trucks", pd.DataFrame({"origin": [1], "destination": [16], "n": [100]}))
    gate = "from_node == 1"  # the connector that they all leave by
    region.scenarios(
        toll={"links": [{"where": gate, "set": {"toll": 2}, "periods": "peak"}]},
        longer={"links": [{"where": gate, "set": {"length": "length + 1"}}]},
    )
    accounts = region.run().result("accounts").set_index(["scenario", "item"])["value"]
    assert region.total("toll", "benefit_money", purpose="trucks") == pytest.approx(-25 * 2 * 3, rel=1e-5)
    assert accounts["toll", "revenue_tolls_of_trucks"] == pytest.approx(25 * 2 * 3, rel=1e-5)
    parts = [region.total("longer", measure, mode="trucks") for measure in ("benefit_time", "benefit_money", "benefit")]
    assert parts == pytest.approx([-100 * 4, -100, -500], rel=1e-5)  # a mile at 15 miles an hour
    assert accounts["longer", "outside_wear"] == pytest.approx(50, rel=1e-5)
    assert region.total("longer", "benefit") == pytest.approx(
        sum(region.total("longer", "benefit", purpose=p) for p in ("work", "away", "trucks"))
    )


@pytest.mark.parametrize(("cost", "resolved"), [(0, 1), (940, 1), (960, 0), (1040, 0), (1060, 1)])
def test_a_project_is_resolved_when_the_sign_of_its_net_present_value_is_known(cost, resolved):
    project = {"years": {2030: "lane"}, "opens": 2030, "life": 1, "costs": {2030: cost}}
    settings = Appraisal(days_a_year=1, discount_rate=0, projects={"lane": project})
    totals, _ = appraise(settings, DailyAccounts({"lane": {"benefit_time": 1000, "benefit_error": 50}}))
    assert totals.set_index("item")["value"]["resolved"] == resolved


@pytest.mark.slow
def test_a_benefit_that_is_smaller_than_its_error_is_not_shown(tmp_path):
    tiny = {"links": [{"where": FREEWAY, "set": {"capacity": "capacity * 1.00003"}}]}
    projects = {
        "free": {"years": {2030: "tiny"}, "costs": {2030: 0.01}},
        "dear": {"years": {2030: "tiny"}, "costs": {2030: 1e6}},
    }
    appraisal = {"days_a_year": 300, "discount_rate": 0.04, "outside_costs": 0, "projects": projects}
    Region(tmp_path, 2, appraisal=appraisal, **roads(1, gap=0.01)).scenarios(tiny=tiny, wider=WIDER)
    study = Folder(tmp_path)
    study.run(report=True)
    assert "tiny: its benefit is UNRESOLVED" in study.notes()
    assert "wider: its benefit" not in study.notes()
    shown = study.sheet("Totals").set_index("Scenario")["Benefit"]
    assert np.isnan(shown["tiny"])
    assert shown["wider"] == pytest.approx(study.total("wider", "benefit"))
    ratios = study.sheet("Projects").set_index("Item").loc["Benefit-cost ratio, over all costs"]
    assert ratios["free"] == "unresolved"
    assert ratios["dear"] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    ("settings", "scenarios", "message"),
    [
        ({}, {"a": {"against": "bb"}, "bbb": {}}, 'Did you mean "bbb"'),
        ({}, {"a": {"against": "a"}}, "is this scenario itself"),
        (
            roads(by_default=False),
            {"a": GROWTH | {"feedback": False}, "b": WIDER | {"extends": "a", "against": "a", "feedback": True}},
            "it has the congestion of b, and a has that of base",
        ),
        (
            roads(gap=0.01),
            {"later": GROWTH, "a": HELD | {"against": "later"}, "b": HELD | {"against": "a", "set": {"fare": 2}}},
            "it has the congestion of base, and a has that of later",
        ),
        ({"appraisal": {"projects": {"p": {"years": {2030: "a"}}}}}, {"a": {}}, "need `days_a_year`"),
        ({"appraisal": {"days_a_year": 300, "discount_rate": 4}}, {}, "less than 1"),
        (
            {"appraisal": {"outside_costs": {"noise": {"bus": 1}}}},
            {},
            'unknown mode with an occupancy, or table of vehicles "bus"',
        ),
    ],
)
def test_a_mistaken_appraisal_is_refused(tmp_path, settings, scenarios, message):
    region = Region(tmp_path, **settings)
    region.scenarios(**scenarios)
    with pytest.raises(InputError, match=message):
        region.plan()
