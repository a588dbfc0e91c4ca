"""The page and its workbook."""

import base64
import io
import re
import shutil

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from matplotlib.figure import Figure
from PIL import Image, ImageColor

from fourstep.report.page.maps import Atlas
from fourstep.report.page.styles import GENERAL, MINUS, PERCENT, WHOLE, Style
from fourstep.report.page.sweeps import fitted_response
from fourstep.units import Units

CENTS = Style(2, prefix="$")


def sections(study):
    return re.findall(r'<section id="(\w+)"', study.page())


def test_the_page_opens_with_the_decision_and_needs_no_network(reported, browse):
    tab = browse(reported)
    assert " ".join(sections(reported)) == "decision answer appraisal maps transit equity validation models record"
    row = tab.locator("#decision tr", has_text="road_pricing")
    assert row.bounding_box()["y"] + row.bounding_box()["height"] < tab.viewport_size["height"]
    shown = [float(re.sub("[+$,]", "", cell).replace(MINUS, "-")) for cell in row.locator("td.n").all_inner_texts()]
    measures = (
        "benefit",
        "benefit_error",
        "benefit_time",
        "benefit_money",
        "benefit_penalty",
        "benefit_other",
        "credit",
    )
    operating_cost = reported.result("accounts").query("scenario == 'road_pricing' and item == 'operating_cost'")
    expected = [*(reported.total("road_pricing", measure) for measure in measures), *operating_cost["value"]]
    assert shown == pytest.approx(expected, abs=0.5)
    assert min(tab.locator("#maps img").evaluate_all("maps => maps.map(map => map.clientWidth)")) >= 500
    said = tab.locator(".card").first.inner_text().replace("\N{MINUS SIGN}", "-")
    for measure in ("trips", "vehicle_miles"):
        assert f"{reported.total('fare_cut', measure) / reported.total('base', measure) - 1:+.2%}" in said
    assert f"to {reported.total('fare_cut', 'share', mode='transit'):.1%}" in said
    assert f"+${reported.total('fare_cut', 'benefit'):,.0f}" in said
    maps = {"Accessibility, hbw", "Traffic, am", "Change in trips", "Benefit per household", "Change in traffic, am"}
    maps |= {"Congestion"}
    assert maps <= set(tab.locator("#maps figcaption").all_inner_texts())
    overflowing = "labels => labels.filter(label => label.scrollWidth > label.clientWidth).length"
    assert tab.locator(".legend li").evaluate_all(overflowing) == 0
    assert 'imputed "income"' in tab.locator("#record").inner_text()


@pytest.mark.slow
def test_a_project_leads_with_its_ratio_error_and_parts_unless_it_is_unresolved(whole, browse):
    with whole.settings("config/scenarios.yaml") as scenarios:
        wider = {"where": "kind == 'freeway'", "set": {"capacity": "capacity * 1.00003"}}
        scenarios["tiny"] = {"feedback": True, "links": [wider]}
    costs = {"road_pricing": 2e7, "tiny": 1}
    projects = {label: {"years": {2030: label}, "costs": {2029: cost}} for label, cost in costs.items()}
    whole.configure(appraisal={"days_a_year": 300, "discount_rate": 0.04, "outside_costs": 0, "projects": projects})
    whole.run(report=True)
    tab, items = browse(whole), whole.result("appraisal").set_index(["project", "item"])["value"]["road_pricing"]
    pricing, tiny = tab.locator("#decision .card").all_inner_texts()
    assert tab.locator(".card").first.bounding_box()["y"] < tab.viewport_size["height"] / 1.5
    assert f"{items['benefit_cost_ratio']:.2f}\nbenefit-cost ratio, over all costs" in pricing
    assert f"{items['benefit_capital_ratio']:.2f}\nbenefit-cost ratio, over capital costs" in pricing
    assert f"error ${items['benefit_error']:,.0f}" in pricing
    assert all(f"{part} " in pricing for part in ("time", "money", "other", "revenue"))
    assert "unresolved" in tiny and "ratio" not in tiny
    remarks = browse(whole, "explorer.html").locator("#remarks p").first
    assert remarks.inner_text() == "The benefit of tiny is unresolved, so it is not mapped."


