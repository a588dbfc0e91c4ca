"""From accounts to projects: discounting, assets, the two ratios, sensitivity, and the years that are not modelled."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from regions import Region

from fourstep import InputError
from fourstep.appraisal.details import details_table, money_in_other
from fourstep.appraisal.discounting import appraise
from fourstep.appraisal.sensitivity import sensitivity_table
from fourstep.appraisal.settings import Appraisal
from fourstep.appraisal.yearly import DailyAccounts

WORKBOOK = Path(__file__).resolve().parents[2] / "docs/how-to/worked_appraisal.xlsx"
WORKED = {
    "days_a_year": {"peak": 250, "rest": 340},
    "discount_rate": {2028: 0.04, 2050: 0.03},
    "model_year": 2025,
    "value_of_time_growth": 0.015,
    "projects": {
        "bridge": {
            "years": {2030: "opening", 2045: "later"},
            "costs": {2028: 3e6},
            "assets": {
                "bridge": {"costs": {2028: 20e6, 2029: 20e6}, "life": 60},
                "paving": {"costs": {2029: 12e6}, "life": 20},
            },
            "yearly_cost": 500e3,
            "construction": {2029: {"scenario": "works", "share": 0.5}},
        }
    },
}
ITEMS = ["benefit_time", "benefit_money", "benefit_other", "revenue_toll", "outside_carbon", "operating_cost"]
FIGURES = ["benefits", "capital_costs", "costs", "net_present_value", "benefit_cost_ratio", "benefit_capital_ratio"]
PLAIN = {"days_a_year": 100, "discount_rate": 0.05, "outside_costs": {}}
FASTER = {"links": [{"where": "kind == 'freeway'", "set": {"speed": "speed * 1.2"}}]}
GROWTH = {"set": {"households": "households * 1.3", "jobs": "jobs * 1.3"}}


def worked_accounts():
    """Return the workbook's days, with carbon at each year's rate."""
    sheet = pd.read_excel(WORKBOOK, "Days", index_col=0, engine="openpyxl").set_axis(ITEMS)
    details = {}
    for scenario in ("opening", "later", "works"):
        rows = []
        for period in ("peak", "rest"):
            day = sheet[f"{scenario.capitalize()}: {period}"]
            rows += [(period, np.nan, item, value) for item, value in day.drop("outside_carbon").items()]
            for year in range(2028, 2060):
                rows.append((period, year, "outside_carbon", day["outside_carbon"] * 1.02 ** (year - 2025)))
        details[scenario] = details_table(rows)
    return DailyAccounts({scenario: {"benefit_error": 0} for scenario in details}, details, {"later": "opening"})


def totals(day, projects, **settings):
    """Return the present values of some projects by item, if every scenario has the same `day`."""
    appraisal = Appraisal(**PLAIN | settings, projects=projects)
    days = {label: {"benefit_error": 0} | day for project in appraisal.projects.values() for label in project.scenarios}
    return appraise(appraisal, DailyAccounts(days))[0].pivot(index="item", columns="project", values="value")


def test_every_test_of_a_project_has_the_figures_of_the_worked_spreadsheet():
    expected = pd.read_excel(WORKBOOK, "Results", index_col=0, engine="openpyxl")
    actual = sensitivity_table(Appraisal(**WORKED), worked_accounts())
    np.testing.assert_allclose(actual[FIGURES], expected, rtol=1e-9, atol=1e-6)
    stated = appraise(Appraisal(**WORKED), worked_accounts())[0].set_index("item")["value"]
    np.testing.assert_allclose(stated[FIGURES], expected.loc["As stated"], rtol=1e-9)


def test_every_year_of_a_project_has_the_amounts_of_the_worked_spreadsheet():
    sheet = pd.read_excel(WORKBOOK, "As stated", header=6, index_col=0, engine="openpyxl")
    _, yearly = appraise(Appraisal(**WORKED), worked_accounts())
    actual = yearly.pivot(index="year", columns="item", values="value")
    actual["benefit_time"] += actual["benefit_other"]
    items = [*ITEMS[:2], *ITEMS[3:5], "construction", "capital_costs", "upkeep", "operating_cost", "residual_value"]
    np.testing.assert_allclose(actual[items], sheet.loc[:, "Time and other":], rtol=1e-9, atol=1e-6)
    factors = yearly["year"].map(sheet["Discount factor"])
    np.testing.assert_allclose(yearly["present_value"], yearly["value"] * factors, rtol=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_both_ratios_agree_with_the_net_present_value_and_the_parts_add_up(seed):
    rng = np.random.default_rng(seed)
    day = dict(zip(ITEMS, rng.normal(0, 100, len(ITEMS)), strict=True))
    project = {"years": {2030: "a"}, "costs": {2029: rng.choice([0, -1e5, 2e5])}, "yearly_cost": rng.normal(0, 1e4)}
    worth = totals(day, {"p": project | {"residual_value": rng.uniform(0, 1e6)}})["p"]
    benefits = worth[ITEMS[:4]].sum() - worth["outside_carbon"]
    later = worth["upkeep"] + worth["operating_cost"] - worth["residual_value"]
    capital = worth["capital_costs"]
    assert worth["net_present_value"] == pytest.approx(benefits - capital - later)
    over_all = benefits / (capital + later) if capital + later > 0 else np.nan
    over_capital = (benefits - later) / capital if capital > 0 else np.nan
    assert list(worth[FIGURES[-2:]]) == pytest.approx([over_all, over_capital], nan_ok=True)


def test_another_project_changes_no_figure_and_a_base_year_changes_no_ratio():
    day = {"benefit_time": 900}
    road = {"road": {"years": {2030: "a"}, "costs": {2028: 1e6}}}
    rates = {"discount_rate": {2020: 0.05, 2025: 0.04, 2040: 0.02}}
    alone = totals(day, road, **rates)["road"]
    both = totals(day, road | {"early": {"years": {2030: "b"}, "costs": {2020: 1}}}, **rates)
    pd.testing.assert_series_equal(both["road"], alone)
    assert list(both.loc["base_year"]) == [2020, 2028]
    stated = totals(day, road, base_year=2023, **rates)["road"]
    assert stated["net_present_value"] == pytest.approx(alone["net_present_value"] / 1.05 / 1.04**4)
    assert stated["benefit_cost_ratio"] == pytest.approx(alone["benefit_cost_ratio"])


@pytest.mark.parametrize(("bought", "life"), [(2029, 1), (2029, 7), (2029, 30), (2030, 15), (2041, 10), (2029, 99)])
def test_with_no_discounting_an_asset_costs_what_is_worn_of_it(bought, life):
    project = {"years": {2030: "a"}, "assets": {"rails": {"costs": {bought: 1000}, "life": life}}}
    years_of_wear = 2060 - max(bought, 2030)
    assert totals({}, {"p": project}, discount_rate=0)["p"]["costs"] == pytest.approx(1000 * years_of_wear / life)


def test_a_project_with_no_capital_breaks_even_at_its_worth_and_one_that_loses_when_free_never_does():
    projects = {"free": {"years": {0: "a"}, "life": 2}, "bad": {"years": {0: "a"}, "yearly_cost": 2e3, "costs": {0: 1}}}
    accounts = DailyAccounts({"a": {"benefit_time": 10, "benefit_error": 0}})
    table = sensitivity_table(Appraisal(**PLAIN, projects=projects), accounts).query("test == 'break_even'")
    assert list(table["capital_costs"]) == pytest.approx([1000 + 1000 / 1.05, np.nan], nan_ok=True)


def test_what_other_gives_back_of_a_price_does_not_grow_with_the_value_of_time(tmp_path):
    gains = pd.DataFrame([(0, -100, 60), (0, 0, 60), (-100, -100, 60), (0, -10, 60), (0, 50, 60)], columns=ITEMS[:3])
    assert list(money_in_other(gains)) == [60, 0, 30, 10, 50]
    growing = {"model_year": 2000, "value_of_time_growth": 0.03, "projects": {"p": {"years": {2030: "dear"}}}}
    region = Region(tmp_path, appraisal=PLAIN | growing | {"sensitivity": {"value_of_time": 0.5}})
    region.scenarios(dear={"set": {"fare": 40}})
    worth = region.run().result("appraisal_sensitivity").set_index("test")["benefits"]
    assert list(worth[["no_growth", "value_of_time"]]) == pytest.approx([worth["as_stated"]] * 2, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("model_year", [None, 2020])
def test_a_project_that_opens_before_its_first_modelled_year_is_not_credited_with_that_years_growth(
    tmp_path, model_year
):
    late = {"years": {2045: "later"}, "opens": 2030, "costs": {2029: 1e6}}
    committed = {"links": [{"where": "kind == 'street'", "set": {"speed": "speed * 1.1"}}]}
    by_itself = Region(tmp_path / "made", appraisal=PLAIN | {"model_year": model_year, "projects": {"p": late}})
    by_itself.scenarios(future=GROWTH | committed, later=FASTER | {"extends": "future", "against": "future"})
    both = late | {"years": {model_year or 2030: "now", 2045: "later"}}
    by_hand = Region(tmp_path / "stated", appraisal=PLAIN | {"projects": {"p": both}})
    by_hand.scenarios(
        streets=committed,
        now=FASTER | {"extends": "streets", "against": "streets"},
        future=GROWTH | committed,
        later=FASTER | {"extends": "future", "against": "future"},
    )
    for name in ("appraisal", "appraisal_sensitivity"):
        pd.testing.assert_frame_equal(by_itself.run().result(name), by_hand.run().result(name), rtol=1e-5)
    assert set(by_hand.result("accounts")["scenario"]) == {"base", "streets", "now", "future", "later"}
    gains = by_itself.result("appraisal_by_year").query("item == 'benefit_time'").set_index("year")["value"]
    assert gains[2030] < 0.9 * gains[2045] == 0.9 * gains[2059]


def test_no_growth_keeps_a_later_phase_of_the_project(tmp_path):
    project = {"years": {2030: "one", 2031: "grown"}, "life": 2, "yearly_cost": 0}
    region = Region(tmp_path, appraisal=PLAIN | {"discount_rate": 0, "revenue": [], "projects": {"p": project}})
    two = {"extends": "one", "set": {"bus_time": "bus_time * 0.8"}}
    region.scenarios(one=FASTER, two=two, future=GROWTH, grown={"extends": ["future", "two"], "against": "future"})
    worth = region.run().result("appraisal_sensitivity").set_index("test")["benefits"]
    assert worth["no_growth"] == pytest.approx(100 * (region.total("one", "benefit") + region.total("two", "benefit")))


@pytest.mark.parametrize(
    ("settings", "project", "message"),
    [
        ({}, {"costs": {2209: 1}}, r"projects.p.costs: the year 2209 is far from 2030"),
        ({}, {"costs": {229: 1}}, "the year 229 is far"),
        ({}, {"costs": {0: 1}}, "the year 0 is far"),
        ({}, {"costs": {2092: 1}}, "the year 2092 is far"),
        ({}, {"opens": 2300}, "projects.p.years: the year 2030 is far from 2300"),
        ({}, {"years": {2030: "a", 2405: "a"}}, "the year 2405 is far"),
        ({}, {"construction": {1929: "a"}}, "construction: the year 1929 is far"),
        ({}, {"construction": {2029: "b"}}, 'construction: unknown scenario "b"'),
        ({}, {"assets": {"x": {"costs": {2062: 1}, "life": 5}}}, "after the last year of use, 2059"),
        ({"base_year": 0}, {}, "base_year: the year 0 is far"),
        ({"discount_rate": {0: 0.035, 31: 0.03}}, {}, "discount_rate: the year 31 is far"),
        ({"discount_rate": 4}, {}, "discount_rate: should be less than 1"),
        ({"days_a_year": 0}, {}, "greater than 0"),
        ({"value_of_time_growth": 0.01}, {}, "needs `model_year`"),
        ({"value_of_time_growth": 1.5, "model_year": 2025}, {}, "should be less than 0.1"),
        ({"value_of_time_growth": 0.01, "model_year": 2025}, {"years": {2045: "rich"}}, "would count twice"),
    ],
)
def test_a_mistaken_project_is_refused(tmp_path, settings, project, message):
    region = Region(tmp_path, appraisal=PLAIN | settings | {"projects": {"p": {"years": {2030: "a"}} | project}})
    region.scenarios(a=FASTER, rich=FASTER | {"parameters": {"mode": {"b_cost": -0.1}}})
    with pytest.raises(InputError, match=message):
        region.plan()
