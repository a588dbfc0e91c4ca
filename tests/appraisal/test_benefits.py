"""Benefits and revenue."""

import numpy as np
import pytest
from plain import PlainDemo

SMALL = {
    "cost": {"set": {"auto_cost": "auto_cost * 1.02"}},
    "fare": {"set": {"transit_fare": "transit_fare * 0.97"}},
    "time": {"set": {"auto_time": "auto_time * where(d.district == 'centre', 0.98, 1)"}},
}
MEASURES = ["benefit_logsum", "benefit_rule_of_half", "benefit_equivalent_variation"]


@pytest.mark.slow
@pytest.mark.parametrize("aggregation", ["segments", "enumeration"])
def test_the_three_measures_agree_on_a_small_change_and_are_zero_on_none(study, aggregation):
    study.configure(aggregation=aggregation)
    study.add_roy()
    study.scenarios(**SMALL, same={"set": {"auto_cost": "min(auto_cost, 1e9)"}}, empty={})
    study.run()
    for scenario in SMALL:
        found = [study.total(scenario, measure) for measure in MEASURES]
        assert found == pytest.approx([study.total(scenario, "benefit")] * 3, rel=0.005)
    for scenario in ("base", "same", "empty"):
        assert [study.total(scenario, measure) for measure in ["benefit", *MEASURES]] == [0] * 4
    # To first order, a traveller gains what he no longer pays.
    assert study.total("fare", "benefit") == pytest.approx(0.03 * study.total("base", "revenue_fare"), rel=0.01)


def test_the_logsum_benefit_agrees_with_a_plain_one_by_zone_and_segment(finished):
    before = PlainDemo(finished, "base")
    after = PlainDemo(finished, "fare_cut", fare=0.5)
    found = finished.result("scenarios/fare_cut/benefits").set_index(["purpose", "segment"]).sort_index()
    made = [finished.result(f"scenarios/{s}/productions") for s in ("base", "fare_cut")]
    for purpose in ("hbw", "nhb"):
        dollar = (
            -finished.coefficients(f"{purpose}_mode")["b_cost"]
            * finished.coefficients(f"{purpose}_destination")["theta"]
        )
        for segment in before.segments:
            trips = sum(m.loc[(m["purpose"] == purpose) & (m["segment"] == segment), "trips"] for m in made) / 2
            gain = after.destinations(purpose, segment)[1] - before.destinations(purpose, segment)[1]
            ours = found.loc[(purpose, segment)].sort_values("zone")["benefit"]
            assert ours.sum() == pytest.approx(trips @ gain / dollar, rel=1e-4)
            if purpose == "hbw":
                np.testing.assert_allclose(ours, trips * gain / dollar, rtol=1e-3, atol=1e-3)


def test_quartiles_are_those_of_the_households(finished):
    keys = ["zone", "segment"]
    homes = finished.result("scenarios/fare_cut/segments").set_index(keys).query("households > 0")
    homes["each"] = finished.result("scenarios/fare_cut/benefits").groupby(keys)["benefit"].sum() / homes["households"]
    table = finished.result("benefit_quartiles").query("scenario == 'fare_cut'").set_index("class")
    low = homes.query("income_class == 'low'")
    for column, share in (("lower_quartile", 0.25), ("median", 0.5), ("upper_quartile", 0.75)):
        below = np.average(low["each"] <= table.loc["low", column] * (1 + 1e-9), weights=low["households"])
        assert below == pytest.approx(share, abs=0.02)
    assert table.eval("mean * households").iloc[0] == pytest.approx(finished.total("fare_cut", "benefit"))
    assert table.loc["nocar", "mean"] > table.loc["cars", "mean"] > 0


def test_revenue_is_trips_times_price_and_a_credit_returns_its_rise_equally(study):
    charge = {"set": {"parking_cost": "parking_cost + 2"}}
    study.scenarios(charge=charge, returned={"extends": "charge", "credit": "parking"})
    study.run()
    trips = study.result("scenarios/charge/trips/hbw")
    price = trips["destination"].map(study.input("zones").set_index("taz")["parking_cost"] + 2)
    paid = (trips["drive_alone"] + trips["shared_ride"] / 2.4) @ price
    assert study.total("charge", "revenue_parking", purpose="hbw") == pytest.approx(paid, rel=1e-5)
    rise = study.total("charge", "revenue_parking") - study.total("base", "revenue_parking")
    assert study.total("returned", "benefit") - study.total("charge", "benefit") == pytest.approx(rise)
    share = study.total("base", "households", segment="low_nocar") / study.total("base", "households")
    assert study.total("returned", "credit", segment="low_nocar") == pytest.approx(rise * share)
    assert study.total("charge", "benefit") < study.total("returned", "benefit") < 0  # what is left is the dead weight


def test_a_destination_that_opens_is_valued_by_both_methods(study):
    study.scenarios(jobs={"set": {"other_jobs": "where(zone == 1001, 500, other_jobs)"}})
    study.run()
    logsum, half = (study.total("jobs", measure, purpose="hbw") for measure in MEASURES[:2])
    assert logsum < -100  # the zone is in a far corner, so jobs are on the whole further from people
    assert half == pytest.approx(logsum, rel=1e-3)


def test_without_a_worth_of_money_there_is_no_benefit_and_a_note(study):
    with study.settings("config/models/nhb_mode.yaml") as model:
        del model["sensitivity"]
    study.run()
    assert "benefit" not in set(study.result("summary")["measure"])
    assert "nhb_mode.yaml: it has no `sensitivity`" in study.notes()
