"""A copy is worthless: a new mode is a close substitute for the one that it is like, in every family of model."""

import pytest
from appraisal.test_laws import CLASSES, CROSSED, MODE_FIRST, PIVOT, SHADOW, TARGETS, build, with_keys
from regions import MODE, Region, roads

KINDS = {
    "nested, calibrated": {"calibration": TARGETS},
    "cross-nested, by gravity": {
        "mode": {"nests": CROSSED},
        "destination": {"parameters": {}, "utility": "-0.08 * auto_time"},
    },
    "mode first, pivoted": {**MODE_FIRST, "pivot": PIVOT},
    "ordered, with shadow prices": {"mode": {"family": "ordered_gev", "scale": 0.7, "nests": None}, **SHADOW},
    "dogit": {"mode": {"family": "dogit", "captivity": {"bus": 0.1}}},
    "latent classes, pivoted": {"mode": {"classes": CLASSES}, "pivot": PIVOT},
    "latent choice sets": {"mode": with_keys(bus={"considered": 1})},
    "error components": {"mode": {"errors": {"sd": {"bus": 1.5}}, "integration": {"forecast": 5}}},
}
QUICK = ["nested, calibrated", "mode first, pivoted"]
PATCHY = "bus_time * where(d.district == 1, 0.8, 1.3)"  # better to half of the zones, and worse to the rest


def copy(**variables):
    return {"like": "bus", "with": variables}


@pytest.mark.parametrize("kind", [k if k in QUICK else pytest.param(k, marks=pytest.mark.slow) for k in KINDS])
def test_a_new_mode_gains_what_the_better_of_the_two_would(tmp_path, kind):
    region = build(tmp_path, KINDS[kind], seed=3)
    region.scenarios(
        copies={"modes": {"red": copy(), "blue": copy(), "slow": copy(bus_time="bus_time * 1.2")}},
        patchy={"modes": {"tram": copy(bus_time=PATCHY)}},
        improved={"set": {"bus_time": f"min(bus_time, {PATCHY})"}},
    )
    region.run()
    riders = region.travelled("base", "trips", mode="bus")
    assert region.total("copies", "benefit") == pytest.approx(0, abs=2e-5 * riders)
    assert region.travelled("copies", "trips", mode="slow") == 0
    assert region.travelled("copies", "revenue_fare") == pytest.approx(1.5 * riders, rel=1e-4)
    worth = region.total("improved", "benefit")
    assert region.total("patchy", "benefit") == pytest.approx(worth, rel=0.02)
    assert region.total("patchy", "benefit", mode="tram") == pytest.approx(worth, rel=0.02)
    both = sum(region.travelled("patchy", "trips", mode=mode) for mode in ("bus", "tram"))
    assert both == pytest.approx(region.travelled("improved", "trips", mode="bus"), rel=1e-4)


def test_a_close_substitute_does_not_tighten_another_new_modes_nest(tmp_path):
    region = Region(tmp_path)
    rail = {"rail": copy() | {"scale": MODE["nests"]["green"]["scale"]}}
    region.scenarios(rail={"modes": rail}, both={"modes": {"red": copy()} | rail})
    region.run()
    assert region.total("both", "benefit") == pytest.approx(region.total("rail", "benefit"), rel=1e-3)
    assert region.total("rail", "benefit") > 0.1 * region.total("base", "trips", mode="bus")


@pytest.mark.slow
def test_copies_load_the_roads_and_the_lines_as_their_originals_do_and_feedback_converges(tmp_path):
    region = Region(tmp_path, 5, **roads(1, gap=3e-4)).with_crowding()
    van = {"like": "share", "occupancy": 6, "with": {"auto_time": "auto_time * 1.2", "auto_cost": "auto_cost / 3"}}
    region.scenarios(copies={"modes": {"red": copy(), "coupe": {"like": "drive"}}}, van={"modes": {"van": van}})
    assert "converge" not in region.run().notes()
    assert region.total("copies", "benefit") == pytest.approx(0, abs=1e-4 * region.total("base", "trips"))
    lines = region.result("transit").query("period == 'day'").set_index("scenario")[["riders", "revenue"]]
    links = region.result("roads").groupby("scenario")[["vehicle_miles", "toll_revenue"]].sum()
    for totals in (lines, links):
        assert totals.loc["copies"].tolist() == pytest.approx(totals.loc["base"].tolist(), rel=1e-3)
    assert 0 < region.total("van", "trips", mode="share") < region.total("base", "trips", mode="share")
    assert region.total("van", "benefit") > 0
