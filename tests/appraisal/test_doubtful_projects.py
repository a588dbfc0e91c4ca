"""A project gets no verdict from traffic that has not converged, or from too few periods."""

import pytest
from regions import Region, roads

WIDER = {"links": [{"where": "kind != 'connector'", "set": {"capacity": "capacity * 2"}}]}
SHARES = {"peak": [0.2, 0.2], "rest": [0.3, 0.3]}


def appraised(path, settings, days=1, **costs):
    projects = {label: {"years": {2030: "wider"}, "life": 1, "costs": {2030: cost}} for label, cost in costs.items()}
    region = Region(
        path, appraisal={"days_a_year": days, "discount_rate": 0, "outside_costs": 0, "projects": projects}, **settings
    )
    region.scenarios(wider=WIDER)
    return region.run()


def values(region, item):
    return region.result("appraisal").query("item == @item").set_index("project")["value"].to_dict()


def peak_alone(rest_hours):
    settings = roads(1, gap=1e-3)
    settings["time_of_day"] = {
        "periods": {"peak": [0, 24 - rest_hours], "rest": [24 - rest_hours, 0]},
        "factors": dict.fromkeys(["work", "away"], SHARES),
    }
    settings["roads"]["periods"] = {"peak": 2}
    return settings


@pytest.mark.slow
def test_a_period_that_is_left_out_withholds_only_the_verdicts_that_it_could_turn(tmp_path):
    whole_day = peak_alone(6)
    whole_day["roads"]["periods"]["rest"] = 6
    right = values(appraised(tmp_path / "whole", whole_day, free=1), "benefits")["free"]
    seen = values(appraised(tmp_path / "seen", peak_alone(6), free=1), "benefits")["free"]
    assert right > 1.03 * seen
    region = appraised(tmp_path / "peak", peak_alone(6), close=(seen + right) / 2, cheap=seen / 2, dear=seen * 2)
    assert values(region, "resolved") == {"close": 0, "cheap": 1, "dear": 1}
    assert "Project close: it is UNRESOLVED: rest may have enough congestion" in region.notes()


@pytest.mark.parametrize("days", [1, {"peak": 1, "rest": 1}])
def test_a_busy_period_that_is_left_out_withholds_any_verdict(tmp_path, days):
    region = appraised(tmp_path, peak_alone(3), days, cheap=1)
    assert values(region, "resolved") == {"cheap": 0}
    assert not region.result("appraisal_sensitivity")["resolved"].any()


@pytest.mark.parametrize("incremental", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_a_loop_that_did_not_converge_gives_no_ratio(tmp_path, incremental):
    region = appraised(tmp_path, roads(1, gap=1e-7, max_iterations=1, incremental=incremental), cheap=1)
    assert region.result("appraisal").empty
    assert "Project cheap: it is not appraised" in region.notes()


def test_crowding_that_did_not_converge_gives_no_ratio(tmp_path):
    appraisal = {"days_a_year": 1, "discount_rate": 0, "projects": {"p": {"years": {2030: "free"}, "costs": {2030: 1}}}}
    region = Region(tmp_path, appraisal=appraisal)
    region.with_transit(capacity={"bus": 2, "rail": 5}, crowding={"max_iterations": 1, "gap": 1e-6})
    region.scenarios(free={"transit": [{"where": 1, "set": {"fare": 0}}]})
    assert region.run().result("appraisal").empty
    assert "Project p: it is not appraised" in region.notes()
