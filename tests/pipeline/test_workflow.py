"""The real command line, through Snakemake."""

import os
import re
import shutil
from itertools import pairwise
from zipfile import ZipFile

import pandas as pd
import pytest
from studies import ROOT, Folder, fourstep

from fourstep.examples import write_example


@pytest.fixture(scope="session")  # the order of the tests may leave this module and come back
def first_run(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("runs") / "région d'étude")
    assert fourstep("init", "demo", folder.path).returncode == 0
    return folder, folder.command("run")


@pytest.fixture
def ran(reported, tmp_path):
    return reported.copy(tmp_path / "moved")


def jobs(result):
    assert result.returncode == 0, result.stdout
    return sorted(line for line in result.stdout.split("\n\n")[0].splitlines() if not line.startswith(" "))


@pytest.mark.slow
def test_the_demo_runs_and_a_second_run_does_nothing(first_run, finished):
    folder, result = first_run
    assert "forecast growth" in jobs(result)
    pd.testing.assert_frame_equal(folder.result("summary"), finished.result("summary"))
    assert folder.hashes().keys() == finished.hashes().keys()
    assert jobs(folder.command("run")) == ["Nothing to be done: every result is up to date."]


@pytest.mark.slow
def test_plain_snakemake_makes_what_is_missing_and_ignores_a_file_that_was_only_touched(ran):
    os.utime(ran.path / "resources/zones.csv")
    (ran.path / "results/summary.parquet").unlink()
    result = ran.snakemake("-c1")
    assert jobs(result) == ["summarise", "write report"]


