"""What a change of land use or of tastes is worth."""

import pytest
from regions import PURPOSES, Region, roads

SHADOW = {"attractions": {"work": {"target": "jobs", "tolerance": 1e-5}}}
PIVOT = {"pivot": {"work": {"shares": {"drive": 0.5, "share": 0.2, "bus": 0.2, "walk": 0.1}}}}
MODE_FIRST = {"joint": {"order": "mode_first"}, "destination": {"parameters": {"theta": {"fixed": 1.3}}}}
DAMPED = {"destination": {"size": {"terms": {"d.jobs": 0}, "scale": 0.8}}}
MEASURES = ("benefit", "benefit_logsum", "benefit_rule_of_half")


@pytest.mark.parametrize("settings", [DAMPED, SHADOW | PIVOT, MODE_FIRST], ids=["damped", "balanced", "mode first"])
def test_more_jobs_everywhere_are_worth_nothing(tmp_path, settings):
    region = Region(tmp_path, 1, **settings).with_survey()
    region.scenarios(grown={"set": {"jobs": "jobs * 1.1"}})
    trips = region.run().total("base", "trips")
    for measure in MEASURES:
        assert region.total("grown", measure) == pytest.approx(0, abs=1e-4 * trips)


def test_jobs_are_worth_more_where_people_live_by_either_method_and_either_way_round(tmp_path):
    region = Region(tmp_path, 2, **roads())
    zones = region.input("zones")
    region.save("zones", zones.assign(households=zones["households"].where(zones["zone"] <= 4, 20)))
    near = {"jobs": "jobs * where(zone <= 4, 1.2, 1)"}
    region.scenarios(
        near={"set": near},
        far={"set": {"jobs": "jobs * where(zone > 12, 1.2, 1)"}},
        near_and_more={"extends": "near", "set": {"jobs": "jobs * 1.01"}},
        back={"against": "near"},
    )
    region.run()
    gain = region.total("near", "benefit")
    assert gain > 0 > region.total("far", "benefit")
    assert region.total("near_and_more", "benefit") == pytest.approx(gain, rel=2e-3)
    assert region.total("back", "benefit") == pytest.approx(-gain, rel=2e-3)
    for purpose in PURPOSES:
        logsum, half = (region.total("near", measure, purpose=purpose) for measure in MEASURES[1:])
        assert half == pytest.approx(logsum, abs=0.01 * gain)


def test_a_change_of_taste_has_no_benefit_but_a_fare_under_it_has(tmp_path):
    region = Region(tmp_path)
    keen = {"parameters": {"mode": {"b_walk": -0.03}}}
    region.scenarios(keen=keen, cheap={"extends": "keen", "against": "keen", "set": {"fare": 1.49}})
    summary = region.run().result("summary")
    assert "benefit" not in set(summary.query("scenario == 'keen'")["measure"])
    assert "a change of taste is no gain or loss" in region.notes()
    assert region.total("cheap", "benefit") == pytest.approx(0.01 * region.total("keen", "trips", mode="bus"), rel=0.01)