@pytest.mark.slow
def test_it_fits_a_phone_and_unfolds_its_tables_for_print(reported, browse):
    tab = browse(reported)
    tab.set_viewport_size({"width": 390, "height": 800})
    assert browse(reported).locator("details:not([open])").count() > 3
    assert 5 < len(re.findall(rb"/Type /Page\b", tab.pdf())) < 30
    assert tab.locator("details:not([open])").count() == 0


@pytest.mark.slow
def test_pictures_are_drawn_again_only_when_a_featured_scenario_changes(study, monkeypatch):
    def pictures(**fares):
        drawn.clear()
        study.scenarios(**{label: {"set": {"transit_fare": fare}} for label, fare in fares.items()})
        study.run(report=True)
        return re.findall(r'<img src="(.*?)"', study.page())

    drawn, start = [], Figure.__init__
    monkeypatch.setattr(Figure, "__init__", lambda figure, **options: drawn.append(start(figure, **options)))
    study.configure(report={"scenarios": ["shown"]}, jobs={"batch": 10})
    first = pictures(shown=1)
    assert pictures(other=0, shown=1) == first
    assert not drawn
    page = study.page()
    shutil.rmtree(study.path / "results/.cache")
    (study.path / "results/report.html").unlink()
    pictures(other=0, shown=1)
    assert drawn
    assert study.page() == page
    assert pictures(other=0, shown=3) != first


def test_the_workbook_has_the_results_as_numbers(reported):
    totals, shares = (reported.sheet(name).set_index("Scenario") for name in ("Totals", "Mode shares"))
    for scenario in reported.result("summary")["scenario"].unique():
        for column, measure in {"Trips": "trips", "Vehicle-miles": "vehicle_miles", "Benefit": "benefit"}.items():
            assert totals.loc[scenario, column] == pytest.approx(reported.total(scenario, measure))
        assert shares.loc[scenario, "walk"] == pytest.approx(reported.total(scenario, "share", mode="walk"))
    found = reported.sheet("Coefficients").query("Model == 'hbw_mode'").set_index("Parameter")["Value"]
    assert found.to_dict() == pytest.approx(reported.coefficients("hbw_mode"))


def test_the_gains_of_each_dimensions_classes_add_up_to_the_benefit(reported):
    rows = reported.sheet("Who gains").query("Scenario == 'fare_cut'")
    sums = rows.eval("Households * Mean").groupby(rows["Group"].str.split(":").str[0]).sum()
    assert sums.to_dict() == pytest.approx(
        dict.fromkeys(["all households", "cars", "income"], reported.total("fare_cut", "benefit"))
    )


@pytest.mark.slow
def test_a_plain_study_has_no_maps_and_its_names_stay_text(study, browse):
    script = "<script>console.log(1)</script>"
    with study.settings() as config:
        config["name"] = f"=1+1 {script}"
        del config["zones"]["geometry"], config["network"]["geometry"]
        for label in ("vehicles", "workers"):
            del config["weighting"]["controls"][label]
    study.replace("resources/zones.csv", "101,west", "101,=SUM(A1)")
    study.scenarios(free={"description": script, "set": {"transit_fare": 0}})
    study.run(report=True)
    assert "maps" not in sections(study)
    assert "On the roads" not in study.page()
    assert script in browse(study).locator(".card").inner_text()
    assert "explorer.html" not in study.page()
    assert "nothing to draw" in browse(study, "explorer.html").locator("#controls").inner_text()
    cells = [cell for sheet in openpyxl.load_workbook(study.path / "results/report.xlsx") for r in sheet for cell in r]
    assert "=SUM(A1)" in [cell.value for cell in cells]
    assert "f" not in {cell.data_type for cell in cells}


