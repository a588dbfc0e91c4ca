"""Sweeps, batches of scenarios, split steps and intervals."""

import shutil

import numpy as np
import pandas as pd
import pytest
from regions import Region, roads
from studies import Folder

from fourstep.demand.forecast.steps.trips import Forecast
from fourstep.pipeline.batches.grouping import _batch_of
from fourstep.pipeline.batches.steps import scenarios as batching
from fourstep.sources.export import export

FARE = {"set": {"transit_fare": "transit_fare * f", "other_jobs": "other_jobs * j"}}


def rows(study, scenario, table="summary"):
    return study.result(table).query("scenario == @scenario").drop(columns="scenario").reset_index(drop=True)


@pytest.mark.slow
def test_a_sweeps_runs_equal_the_scenarios_that_they_stand_for_and_keep_only_totals(whole):
    whole.configure(realism={}, aggregation="segments")
    whole.save("runs", pd.DataFrame({"f": [0.5], "j": [2]}))
    whole.scenarios(
        plain={"set": {"transit_fare": "transit_fare * 0.5", "other_jobs": "other_jobs * 2"}},
        grid=FARE | {"sweep": {"grid": {"f": [1, 0.5], "j": [2]}}},
        listed=FARE | {"sweep": {"table": "resources/runs.csv", "keep": "all"}},
    )
    whole.run()
    for table in ("summary", "summary_by_district", "benefit_quartiles", "roads", "periods"):
        for scenario in ("grid.002", "listed.001"):
            pd.testing.assert_frame_equal(rows(whole, scenario, table), rows(whole, "plain", table))
    assert [file.name for file in (whole.path / "results/scenarios/grid.002").iterdir()] == ["brief.parquet"]
    assert whole.result("scenarios/listed.001/trips/hbw").equals(whole.result("scenarios/plain/trips/hbw"))
    assert rows(whole, "grid.002", "sweeps").to_numpy().tolist() == [["grid", "f", 0.5], ["grid", "j", 2]]


@pytest.mark.slow
def test_many_scenarios_have_one_job_each_and_the_results_of_their_steps_one_by_one(study, tmp_path):
    fares = {f"fare_{n}": {"set": {"transit_fare": n}} for n in range(6)}
    more = {"extends": "fare_0", "against": "fare_0", "set": {"other_jobs": "other_jobs * 2"}}
    study.scenarios(**fares, twin={"set": {"transit_fare": 1}}, more=more, dear={"set": {"transit_fare": 9}})
    by_step = study.copy(tmp_path / "by_step")
    by_step.run()

    named = "results/scenarios/fare_2/trips/hbw.parquet"
    assert study.command("run", named).returncode == 0
    assert (study.path / named).exists()
    assert not (study.path / "results/scenarios/fare_3/totals.parquet").exists()
    assert study.command("run").returncode == 0
    study.assert_same_summary(by_step, rtol=1e-12)
    assert study.result("scenarios/twin/totals").equals(study.result("scenarios/fare_1/totals"))
    assert "forecast fare_3" in (study.path / "results/logs/scenarios/fare_3/all_steps.log").read_text()
    assert "Nothing to be done" in study.command("run").stdout

    (study.path / named).unlink()
    steps = [line for line in study.command("run").stdout.splitlines() if "fare_" in line and "  " not in line]
    assert steps == ["forecast fare_2"]
    assert study.result("scenarios/fare_2/trips/hbw").equals(by_step.result("scenarios/fare_2/trips/hbw"))

    with study.settings("config/scenarios.yaml") as scenarios:
        scenarios["dear"] = {"set": {"auto_cost": "log(distance - 5)"}}
    failed = study.command("run")
    assert failed.returncode == 1
    assert "is not finite" in failed.stdout


