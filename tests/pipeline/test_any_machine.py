"""Other machines' ways, as far as Linux can be made to show them."""

import errno
import fcntl
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import chdir
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from studies import ROOT

from fourstep import InputError, machine
from fourstep.engine.freshness import link_is_current
from fourstep.fields import file_safe
from fourstep.pipeline import entry
from fourstep.pipeline.flags import RunFlags
from fourstep.pipeline.snakemake_internals import name_python_for_shell
from fourstep.sources import results
from fourstep.sources.symlinks import link


def refusing(number):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    return refuse


@pytest.fixture
def windows(monkeypatch, tmp_path):
    monkeypatch.setattr(machine, "WINDOWS", True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("name", "is_renamed"), [("my env", True), ("l'env(2)", True), ("env", False)])
def test_python_starts_by_its_name_with_a_shell_or_without(name, is_renamed, tmp_path_factory, monkeypatch):
    (python := tmp_path_factory.mktemp("envs") / name / "python").parent.mkdir()
    python.write_text("#!/bin/sh\necho ours\n")
    python.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(python))
    monkeypatch.setenv("PATH", path := os.environ["PATH"])
    name_python_for_shell()
    assert subprocess.check_output(sys.executable, shell=True) == b"ours\n"
    assert subprocess.check_output([sys.executable]) == b"ours\n"
    assert (os.environ["PATH"] != path) == is_renamed


def passed_on(*flags):
    return RunFlags(flags, started_in=Path("/elsewhere")).for_snakemake()


def test_a_snakefile_is_looked_for_in_the_study_and_then_where_the_command_was_typed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("Snakefile").touch()
    assert passed_on("--snakefile", "Snakefile")[-1] == "Snakefile"
    assert passed_on("--snakefile=study/Snakefile")[-1] == "--snakefile=/elsewhere/study/Snakefile"


def test_a_packaged_profile_is_found_in_either_spelling_unless_the_study_has_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ours = str(ROOT / "workflow/profiles/local")
    assert passed_on("--profile", "local")[-2:] == ["--profile", ours]
    assert passed_on("--profile=local", "local")[-2:] == [f"--profile={ours}", "local"]
    Path("local").mkdir()
    assert passed_on("--profile=local")[-1] == "--profile=local"


def test_windows_lock_turns_a_second_run_away(windows, monkeypatch):
    def locking(descriptor, mode, size):
        """As Microsoft's C library documents it: EACCES if another descriptor has the bytes."""
        assert (mode, size) == ("no wait", 1)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            refusing(errno.EACCES)()

    monkeypatch.setattr(entry, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK="no wait"))
    for _ in range(2):
        with entry.only_run(), pytest.raises(InputError, match="another fourstep run"), entry.only_run():
            pass


def test_a_disk_without_locks_is_used_with_a_note(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(fcntl, "flock", refusing(errno.ENOLCK))
    with chdir(tmp_path), entry.only_run():
        assert "note: this disk has no locks" in capsys.readouterr().out


def test_without_links_a_result_is_copied_and_is_stale_when_its_target_changes(windows, monkeypatch):
    monkeypatch.setattr(Path, "symlink_to", refusing(errno.EINVAL))
    for version in (1, 2):
        results.write_frame("base/trips.parquet", pd.DataFrame({"trips": [version]}), {"fingerprint": version})
        assert not link_is_current("same/trips.parquet", "base/trips.parquet")
        link("same/trips.parquet", "base/trips.parquet")
        assert link_is_current("same/trips.parquet", "base/trips.parquet")
        assert results.read_frame("same/trips.parquet")["trips"].item() == version
    monkeypatch.setattr(shutil, "copyfile", refusing(errno.ENOSPC))
    with pytest.raises(InputError, match=r"same/trips.parquet: cannot be written \(No space"):
        link("same/trips.parquet", "base/trips.parquet")


def test_windows_waits_for_a_file_that_is_open_and_then_says_what_to_do(windows, monkeypatch):
    def write(text):
        with results.replacing("report.xlsx") as partial:
            partial.write_text(text)

    replace = Path.replace
    monkeypatch.setattr(Path, "replace", refusing(errno.EACCES))
    monkeypatch.setattr(time, "sleep", lambda _: monkeypatch.setattr(Path, "replace", replace))
    write("closed in time")
    monkeypatch.setattr(Path, "replace", refusing(errno.EACCES))
    monkeypatch.setattr(time, "sleep", lambda _: None)
    with pytest.raises(InputError, match=r"report.xlsx: cannot be written .* has it open, close it"):
        write("never closed")
    assert [file.read_text() for file in Path().iterdir()] == ["closed in time"]


def test_only_windows_refuses_the_names_of_its_devices(monkeypatch):
    assert file_safe("aux") == "aux"
    monkeypatch.setattr(machine, "WINDOWS", True)
    for label in ("aux", "CON", "nul.001", "com1"):
        with pytest.raises(ValueError, match="Windows keeps that name"):
            file_safe(label)
    assert all(file_safe(label) == label for label in ("auxiliary", "com10", "road.con"))


FAILS = """
import sys

if sys.orig_argv[-1] == "zone_accessibility":
    from fourstep.demand.destination.steps.accessibility import ZoneAccessibility

    ZoneAccessibility.run = lambda step, work: 1 / 0
"""


@pytest.mark.slow
def test_a_console_that_lacks_a_letter_stops_no_job_and_hides_no_cause(study, in_every_process, monkeypatch):
    study.scenarios(Łąka={"set": {"transit_fare": 1}})
    in_every_process(FAILS)
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    monkeypatch.setenv("FOURSTEP_WARM", "0")
    said = study.command("run", "results/scenarios/Łąka/accessibility.parquet").stdout
    assert "mode logsums \\u0141\\u0105ka hbw\n" in said
    assert said.count("met an unexpected ZeroDivisionError") == 2, said  # by the job, and from its log at the end
    assert "Traceback" not in said
    assert "scenario=Łąka" in (study.path / "results/logs/snakemake.log").read_text("utf-8")


AS_WINDOWS = """
import os, signal, sys, time
from fourstep import machine

machine.WINDOWS = True
del signal.SIGUSR1
if sys.orig_argv[-1] == "summarise":
    print("a long job", flush=True)
    time.sleep(600)
"""


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_on_windows_no_job_outlives_a_run_that_is_stopped_or_killed(ending, study, in_every_process):
    before = study.hashes()
    (study.path / "results/summary.parquet").unlink()
    in_every_process(AS_WINDOWS)
    with subprocess.Popen(
        [sys.executable, "-m", "fourstep", "run", study.path, "results/summary.parquet"],
        env=os.environ | {"FOURSTEP_WARM": "0"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # tests in the background ignore it
    ) as process:
        assert "a long job\n" in process.stdout

        process.send_signal(ending)
        process.wait(120)  # Windows has no process that lingers until it is reaped
        said = process.communicate(timeout=120)[0]  # it ends when the last process that could write has
    assert ("The run was stopped" in said) == (process.returncode == 130) == (ending == signal.SIGINT)
    with chdir(study.path), entry.only_run():
        assert study.run() == ["summarise"]
    assert study.hashes() == before
