"""A study in kilometres and pesos is the same study, and never speaks of miles or dollars."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pytest
from regions import HOUR, MODE, MODES, Region, roads
from studies import Folder

import fourstep
from fourstep.examples import write_example
from fourstep.report.page.styles import Style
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
        config["roads"]["classes"]["cars"] = {"value_of_time": 12.5 * PESOS, "cost_per_km": 0.2 * PESOS / KM}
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
            assert demo.total(scenario, measure.replace("miles", "km")) / unit == pytest.approx(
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


def names_in_result(file):
    """Return a file's columns, the labels of its `measure`, and the columns that its metadata describes."""
    about = read_about(file)
    names = {*pq.read_schema(file).names, *about["units"]}
    names.update(column for columns in about.get("columns", {}).values() for column in columns)
    if "measure" in names:
        names.update(pd.read_parquet(file, columns=["measure"])["measure"].dropna())
    return names


def in_km_with_every_table(path):
    """Return the demo with its roads in km, and with all that makes a table with a length in it.

    The user has named `miles` in the zones, `person_miles` in the skims and `vehicle_miles` in the households.
    """
    write_example("demo", path)
    study = Folder(path)
    study.save("zones", study.input("zones").assign(miles=1.5, vehicle_km=2.5))
    study.save("links", study.input("links").eval("km = miles * @KM\nkph = mph * @KM"))
    for file in (path / "config/models").glob("*.yaml"):
        file.write_text(file.read_text().replace("distance <", f"distance / {KM} <"))
    with study.settings() as config:
        config["units"] = {"length": "km"}
        config["network"] |= {"length": "km", "time": "km / kph * 60"}
        config["network"]["skims"]["person_miles"] = "length"
        config["variables"]["bike_time"] = "person_miles / 11 * 60"
        config["survey"]["households"]["columns"]["vehicle_miles"] = "vehicles"
        config["segments"]["cars"] = {"nocar": "vehicle_miles == 0", "cars": "vehicle_miles > 0"}
        factors = {"am": 0.2, "midday": 0.45, "pm": 0.15, "night": 0.2}
        config["trucks"] = {"heavy": {"trip_ends": "0.05 * other_jobs", "friction": {"c": -0.08}, "factors": factors}}
        config["roads"]["classes"]["lorries"] = {"vehicles": "heavy", "value_of_time": 40}
        config["roads"]["classes"]["cars"] = {"vehicles": ["drive_alone", "shared_ride"], "value_of_time": 10}
        shares = {"drive_alone": 0.4, "shared_ride": 0.38, "transit": 0.1, "bike": 0.05, "walk": 0.07}
        config["pivot"] = {"hbo": {"shares": shares}}
        config["realism"] = {"cost": {"scale": "auto_cost", "expect": [{"measure": "vehicle_km", "between": [1, 2]}]}}
        config["uncertainty"] = {"draws": 10, "scenarios": "free"}
        config["jobs"] = {"batch": 10}
        del config["generation"]["roy"]
    study.scenarios(
        free={"set": {"transit_fare": 0}},
        tolled={"links": [{"where": "kind == 'freeway'", "set": {"toll": 0.2}}], "feedback": True},
        fares={"sweep": {"grid": {"f": [0, 2]}}, "set": {"transit_fare": "transit_fare * f"}},
    )
    return study


@pytest.mark.slow
def test_in_km_no_name_of_ours_says_miles_and_the_users_names_stay(tmp_path, browse):
    study = in_km_with_every_table(tmp_path / "study")
    study.run(report=True)
    results = study.path / "results"
    names = {file.relative_to(results).as_posix(): names_in_result(file) for file in results.rglob("*.parquet")}
    expected = {
        "summary": {"vehicle_km", "person_km", "pivoted_vehicle_km", "pivoted_person_km"},
        "aggregation": {"vehicle_km"},
        "intervals": {"vehicle_km"},
        "length_shares": {"km"},
        "realism": {"vehicle_km"},
        "roads": {"vehicle_km"},
        "transit": {"passenger_km"},
        "scenarios/base/auxiliary_totals": {"vehicle_km"},
        "scenarios/base/transit/segments": {"km"},
        "scenarios/free/brief": {"vehicle_km"},
        "inputs/base/zones": {"miles", "vehicle_km"},
        "inputs/base/network_skims": {"person_miles"},
    }
    for table, wanted in expected.items():
        assert wanted <= names[f"{table}.parquet"], table

    for path, of_file in names.items():
        in_miles = {name for name in of_file if "mile" in name.lower()}
        if Path(path).name == "zones.parquet":
            in_miles.discard("miles")
        if "skims" in path:
            in_miles = {name for name in in_miles if not name.startswith("person_miles")}
        if "income" in of_file:  # it is of households
            in_miles.discard("vehicle_miles")
        assert not in_miles, path

    # A scenario that is read back from a brief has the same lengths as one that is not.
    free_run = study.result("sweeps").query("value == 0")["scenario"].item()
    assert study.total(free_run, "vehicle_km") == pytest.approx(study.total("free", "vehicle_km"))
    households, trucks = (study.result(f"scenarios/base/{table}") for table in ("totals", "auxiliary_totals"))
    assert study.total("base", "vehicle_km") == pytest.approx(
        households["vehicle_km"].sum() + trucks["vehicle_km"].sum()
    )
    check = study.result("guidelines").query("topic == 'Realism'").iloc[0]
    assert check["subject"] == "cost: vehicle_km" and check["value"] < 0
    assert "the elasticity of vehicle_km is -" in study.notes()

    book = openpyxl.load_workbook(results / "report.xlsx")
    texts = [*book.sheetnames, *(str(cell.value) for sheet in book for row in sheet for cell in row)]
    texts.append(browse(study).text_content("main"))
    users_words = re.compile(r"if vehicle_miles|person_miles / 11")
    for text in texts:
        assert not re.findall(r".{0,40}mile.{0,40}", users_words.sub("", text), re.IGNORECASE)
    content = json.loads(browse(study, "explorer.html").text_content("#content"))
    measures = {measure["key"]: measure for layer in content["layers"].values() for measure in layer["measures"]}
    assert {"person_km", "vehicle_km", "passenger_km"} <= measures.keys()
    assert {key for key, measure in measures.items() if "mile" in str(measure)} <= {
        "land_miles",
        "mean_of_vehicle_miles",
    }


@pytest.mark.parametrize(
    ("length", "written", "remedy"),
    [
        ("km", "vehicle_miles", "the study is in km, so write `measure: vehicle_km`"),
        ("mile", "person_km", "the study is in miles, so write `measure: person_miles`"),
    ],
)
def test_a_realism_measure_in_the_other_unit_is_refused(tmp_path, length, written, remedy):
    write_example("demo", tmp_path / "study")
    study = Folder(tmp_path / "study")
    realism = {"cost": {"scale": "auto_cost", "expect": [{"measure": written, "between": [-1, 0]}]}}
    study.configure(units={"length": length}, realism=realism)
    assert f"realism.cost.expect: {remedy} in place of `{written}`" in study.problems()


def test_the_commands_name_their_lengths_in_km(tmp_path):
    links = pd.DataFrame({"from_node": [1, 2], "to_node": [2, 1], "time": 5, "capacity": 900, "length": 3})
    trips = pd.DataFrame({"origin": [1], "destination": [2], "trips": [10]})
    results = fourstep.assign(links, trips, {"units": {"length": "km"}})
    assert results["summary"]["vehicle_km"].sum() == pytest.approx(30)
    assert "mile" not in str([*results["summary"], results.units("summary")])
