"""The model by itself: a town of three zones, built from arrays and solved with no study folder and no engine.

Everyone lives in zone 1 and works in zone 2 or 3, each at the end of a road of its own. They drive or take a train.
"""

import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from scipy.optimize import fsolve
from scipy.special import logsumexp, softmax

from fourstep.appraisal.benefits import household_benefits
from fourstep.appraisal.consumer_surplus.trip_gains import HouseholdSide
from fourstep.appraisal.consumer_surplus.valuation import valued_modes
from fourstep.choice.models.families import model_from
from fourstep.context import Context
from fourstep.demand.destination.attractions import AttractionTargets
from fourstep.demand.destination.travel import Travel
from fourstep.demand.fitted_model import FittedModel
from fourstep.demand.forecast.households import HouseholdDemand
from fourstep.demand.generation.trip_rates import TripGeneration
from fourstep.demand.mode.choice import ModeChoice
from fourstep.demand.mode.settings import Mode
from fourstep.demand.population.residents import Residents, WeightedResidents
from fourstep.demand.population.segments import Segments
from fourstep.demand.special_generators.generators import SpecialGenerators
from fourstep.demand.time_of_day.settings import TimeOfDay
from fourstep.demand.time_of_day.timing import Timing
from fourstep.demand.time_of_day.travel_day import TravelDay
from fourstep.demand.time_of_day.vehicle_trips import VehicleTrips
from fourstep.equilibrium.convergence import Convergence
from fourstep.equilibrium.demand import Demand
from fourstep.equilibrium.solve import solve
from fourstep.equilibrium.supply import Supply
from fourstep.expressions import ONE, name
from fourstep.supply.road.assignment.settings import AssignmentSettings, FeedbackSettings
from fourstep.supply.road.network.by_period import NetworkByPeriod
from fourstep.supply.road.network.settings import NetworkSettings
from fourstep.supply.road.roads import Roads
from fourstep.supply.road.skims.periods import KINDS, PathRule
from fourstep.supply.road.skims.purposes import RoadSkimmer
from fourstep.supply.skim_names import PathSkim, RoadSkim
from fourstep.table import Table
from fourstep.zones.pairs import Region
from fourstep.zones.table import ID
from fourstep.zones.variables import ZoneVariables

IDS = np.array([1, 2, 3])
HOUSEHOLDS = np.array([3000.0, 0, 0])
JOBS = np.array([0, 1000.0, 2000])
TRIPS_A_HOUSEHOLD = 1.5
FREE_MINUTES = np.array([10.0, 20.0])
TRAIN_MINUTES = 35.0
CAPACITY = np.array([800.0, 1200.0])
B_TIME = -0.05
B_COST = -0.25
THETA = 0.8
CAR_TIME = PathSkim("time", "car", "work")


def by_hand(capacity):
    """Return the cars on the two roads, and the destination logsum, from the textbook's equations."""

    def choices(cars):
        minutes = FREE_MINUTES * (1 + 0.15 * (cars / capacity) ** 4)
        utilities = B_TIME * np.array([minutes, [TRAIN_MINUTES] * 2])
        attraction = THETA * logsumexp(utilities, axis=0) + np.log(JOBS[1:])
        trips = HOUSEHOLDS[0] * TRIPS_A_HOUSEHOLD * softmax(attraction)
        return trips * softmax(utilities, axis=0)[0], logsumexp(attraction)

    cars = fsolve(lambda cars: choices(cars)[0] - cars, capacity, xtol=1e-12)
    return cars, choices(cars)[1]


def fitted(document, values, **path_skims):
    model = model_from(document, document["family"])
    return FittedModel(model.routed({"": path_skims}) if path_skims else model, values)


