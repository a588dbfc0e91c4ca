"""`fourstep run`: check a study, and have Snakemake bring its results up to date."""

import os
import re
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import pairwise
from pathlib import Path

import pandas as pd

from fourstep.engine.cost import SMALL
from fourstep.engine.freshness import is_current
from fourstep.engine.progress import Ticker, heartbeat
from fourstep.io.results import read_frame
from fourstep.locations import snakefile
from fourstep.runner import lifeline
from fourstep.runner.check import check_study
from fourstep.runner.failures import errors_in
from fourstep.runner.folder import inside, only_run
from fourstep.runner.limits import installed_memory
from fourstep.runner.snakefile import CHECKED, LOCKED
from fourstep.runner.warm import warm_process
from fourstep.stages.appraisal.measures import BENEFIT
from fourstep.stages.forecast.measures import HOUSEHOLDS, SHARE, TRIPS, VMT
from fourstep.stages.inputs.zones import size_of
from fourstep.stages.report.writing import PAGE

LOG = Path("results/logs/snakemake.log")
SUMMARY, GUIDELINES = Path("results/summary.parquet"), Path("results/guidelines.parquet")
REPORT = Path(PAGE)
_DONE = re.compile(r"(\d+ of \d+ steps) \(.*\) done")
_OWN_SETTINGS = ("--config", "-C", "--configfile", "--configfiles")
_ELSEWHERE = ("--profile", "--executor", "-e")  # with these, the jobs may run on other machines


def run(folder: Path, flags: Sequence[str], verbose: bool) -> int:
    """Return Snakemake's exit status. Jobs speak to the terminal; Snakemake's own account goes to a log."""
    given = {flag.split("=")[0] for flag in flags}
    with inside(folder), only_run() as lock, lifeline.lifeline() as (watched, held), ExitStack() as warm:
        environment, before = {**os.environ, LOCKED: "1"}, _date(REPORT)
        if given.isdisjoint(_OWN_SETTINGS):  # else the workflow checks, with them
            with heartbeat("check", first=3):
                plan = check_study(thorough=False).plan
            environment[CHECKED] = "1"
            stale = sum(not is_current(step) for step in plan.steps)
            if stale and size_of(plan).zones < SMALL and given.isdisjoint(_ELSEWHERE):
                environment |= warm.enter_context(warm_process(watched, held, stale))
        # Snakemake shares the lock, so that it has it for as long as it lives, and stops when this process dies.
        shared = () if sys.platform == "win32" else (lock, watched)
        environment |= {lifeline.VARIABLE: str(watched)} if shared else {}
        status, account = _follow(_command(flags, given.isdisjoint(_ELSEWHERE)), environment, shared, verbose)
        is_new = _date(REPORT) not in (None, before)
        if status:
            print(*errors_in(account), sep="\n", file=sys.stderr)
            print(f"The run failed. Snakemake's account is in {folder / LOG}", file=sys.stderr)
            if REPORT.exists():
                state = "has what did finish" if is_new else "is from an earlier run"
                print(f"The report, {folder / REPORT}, {state}.", file=sys.stderr)
        elif is_new:
            print(f"\n{_headlines()}\n\n{_verdict()}The report is {folder / REPORT}")
        elif "Nothing to be done" in account:
            print("Nothing to be done: every result is up to date.")
            print(f"\nThe report is {folder / REPORT}\n" if REPORT.exists() and not flags else "", end="")
        elif "Finished job" not in account and not verbose:
            print(account, end="", file=sys.stderr)
        return status


def _date(file: Path) -> int | None:
    return file.stat().st_mtime_ns if file.exists() else None


def _command(flags: Sequence[str], is_local: bool) -> list[str]:
    """The user's flags come last and so win. The flag before them takes no value, so a target can follow it."""
    flags = [_bundled(flag) if before == "--profile" else flag for before, flag in pairwise(["", *flags])]
    machine = ["--resources", f"mem_mb={int(installed_memory() / 1e6)}", "--cores", "all"]
    limits = machine if is_local else []
    defaults = ["--scheduler", "greedy", "--keep-going", "--rerun-incomplete", "--nolock"]
    return [sys.executable, "-m", "snakemake", "--snakefile", snakefile(), *limits, *defaults, *flags]


def _follow(command: list[str], environment: dict[str, str], shared: Sequence[int], verbose: bool) -> tuple[int, str]:
    """Run Snakemake, and tell how far it has got. Return its status and its account."""
    lines, ticker = [], Ticker("run")
    with (
        LOG.open("wb", buffering=0) as log,
        subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, pass_fds=shared) as process,
        _stopping_with(process) as signals,
    ):
        for raw in process.stderr or ():
            lines.append(line := raw.decode(errors="replace"))
            with suppress(OSError):  # on a full disk, the terminal has the cause
                log.write(raw)
            if verbose:
                print(line, end="", file=sys.stderr, flush=True)
            elif done := _DONE.search(line):
                ticker.say(f"{done[1]} done")
    if signals:
        print("The run was stopped. Run it again to go on from here.", file=sys.stderr)
        sys.exit(128 + signals[0])
    return process.returncode, "".join(lines)


@contextmanager
def _stopping_with(process: subprocess.Popen[bytes]) -> Iterator[list[int]]:
    """Pass on a request to stop, and outlive Snakemake. Left alone it could hang."""
    signals: list[int] = []

    def stop(number: int, _: object) -> None:
        signals.append(number)
        if number == signal.SIGINT and any(map(os.isatty, range(3))):
            return  # Ctrl-C has reached Snakemake too, and a second would cut short its cancelling of jobs
        process.send_signal(lifeline.stop_signal())

    heeded = (number for number in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(number) != signal.SIG_IGN)
    before = {number: signal.signal(number, stop) for number in heeded}
    try:
        yield signals
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _bundled(profile: str) -> str:
    ours = Path(snakefile()).with_name("profiles") / profile
    return str(ours) if ours.is_dir() and not Path(profile).exists() else profile


def _headlines() -> str:
    summary = read_frame(SUMMARY)
    is_swept = summary["scenario"].isin(read_frame(SUMMARY.with_name("sweeps.parquet"))["scenario"])
    runs, summary = summary.loc[is_swept, "scenario"].nunique(), summary[~is_swept]
    overall = summary[summary["purpose"].isna() & summary["segment"].isna()]
    totals = overall[
        overall["mode"].isna() & overall["measure"].isin([m.name for m in (HOUSEHOLDS, TRIPS, VMT, BENEFIT)])
    ]
    shares = overall[overall["measure"] == SHARE.name]
    cells = [
        *((row.scenario, row.measure, f"{row.value:,.0f}") for row in totals.itertuples()),
        *((row.scenario, row.mode, f"{row.value:.1%}") for row in shares.itertuples()),
    ]
    frame = pd.DataFrame(cells, columns=["scenario", "column", "text"])
    table = frame.pivot_table("text", "scenario", "column", aggfunc="first", sort=False)
    table = table.rename(columns={VMT.name: VMT.label.lower(), BENEFIT.name: "benefit, $"})
    text = table.rename_axis(index=None, columns="a day").to_string(max_rows=20, na_rep="")
    return text + f"\nRuns of sweeps, which the report draws: {runs:,}" * bool(runs)


def _verdict() -> str:
    passed = read_frame(GUIDELINES)["passed"]
    missed = passed.count() - passed.sum()
    return f"The base misses {missed} of {passed.count()} validation checks.\n" if missed else ""
