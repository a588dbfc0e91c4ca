"""The reviews of routing weights and of distances, on inputs whose answers can be worked by hand."""

from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pytest

from fourstep.expressions import name
from fourstep.supply.road.assignment.settings import VehicleClass
from fourstep.units import Units
from fourstep.validation.input_review import distance_warnings
from fourstep.validation.road_paths import vehicle_class_warnings
from fourstep.zones.pairs import Region


@pytest.mark.parametrize(("value_of_time", "is_warned"), [(4, True), (12, False), (14, False), (25, True)])
def test_a_class_whose_value_of_time_is_far_from_its_users_gets_a_warning(value_of_time, is_warned):
    at_12_an_hour = SimpleNamespace(
        kinds={"toll": "toll"}, exchange_rates=(5.0, 0.0), vehicles_per_trip=1, surveyed_trips=9
    )
    vehicle = VehicleClass(value_of_time=value_of_time, cost_per_mile=0)
    warnings = list(vehicle_class_warnings("car", vehicle, [at_12_an_hour], Units()))
    assert len(warnings) == is_warned
    assert all("whose mean is 12 dollars an hour and 0 a mile" in warning.text for warning in warnings)


@pytest.mark.parametrize(("detour", "is_warned"), [(0.5, True), (1.3, False), (2.6, True)])
def test_distances_that_do_not_fit_the_map_get_a_warning(detour, is_warned):
    miles_east = np.arange(6.0)
    points = gpd.points_from_xy(500_000 + 1609.344 * miles_east, np.full(6, 4_000_000))
    miles = detour * np.abs(miles_east[:, None] - miles_east)
    region = Region(np.arange(6).astype(str), {}, {"miles": miles}, 1)
    warnings = list(distance_warnings(region, name("miles"), gpd.GeoSeries(points, crs=32617), Units()))
    assert len(warnings) == is_warned
    assert all(f"usually {detour} times the straight line" in warning.text for warning in warnings)
