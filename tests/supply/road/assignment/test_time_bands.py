"""A spread of values of time, against a plain calculation with a lognormal that is not cut into bands."""

from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from fourstep.context import Context
from fourstep.supply.road import period_network
from fourstep.supply.road.assignment.kept_routes import routes_from, routes_table
from fourstep.supply.road.assignment.select_link import with_selections
from fourstep.supply.road.assignment.settings import AssignmentSettings
from fourstep.supply.road.network.by_period import NetworkByPeriod
from fourstep.supply.road.network.settings import NetworkSettings
from fourstep.supply.road.roads import PeriodTraffic, Roads
from fourstep.supply.road.skims.periods import KINDS, PathRule, skim_periods
from fourstep.supply.road.time_bands import TimeBands
from fourstep.table import Table

VEHICLES = 6000
HOUR = 20
SPREAD = 0.5
FREE, EXPRESS = (12, 4000), (10, 1800)  # minutes at free flow, and capacity
TOLLS = [0.5, 1, 2, 3, 4, 6, 8]


def minutes(road, volume):
    free_time, capacity = road
    return free_time * (1 + 0.15 * (volume / capacity) ** 4)


def plainly(toll):
    """Return the express lane's vehicles, and all drivers' mean cost in dollars."""
    logarithm = NormalDist(np.log(HOUR) - SPREAD**2 / 2, SPREAD)

    def saved(volume):
        return max(minutes(FREE, VEHICLES - volume) - minutes(EXPRESS, volume), 1e-9)

    def willing(volume):
        return 1 - logarithm.cdf(np.log(toll * 60 / saved(volume)))

    volume = brentq(lambda volume: VEHICLES * willing(volume) - volume, 0, VEHICLES)
    values = np.exp([logarithm.inv_cdf(share) for share in (np.arange(4000) + 0.5) / 4000]) / 60
    costs = np.minimum(values * minutes(FREE, VEHICLES - volume), values * minutes(EXPRESS, volume) + toll)
    return volume, costs.mean()


def corridor(toll, origins, **settings):
    """Return roads on which some zones all go to one more, by a free road or an express lane, and their trips."""
    end = origins + 1
    rows = [(9001, 9002, *EXPRESS, toll), (9001, 9003, *FREE, 0), (9003, 9002, 0, 1e9, 0), (9002, end, 0, 1e9, 0)]
    rows += [(zone, 9001, 0, 1e9, 0) for zone in range(1, end)]
    links = pd.DataFrame(rows, columns=["from_node", "to_node", "time", "capacity", "toll"]).assign(length=1)
    network = NetworkByPeriod(
        NetworkSettings(file="links", time="time", capacity="capacity"),
        np.arange(1, end + 1),
        links=Table.from_frame(links, "links"),
    )
    classes = {"cars": {"value_of_time": HOUR, "value_of_time_spread": SPREAD}}
    trips = np.zeros((end, end))
    trips[:-1, -1] = VEHICLES / origins
    return Roads(network, AssignmentSettings(classes=classes, **settings), {"am": 1}, Context()), [trips]


def mean_cost_and_toll(roads, traffic):
    skims = skim_periods(roads, PathRule("cars"), KINDS, ["am"], {"am": traffic})["am"]
    toll = skims["toll"][:-1, -1].mean()
    return skims["time"][:-1, -1].mean() * HOUR / 60 + toll, toll


@pytest.fixture(params=["one origin", "many origins", "a large network"])
def origins(request, monkeypatch):
    if request.param == "a large network":
        monkeypatch.setattr(period_network, "MOST_FOR_BUSHES", 0)
    return 1 if request.param == "one origin" else 96


@pytest.mark.parametrize("zones", [2, 20, 48, 208, 640])
def test_every_origins_bands_have_the_classs_mean_and_a_region_has_the_spread(zones):
    bands = TimeBands.of(np.ones((1, 1)), [SPREAD], zones)
    shares = bands.shares_by_origin(zones)[0]
    factors = bands.factors[0, bands.by_origin(zones)]
    np.testing.assert_allclose(shares.sum(axis=0), 1)
    np.testing.assert_allclose((shares * factors).sum(axis=0), 1)
    assert np.sqrt(np.cov(np.log(factors).ravel(), aweights=shares.ravel(), ddof=0)) == pytest.approx(SPREAD, rel=0.03)


def test_an_express_lanes_traffic_and_worth_are_those_of_a_plain_calculation(origins):
    for toll in TOLLS:
        roads, trips = corridor(toll, origins, gap=1e-5)
        assignment = roads.assign("am", trips)
        volume, cost = plainly(toll)
        assert assignment.result.converged
        assert assignment.flows[0, 0] == pytest.approx(volume, abs=0.015 * VEHICLES)
        skimmed_cost, paid = mean_cost_and_toll(roads, PeriodTraffic.of(assignment))
        if roads.in_period("am").is_small:  # a large network's skims follow one loading, and not the mix of them
            assert paid * VEHICLES == pytest.approx(toll * assignment.flows[0, 0], rel=1e-4)
        assert skimmed_cost == pytest.approx(cost, rel=0.02)


def test_a_toll_is_changed_or_first_set_from_the_earlier_routes(origins):
    for before, after in ((2, 3), (0, 2), (2, 0)):
        roads, trips = corridor(before, origins, gap=1e-5)
        earlier = roads.assign("am", trips)
        changed, _ = corridor(after, origins, gap=1e-5)
        stored = routes_table(earlier.routes_to_keep(), earlier.period_network)
        network = changed.in_period("am")
        routes = routes_from(stored, np.arange(len(network.network)), network, network.costs(1).at(earlier.flows))
        resumed = changed.assign("am", trips, PeriodTraffic(earlier.flows, kept=lambda routes=routes: routes))
        assert resumed.result.converged
        assert resumed.flows[0, 0] == pytest.approx(plainly(after or 1e-9)[0], abs=0.015 * VEHICLES)


def test_more_trips_resume_from_a_mix_of_loadings(origins):
    roads, trips = corridor(2, origins, gap=1e-5)
    earlier = roads.assign("am", [0.9 * trips[0]])
    resumed = roads.assign("am", trips, PeriodTraffic.of(earlier))
    assert resumed.flows[0, 0] == pytest.approx(roads.assign("am", trips).flows[0, 0], rel=0.005)


def test_a_selected_toll_link_has_all_its_traffic_and_the_free_road_none(origins):
    roads, trips = corridor(2, origins, select={"lane": "toll > 0"})
    everyone, selected = with_selections(roads.assign("am", trips)).result.flows[:, 0]
    assert selected[:2] == pytest.approx([everyone[0], 0])
    assert selected[3] == pytest.approx(everyone[0], rel=0.02)