@pytest.mark.slow
def test_sweeps_intervals_and_batched_scenarios_are_shown_and_a_failure_is_named(study, browse):
    study.configure(uncertainty={"draws": 10, "scenarios": "free"}, jobs={"batch": 10})
    study.scenarios(
        free={"set": {"transit_fare": 0}},
        broken={"set": {"auto_cost": "log(distance - 5)"}},
        fares={"sweep": {"grid": {"f": [0, 2]}}, "set": {"transit_fare": "transit_fare * f"}},
    )
    study.run(report=True)
    tab = browse(study)
    assert "1 scenario failed, and cannot be shown: broken" in tab.locator(".alert").inner_text()
    assert "Benefit per household" in tab.locator("#maps").inner_text()
    assert tab.locator("#sweeps figcaption").all_inner_texts() == ["Response to f"]
    assert tab.locator("#uncertainty img").count() == 1
    browse(study, "explorer.html").wait_for_selector("body[data-ready]", state="attached")
    assert tab.locator("#scenario option").all_inner_texts() == ["base", "free"]
    runs = study.sheet("Sweeps").set_index("Factor f")
    assert runs.loc[0, "Benefit"] == pytest.approx(study.total("free", "benefit"))
    row = study.sheet("Intervals").query("Scenario == 'free' and Measure == 'Benefit'").iloc[0]
    assert row["Low"] < row["Forecast"] == pytest.approx(runs.loc[0, "Benefit"])


def test_a_response_curve_is_not_confounded_by_the_other_factors():
    f, c = np.random.default_rng(0).uniform(0, 2, (2, 10))
    factors = pd.DataFrame({"f": f, "c": c})
    along, fitted = fitted_response(factors, "f", pd.Series(f**2 + f * c - 50 * c))
    assert fitted == pytest.approx(along**2 + along * c.mean() - 50 * c.mean())
    assert fitted_response(factors.assign(c=2 * f), "f", pd.Series(f)) is None


def test_a_zone_has_the_colour_that_the_legend_gives_its_value():
    """One zone is in two parts, and the values come in another order than the shapes."""
    boxes = [shapely.box(x, 0, x + 1, 1) for x in range(5)]
    shapes = gpd.GeoSeries([boxes[0] | boxes[2], boxes[1], boxes[3], boxes[4]], index=["c", "a", "d", "b"])
    values = pd.Series({"a": -9.5, "b": 0, "c": 9.5, "d": np.nan})
    figure = Atlas(shapes, Units()).zones("", "", values, True, "empty")
    picture = Image.open(io.BytesIO(base64.b64decode(figure.source.split(",")[1])))
    legend = np.array([ImageColor.getrgb(colour) for colour, _ in figure.legend])
    seen = (picture.getpixel((picture.width * (x + 0.5) / 5, picture.height * 0.4)) for x in range(5))
    labels = [figure.legend[np.abs(legend - colour).sum(axis=1).argmin()][1] for colour in seen]
    labels = [label.replace("\N{MINUS SIGN}", "-") for label in labels]
    assert labels == ["9 or more", "under -9", "9 or more", "empty", "-0.6 to 0.6"]


def test_links_are_drawn_where_they_lie_and_not_joined_to_each_other():
    """Three upright links of one class, two of them parts of one line."""
    upright = [[(x, 0), (x, 1)] for x in (0, 1, 2)]
    lines = gpd.GeoSeries([shapely.MultiLineString(upright[:2]), shapely.LineString(upright[2])])
    figure = Atlas(lines, Units()).links("", "", lines, np.array([10.0, 10.0]), False)
    picture = np.asarray(Image.open(io.BytesIO(base64.b64decode(figure.source.split(",")[1]))).convert("L"))
    inked = picture[len(picture) // 2] < 200
    starts = np.flatnonzero(inked[1:] & ~inked[:-1]) / len(inked)
    assert starts == pytest.approx([0.02, 0.5, 0.98], abs=0.01)


@pytest.mark.parametrize(
    ("style", "value", "text"),
    [
        (WHOLE.change, -0.2, "0"),
        (WHOLE.change, 1234.6, "+1,235"),
        (CENTS, -1.5, "-$1.50"),
        (PERCENT, 0.12345, "12.35%"),
        (GENERAL, -0.0301234, "-0.03012"),
        (GENERAL, 3e-7, "3e-07"),
        (GENERAL, np.nan, ""),
    ],
)
def test_numbers_are_written_for_a_reader(style, value, text):
    assert style(value) == text.replace("-", "\N{MINUS SIGN}")
