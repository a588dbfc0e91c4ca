"""An edit changes a benefit or is refused, and congestion is fed back unless the study says otherwise."""

import pandas as pd
import pytest
from regions import CONFIG, PERIOD, TIME_OF_DAY, Region, roads

from fourstep.errors import InputError

STREET = "kind == 'street'"
WIDER = {"links": [{"where": STREET, "set": {"capacity": "capacity * 1.5"}}]}
EDITS = {
    "peak_toll": {"links": [{"where": STREET, "set": {"toll": 2}, "periods": "peak"}]},
    "closure": {"links": [{"where": "kind == 'freeway'", "close": True, "periods": "rest"}]},
    "capacity": WIDER,
    "capacity_held": WIDER | {"feedback": False},
    "capacity_by_file": {"files": {"resources/links.csv": "resources/narrow.csv"}},
    "price": {"links": [{"where": STREET, "price": "marginal"}]},
    "lanes": {"links": [{"where": "lanes == 2", "set": {"lanes": 3}}]},
    "speed_by_file": {"files": {"resources/links.csv": "resources/slow.csv"}},
    "skim": {"set": {"toll": "toll * 2"}},
    "jobs": {"set": {"jobs": "jobs * (1 + district)"}},
    "unused": {"set": {"district": "district + 1"}},
}
OF_CONGESTION = {"capacity", "capacity_by_file", "price"}


def unstated(capacity=1):
    settings = roads(capacity)
    del settings["roads"]["feedback"]
    return settings


def with_links(path, **settings):
    region = Region(path, 3, **settings)
    links = region.input("links").assign(lanes=2, fast=lambda links: links["length"] / links["speed"] * 50)
    region.save("links", links)
    region.save("slow", links.assign(speed=links["speed"] * 0.9))
    region.save("narrow", links.assign(capacity=links["capacity"] * 0.8))
    return region


@pytest.mark.parametrize(
    ("settings", "refused"),
    [
        (unstated(), set()),
        pytest.param(roads(1, by_default=False), set(), marks=pytest.mark.slow),
        (roads(1), OF_CONGESTION),
    ],
    ids=["by default", "only where needed", "turned off"],
)
def test_every_edit_acts_or_is_refused(tmp_path, settings, refused):
    region = with_links(tmp_path, **settings)
    refused = refused | {"capacity_held", "lanes", "unused"}
    for label in refused:
        region.scenarios(**{label: EDITS[label]})
        with pytest.raises(InputError, match=label):
            region.plan()
    accepted = {label: edit for label, edit in EDITS.items() if label not in refused}
    region.scenarios(**accepted)
    region.run()
    assert all(abs(region.total(label, "benefit")) > 1 for label in accepted)


def test_default_feedback_keeps_the_base_and_values_capacity_as_incremental_feedback_does(tmp_path):
    regions = []
    for label, settings in (("default", unstated()), ("stated", roads(1, incremental=True)), ("off", roads(1))):
        regions.append(Region(tmp_path / label, **settings))
        regions[-1].scenarios(**{} if label == "off" else {"wider": WIDER})
    default, stated, off = (region.run() for region in regions)
    assert default.total("wider", "benefit") == stated.total("wider", "benefit") > 100
    assert default.total("base", "trips", mode="bus") == pytest.approx(off.total("base", "trips", mode="bus"), rel=1e-6)


def test_default_feedback_needs_no_value_of_time(tmp_path):
    region = Region(tmp_path, **unstated()).with_one_mode()
    with region.settings() as config:
        config["modes"]["drive"] = {"occupancy": 1, "time": "auto_time"}
    region.save("links", region.input("links").assign(toll=0))
    region.scenarios(wider=WIDER)
    assert region.run().total("wider", "vehicle_miles") > region.total("base", "vehicle_miles")


