"""Whatever happens to a folder, the next run equals a clean one."""

import fcntl
import os
import random
import re
import resource
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from itertools import islice

import pandas as pd
import psutil
import pytest
from studies import Folder, fourstep

WITHOUT_REPORT = ("--omit-from", "write_report", "write_explorer")  # which take longer than all the rest


def clean_run(study, place):
    for part in ("config", "resources"):
        shutil.copytree(study.path / part, place / part)
    clean = Folder(place)
    clean.run()
    return clean


def assert_same_results(study, clean):
    for file in clean.hashes():
        name = file.removeprefix("results/").removesuffix(".parquet")
        pd.testing.assert_frame_equal(study.result(name), clean.result(name), obj=name)


def assert_next_run_gives(study, clean):
    result = study.command("run", *WITHOUT_REPORT)
    assert result.returncode == 0, result.stdout
    assert_same_results(study, clean)


def edit(study, rng):
    def older_file(name, column):
        frame = study.input(name)
        study.save(name, frame.assign(**{column: frame[column] * rng.uniform(0.7, 1.3)}))
        os.utime(study.path / f"resources/{name}.csv", (1e9, 1e9))

    def setting(file, *keys, value):
        with study.settings(f"config/{file}.yaml") as part:
            for key in keys[:-1]:
                part = part[key]
            part[keys[-1]] = value

    def remove_scenario():
        with study.settings("config/scenarios.yaml") as scenarios:
            if len(scenarios) > 1:
                del scenarios[rng.choice(list(scenarios))]

    change = rng.choice(
        [{"transit_fare": rng.random()}, {"other_jobs": "other_jobs * 2"}, {"households": "households + 0"}]
    )
    edits = [
        lambda: older_file(*rng.choice([("zones", "parking_cost"), ("links", "mph"), ("transit_skims", "fare")])),
        lambda: older_file(*rng.choice([("census_counties", "over_75k"), ("survey_households", "expansion")])),
        lambda: setting("config", "variables", "auto_cost", value=f"{rng.uniform(0.1, 0.3)} * distance + toll"),
        lambda: setting("config", "modes", "shared_ride", "occupancy", value=rng.uniform(2, 3)),
        lambda: setting("config", "generation", "method", value=rng.choice(["roy", "sheffi"])),
        lambda: setting("config", "aggregation", value=rng.choice(["segments", "enumeration"])),
        lambda: setting("config", "attractions", value=rng.choice([{}, {"hbw": "jobs"}, {"hbw": "other_jobs"}])),
        lambda: setting("config", "calibration", value={"purposes": {"hbo": {"trip_rate": rng.uniform(2, 3)}}}),
        lambda: setting("models/hbo_destination", "parameters", "theta", value={"fixed": rng.uniform(0.4, 0.9)}),
        lambda: setting("scenarios", rng.choice("abc"), value={"set": change}),
        remove_scenario,
        lambda: shutil.rmtree(study.path / ".snakemake", ignore_errors=True),
    ]
    for action in rng.sample(edits, 3):
        action()


@pytest.fixture(scope="module")
def small_with_results(core, tmp_path_factory):
    study = core.copy(tmp_path_factory.mktemp("small") / "study")
    study.add_roy("sheffi")
    study.scenarios(a={"set": {"transit_fare": 1}})
    study.run()
    return study


@pytest.fixture
def small(small_with_results, tmp_path):
    return small_with_results.copy(tmp_path / "study")


def raise_fuel_cost(study):
    study.replace("config/config.yaml", "0.20 * distance", "0.25 * distance")


@pytest.fixture(scope="module")
def clean_with_dearer_fuel(small_with_results, tmp_path_factory):
    """What each interrupted run must come to in the end."""
    home = tmp_path_factory.mktemp("dearer")
    study = small_with_results.copy(home / "study")
    raise_fuel_cost(study)
    return clean_run(study, home / "clean")


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_after_random_edits_a_rerun_equals_a_clean_run(small, tmp_path, seed):
    rng = random.Random(seed)
    for _ in range(3):
        edit(small, rng)
        small.run()
    assert_same_results(small, clean_run(small, tmp_path / "clean"))