@pytest.mark.slow
def test_jobs_that_would_not_fit_in_memory_together_run_in_turn(ran, monkeypatch):
    monkeypatch.setenv("FOURSTEP_MEMORY_GB", "1.5")
    for name in ("fare_cut", "growth"):
        (ran.path / f"results/scenarios/{name}/benefits.parquet").unlink()
    result = ran.command("run", "results/summary.parquet", "results/explorer.html", "--cores", "4", "--verbose")
    events = re.findall(r"^(localrule|Finished jobid)", result.stdout, re.M)
    assert len(events) >= 8
    assert events == ["localrule", "Finished jobid"] * (len(events) // 2)


@pytest.mark.slow
def test_an_older_file_and_a_changed_setting_are_noticed_without_snakemakes_records(ran):
    assert not (ran.path / ".snakemake").exists()
    ran.replace("config/scenarios.yaml", "auto_cost * 1.5", "auto_cost * 2")
    before = ran.total("auto_cost_up", "vehicle_miles")
    expected = [f"mode logsums auto_cost_up {p}" for p in ("hbo", "hbw", "nhb")]
    assert jobs(ran.command("run")) == [
        "assign traffic auto_cost_up",
        "assign transit auto_cost_up",
        "forecast auto_cost_up",
        "measure benefits auto_cost_up",
        *expected,
        "summarise",
        "time vehicles auto_cost_up",
        "write explorer",
        "write report",
        "zone accessibility auto_cost_up",
    ]
    assert ran.total("auto_cost_up", "vehicle_miles") < before

    ran.replace("resources/census_counties.csv", "Ash,", "Ash,1")
    os.utime(ran.path / "resources/census_counties.csv", (1e9, 1e9))
    assert "weight segments base" in jobs(ran.command("run", "results/scenarios/fare_cut/segments.parquet"))


@pytest.mark.slow
def test_a_mistake_found_by_the_check_touches_nothing(ran):
    before = ran.hashes()
    ran.replace("resources/zones.csv", "102,south,Ash,", "102,south,Ash,x")
    direct = ran.snakemake("-c1")
    for status, said in [(r.returncode, r.stdout) for r in (ran.command("check"), ran.command("run"))] + [
        (direct.returncode, direct.stderr)
    ]:
        assert status == 1
        assert 'resources/zones.csv: column "households" should hold numbers' in said
        assert "Traceback" not in said
    assert ran.hashes() == before


@pytest.mark.slow
def test_a_job_that_fails_says_why_and_leaves_earlier_results_whole(ran):
    before = ran.hashes()
    ran.replace("config/scenarios.yaml", "auto_cost * 1.5", "log(toll)")
    result = ran.command("run")
    assert result.returncode == 1
    assert "config/models/hbw_mode.yaml, alternatives." in result.stdout
    assert "is not finite from zone 101 to zone 101" in result.stdout
    assert "Traceback" not in result.stdout
    assert "met an unexpected" not in result.stdout
    assert ran.hashes() == before


CRASHES = """
import atexit, os, signal, sys

rule = sys.orig_argv[-1]
if rule == "read_geometry":
    os.kill(os.getpid(), signal.SIGKILL)
if rule == "read_survey":
    atexit.register(os.abort)
if rule == "read_skims":
    os._exit(3)
if rule == "skim_network":
    from fourstep.engine.stores import Scratch

    Scratch.hand_over = lambda store, results: 1 / 0  # the check has run this step, and the job takes its results
"""


@pytest.mark.slow
def test_each_job_that_crashes_is_named_with_how_it_ended(core, tmp_path, in_every_process, monkeypatch):
    folder = core.copy(tmp_path / "l'étude")
    shutil.rmtree(folder.path / "results")
    in_every_process(CRASHES)
    monkeypatch.setenv("FOURSTEP_WARM", "0")
    result = folder.command("run")
    assert result.returncode == 1
    closing = result.stdout.splitlines()[-5:-1]
    for expected in (
        "read_geometry .* was killed, as the system does when memory runs out",
        "read_survey .* was ended by SIGABRT",
        "read_skims .*skims_transit.log did not finish",
        "skim network base met an unexpected ZeroDivisionError",
    ):
        assert sum(bool(re.match(f"error: .*{expected}", line)) for line in closing) == 1, result.stdout
    assert "Traceback" not in result.stdout
    assert "Traceback" in (folder.path / "results/logs/snakemake.log").read_text()


@pytest.mark.slow
def test_a_target_that_is_missing_is_made_again_as_it_was(study):
    before = study.hashes()
    (study.path / "results/scenarios/fare_cut/totals.parquet").unlink()
    assert jobs(study.command("run", "results/scenarios/fare_cut/totals.parquet")) == ["forecast fare_cut"]
    assert study.hashes() == before


@pytest.mark.slow
def test_a_missing_result_that_a_job_reads_but_does_not_list_is_made_first(study):
    before = study.hashes()
    target = "results/scenarios/base/segments.parquet"  # it lists the seed, which was made from the zones
    for name in (target, "results/inputs/base/zones.parquet"):
        (study.path / name).unlink()
    assert {"read zones base", "weight segments base"} <= set(jobs(study.command("run", target)))
    assert study.hashes() == before


@pytest.mark.slow
def test_the_rule_graph_shows_the_models_chain_and_few_other_edges(ran):
    graph = ran.snakemake("--rulegraph").stdout
    rules = dict(re.findall(r'(\d+)\[label = "(\w+)"', graph))
    edges = {(rules[start], rules[end]) for start, end in re.findall(r"(\d+) -> (\d+)", graph)}
    chain = ["estimate_mode", "mode_logsums", "estimate_destination", "zone_accessibility", "estimate_generation"]
    assert {*pairwise([*chain, "forecast"]), ("weight_segments", "forecast")} <= edges
    assert len(edges) <= 2.5 * len(rules)


WORKER_CRASHES = """
import os, signal, sys

if "run" in sys.orig_argv:
    from fourstep.summary.steps.tables import Summarise

    Summarise.run = lambda step, work: os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.mark.slow
def test_a_warm_worker_that_is_killed_is_named_and_cold_jobs_give_the_same_files(ran, in_every_process, monkeypatch):
    before = ran.hashes()
    (ran.path / "results/summary.parquet").unlink()
    in_every_process(WORKER_CRASHES)
    assert re.search("error: the job of summarise .* was killed", ran.command("run").stdout)
    monkeypatch.setenv("FOURSTEP_WARM", "0")
    assert jobs(ran.command("run")) == ["summarise", "write report"]
    assert ran.hashes() == before


@pytest.mark.slow
def test_a_link_is_made_with_its_target_and_again_when_it_is_lost_or_asked_for(first_run, tmp_path):
    folder = first_run[0].copy(tmp_path / "copy")
    link = "results/scenarios/growth/logsums/hbw.parquet"
    assert "rule reuse" not in (folder.path / "results/logs/snakemake.log").read_text()
    for targets in ([], [link]):
        (folder.path / link).unlink()
        assert folder.command("run", *targets).returncode == 0
        assert (folder.path / link).resolve() == (folder.path / "results/scenarios/base/logsums/hbw.parquet").resolve()


@pytest.mark.slow
def test_snakemakes_flags_pass_through(ran):
    before = ran.hashes()
    result = ran.command("run", "--dry-run", "--config", "generation={method: roy}")
    assert result.returncode == 0
    assert "rule forecast" in result.stdout
    assert "rule estimate" not in result.stdout
    assert ran.hashes() == before


def test_init_overwrites_nothing_and_run_needs_a_study(tmp_path):
    write_example("demo", tmp_path / "study")
    again = fourstep("init", "demo", tmp_path / "study")
    nowhere = fourstep("run", tmp_path / "nowhere")
    assert again.returncode == nowhere.returncode == 1
    assert "already exists" in again.stdout
    assert "is not a study" in nowhere.stdout


@pytest.mark.slow
def test_a_run_ends_with_the_results_and_the_reports_path(first_run):
    folder, result = first_run
    row = next(line for line in result.stdout.splitlines() if line.startswith("fare_cut "))
    for measure in ("trips", "vehicle_miles", "benefit"):
        assert f"{folder.total('fare_cut', measure):,.0f}" in row.split()
    assert f"{folder.total('fare_cut', 'share', mode='transit'):.1%}" in row.split()
    assert 'note: resources/survey_households.csv: imputed "income"' in result.stdout
    assert re.search(r"run: \d+ of \d+ steps done", result.stdout)
    assert "jobid" not in result.stdout
    assert result.stdout.endswith(f"The report is {folder.path}/results/report.html\n")


@pytest.mark.slow
def test_a_report_that_was_cut_short_is_written_again_and_verbose_shows_snakemakes_account(ran):
    page = ran.page()
    (ran.path / "results/report.html").write_text(page[:5000])
    result = ran.command("run", "--verbose")
    assert "Finished jobid" in result.stdout
    assert ran.page() == page


@pytest.mark.slow
def test_snakemakes_own_report_holds_ours(ran):
    result = ran.snakemake("--report", "bundle.zip")
    assert result.returncode == 0, result.stderr
    with ZipFile(ran.path / "bundle.zip") as bundle:
        inner = next(name for name in bundle.namelist() if "/data/" in name and name.endswith("report.html"))
        assert bundle.read(inner).decode() == ran.page()


@pytest.mark.slow
def test_the_linter_asks_only_for_conda(ran):
    titles = set(re.findall(r"^ +\* (.*):$", ran.snakemake("--lint").stderr, re.M))
    assert titles == {"Specify a conda environment or container for each rule."}


@pytest.mark.slow
def test_the_manuals_module_runs_a_study_in_another_folder(ran, tmp_path):
    outer, manual = Folder(tmp_path), (ROOT / "docs/how-to/cluster.md").read_text()
    (tmp_path / "Snakefile").write_text(re.search(r"```python\n(import fourstep\n+module .*?)```", manual, re.S)[1])
    ran.path.rename(tmp_path / "north")
    assert jobs(outer.snakemake("-c1")) == ["write report"]
    assert "<h1>North county</h1>" in (tmp_path / "outbox/north.html").read_text()
    assert not (tmp_path / "results").exists()

    outer.replace("Snakefile", 'prefix: "north"', 'replace_prefix: {"config/": "north/config/"}')
    assert "error: a study's folders stay together" in outer.snakemake("-c1").stderr


@pytest.mark.slow
def test_a_study_with_every_kind_of_step_gives_the_same_files_through_its_snakefile(tmp_path):
    study = Folder(tmp_path / "study")
    write_example("demo", study.path)
    cars = {"family": "sequential", "top": 2, "parameters": {"c": 0, "b": 0}, "step": "c + b * workers"}
    periods = {period: {"utility": f"{period} - 0.01 * auto_time"} for period in ("am", "midday", "pm", "night")}
    when = {"parameters": {"am": 0, "midday": 0, "pm": 0, "night": {"fixed": 0}}, "alternatives": periods}
    study.save("trucks", pd.DataFrame({"origin": [101], "destination": [1012], "am": [50]}))
    study.add_roy()
    with study.settings() as config:
        controls = config["weighting"]["controls"]
        controls["vehicles"] = {"model": study.model("cars", **cars), "of": "autos"}
        config["time_of_day"]["models"] = {"hbo": study.model("when", family="logit", **when)}
        config["time_of_day"]["fixed"] = {"trucks": {"file": "resources/trucks.csv", "columns": {"am": "am"}}}
        config["time_of_day"]["fixed"]["trucks"]["value_of_time"] = 45
        config["roads"] |= {"skims": True, "gap": 0.001}
        config["roads"]["feedback"] |= {"incremental": False, "gap": 0.01}
        config |= {
            "joint": {"order": "destination_first", "purposes": "nhb"},
            "calibration": {"purposes": {"hbw": {"shares": "survey", "trip_rate": "survey"}}},
            "attractions": {"hbw": "jobs"},
            "aggregation": {"method": "enumeration", "compare": True},
            "uncertainty": {"draws": 5, "scenarios": "tolled"},
            "jobs": {"split": 2},
        }
    toll = {"feedback": True, "links": [{"where": 'kind == "freeway"', "set": {"toll": "toll + 0.5"}}]}
    more = {"sweep": {"grid": {"f": [1.5]}}, "set": {"other_jobs": "other_jobs * f"}}
    study.scenarios(tolled=toll, same={}, more=more | {"feedback": True})
    inline = study.copy(tmp_path / "inline")
    inline.run()
    result = study.command("run", "--snakefile", "Snakefile")
    assert result.returncode == 0, result.stdout
    # These jobs plan for themselves, so they must also work in a process that has imported nothing beforehand.
    batches = [str(file.relative_to(study.path)) for file in study.path.glob("results/[bd]*/*.parquet")]
    result = study.snakemake("-c2", "--force", *batches)
    assert result.returncode == 0, result.stdout + result.stderr
    assert study.hashes().keys() == inline.hashes().keys()
    for table in ("summary", "roads", "realism", "aggregation", "intervals", "notes"):
        pd.testing.assert_frame_equal(study.result(table), inline.result(table))