@pytest.mark.slow
def test_a_latin_hypercube_has_a_run_in_every_slice(study):
    study.scenarios(cube=FARE | {"sweep": {"latin_hypercube": {"f": [0, 1], "j": [1, 3]}, "runs": 4}})
    study.run()
    points = study.result("sweeps").pivot(index="scenario", columns="factor", values="value")
    assert sorted(points["f"] // 0.25) == sorted((points["j"] - 1) // 0.5) == [0, 1, 2, 3]


@pytest.mark.slow
def test_one_more_scenario_runs_alone_and_one_that_fails_is_named_and_stops_no_other(study, capsys):
    fares = {f"fare_{n}": {"set": {"transit_fare": n}} for n in range(3)}
    study.configure(jobs={"batch": 10})
    study.scenarios(**fares)
    study.run()
    capsys.readouterr()
    (study.path / "results/scenarios/fare_1/trips/hbw.parquet").unlink()
    study.scenarios(broken={"set": {"auto_cost": "log(distance - 5)"}}, **fares, more={"set": {"toll": 0}})
    result = study.command("run")
    assert result.returncode == 1
    assert sorted(line for line in result.stdout.splitlines() if line.startswith("  scenario")) == [
        "  scenario fare_1",
        "  scenario more",
    ]
    assert "error: the scenario broken failed: config/models/hbw_mode.yaml" in result.stdout
    assert "Traceback" not in result.stdout
    assert "met an unexpected" not in result.stdout
    assert list(study.result("summary")["scenario"].unique()) == ["base", *fares, "more"]
    assert "broken" in study.problems()


def test_one_more_batch_takes_scenarios_from_one_other():
    labels = [f"fare_{n}" for n in range(500)]
    for count in range(2, 20):
        moves = {(_batch_of(label, count), _batch_of(label, count + 1)) for label in labels}
        assert [after for before, after in moves if before != after] == [count + 1]


def test_a_batch_plans_only_the_scenarios_whose_settings_or_files_have_changed(study, monkeypatch):
    def planned(**fares):
        labels = []
        monkeypatch.setattr(batching, "plan_scenario", lambda plan, s: (labels.append(s.name), plan_scenario(plan, s)))
        study.scenarios(**{label: {"set": {"transit_fare": fare}} for label, fare in fares.items()})
        study.run()
        return sorted(labels)

    plan_scenario, results = batching.plan_scenario, study.path / "results"
    study.configure(jobs={"batch": 10})
    assert _batch_of("a", 2) == _batch_of("b", 2)
    assert planned(a=1) == ["a"]
    assert planned(a=1, b=1) == ["b"]
    before, batch = study.hashes(), results / f"batches/{_batch_of('a', 2)}.parquet"
    earlier = batch.read_bytes()
    assert planned(a=2, b=1) == ["a"]

    batch.write_bytes(earlier)  # as when it comes back from among the retired results
    (results / "scenarios/b/totals.parquet").write_text("damaged")
    assert planned(a=1, b=1) == ["a", "b"]
    assert study.hashes() == before

    shutil.rmtree(results / ".cache")
    batch.unlink()
    assert planned(a=1, b=1) == ["a", "b"]
    assert study.hashes() == before


@pytest.mark.slow
def test_a_scenario_that_was_changed_outside_its_batch_is_made_again_when_it_returns(study):
    def set_up(fare, **jobs):
        study.configure(jobs=jobs)
        study.scenarios(a={"set": {"transit_fare": fare}})

    set_up(1, batch=10)
    study.run()
    before = study.result("scenarios/a/logsums/hbw")
    set_up(2)
    assert study.command("run", "results/scenarios/a/logsums/hbw.parquet").returncode == 0
    assert not study.result("scenarios/a/logsums/hbw").equals(before)
    # A run that failed or was stopped would have retired nothing.
    shutil.copytree(study.path / "results/.retired", study.path / "results", dirs_exist_ok=True)
    set_up(1, batch=10)
    study.run()
    assert study.result("scenarios/a/logsums/hbw").equals(before)


@pytest.mark.slow
def test_a_batched_scenario_follows_an_edit_of_the_file_that_it_swaps_in(study):
    study.configure(jobs={"batch": 10})
    study.scenarios(grown={"files": {"resources/zones.csv": "resources/later.csv"}})
    for factor in (2, 3):
        study.save("later", study.input("zones").eval(f"households = households * {factor}"))
        study.run()
        assert study.total("grown", "households") == pytest.approx(factor * study.total("base", "households"))


def test_an_unforeseen_fault_in_one_scenario_stops_no_other(study, monkeypatch):
    def run(step, work, real=Forecast.run):
        return 1 / 0 if step.scenario == "fare_1" else real(step, work)

    monkeypatch.setattr(Forecast, "run", run)
    study.configure(jobs={"batch": 10})
    study.scenarios(**{f"fare_{n}": {"set": {"transit_fare": n}} for n in range(3)})
    study.run()
    assert list(study.result("summary")["scenario"].unique()) == ["base", "fare_0", "fare_2"]
    assert "fare_1 FAILED, and is not in the summary: it met an unexpected ZeroDivisionError" in study.notes()


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"grid": {"f": [1], "j": [1], "x": [1]}}, 'the factor "x" is used nowhere'),
        ({"grid": {"f": [1]}}, 'unknown zone variable "j"'),
        ({"grid": {"f": list(range(200)), "j": list(range(200))}}, "40,000 runs"),
        ({"latin_hypercube": {"f": [0, 1], "j": [1, 2]}}, "`runs` go together"),
    ],
)
def test_a_mistaken_sweep_is_refused(study, sweep, message):
    study.scenarios(many=FARE | {"sweep": sweep})
    assert message in study.problems()


