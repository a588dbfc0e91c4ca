"""Trucks and external trips, against plain calculations and the counts that they must keep."""

import numpy as np
import pandas as pd
import pytest
from plain_roads import furness, least_costs, with_intrazonal
from regions import STATIONS, TABLES, Region, roads

ENDS = [*range(1, 17), *STATIONS]
COUNTS, PASSING, LORRIES = np.array([[900, 700, 300, 200], [300, 280, 60, 0], [0.2, 0.2, 0.05, 0]])


def build(path, *arguments, **feedback):
    """With no tolls or cost of distance, every class takes the quickest path."""
    region = Region(path, 6, **roads(*arguments, **feedback)).with_others()
    region.save("links", region.input("links").assign(toll=0))
    with region.settings() as config:
        for each in config["roads"]["classes"].values():
            each.setdefault("value_of_time", 12)
    return region


@pytest.fixture(scope="module")
def region(tmp_path_factory):
    region = build(tmp_path_factory.mktemp("others"))
    region.scenarios(
        growth={"set": {"jobs": "jobs * 1.5"}},
        counted={"extends": "growth", "stations": {"count": "count * where(node == 904, 3, 1.1)"}},
        faster={"links": [{"where": "kind == 'freeway'", "set": {"speed": "speed * 1.5"}}]},
    )
    return region.run()


def minutes(links):
    return with_intrazonal(least_costs(links, links.eval("length / speed * 60"), ENDS), 16)


def at_stations(region, scenario, column="volume"):
    links = region.result(f"scenarios/{scenario}/links/day")
    return np.array([links.query("from_node == @node or to_node == @node")[column].sum() for node in STATIONS])


def test_trucks_equal_a_furness_calculation_on_their_trip_ends(region):
    ends = region.input("zones").eval("0.1 * jobs + 0.02 * households + 50 * (zone == 6)").to_numpy()
    expected = furness(np.exp(-0.1 * minutes(region.input("links"))[:16, :16]), ends, ends)
    np.testing.assert_allclose(
        region.matrices("scenarios/base/auxiliary_trips")["heavy"][:16, :16], expected, rtol=1e-4
    )
    np.testing.assert_allclose(
        region.matrices("scenarios/base/vehicles/peak")["heavy"][:][:16, :16], 0.3 * expected, rtol=1e-4
    )


def test_external_and_through_trips_equal_plain_calculations(region):
    daily = region.matrices("scenarios/base/auxiliary_trips")
    times = minutes(region.input("links"))
    jobs = region.input("zones")["jobs"]
    through = furness(1 - np.eye(4), PASSING / 2, PASSING / 2)
    np.testing.assert_allclose(daily["through"][16:, 16:], through, rtol=2e-3)
    mean = (times[16:, :16] + times[:16, 16:].T) / 2
    local = COUNTS - PASSING
    port = 0.1 * jobs[5]
    pull = mean**-0.5 * np.exp(-0.05 * mean) * jobs.to_numpy()
    expected = local[:, None] * (1 - port / local.sum()) * pull / pull.sum(axis=1, keepdims=True)
    expected[:, 5] += port * local / local.sum()
    np.testing.assert_allclose(daily["external"][16:, :16], expected, rtol=1e-4)
    peak = region.matrices("scenarios/base/vehicles/peak")["external"][:]
    np.testing.assert_allclose(peak[16:, :16], 0.3 * expected * (1 - LORRIES[:, None]), rtol=1e-4)
    np.testing.assert_allclose(peak[:16, 16:].T, 0.1 * expected * (1 - LORRIES[:, None]), rtol=1e-4)


def test_each_stations_links_carry_its_count_which_grows_with_the_region_or_as_stated(region):
    np.testing.assert_allclose(at_stations(region, "base"), COUNTS, rtol=1e-4)
    np.testing.assert_allclose(at_stations(region, "base", "volume_freight")[[0, 3]], [180, 0], rtol=0.02)
    np.testing.assert_allclose(at_stations(region, "growth"), PASSING + 1.5 * (COUNTS - PASSING), rtol=1e-4)
    np.testing.assert_allclose(at_stations(region, "counted"), COUNTS * [1.1, 1.1, 1.1, 3], rtol=1e-4)
    trucks = [region.matrices(f"scenarios/{side}/auxiliary_trips")["heavy"].sum() for side in ("base", "growth")]
    assert trucks[1] - trucks[0] == pytest.approx(0.05 * region.input("zones")["jobs"].sum(), rel=1e-5)


