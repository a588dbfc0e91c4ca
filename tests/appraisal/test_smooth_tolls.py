"""Tolls are smooth: as a toll rises, a link's traffic falls by degrees, and a lane that nobody need take is no loss."""

import numpy as np
import pytest
from regions import MODE, Region, roads

from fourstep.demand.mode.routing_weights import LEAST_SPREAD
from fourstep.supply.road import period_network, time_bands

TOLLS = [0, 0.001, 0.25, 0.5, 1, 1.7, 3, 50]
LANE = {"from_node": 102, "to_node": 112, "length": 7, "speed": 70, "capacity": 1e4, "kind": "freeway"}
PIVOT = {"work": {"shares": {"drive": 0.7, "share": 0.2, "bus": 0.03, "walk": 0.07}}}
FITTED = {"streets": {"link_cost": "kind == 'street'"}, "tolls": {"value_of_time": "freight"}}
FEATURES = {
    "plain": ({}, []),
    "with trucks and fitted factors": ({}, [Region.with_others, lambda region: region.with_counts(FITTED)]),
    "pivoted, with transit": ({"pivot": PIVOT}, [Region.with_transit]),
    "in a large network": ({}, []),
}


@pytest.mark.parametrize("features", FEATURES)
def test_an_express_lanes_traffic_and_worth_fall_by_degrees(tmp_path, monkeypatch, features):
    if features == "in a large network":
        monkeypatch.setattr(period_network, "MOST_FOR_BUSHES", 0)
    settings, additions = FEATURES[features]
    region = Region(tmp_path, 5, **settings, **roads(30, gap=0.01))
    region.save("links", region.input("links").assign(toll=0))
    for add in additions:
        add(region)
    names = [f"toll{number}" for number in range(len(TOLLS))]
    lanes = [{"links": [{"add": LANE | {"toll": toll}}]} for toll in TOLLS]
    region.scenarios(**dict(zip(names, lanes, strict=True)))
    region.run()

    links = [region.result(f"scenarios/{name}/links/day") for name in names]
    volumes = np.array([each.query("from_node == 102 and to_node == 112")["volume"].sum() for each in links])
    benefits = np.array([region.result(f"scenarios/{name}/benefits")["benefit"].sum() for name in names])
    assert volumes[1] == pytest.approx(volumes[0], rel=0.01)
    assert (np.diff(volumes[1:]) < 0).all()
    assert -np.diff(volumes).min() < 0.4 * volumes[0]
    assert volumes[-1] == 0
    assert (np.diff(benefits) < 0).all()
    assert (benefits[:-1] > 0).all()
    assert benefits[-1] == pytest.approx(0, abs=0.005 * benefits[0])

    # The lane's traffic includes the trips that it induces, and each pays a tenth of a cent.
    assert benefits[0] - benefits[1] == pytest.approx(volumes[0] * TOLLS[1], rel=0.03)

    # Money is money: what a dearer toll takes from drivers is the area under the lane's curve of demand.
    assert benefits[0] - benefits[-2] == pytest.approx(np.trapezoid(volumes[:-1], TOLLS[:-1]), rel=0.08)


def spreads_in(region, monkeypatch):
    """Return the spreads of the classes, wherever the region's run asks for them."""
    asked = set()
    of = time_bands.TimeBands.of
    monkeypatch.setattr(
        time_bands.TimeBands, "of", lambda tolls, spreads, zones: asked.add(tuple(spreads)) or of(tolls, spreads, zones)
    )
    region.run("assign_traffic")
    return max(asked)


def test_the_spread_is_that_of_the_models_segments_unless_it_is_stated(tmp_path, monkeypatch):
    thrifty = {
        "variables": {"thrift": "where(autos == 0, 5, 1)"},
        "alternatives": {
            label: alternative | {"utility": alternative["utility"].replace("b_cost", "b_cost * thrift")}
            for label, alternative in MODE["alternatives"].items()
        },
        "sensitivity": {"cost": "b_cost * thrift", "time": "b_time"},
    }
    region = Region(tmp_path / "thrifty", mode=thrifty, **roads())
    with region.settings() as config:
        config["roads"]["classes"]["pool"]["value_of_time_spread"] = 0.1
    # A fifth of the seed's households have no car, and a fifth of the others' value of time.
    assert spreads_in(region, monkeypatch) == pytest.approx((np.log(5) * np.sqrt(0.2 * 0.8), 0.1))
    assert spreads_in(Region(tmp_path / "alike", **roads()), monkeypatch) == (LEAST_SPREAD, LEAST_SPREAD)
