"""`fourstep run`: check a study, then hand it to Snakemake."""

import os
import re
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager
from itertools import pairwise
from pathlib import Path

import pandas as pd

from fourstep.errors import InputError
from fourstep.io.results import read_frame, write_frame
from fourstep.locations import snakefile
from fourstep.steps.check import Checked, check_study
from fourstep.steps.job import ERROR
from fourstep.steps.workflow import CHECKED, LOCKED, only_run
from fourstep.study.config import CONFIG_FILE

LOG = Path("results/logs/snakemake.log")
SUMMARY = Path("results/summary.parquet")
# Snakemake copies a result before a job replaces it, so it can be the first to meet a full disk.
_NO_ROOM = re.compile(r"^OSError: \[Errno \d+\] (No space left[^:]*|File too large|Disk quota exceeded): '(.*?)'", re.M)
_OWN_SETTINGS = ("--config", "-C", "--configfile", "--configfiles")


@contextmanager
def inside(folder: Path) -> Iterator[None]:
    if not (folder / CONFIG_FILE).is_file():
        raise InputError(f"{folder} is not a study: it has no {CONFIG_FILE}. Make one with `fourstep init demo DIR`.")
    with chdir(folder):
        yield


def check(folder: Path) -> Checked:
    with inside(folder):
        return check_study()


def explain(
    folder: Path,
    scenario: str,
    purpose: str | None,
    origin: str,
    destination: str,
    segment: str | None,
    out: Path | None,
) -> None:
    from fourstep.steps.explain import explain_trip

    with inside(folder):
        table = explain_trip(scenario, purpose, origin, destination, segment)
    if out is not None:
        write_frame(out, table, {"step": "explain", "scenario": scenario, "units": {}})
    shown = (
        table.drop(columns=["scenario", "change"])
        if scenario == "base"
        else table.rename(columns={"scenario": scenario})
    )
    shown = shown.set_index(list(table.columns[:4])).rename_axis([None] * 4)
    with pd.option_context("display.max_colwidth", 70):
        print(shown.to_string(na_rep="", float_format="{:.4f}".format))


def run(folder: Path, flags: Sequence[str], verbose: bool) -> int:
    """Return Snakemake's exit status. Jobs speak to the terminal; Snakemake's own account goes to a log."""
    with inside(folder), only_run():
        environment = {**os.environ, LOCKED: "1"}
        if not any(flag.split("=")[0] in _OWN_SETTINGS for flag in flags):  # else the workflow checks, with them
            check_study(batches=False)
            environment[CHECKED] = "1"
        # The user's flags come last and so win. The flag before them takes no value, so a target can follow it.
        defaults = [
            "--cores",
            "all",
            "--scheduler",
            "greedy",
            "--keep-going",
            "--rerun-incomplete",
            "--nolock",
        ]
        flags = [_bundled(flag) if before == "--profile" else flag for before, flag in pairwise(["", *flags])]
        if "--profile" in flags or "--executor" in flags:
            del defaults[:2]  # this machine's cores are no limit there
        command = [sys.executable, "-m", "snakemake", "--snakefile", snakefile(), *defaults, *flags]
        before = SUMMARY.stat().st_mtime_ns if SUMMARY.exists() else None
        with LOG.open("w+", encoding="utf-8", errors="replace") as log:
            status = subprocess.run(command, env=environment, stderr=None if verbose else log, check=False).returncode
            log.seek(0)
            account = log.read()
        if status:
            print(_failure(account, folder), file=sys.stderr)
        elif "Nothing to be done" in account:
            print("Nothing to be done: every result is up to date.")
        elif SUMMARY.exists() and SUMMARY.stat().st_mtime_ns != before:
            print(f"\n{_headlines()}\n\nResults are in {folder / 'results'}")
        elif "Finished job" not in account:
            print(account, end="", file=sys.stderr)
        return status


def _bundled(profile: str) -> str:
    ours = Path(snakefile()).with_name("profiles") / profile
    return str(ours) if ours.is_dir() and not Path(profile).exists() else profile


def _failure(account: str, folder: Path) -> str:
    """Repeat what failed jobs said. If they said nothing, the fault is not the user's, and the log is shown."""
    logs = [path for path in LOG.parent.rglob("*.log") if path != LOG and f"log: {path.as_posix()}" in account]
    lines = [line for text in (account, *(p.read_text("utf-8") for p in logs)) for line in text.splitlines()]
    said = [line for line in lines if line.startswith(ERROR)]
    said += [f"{ERROR}{path}: cannot be written ({why})" for why, path in _NO_ROOM.findall(account)]
    said = list(dict.fromkeys(said))
    return "\n".join(
        [*(said or account.splitlines()[-40:]), f"The run failed. Snakemake's account is in {folder / LOG}"]
    )


def _headlines() -> str:
    summary = read_frame(SUMMARY)
    overall = summary[summary["purpose"].isna() & summary["segment"].isna()]
    totals = overall[
        overall["mode"].isna() & overall["measure"].isin(["households", "trips", "vehicle_miles", "benefit"])
    ]
    shares = overall[overall["measure"] == "share"]
    cells = [
        *((row.scenario, row.measure, f"{row.value:,.0f}") for row in totals.itertuples()),
        *((row.scenario, row.mode, f"{row.value:.1%}") for row in shares.itertuples()),
    ]
    frame = pd.DataFrame(cells, columns=["scenario", "column", "text"])
    table = frame.pivot_table("text", "scenario", "column", aggfunc="first", sort=False)
    return table.rename_axis(index=None, columns=None).to_string(max_rows=20)