def test_they_count_in_the_headline_miles_and_in_benefits_but_not_as_households_trips(region):
    links = region.input("links")
    saved = minutes(links) - minutes(links.assign(speed=links["speed"] * np.where(links["kind"] == "freeway", 1.5, 1)))
    for table, hour in zip(TABLES, (40, 12, 12), strict=True):
        before, after = (
            sum(region.matrices(f"scenarios/{s}/vehicles/{p}")[table][:] for p in ("peak", "rest"))
            for s in ("base", "faster")
        )
        trips = np.mean([before ** (1 - step) * after**step for step in np.arange(0.05, 1, 0.1)], axis=0)
        assert region.total("faster", "benefit", purpose=table) == pytest.approx(
            (trips * saved).sum() * hour / 60, rel=1e-3
        )
    for measure, parts in (("vehicle_miles", TABLES), ("benefit", TABLES), ("trips", [])):
        whole = sum(region.total("faster", measure, purpose=label) for label in ("work", "away", *parts))
        assert region.total("faster", measure) == pytest.approx(whole)
    districts = region.result("summary_by_district").query(
        "scenario == 'faster' and purpose.isna() and mode.isna() and segment.isna()"
    )
    for measure, rows in districts.query("measure in ('benefit', 'vehicle_miles')").groupby("measure"):
        assert set(rows["district"]) == {"0", "1", "outside"}
        assert rows["value"].sum() == pytest.approx(region.total("faster", measure))


def test_in_feedback_trucks_go_by_the_congested_times(tmp_path):
    region = build(tmp_path, 0.5, gap=1e-3).run()
    links = [region.result(f"scenarios/base/links/{period}") for period in ("peak", "rest")]
    times = sum(
        share * with_intrazonal(least_costs(x, x["time"], ENDS), 16) for share, x in zip((0.3, 0.7), links, strict=True)
    )
    trucks = region.matrices("scenarios/base/auxiliary_trips")["heavy"][:16, :16]
    congested, free = (
        furness(np.exp(-0.1 * t[:16, :16]), trucks.sum(1), trucks.sum(1))
        for t in (times, minutes(region.input("links")))
    )
    assert np.abs(trucks - congested).sum() < 0.005 * trucks.sum() < 0.1 * np.abs(trucks - free).sum()


def test_stations_from_their_links_with_a_seed_and_names_for_ids(tmp_path):
    region = build(tmp_path)
    names = {node: f"gate{node}" for node in STATIONS}
    links = region.input("links").replace({"from_node": names, "to_node": names})
    region.save("links", links.assign(seen=np.append(np.zeros(len(links) - 8), np.repeat(COUNTS / 2, 2))))
    region.save(
        "seed", pd.DataFrame({"origin": ["gate901", "gate903"], "destination": ["gate902", "gate904"], "weight": 1})
    )
    with region.settings() as config:
        config["externals"]["stations"] = {
            "links": "seen > 0",
            "count": "seen",
            "through": "where(count > 500, 200, 50)",
        }
        config["externals"]["seed"] = {"file": "resources/seed.csv"}
    region.scenarios(faster={"links": [{"where": "kind == 'freeway'", "set": {"speed": 90}}]})
    assert region.run().result("inputs/stations")["count"].tolist() == COUNTS.tolist()
    through = region.matrices("scenarios/base/auxiliary_trips")["through"][16:, 16:]
    np.testing.assert_allclose(through, np.kron(np.diag([100, 25]), [[0, 1], [1, 0]]), rtol=1e-4)
    assert region.total("faster", "benefit", purpose="through") > 0


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"node": [901, 902, 903, 999]}, "the station 999 is no node of resources/links.csv (row 5)"),
        ({"node": [901, 902, 903, 4]}, "the station 4 has the id or the centroid of a zone"),
        ({"node": [901, 902, 903, 903]}, "should be unique"),
        ({"passing": [300, 280, 301, 0]}, "station 903 has 301 through trips, but a count of only 300"),
        ({"passing": [800, 280, 60, 0]}, "all the others together have only 340"),
        ({"count": [900, None, 300, 200]}, '"count" is blank'),
        ({"lorries": 20}, "shares sum to more than 1"),
    ],
)
def test_a_mistake_in_the_stations_is_found_by_the_check(tmp_path, columns, message):
    region = build(tmp_path)
    region.save("stations", region.input("stations").assign(**columns))
    assert message in region.problems()


@pytest.mark.parametrize(
    ("settings", "scenario", "message"),
    [
        (
            {},
            {"set": {"jobs": "jobs * 2"}, "stations": {"count": "count", "through": "1200 * (node == 901)"}},
            "in the scenario edit: station 901 has 1,200 through trips",
        ),
        ({}, {"stations": {"counts": 1}}, 'unknown key "counts"'),
        ({}, {"set": {"jobs": "jobs - 1e4"}}, "is below 0"),
        ({"roads": None}, {}, "`trucks` and `externals` need `roads`"),
        ({"special_generators": {"port": {"zone": 99, "trips": {"heavy": 1}}}}, {}, "99 is not a zone"),
        ({"special_generators": {"port": {"zone": 1, "trips": {"work": 1}}}}, {}, "work has no `attractions`"),
        ({"special_generators": {"port": {"zone": 1, "trips": {"external": 1e5}}}}, {}, "take 100,000 trips, of only"),
    ],
)
def test_other_mistakes_are_found_by_the_check(tmp_path, settings, scenario, message):
    region = build(tmp_path)
    region.configure(**settings)
    region.scenarios(edit=scenario)
    assert message in region.problems()