def households():
    zones = ZoneVariables(Table({ID: IDS, "jobs": JOBS}, "zones"), {"jobs": name("jobs")})
    seed = Table({"weight": np.ones(1), "segment": np.array(["all"]), "cell": np.zeros(1, int)}, "seed")
    segments = Segments(seed, ["all"], attributes=[], dimensions={})
    mode = {
        "family": "logit",
        "parameters": {"b_time": 0, "b_cost": 0},
        "alternatives": {
            "car": {"utility": "b_time * time + b_cost * toll"},
            "train": {"utility": f"b_time * {TRAIN_MINUTES}"},
        },
        "sensitivity": {"time": "b_time", "cost": "b_cost"},
    }
    destination = {
        "family": "destination",
        "parameters": {"theta": 1},
        "utility": "theta * logsum",
        "size": {"terms": {"d.jobs": 0}},
    }
    generation = {"family": "poisson", "data": {"count": "trips"}, "parameters": {"rate": 0}, "utility": "rate"}
    region = Region(IDS, {"jobs": JOBS}, {"toll": np.zeros((3, 3), np.float32)})
    choice = ModeChoice("work", fitted(mode, {"b_time": B_TIME, "b_cost": B_COST}, time=name(CAR_TIME.name)), segments)
    travel = Travel(
        {"work": choice}, {"work": fitted(destination, {"theta": THETA})}, {"work": 1}, segments, zones, region
    )
    residents = WeightedResidents(Residents(segments, zones, trees=[]), HOUSEHOLDS[:, None])
    return HouseholdDemand(
        generation=TripGeneration({"work": fitted(generation, {"rate": np.log(TRIPS_A_HOUSEHOLD)})}, residents),
        travel=travel,
        attractions=AttractionTargets({}, zones, SpecialGenerators([], zones)),
        region=region,
        distance=ONE,
        modes={"car": Mode(occupancy=1), "train": Mode()},
    )


def solved(capacity):
    """Return the equilibrium, and the households at its skims."""
    ends = {"from_node": np.array([1, 1, 2, 3]), "to_node": np.array([2, 3, 1, 1])}
    links = Table({**ends, "time": np.tile(FREE_MINUTES, 2), "capacity": np.tile(capacity, 2)}, "links")
    settings = NetworkSettings(file="links", time="time", capacity="capacity")
    roads = Roads(NetworkByPeriod(settings, IDS, links=links), AssignmentSettings(gap=1e-8), hours={"am": 1})
    people = households()
    cars = {"car": people.modes["car"]}
    timing = Timing(TimeOfDay(periods={"am": (7, 8), "rest": (8, 7)}, factors={"work": {"am": (1, 0)}}), cars)
    day = TravelDay(timing, timed=["work"], home_based=["work"])
    skimmer = RoadSkimmer(
        wanted=[CAR_TIME],
        skims=KINDS | {"time": RoadSkim("time", "time", varies=True, is_length=False)},
        rules={("car", "work"): PathRule()},
        roads=roads,
        periods=day.periods,
        day_shares=partial(day.shares_by_pair, people.region),
    )
    supply = Supply(roads, skimmer)
    demand = Demand(people, VehicleTrips(timing, cars, {"car": "car"}, people.region, IDS), periods=["am"])
    until = Convergence(FeedbackSettings(gap=1e-6, max_iterations=50), context=Context())
    state = solve(demand, supply, supply.start(), until)
    assert until.history[-1].converged
    return state, people.with_skims(state.skims.of_households)


def side_of(demand):
    access = demand.accessibility()
    skims = frozenset(demand.region.skims)
    return HouseholdSide(
        demand,
        accessibility=access,
        logsums=access,
        generated=demand.trip_rates(access).generated(),
        valued=lambda purpose: valued_modes(demand.travel.modes[purpose], skims),
    )


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    assert not any(tmp_path.iterdir())


def test_the_loop_ends_where_the_textbooks_equations_hold():
    state, _ = solved(CAPACITY)
    cars, _ = by_hand(CAPACITY)
    assert (cars > CAPACITY).all()
    np.testing.assert_allclose(state.traffic["am"].flows[0], [*cars, 0, 0], rtol=1e-5)
    np.testing.assert_allclose(state.trips.vehicles["am"]["car"][0, 1:], cars, rtol=1e-5)


def test_a_wider_road_is_worth_the_rise_in_the_logsum_in_dollars():
    wider = CAPACITY * [1.5, 1]
    before, after = (side_of(solved(capacity)[1]) for capacity in (CAPACITY, wider))
    rise = by_hand(wider)[1] - by_hand(CAPACITY)[1]
    expected = HOUSEHOLDS[0] * TRIPS_A_HOUSEHOLD * rise / (THETA * -B_COST)
    assert expected > 500
    assert household_benefits(before, after).total == pytest.approx(expected, rel=1e-3)


def test_none_of_this_loads_the_engine_or_snakemake():
    program = (
        f"import runpy, sys; test = runpy.run_path({__file__!r}); test['solved'](test['CAPACITY']); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "fourstep.equilibrium.solve" in loaded
    assert not [module for module in loaded if module.startswith(("fourstep.engine", "fourstep.study", "snakemake"))]
