"""Zone variables from the map and from joined files. Lengths and areas are held to pyproj's geodesics."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import yaml
from pyproj import Geod
from regions import Region
from studies import ROOT, Folder

from fourstep import InputError
from fourstep.units import Units
from fourstep.zones.settings import ZoneSettings
from fourstep.zones.table import read_zone_table

EARTH = Geod(ellps="WGS84")
ALL = {measure: measure for measure in ("area", "x", "y", "lon", "lat")}


def squares(west, south, step):
    """Return four small zones in degrees, and their areas and the lengths between their middles, in metres."""
    lon = (west + step * np.array([0, 1, 0, 1]) + 180) % 360 - 180
    lat = south + step * np.array([0, 0, 1, 1])
    boxes = shapely.box(lon - 0.01, lat - 0.01, lon + 0.01, lat + 0.01)
    start, end = np.indices((4, 4))
    lengths = EARTH.inv(lon[start], lat[start], lon[end], lat[end])[2]
    areas = np.abs([EARTH.geometry_area_perimeter(box)[0] for box in boxes])
    return gpd.GeoDataFrame({"taz": [1, 2, 3, 4]}, geometry=boxes, crs=4326), areas, lengths


def zones_of(folder, shapes, geometry=(), **settings):
    shapes[::-1].to_parquet(folder / "zones.parquet")
    pd.DataFrame({"zone": [3, 1, 2, 4], "jobs": 1}).to_csv(folder / "zones.csv", index=False)
    layer = {"file": str(folder / "zones.parquet"), "id": "taz", "measures": ALL} | dict(geometry)
    zones = ZoneSettings(file=str(folder / "zones.csv"), id="zone", geometry=layer, **settings)
    return read_zone_table(zones, Units(length="km"), []).columns


@pytest.mark.parametrize(
    ("west", "south", "crs"),
    [(10, 60, 3857), *(pytest.param(*x, marks=pytest.mark.slow) for x in [(-82, 26, 2236), (178, -18, 4326)])],
)
def test_areas_and_lengths_are_true_in_any_coordinate_system(tmp_path, west, south, crs):
    shapes, areas, lengths = squares(west, south, 3)
    zones = zones_of(tmp_path, shapes.to_crs(crs))
    np.testing.assert_allclose(zones["area"], areas / 1e6, rtol=1e-5)
    np.testing.assert_allclose(np.hypot(*(np.subtract.outer(zones[k], zones[k]) for k in "xy")), lengths / 1e3, 3e-4)
    assert (zones["lon"][0], zones["lat"][0]) == pytest.approx((west, south), abs=1e-4)


@pytest.mark.slow
def test_a_map_that_cannot_be_measured_is_refused(tmp_path):
    shapes = squares(-82, 26, 1)[0]
    for layer, geometry, expected_text in (
        (shapes.set_crs(None, allow_override=True), {}, "zones.geometry.crs"),
        (shapes.to_crs(2236), {"crs": "EPSG:4326"}, "cannot be in WGS 84"),
        (shapes, {"crs": "EPSG:2236"}, "look like degrees"),
        (shapes, {"measures": {"Jobs": "area"}}, 'already have a column "Jobs"'),
    ):
        with pytest.raises(InputError, match=expected_text):
            zones_of(tmp_path, layer, geometry)


def test_a_join_sums_only_the_rows_that_it_keeps(tmp_path):
    parcels = pd.DataFrame({"taz": [1, 1, 1, 2, 99], "year": [2020, 2020, 2040, 2020, 2040], "shops": [1, 2, 4, 8, 16]})
    parcels.to_csv(tmp_path / "parcels.csv", index=False)
    join = {"file": str(tmp_path / "parcels.csv"), "zone": "taz", "keep": "year == 2020", "sum": {"shops": "shops"}}
    assert zones_of(tmp_path, squares(0, 0, 1)[0], {"measures": {}}, join=[join])["shops"].tolist() == [3, 8, 0, 0]


@pytest.mark.slow
def test_the_manuals_region_with_no_network_runs_on_straight_lines(tmp_path):
    example = yaml.safe_load(
        re.search(r"no network\n\n```yaml\n(.*?)```", (ROOT / "docs/reference/zones.md").read_text(), re.S)[1]
    )
    region = Region(tmp_path).with_one_mode()
    (shapes, areas, lengths) = squares(10, 60, 0.1)
    region.save("zones", region.input("zones")[:4])
    shapes.to_file(tmp_path / "resources/zones.geojson")
    with region.settings() as config:
        del config["network"], config["revenue"]
        config["zones"] |= example["zones"]
        config["variables"] = example["variables"] | {"auto_cost": "0.2 * distance"}
    region.scenarios(slower={"set": {"auto_time": "auto_time * 2"}})
    assert not [note for note in region.check() if "straight" in note]
    region = Folder(tmp_path)
    region.run()
    miles = (1.25 * lengths + np.diag(0.52 * np.sqrt(areas))) / 1609.344
    for scenario in ("base", "slower"):
        trips = region.matrices(f"scenarios/{scenario}/trips/work")["drive"][:]
        assert region.total(scenario, "person_miles", purpose="work") == pytest.approx((trips * miles).sum(), rel=1e-4)
