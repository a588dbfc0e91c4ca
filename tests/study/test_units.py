"""A study in kilometres and pesos is the same study, and never speaks of miles or dollars."""

import json
import re
import shutil

import numpy as np
import openpyxl
import pytest
from regions import HOUR, MODE, MODES, Region, roads

from fourstep.report.page.blocks import Style
from fourstep.sources.results import read_about

KM, PESOS = 1.609344, 950
UNITS = {"length": "km", "currency": "CLP"}
FOREIGN = re.compile(r"\bmiles?\b|dollar|\$", re.IGNORECASE)


@pytest.mark.slow
def test_transit_roads_and_benefits_are_the_same_with_every_default(tmp_path):
    figures = []
    for km, peso, units in ((1, 1, {}), (KM, PESOS, UNITS)):
        walk = {"available": f"distance < {3 * km}", "utility": f"0.5 + b_walk * 20 * distance / {km}"}
        mode = {"parameters": MODE["parameters"] | {"b_cost": {"fixed": -0.04 * 60 / HOUR / peso}}}
        mode["alternatives"] = MODE["alternatives"] | {"walk": walk}
        variables, settings = {"auto_cost": f"{0.2 * peso / km} * distance + toll", "fare": 0}, roads(1, gap=1e-3)
        settings["roads"]["classes"] = {"all": {"value_of_time": HOUR * peso, "cost_per_mile": 0.2 * peso}}
        destination = {"utility": f"theta * logsum - 0.1 * distance / {km}"}
        region = Region(tmp_path / str(peso), 2, mode, destination, variables=variables, units=units, **settings)
        zones = {"lon": "lon", "lat": "lat", "area": 2 * km**2}
        region.with_transit(value_of_time=HOUR * peso, fare={"flat": 1.5 * peso}, zones=zones)
        region.save(
            "links", region.input("links").eval("length = length * @km\nspeed = speed * @km\ntoll = toll * @peso")
        )
        region.save("lines/lines", region.input("lines/lines").eval("speed = speed * @km"))
        region.scenarios(
            line={"transit": [{"add": {"line": "x", "nodes": [102, 112], "headway": 5, "speed": 25 * km}}]}
        )
        ridden = region.run().result("transit")["passenger_miles"].sum()
        amounts = [region.total("line", "benefit") / peso, region.total("line", "vehicle_miles") / km, ridden / km]
        figures.append([*amounts, *(region.total("line", "trips", mode=mode) for mode in MODES)])
    np.testing.assert_allclose(*figures, rtol=2e-3)
    assert "`cost_per_mile` is turned into 118.1 a km" in region.notes()
    assert region.slot("summary").about()["units"]["vehicle_miles"] == "km a day"
    names = [path.removeprefix("results/").removesuffix(".parquet") for path in region._results]
    for name in (name for name in names if region._executor.has(region._results.get(f"results/{name}.parquet"))):
        assert not FOREIGN.search(json.dumps(list(region.slot(name).about()["units"].values()))), name


@pytest.mark.parametrize(
    ("amount", "shown"),
    [(123_456, "+$123,456"), (-45_678_901, "\N{MINUS SIGN}$45.7 million"), (3.21e12, "+$3.21 trillion")],
)
def test_a_large_amount_is_short_in_a_headline(amount, shown):
    assert Style(0, prefix="$").change.briefly(amount) == shown


@pytest.mark.slow
def test_the_demo_in_kilometres_and_pesos(whole, tmp_path, browse):
    whole.replace("config/config.yaml", "method: sheffi", "method: roy")
    whole.configure(realism={}, aggregation="segments")
    with whole.settings("config/scenarios.yaml") as scenarios:
        del scenarios["growth_fare_cut"], scenarios["auto_cost_up"]
    whole.run()
    demo = whole.copy(tmp_path / "pesos")
    shutil.rmtree(demo.path / "results")
    demo.save(
        "links",
        demo.input("links")
        .eval("miles = miles * @KM\nmph = mph * @KM\ntoll = toll * @PESOS")
        .rename(columns={"miles": "km"}),
    )
    demo.save("zones", demo.input("zones").eval("parking_cost = parking_cost * @PESOS"))
    with demo.settings() as config:
        config["units"], config["network"] = UNITS, config["network"] | {"time": "km / mph * 60", "length": "km"}
        config["variables"] = {"auto_cost": f"{0.2 * PESOS / KM} * distance + toll"}
        config["variables"] |= {
            f"{mode}_time": f"distance / {mph * KM} * 60" for mode, mph in (("bike", 11), ("walk", 3))
        }
        config["transit"] |= {"value_of_time": 9 * PESOS}
        config["transit"]["fare"] = {"flat": 1.5 * PESOS, "by_route": {"R": 2.25 * PESOS}, "transfer": 0.5 * PESOS}
        config["roads"]["classes"]["cars"] = {"value_of_time": 10 * PESOS, "cost_per_km": 0.2 * PESOS / KM}
    demo.replace("config/scenarios.yaml", "speed: 18", f"speed: {18 * KM}")
    for file in (demo.path / "config/models").glob("*.yaml"):
        text = re.sub(r"distance < (\d+)", lambda found: f"distance < {int(found[1]) * KM}", file.read_text())
        text = re.sub(
            r"(value_of_time_nhb:.*\n +fixed: )(\d+)", lambda found: f"{found[1]}{int(found[2]) * PESOS}", text
        )
        file.write_text(text.replace("income / 365", f"income * {PESOS} / 365"))
    run = demo.command("run")
    assert run.returncode == 0 and "benefit, CLP" in run.stdout, run.stdout

    for scenario in ("fare_cut", "growth", "new_line", "road_pricing"):
        for measure, unit in (
            ("trips", 1),
            ("vehicle_miles", KM),
            ("benefit", PESOS),
            ("benefit_equivalent_variation", PESOS),
        ):
            error = whole.total(scenario, "benefit_error") * measure.startswith("benefit")
            assert demo.total(scenario, measure) / unit == pytest.approx(
                whole.total(scenario, measure), rel=2e-3, abs=error
            )
    page, book = browse(demo), openpyxl.load_workbook(demo.path / "results/report.xlsx")
    cells = [cell for sheet in book for row in sheet for cell in row]
    units = [list(read_about(file)["units"].values()) for file in (demo.path / "results").rglob("*.parquet")]
    for text in (
        run.stdout,
        *demo.check(),
        page.text_content("main"),
        str(units),
        *(f"{c.value} {c.number_format}" for c in cells),
    ):
        assert not (found := FOREIGN.search(text)), text[max(0, found.start() - 80) : found.end() + 80]
    assert page.evaluate("[...document.querySelectorAll('.figure b')].every(b => b.offsetHeight < 70)")
    assert "CLP" in page.text_content(".card") and "million" in page.text_content("#answer")
