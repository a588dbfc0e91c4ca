"""A scenario's demand is exact and smooth about its parent's, however loosely the parent was balanced."""

import numpy as np
import pytest
from regions import PURPOSES, Region, roads

from fourstep.equilibrium.anchor import Anchor
from fourstep.equilibrium.demand import Demand

MODE_FIRST = {"destination": {"parameters": {"theta": {"fixed": 1.3}}}, "joint": {"order": "mode_first"}}
SHARES = {"drive": 0.6, "share": 0.2, "bus": 0.1, "walk": 0.1}
IDLE = {"set": {"auto_cost": "min(auto_cost, 999)"}}
GROWTH = {"set": {"households": "households * where(zone < 5, 1.3, 1.1)"}}


def balanced(tolerance):
    """Zone 3 has no target."""
    return {"attractions": {purpose: {"target": "jobs * (zone != 3)", "tolerance": tolerance} for purpose in PURPOSES}}


def cells(region, name):
    tables = region.slot(f"scenarios/{name}").matrices()
    return np.array([tables[label][:] for label in tables if not label.endswith("_at_stations")], float)


@pytest.mark.parametrize("is_rounded", [False, True])
@pytest.mark.parametrize(
    ("settings", "feedback", "more"),
    [
        ({"pivot": {"work": {"shares": SHARES}}}, {}, [Region.with_others]),
        ({"calibration": {"purposes": {"work": {"shares": SHARES}}}}, {}, [Region.with_transit]),
        ({}, {}, [Region.with_crowding]),
        ({}, {"incremental": True}, [Region.with_others]),
        (MODE_FIRST, {}, [Region.with_survey]),
    ],
    ids=["pivot", "calibration", "crowding", "incremental", "mode first"],
)
def test_a_scenario_that_changes_nothing_has_its_parents_trips_to_the_bit(
    tmp_path, monkeypatch, settings, feedback, more, is_rounded
):
    if is_rounded:
        monkeypatch.setattr("fourstep.sources.rounding.LARGE", 10)
    region = Region(tmp_path, **settings, **balanced(1e-2), **roads(1, gap=0.01, **feedback))
    for add in more:
        add(region)
    later = {"extends": ["growth", "idle"], "against": "growth"}
    region.scenarios(idle=IDLE, no_loop=IDLE | {"feedback": False}, growth=GROWTH, later=later)
    region.run()
    for scenario, parent in (("idle", "base"), ("no_loop", "base"), ("later", "growth")):
        for table in ("trips/work", "trips/away", "vehicles/peak", "feedback/vehicles/peak"):
            if scenario != "no_loop" or "feedback" not in table:
                np.testing.assert_array_equal(cells(region, f"{scenario}/{table}"), cells(region, f"{parent}/{table}"))
        assert region.total(scenario, "benefit") == 0


@pytest.mark.parametrize("order", [{}, MODE_FIRST])
def test_a_change_far_below_the_tolerance_moves_trips_as_a_large_one_does_in_proportion(tmp_path, order):
    """Balancing that stopped at its tolerance would leave the small change unbalanced."""
    region = Region(tmp_path, **order, **balanced(1e-2), **roads())
    region.with_survey().with_others()

    def change(size):
        edits = {"auto_cost": f"auto_cost + {size} * (d.zone == 6)"}
        slower = {"where": "to_node == 7", "set": {"length": f"length + {size}"}}
        return {"set": edits, "links": [slower]}

    region.scenarios(small=change(0.002), large=change(0.04))
    region.run()
    for table in ("trips/work", "trips/away", "auxiliary_trips"):
        base = cells(region, f"base/{table}")
        small = (cells(region, f"small/{table}") - base) / 0.002
        large = (cells(region, f"large/{table}") - base) / 0.04
        assert np.abs(large).sum() > 0
        assert np.abs(small - large).sum() < 0.1 * np.abs(large).sum()
    before, after = (cells(region, f"{scenario}/trips/work").sum(axis=(0, 1)) for scenario in ("base", "small"))
    np.testing.assert_allclose(after / after.sum(), before / before.sum(), rtol=2e-6)


@pytest.mark.parametrize("utility", ["theta * logsum - 0.1 * distance", "theta * logsum - 0.1 * auto_time"])
def test_the_loops_rough_benefit_to_households_is_near_the_appraisals_or_is_not_given(tmp_path, monkeypatch, utility):
    """A wider road's logsum overstates its benefit where destinations are chosen by time as well."""
    estimates = {}
    respond = Demand.respond

    def noting(demand, *arguments):
        response = respond(demand, *arguments)
        estimates[demand.households.context.scenario] = response.household_benefit
        return response

    monkeypatch.setattr(Demand, "respond", noting)
    region = Region(tmp_path, destination={"utility": utility}, **roads(1, gap=0.01))
    wider = {"links": [{"where": "kind == 'freeway'", "set": {"capacity": 200}}]}
    region.scenarios(wider=wider, cheaper={"set": {"fare": 1}})
    region.run()
    assert estimates["base"] is None
    is_bypassed = "auto_time" in utility
    assert estimates["cheaper"] == pytest.approx(region.total("cheaper", "benefit"), rel=0.5 if is_bypassed else 0.05)
    assert estimates["wider"] == (None if is_bypassed else pytest.approx(region.total("wider", "benefit"), rel=0.05))


def test_the_parents_gap_is_kept_until_a_pairs_demand_is_gone():
    assigned = np.full((2, 2), 10.1, np.float32)
    anchor = Anchor({"am": {"car": assigned}}, {"am": {"car": np.full((2, 2), 10, np.float32)}}, {})
    moved = anchor.moved("am", "car", np.array([[10, 12], [2.5, 0]], np.float32))[:]
    assert moved[0, 0] == assigned[0, 0]
    np.testing.assert_allclose(moved, [[10.1, 12.1], [2.55, 0]], rtol=1e-6)