def test_a_time_from_a_file_must_be_named_before_congestion_can_count(tmp_path):
    region = Region(tmp_path, **unstated())
    zones = region.input("zones")["zone"]
    pairs = pd.merge(zones.rename("origin"), zones.rename("destination"), how="cross")
    region.save("car", pairs.assign(auto_time=20 + abs(pairs["origin"] - pairs["destination"])))
    with region.settings() as config:
        del config["network"]["skims"]["auto_time"]
        config["skims"]["car"] = {"file": "resources/car.csv", "columns": {"auto_time": {}}}
    region.scenarios(cheap={"set": {"fare": 1}})
    region.plan()
    region.scenarios(shut=EDITS["closure"])
    assert "nobody would see the roads change" in region.problems()
    region.scenarios(wider=WIDER)
    assert "Say which skim is the car's time" in region.problems()
    with region.settings() as config:
        config["roads"]["feedback"] = {"incremental": True, "skims": {"auto_time": "time"}}
    assert region.run().total("wider", "benefit") > 100


def without_toll_in_cost(config):
    config["variables"]["auto_cost"] = "0.2 * distance"


def with_free_time(config):
    config["network"]["free_time"] = "fast"


def with_the_peak_alone(config):
    del config["roads"]["periods"]["rest"]


@pytest.mark.parametrize(
    ("change", "edit", "message"),
    [
        (without_toll_in_cost, {"set": {"toll": 1}}, "no traveller would pay it"),
        (with_free_time, {"set": {"speed": 40}}, "peak, rest is assigned on `free_time`"),
        (with_free_time, {"set": {"speed": 40, "fast": 1}}, None),
        (with_free_time, {"set": {"fast": 1}}, None),
        (with_the_peak_alone, {"set": {"capacity": 50}, "periods": "rest"}, "rest is not assigned"),
        (with_the_peak_alone, {"set": {"lanes": 3, "capacity": 225}}, None),
        (with_the_peak_alone, {"set": {"lanes": "lanes"}}, None),
    ],
)
def test_an_edit_of_the_links_is_refused_only_if_travellers_would_miss_it(tmp_path, change, edit, message):
    region = with_links(tmp_path, **unstated())
    with region.settings() as config:
        change(config)
    region.scenarios(edit={"links": [{"where": STREET} | edit]})
    if message:
        assert message in region.problems()
    else:
        assert "edit" in region.plan().study.scenarios


def test_an_edit_may_serve_only_a_later_run_or_a_later_scenario(tmp_path):
    region = with_links(tmp_path, **unstated())
    region.scenarios(
        swept={"sweep": {"grid": {"f": [1, 2]}}, "links": [{"where": STREET, "set": {"capacity": "capacity * f"}}]},
        marked={"links": [{"where": STREET, "set": {"lanes": 3}}], "set": {"district": 1}},
        built={
            "extends": "marked",
            "links": [{"where": "lanes == 3", "set": {"speed": 30}}],
            "set": {"fare": "o.district"},
        },
    )
    assert len(region.plan().study.scenarios) == 5


def test_an_edit_of_a_model_or_of_skims_that_no_forecast_uses_is_refused(tmp_path):
    region = Region(tmp_path).with_roy()
    with region.settings() as config:
        config["generation"] |= CONFIG["generation"]
        config["skims"]["spare"] = {"file": "resources/spare.csv", "columns": {"ferry_time": {"from": "bus_time"}}}
    region.save("spare", region.input("bus"))
    region.scenarios(idle={"parameters": {"roy": {"m": 3}}, "files": {"resources/spare.csv": "resources/bus.csv"}})
    with pytest.raises(InputError, match=r"(?s)roy is only estimated.*no model uses ferry_time"):
        region.plan()


def test_a_stations_count_alone_needs_feedback(tmp_path):
    region = Region(tmp_path, **roads(1)).with_others()
    region.scenarios(busier={"stations": {"count": "count * 2"}})
    assert "busier.stations: their traffic" in region.problems()


def test_a_projects_model_of_departure_time_must_say_what_money_is_worth(tmp_path):
    appraisal = {"days_a_year": 300, "discount_rate": 0, "projects": {"p": {"years": {2030: "cheap"}}}}
    region = Region(tmp_path, time_of_day=TIME_OF_DAY, appraisal=appraisal).with_survey().with_departures()
    region.scenarios(cheap={"set": {"fare": 1}})
    region.model("period", **{key: value for key, value in PERIOD.items() if key != "sensitivity"})
    assert "period.yaml: it has no `sensitivity`" in region.problems()


def test_a_mistake_under_feedback_is_reported_once(tmp_path):
    problems = Region(tmp_path, **roads(gapp=0.01)).problems()
    assert 'Did you mean "gap"' in problems
    assert len(problems.splitlines()) == 1