@pytest.mark.slow
def test_so_does_a_rerun_through_snakemake_and_removed_scenarios_leave(small, tmp_path):
    rng = random.Random(10)
    for flags in (WITHOUT_REPORT, WITHOUT_REPORT, ()):
        edit(small, rng)
        result = small.command("run", *flags)
        assert result.returncode == 0, result.stdout
    clean = clean_run(small, tmp_path / "clean")
    assert_same_results(small, clean)
    assert {name for name in small.hashes() if ".retired" not in name} == set(clean.hashes())
    assert "growth" not in set(small.result("summary")["scenario"])


def start(study):
    command = [sys.executable, "-m", "fourstep", "run", study.path]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, start_new_session=True
    )


@pytest.mark.slow
def test_a_killed_run_loses_nothing_and_a_second_run_is_turned_away(small, clean_with_dearer_fuel):
    raise_fuel_cost(small)
    for jobs in (1, 4, 3, 5):
        before = small.hashes()
        with start(small) as process:
            finished = (line for line in process.stdout if not line.startswith(" "))
            assert len(list(islice(finished, jobs))) == jobs
            if jobs == 1:
                assert "another fourstep run is working" in small.command("run").stdout
            os.killpg(process.pid, signal.SIGKILL)
        after = small.hashes()
        assert after.keys() >= before.keys()
        for name in after:
            pd.read_parquet(small.path / name)
    assert_next_run_gives(small, clean_with_dearer_fuel)
    assert not list((small.path / "results").rglob("*.partial"))


@pytest.mark.slow
def test_a_run_that_is_asked_to_stop_leaves_no_process_and_can_go_on(small, clean_with_dearer_fuel):
    raise_fuel_cost(small)
    with start(small) as process:
        next(line for line in process.stdout if not line.startswith(" "))
        children = psutil.Process(process.pid).children()
        process.terminate()
        assert process.wait(120) == 128 + signal.SIGTERM
        assert children
        assert not any(child.is_running() for child in children)
        assert process.stdout.read().endswith("The run was stopped. Run it again to go on from here.\n")
    assert_next_run_gives(small, clean_with_dearer_fuel)


def is_locked(study):
    with (study.path / "results/logs/.lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


def is_working(process):
    """One whose files are closed is past all work, though it may not have been reaped."""
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE and process.num_fds() > 0
    return False


@pytest.mark.slow
@pytest.mark.parametrize("warm", ["1", "0"])
def test_when_fourstep_alone_is_killed_snakemake_has_the_lock_until_it_has_stopped(
    small, clean_with_dearer_fuel, monkeypatch, warm
):
    monkeypatch.setenv("FOURSTEP_WARM", warm)
    raise_fuel_cost(small)
    with start(small) as process:
        next(line for line in process.stdout if not line.startswith(" "))
        children = psutil.Process(process.pid).children()
        (snakemake,) = (child for child in children if "fourstep.pipeline.launcher" in child.cmdline())
        family = psutil.Process(process.pid).children(recursive=True)
        snakemake.suspend()  # so that it cannot stop before the lock is tried
        process.kill()
        process.wait()
        assert is_locked(small)
        assert "another fourstep run is working" in small.command("run").stdout
        snakemake.resume()
        said = process.stdout.read()  # it ends when the last process that could write has
    assert not psutil.wait_procs(list(filter(is_working, family)), 10)[1]
    assert not is_locked(small)
    assert "summarise" not in said
    assert_next_run_gives(small, clean_with_dearer_fuel)


@pytest.mark.slow
def test_a_write_that_fails_midway_is_reported_and_loses_nothing(small, tmp_path):
    before = {purpose: small.result(f"scenarios/a/logsums/{purpose}") for purpose in ("hbw", "hbo", "nhb")}
    small.scenarios(a={"set": {"transit_fare": 2}})

    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))

    result = fourstep("run", small.path, preexec_fn=fill_disk)
    assert result.returncode == 1
    assert re.search(r"a/logsums/(hbw|hbo|nhb)\.parquet: cannot be written", result.stdout)  # whichever starts first
    assert "Traceback" not in result.stdout
    assert "met an unexpected" not in result.stdout
    for purpose, logsums in before.items():
        pd.testing.assert_frame_equal(small.result(f"scenarios/a/logsums/{purpose}"), logsums)
    assert_next_run_gives(small, clean_run(small, tmp_path / "clean"))
