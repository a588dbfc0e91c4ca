"""One edit, one answer: the same change by `set`, by `links` or by a swapped file is worth the same, to trucks too."""

import numpy as np
import pandas as pd
import pytest
from regions import PURPOSES, TABLES, Region, roads

from fourstep import InputError

PIVOT = {"work": {"shares": {"drive": 0.7, "share": 0.2, "bus": 0.03, "walk": 0.07}}}
LINKS = "resources/links.csv"
PAIRS = pd.DataFrame({"origin": np.repeat(range(1, 17), 16), "destination": np.tile(range(1, 17), 16)})


def build(path, capacity=1e6, **settings):
    """A region with trucks that pay twice the toll, external trips and a fixed table of vans."""
    region = Region(path, 6, **roads(capacity, gap=1e-3), **settings).with_others()
    region.save("vans", PAIRS.assign(trips=region.rng.uniform(0, 2, len(PAIRS))))
    with region.with_values_of_time().settings() as config:
        vans = {"file": "resources/vans.csv", "columns": {"day": "trips"}, "factors": {"peak": 0.4, "rest": 0.6}}
        config["time_of_day"]["fixed"] = {"vans": vans}
        config["roads"]["classes"]["freight"] |= {"vehicles": ["heavy", "vans"], "toll_factor": 2, "cost_per_mile": 0.5}
    return region


def by_table(region, scenario, measure="benefit", tables=(*TABLES, "vans")):
    return {table: region.total(scenario, measure, purpose=table) for table in tables}


def on_all_links(**columns):
    return {"links": [{"where": 1, "set": columns}]}


@pytest.fixture(scope="module")
def congested(tmp_path_factory):
    region = build(tmp_path_factory.mktemp("congested"), 1, pivot=PIVOT).with_penalties()
    with region.settings() as config:
        config["network"]["intrazonal"] = {"factor": 0.001}  # a trip within a zone pays no link's toll
    links = region.input("links")
    region.save("faster", links.eval("speed = speed * 1.05"))
    region.save("dearer", links.eval("toll = toll * 3 + 0.05 * length"))
    region.scenarios(
        time_by_set={"set": {"auto_time": "auto_time / 1.05"}},
        time_by_links=on_all_links(speed="speed * 1.05"),
        time_by_file={"files": {LINKS: "resources/faster.csv"}},
        length_by_set={"set": {"distance": "distance * 1.05"}},
        length_by_links=on_all_links(length="length * 1.05", speed="speed * 1.05"),
        toll_by_set={"set": {"toll": "3 * toll + 0.05 * distance"}},
        toll_by_links=on_all_links(toll="toll * 3 + 0.05 * length"),
        toll_by_file={"files": {LINKS: "resources/dearer.csv"}},
    )
    return region.run()


@pytest.mark.parametrize("edit", ["time_by_set", "time_by_file", "length_by_set", "toll_by_set", "toll_by_file"])
def test_an_edit_is_worth_what_it_is_by_links(congested, edit):
    by_links = f"{edit.split('_')[0]}_by_links"
    everyone = (*PURPOSES, *TABLES, "vans")
    expected = by_table(congested, by_links, tables=everyone)
    # A time or a length that is set moves nobody to another route, which leaves a little more delay.
    tolerance = {"time_by_set": 0.02, "length_by_set": 0.06}.get(edit, 1e-3)
    assert by_table(congested, edit, tables=everyone) == pytest.approx(expected, rel=tolerance)
    assert min(map(abs, expected.values())) > 10


def test_incremental_feedback_scales_the_congested_time_though_its_skims_lack_the_congestion(tmp_path):
    region = Region(tmp_path, 6, **roads(1, gap=1e-3, incremental=True))
    by_set = {"set": {"auto_time": "auto_time / 1.1"}}
    region.scenarios(by_set=by_set, unfed=by_set | {"feedback": False}, by_links=on_all_links(speed="speed * 1.1"))
    region.run()
    assert region.total("by_set", "benefit") == pytest.approx(region.total("by_links", "benefit"), rel=0.02)
    assert region.total("unfed", "benefit") > region.total("by_set", "benefit"), "as no new trip delays the rest"


def test_trucks_answer_a_skim_that_is_set_as_they_do_the_links(congested):
    base, by_set, by_links = (
        congested.total(scenario, "vehicle_miles", purpose="heavy")
        for scenario in ("base", "time_by_set", "time_by_links")
    )
    assert by_set - base == pytest.approx(by_links - base, rel=0.25)


