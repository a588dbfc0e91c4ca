"""Changes too large for a straight line, and pivots that leave the base as it is, and so must change no answer."""

import pandas as pd
import pytest
from regions import MODE, MODES, TIME_OF_DAY, Region

from fourstep import InputError

NO_BUS = {"set": {"bus_time": "where(missing(bus_time), None, None)"}}
TRAM = {"like": "bus", "with": {"bus_time": "distance * 3"}}
CONSIDERED = {"alternatives": MODE["alternatives"] | {"bus": MODE["alternatives"]["bus"] | {"considered": 1}}}
KINDS = {
    "nested": {},
    "choice sets": {"mode": CONSIDERED},
    "mode first": {"joint": {"order": "mode_first"}, "destination": {"parameters": {"theta": {"fixed": 1.3}}}},
}


def pivot_on_its_own_shares(region, bus=1):
    shares = {mode: region.total("base", "share", purpose="work", mode=mode) for mode in MODES}
    shares |= {"bus": bus * shares["bus"], "drive": shares["drive"] + (1 - bus) * shares["bus"]}
    region.configure(pivot={"work": {"shares": {mode: float(share) for mode, share in shares.items()}}})
    return region.run()


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_pivot_that_changes_no_trip_changes_no_benefit_or_revenue(tmp_path, kind):
    region = Region(tmp_path, **KINDS[kind])
    region = region.with_survey() if "joint" in KINDS[kind] else region
    region.scenarios(
        dear={"set": {"fare": 50}},
        gone=NO_BUS,
        targeted={"set": {"fare": "fare * where(autos == 0, 0.5, 1.2)"}},
        tram={"modes": {"tram": TRAM | {"scale": 0.7}}},
        alike={"modes": {"tram": TRAM | {"scale": 0.4}}, "against": "tram"},
    )
    region.run()
    own = {s: region.total(s, "benefit", purpose="work") for s in ("dear", "gone", "targeted", "tram", "alike")}
    fares = region.total("targeted", "revenue_fare", purpose="work")
    pivot_on_its_own_shares(region)
    assert {s: region.total(s, "benefit", purpose="work") for s in own} == pytest.approx(own, rel=0.05)
    assert region.total("targeted", "pivoted_revenue_fare", purpose="work") == pytest.approx(fares, rel=1e-4)


def test_a_new_mode_that_may_be_overlooked_is_worth_less_where_a_pivot_has_fewer_riders(tmp_path):
    region = Region(tmp_path, mode=CONSIDERED)
    region.scenarios(tram={"modes": {"tram": TRAM | {"scale": 0.7}}})
    each = region.run().total("tram", "benefit", purpose="work") / region.total(
        "tram", "trips", purpose="work", mode="tram"
    )
    riders = pivot_on_its_own_shares(region, bus=0.3).total("tram", "pivoted_trips", purpose="work", mode="tram")
    assert region.total("tram", "benefit", purpose="work") == pytest.approx(each * riders, rel=0.02)


def test_observed_trips_that_the_model_cannot_make_get_a_note(tmp_path):
    region = Region(tmp_path, pivot={"work": {"trips": {"file": "resources/seen.csv", "columns": {"walk": "n"}}}})
    region.save("seen", pd.DataFrame({"origin": [1, 1], "destination": [1, 16], "n": [5, 70]}))
    assert "base: 70 pivoted work trips are by a mode and pair for which the model has none" in region.run().notes()


def test_a_cost_coefficient_whose_tail_nears_zero_is_valued_at_its_mean(tmp_path):
    random = {"random": {"b_cost": {"mean": "mean", "sd": 0.0699}}, "integration": {"forecast": 5}}
    parameters = {key: value for key, value in MODE["parameters"].items() if key != "b_cost"} | {
        "mean": {"fixed": -0.2}
    }
    region = Region(tmp_path, mode=random | {"parameters": parameters})
    region.scenarios(quicker={"set": {"bus_time": "bus_time - 0.1"}})
    assert "a cost is no burden" in region.run().notes()
    assert region.total("quicker", "benefit") == pytest.approx(
        0.02 * region.total("base", "trips", mode="bus"), rel=0.01
    )


def test_a_zone_that_is_cut_off_in_one_period_alone_is_refused(tmp_path):
    region = Region(tmp_path, time_of_day=TIME_OF_DAY)
    region.scenarios(shut={"links": [{"where": "from_node == 6", "close": True, "periods": "peak"}]})
    with pytest.raises(InputError, match="shut, drive has no path from zone 6 to zone 1 in peak"):
        region.run()
