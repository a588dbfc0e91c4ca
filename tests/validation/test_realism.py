"""Realism tests."""

import numpy as np
import pytest


@pytest.mark.slow
def test_realism_tests_equal_the_scenarios_that_they_stand_for(whole):
    with whole.settings() as config:
        config["realism"]["fare"]["expect"].append({"mode": "walk", "purpose": "hbo", "between": [1, 2]})
    whole.scenarios(
        fare={"set": {"transit_fare": "transit_fare * 1.1"}}, auto_cost={"set": {"auto_cost": "auto_cost * 1.1"}}
    )
    whole.run()
    table = (
        whole.result("realism").fillna({"purpose": "", "mode": ""}).set_index(["test", "measure", "purpose", "mode"])
    )
    for test, measure, keys in (("fare", "trips", {"mode": "transit"}), ("auto_cost", "vehicle_miles", {})):
        expected = np.log(whole.total(test, measure, **keys) / whole.total("base", measure, **keys)) / np.log(1.1)
        row = table.loc[test, measure, "", keys.get("mode", "")]
        assert row["elasticity"] == pytest.approx(expected, rel=1e-4)
        assert row["passed"]
    assert not table.loc[("fare", "trips", "hbo", "walk"), "passed"]
    assert "the elasticity of hbo walk trips is 0.0" in whole.notes()


def test_the_income_elasticity_of_roys_households_is_incomes_share_of_the_budget(study):
    study.add_roy()
    study.configure(realism={"income": {"scale": "income", "change": 0.01}})
    study.scenarios()
    with study.settings("config/models/roy_trips.yaml") as model:
        model["parameters"] |= {f"gamma_{purpose}": {"fixed": 0} for purpose in ("hbw", "hbo", "nhb")}
    study.run()
    b = study.coefficients("hbw_mode")
    homes = study.result("scenarios/base/segments")
    share = 1 / (1 + b["b_time"] / b["b_cost"] * 1440 * homes["persons"] / (homes["income"] / 365))
    found = study.result("realism_quartiles").query("purpose == 'hbo' and dimension.isna()")
    assert found["mean"].item() == pytest.approx(np.average(share, weights=homes["households"]), rel=0.01)


def test_rounding_is_no_response_and_fails_no_range_that_ends_at_zero(study):
    """Rates that ignore accessibility cannot answer a fare, though their sum over modes is rounded anew."""
    study.replace("config/models/hbo_trips.yaml", "b_accessibility: 0", "b_accessibility: {fixed: 0}")
    study.configure(realism={"fare": {"scale": "transit_fare", "expect": [{"purpose": "hbo", "between": [0, 0]}]}})
    study.scenarios()
    study.run()
    table = study.result("realism")
    assert table.dropna(subset="low")[["elasticity", "passed"]].to_numpy().tolist() == [[0, True]]
    assert (table.query("mode == 'transit' and measure == 'trips'")["elasticity"] < -0.01).all()
    assert "Realism test" not in study.notes()
