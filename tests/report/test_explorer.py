"""The map, tried by clicking in Chromium. What it shows is compared with the result files."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from exploring import Explorer
from matplotlib.colors import to_rgb

from fourstep.report import colours
from fourstep.report.explorer.packing import step_for
from fourstep.report.explorer.plane import on_one_plane

SHOWN = 0.006  # three digits


def holds(words, value):
    """Say whether a class of the legend, such as "10% to 15%", has a value."""
    ends = [float(end.replace(",", "")) for end in re.findall(r"-?[\d,.]+", words)]
    low, high = (-np.inf, *ends) if words.startswith("under") else (*ends, np.inf)[:2]
    return low <= value < high


def test_each_direction_of_a_road_has_its_own_band_and_numbers(reported, browse):
    tab = browse(reported)
    tab.click("text=Explore the map")
    explorer = Explorer(tab).choose(scenario="road_pricing", period="am")
    links, before = (
        gpd.read_parquet(reported.path / f"results/scenarios/{s}/links/am.parquet") for s in ("road_pricing", "base")
    )
    link = links.loc[links["volume"].idxmax()]
    (east, north), (x, y) = (
        np.diff(shapely.get_coordinates(link.geometry), axis=0)[0],
        explorer.place("roads", f"{link.from_node}-{link.to_node}"),
    )
    right = 4 * np.array([north, east]) / np.hypot(east, north)  # on a screen, y runs down
    assert holds(explorer.class_at(x + right[0], y + right[1]), link.volume)
    assert explorer.click(x + right[0], y + right[1]) == f"Link {link.from_node}-{link.to_node}"
    old = before["volume"][link.name]
    assert explorer.numbers("Volume vehicles") == pytest.approx([link.volume, old, link.volume - old], abs=0.6)
    assert explorer.numbers("Volume over capacity")[0] == pytest.approx(link.volume_to_capacity, abs=0.006)
    explorer.choose(difference=True)
    assert "road_pricing less base; am" in tab.inner_text("#legend")
    explorer.choose(difference=False)
    assert explorer.click(x - right[0], y - right[1]) == f"Link {link.to_node}-{link.from_node}"


def test_a_zone_has_its_colour_its_numbers_and_where_its_trips_go(reported, browse):
    explorer = Explorer(browse(reported, "explorer.html")).choose(scenario="fare_cut", show="zones.share_transit")
    trips = sum(
        reported.result(f"scenarios/fare_cut/trips/{purpose}").query("origin == 905").set_index("destination")
        for purpose in ("hbw", "hbo", "nhb")
    ).drop(columns="origin")
    (x, y), to = explorer.place("zones", 905), trips.sum(axis=1)
    assert holds(explorer.class_at(x - 12, y + 12), 100 * trips["transit"].sum() / to.sum())
    assert explorer.click(x - 12, y + 12) == "Zone 905"
    assert explorer.numbers(f"Zone {to.idxmax()}") == pytest.approx([to.max(), 100 * to.max() / to.sum()], SHOWN)
    for district, total in to.groupby(reported.input("zones").set_index("taz")["district"]).sum().items():
        assert explorer.numbers(district)[0] == pytest.approx(total, SHOWN)
    benefit = reported.result("scenarios/fare_cut/benefits").query("zone == 905")["benefit"].sum()
    assert explorer.numbers("Households' benefit")[0] == pytest.approx(benefit, SHOWN)


@pytest.mark.slow
def test_a_route_is_found_by_name_or_by_a_click_and_the_address_keeps_the_view(reported, browse):
    tab = browse(reported, "explorer.html", "#scenario=new_line&period=pm&show=nonsense&at=1,x,3&pick=zones.none")
    explorer, routes = (
        Explorer(tab),
        reported.result("scenarios/new_line/transit/routes").set_index(["route", "period"]),
    )
    assert explorer.search("tram") == "Route T"
    assert explorer.numbers("Boardings")[::2] == pytest.approx([routes["boardings"]["T", "pm"]] * 2, SHOWN)
    assert explorer.click(*explorer.place("transit", "405-506")) in ("Stops 405-506", "Stops 506-405")
    assert "Route T" in tab.inner_text("#details")

    before = np.array(explorer.place("zones", 505))
    tab.mouse.move(600, 400)
    tab.mouse.down()
    tab.mouse.move(660, 440, steps=4)
    tab.mouse.up()
    assert explorer.settle().place("zones", 505) - before == pytest.approx([60, 40], abs=16)
    pixel = float(explorer.address["at"].split(",")[2])
    tab.mouse.wheel(0, -200)
    assert float(explorer.settle().choose(difference=True).address["at"].split(",")[2]) < 0.8 * pixel
    tab.fill("#search", "")
    address, title, place, legend = (
        explorer.address,
        explorer.title,
        explorer.place("zones", 505),
        tab.inner_text("#legend"),
    )
    tab.reload()
    explorer = Explorer(tab).settle()
    assert (explorer.address, explorer.title, tab.inner_text("#legend")) == (address, title, legend)
    assert explorer.place("zones", 505) == pytest.approx(place, abs=1)


@pytest.mark.slow
def test_counts_and_new_links_are_drawn_and_a_users_text_stays_text(whole, browse):
    attack, links, zones = "</script><img src=x onerror=console.log(1)><!--", whole.input("links"), whole.input("zones")
    road = links[links["kind"] == "freeway"].iloc[0]
    whole.save(
        "links",
        links.assign(name=np.where(links.index == road.name, attack, ""), seen=900 * (links["kind"] == "freeway")),
    )
    whole.save("zones", zones.assign(district=zones["district"].replace("south", attack)))
    with whole.settings() as config:
        config["name"], config["roads"]["counts"] = attack, {"am": "seen"}
    bridge = {"a": 10101, "b": 10303, "miles": 3, "mph": 60, "kind": "freeway", "capacity": 900, "toll": 0}
    whole.scenarios(
        constructor={"description": attack, "links": [{"add": bridge}], "feedback": True, "matrices": False}
    )
    whole.run(report=True)
    explorer = Explorer(tab := browse(whole, "explorer.html")).choose(show="roads.error", period="am")
    assert explorer.search(f"{road.a}-{road.b}") == f"Link {road.a}-{road.b}"
    loaded = whole.result("scenarios/base/links/am").query(
        "from_node in (@road.a, @road.b) and to_node in (@road.a, @road.b)"
    )
    assert explorer.numbers("Volume less count") == pytest.approx([loaded["volume"].sum() - 900], abs=0.6)
    assert attack in tab.inner_text("#details") and tab.inner_text("h1") == attack
    explorer.choose(scenario="constructor", show="roads.volume")
    assert tab.inner_text("#description") == attack
    assert explorer.search("10101-10303") == "Link 10101-10303"
    now, before, rise = explorer.numbers("Volume vehicles")
    assert now == rise > 0 and np.isnan(before)
    assert explorer.search("505") == "Zone 505" and "keeps no trips" in tab.inner_text("#details")
    tab.fill("#search", "onerror")
    assert attack in tab.inner_text("#found") and not tab.locator("img").count()


def test_layers_in_other_coordinates_lie_on_each_other_or_are_set_apart():
    zone = gpd.GeoSeries([shapely.box(-80.3, 25.7, -80.2, 25.8)], crs=4326)
    line = gpd.GeoSeries([shapely.LineString([(-80.3, 25.7), (-80.3, 25.8)])], crs=4326)
    bare = gpd.GeoSeries(line.to_numpy())
    plane = on_one_plane({"zones": zone, "feet": line.to_crs(2236), "bare": bare, "lost": bare.translate(500, 500)})
    corners = set(zip(plane.parts["zones"]["x"], plane.parts["zones"]["y"], strict=True))
    for label in ("feet", "bare"):
        assert set(zip(plane.parts[label]["x"], plane.parts[label]["y"], strict=True)) < corners
    assert np.ptp(plane.parts["feet"]["y"]) * plane.metres == pytest.approx(11_079, rel=0.002)  # a tenth of a degree
    assert plane.apart == ["lost"] and plane.parts["lost"]["x"].min() > plane.parts["zones"]["x"].max()


def test_feet_that_are_labelled_as_degrees_are_still_drawn():
    feet = gpd.GeoSeries([shapely.LineString([(880_000, 500_000), (890_000, 500_000)])], crs=4326)
    plane = on_one_plane({"roads": feet})
    assert plane.metres is None and np.ptp(plane.parts["roads"]["x"]) > 0 == np.ptp(plane.parts["roads"]["y"])


def test_an_outlier_does_not_coarsen_the_other_loads():
    assert step_for(np.array([0.96, 40, np.nan]), 3, 0.01) == 0.01


@pytest.mark.slow
def test_parallel_links_and_new_lines_of_one_name_keep_their_own_numbers(whole, browse):
    links = whole.input("links")
    road = links[links["kind"] == "freeway"].iloc[[0]]
    (a, b), line = road[["a", "b"]].iloc[0], {"line": "T", "kind": "tram", "headway": 8, "speed": 18}
    whole.save("links", pd.concat([links, road.assign(kind="express", capacity=1000)]))
    stops = whole.result("scenarios/base/transit/stops").drop_duplicates("stop")[["lon", "lat"]].to_numpy().tolist()
    whole.scenarios(
        closed={"links": [{"where": f"a == {a} and b == {b} and kind == 'freeway'", "close": True}], "feedback": True},
        one={"transit": [{"add": line | {"stops": [stops[0], stops[5]]}}]},
        other={"transit": [{"add": line | {"stops": [stops[9], stops[20]]}}]},
    )
    whole.run(report=True)
    explorer = Explorer(browse(whole, "explorer.html")).choose(scenario="closed", period="am")
    (open_,) = whole.result("scenarios/closed/links/am").query("from_node == @a and to_node == @b")["volume"]
    explorer.search(f"{a}-{b} (2)")
    assert explorer.numbers("Volume vehicles")[0] == pytest.approx(open_, abs=0.6)
    explorer.choose(scenario="other", reference="one").search("T:1-T:2 (2)")
    theirs, others, _ = explorer.numbers("Places")
    assert theirs > 0 and np.isnan(others)


def test_a_zone_inside_another_is_drawn_over_it():
    inner = shapely.box(1, 1, 9, 9)
    plane = on_one_plane({"zones": gpd.GeoSeries([inner, shapely.box(0, 0, 10, 10) - inner])})
    assert plane.parts["zones"]["owner"].tolist() == [1, 0]


# Roughly how the eye's red, green and blue cones answer a screen's linear red, green and blue.
CONES = np.array([[0.3140, 0.6395, 0.0465], [0.1554, 0.7579, 0.0867], [0.0178, 0.1094, 0.8726]])


@pytest.mark.parametrize("kept", [0, 1], ids=["no green cones", "no red cones"])
def test_the_colours_keep_their_order_without_red_or_green(kept):
    def seen(scheme, places):
        linear = np.array([to_rgb(colour) for colour in colours.shades(scheme, places)]) ** 2.2
        return np.cbrt(linear @ CONES.T)[:, [kept, 2]].T

    for scale in ((colours.LEVELS, np.linspace(0.03, 1, 7)), (colours.CONGESTION, colours.CONGESTION_PLACES)):
        assert (np.diff(seen(*scale)[0]) < -0.05).all()
    light, blue = seen(colours.CHANGES, colours.CHANGE_PLACES)
    assert (np.diff(light[:5]) > 0.04).all() and (np.diff(light[4:]) < -0.04).all()
    assert ((blue - light)[:4] < -0.08).all() and ((blue - light)[5:] > 0.02).all()