def test_a_scenario_without_matrices_keeps_all_its_other_results(tmp_path):
    region, study = Region(tmp_path, **roads(1, gap=0.003)), Folder(tmp_path)
    wider = {"links": [{"where": "kind == 'freeway'", "set": {"capacity": 400}}], "feedback": True}
    region.scenarios(wider=wider)
    study.run()

    def own_files():
        files = (tmp_path / "results/scenarios/wider").rglob("*.parquet")
        return {path: pd.read_parquet(path) for path in files if not path.is_symlink() and path.stem != "brief"}

    full, summary = own_files(), study.result("summary")
    shutil.rmtree(tmp_path / "results/scenarios/wider")
    region.scenarios(wider=wider | {"matrices": False})
    study.run()
    lean = own_files()
    assert lean.keys() == {path for path, table in full.items() if "destination" not in table} < full.keys()
    assert all(table.equals(full[path]) for path, table in lean.items())
    pd.testing.assert_frame_equal(study.result("summary"), summary)
    assert study.run() == []
    export([tmp_path / "results/scenarios/wider"], tmp_path / "wider.xlsx")
    brief = pd.read_excel(tmp_path / "wider.xlsx", "brief", engine="calamine").query("part == 'totals'")
    assert brief["trips"].sum() == pytest.approx(study.total("wider", "trips"))
    region.scenarios(wider=wider | {"matrices": False}, more={"extends": ["wider"], "against": "wider"})
    assert "wider has `matrices: false`" in study.problems()


def test_a_batch_has_the_kinds_of_traveller_that_another_scenario_tells_apart(tmp_path):
    region, study = Region(tmp_path).with_persons(), Folder(tmp_path)
    young = {"set": {"fare": "fare * (age > 40)"}}
    region.scenarios(young=young, all={"set": {"fare": 0}, "matrices": False})
    study.run()
    assert study.total("all", "benefit") > study.total("young", "benefit") > 0


def test_logsums_split_by_origin_are_the_same(study, core):
    study.scenarios()
    study.configure(jobs={"split": 7})
    assert "mode logsums base hbw 7" in study.run()
    assert study.result("scenarios/base/logsums/hbw").equals(core.result("scenarios/base/logsums/hbw"))


@pytest.mark.slow
def test_intervals_agree_with_the_delta_method_and_common_draws_narrow_a_difference(study):
    """Only one constant is left uncertain, so a measure's error is its slope times that constant's."""
    (study.path / "config/models/roy_trips.yaml").unlink()
    for file in (study.path / "config/models").glob("*.yaml"):
        with study.settings(f"config/models/{file.name}") as model:
            model["parameters"] = {label: {"fixed": value} for label, value in study.coefficients(file.stem).items()}
            if file.stem == "nhb_mode":
                model["parameters"]["asc_transit"] = 0
    study.scenarios(
        fare={"set": {"transit_fare": 1}}, nudge={"parameters": {"nhb_mode": {"asc_transit": "asc_transit + 0.01"}}}
    )
    study.configure(uncertainty={"draws": 30, "scenarios": "fare"})
    study.run()
    keys = {"purpose": "nhb", "mode": "transit"}
    slope = (study.total("nudge", "trips", **keys) - study.total("base", "trips", **keys)) / 0.01
    error = study.result("models/nhb_mode/coefficients").set_index("parameter").loc["asc_transit", "robust_std_err"]
    table = study.result("intervals").query(
        "measure == 'trips' and purpose == 'nhb' and mode == 'transit' and segment.isna()"
    )
    base, fare = (table.set_index("scenario").loc[scenario] for scenario in ("base", "fare"))
    assert base["std_err"] == pytest.approx(slope * error, rel=3 / np.sqrt(2 * 30))
    assert base["low"] < study.total("base", "trips", **keys) < base["high"]
    assert base["change_std_err"] == 0 < fare["change_std_err"] < 0.2 * fare["std_err"]
    drawn = study.result("summary").query("scenario != 'nudge' and measure != 'benefit_error'")
    assert len(study.result("intervals")) == len(drawn)