def test_drivers_divert_from_a_toll_that_is_set(congested):
    base, by_set, by_links = (
        congested.result(f"scenarios/{scenario}/links/day") for scenario in ("base", "toll_by_set", "toll_by_links")
    )
    is_tolled = base["toll"] > 0
    assert by_set["volume"][is_tolled].sum() == pytest.approx(by_links["volume"][is_tolled].sum(), rel=0.01)
    assert by_set["volume"][is_tolled].sum() < 0.8 * base["volume"][is_tolled].sum()


def test_a_charge_by_zone_is_paid_by_each_vehicle_that_ends_there(tmp_path):
    """A station is in no district, and a table has no purpose."""
    region = build(tmp_path)
    charge = "where(d.district == 1 and purpose != 'work', toll + 0.01, toll)"
    region.scenarios(charged={"set": {"toll": charge}})
    region.run()
    for table, toll_factor in {"heavy": 2, "vans": 2, "external": 1, "through": 1}.items():
        trips = sum(region.matrices(f"scenarios/base/vehicles/{period}")[table][:] for period in ("peak", "rest"))
        paid = 0.01 * toll_factor * trips[:, :16:2].sum()
        assert region.total("charged", "benefit_money", purpose=table) == pytest.approx(-paid, rel=0.01, abs=1e-4)


def with_skim_file(region):
    """Read the cars' time from a file, which feedback moves."""
    quickest = region.run(until="skim_network").matrices("inputs/base/network_skims")["auto_time"]
    region.save("auto", PAIRS.assign(minutes=quickest.ravel()))
    region.save("quicker", PAIRS.assign(minutes=quickest.ravel() - 0.2))
    with region.settings() as config:
        del config["network"]["skims"]["auto_time"]
        config["skims"]["auto"] = {"file": "resources/auto.csv", "columns": {"auto_time": "minutes"}}
        config["roads"]["feedback"]["skims"] = {"auto_time": "time"}
    return region


def test_a_swapped_skim_file_reaches_trucks_or_is_refused_for_its_lack_of_stations(tmp_path):
    region = with_skim_file(build(tmp_path))
    swap = {"files": {"resources/auto.csv": "resources/quicker.csv"}}
    region.scenarios(by_file=swap, by_set={"set": {"auto_time": "auto_time - 0.2"}})
    with pytest.raises(InputError, match="by_file: its file of auto_time has no external stations"):
        region.plan()
    with region.settings() as config:
        del config["externals"], config["special_generators"]
        config["roads"]["classes"]["alone"]["vehicles"] = "drive"
    region.run()
    expected = {"heavy": 0.2 / 60 * 40 * region.matrices("scenarios/base/auxiliary_trips")["heavy"][:].sum()}
    expected["vans"] = 0.2 / 60 * 40 * region.input("vans")["trips"].sum()
    for scenario in ("by_file", "by_set"):
        assert by_table(region, scenario, tables=expected) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"set": {"auto_time": "auto_time + d.jobs / 1000"}}, "rests on d.jobs, which external stations have not"),
        ({"set": {"auto_time": "auto_time * where(autos > 1, 0.9, 1)"}}, "rests on autos, which .*heavy.* have not"),
        ({"set": {"auto_time": "min(auto_time, bus_time)"}}, "rests on bus_time, which external stations have not"),
        ({"set": {"toll": "min(toll, 1)"}}, "could not choose their routes by the new toll"),
        ({"set": {"toll": "toll * (1 + (d.district == 1))"}}, "could not choose their routes by the new toll"),
        ({"set": {"toll": "toll * 2"}, "links": [{"where": 1, "price": "marginal"}]}, "no `set` can scale it"),
    ],
)
def test_an_edit_that_some_vehicles_cannot_follow_is_refused(tmp_path, scenario, message):
    region = build(tmp_path)
    region.scenarios(edited=scenario)
    with pytest.raises(InputError, match=message):
        region.plan()


def test_an_edit_that_changes_no_skim_moves_no_truck(tmp_path):
    region = build(tmp_path, 1).with_penalties()
    region.scenarios(idle={"set": {"auto_time": "min(auto_time, 999)"}})
    region.run()
    before, after = (region.matrices(f"scenarios/{label}/auxiliary_trips")["heavy"][:] for label in ("base", "idle"))
    np.testing.assert_allclose(after, before, rtol=1e-4)
    assert region.total("idle", "benefit") == pytest.approx(0, abs=1e-6 * region.total("base", "trips"))


def test_an_edit_may_say_what_a_station_gets(tmp_path):
    region = build(tmp_path)
    region.scenarios(slower={"set": {"auto_time": "where(missing(d.jobs), auto_time, auto_time + d.jobs / 1000)"}})
    gains = by_table(region.run(), "slower")
    assert gains.pop("through") == pytest.approx(0, abs=1e-3)
    assert max(gains.values()) < -1
