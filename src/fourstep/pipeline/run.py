"""`fourstep run`: check a study, and have Snakemake bring its results up to date.

Snakemake loads while the study is checked. So it is started first, and this module imports the libraries late.
"""

import os
import re
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import pairwise
from pathlib import Path

from fourstep.locations import snakefile
from fourstep.machine import installed_memory
from fourstep.pipeline import handover, lifeline, tuned
from fourstep.pipeline.entry import LOGS, inside, only_run
from fourstep.pipeline.failures import errors_in

LOG, REPORT = LOGS / "snakemake.log", Path("results/report.html")
_DONE = re.compile(r"(\d+ of \d+ steps) \(.*\) done")
# With these the workflow checks: it has settings that we have not, or needs the terminal's input.
_OWN_CHECK = ("--config", "-C", "--configfile", "--configfiles", "--debug")
_ELSEWHERE = ("--profile", "--executor", "-e")  # with these, the jobs may run on other machines


def run(folder: Path, flags: Sequence[str], verbose: bool) -> int:
    """Return Snakemake's exit status. Jobs speak to the terminal; Snakemake's own account goes to a log."""
    given = {flag.split("=")[0] for flag in flags}
    checks_here, is_local = given.isdisjoint(_OWN_CHECK), given.isdisjoint(_ELSEWHERE)
    with inside(folder), only_run() as lock, lifeline.lifeline() as (watched, held), ExitStack() as running:
        before, (watching, shared) = _date(REPORT), lifeline.bequest(lock, watched)
        snakemake = subprocess.Popen(
            _command(flags, is_local),
            env={**os.environ, **watching, handover.LOCKED: "1"} | ({handover.AWAITED: "1"} if checks_here else {}),
            stdin=subprocess.PIPE if checks_here else None,
            stderr=subprocess.PIPE,
            pass_fds=shared,
        )
        running.enter_context(snakemake)
        try:
            if checks_here:
                from fourstep.pipeline.preparation import prepared

                handover.send(snakemake, running.enter_context(prepared(watched, held, is_local)))
        except BaseException:
            snakemake.kill()  # it has no plan, and so has begun nothing
            raise
        status, account = _follow(snakemake, verbose)
        is_new = _date(REPORT) not in (None, before)
        if status:
            print(*errors_in(account), sep="\n", file=sys.stderr)
            print(f"The run failed. Snakemake's account is in {folder / LOG}", file=sys.stderr)
            if REPORT.exists():
                state = "has what did finish" if is_new else "is from an earlier run"
                print(f"The report, {folder / REPORT}, {state}.", file=sys.stderr)
        elif is_new:
            from fourstep.pipeline.headlines import headlines, verdict

            print(f"\n{headlines()}\n\n{verdict()}The report is {folder / REPORT}")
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
    flags = [_with_profile(before, flag) for before, flag in pairwise(["", *flags])]
    machine = ["--resources", f"mem_mb={int(installed_memory() / 1e6)}", "--cores", "all"]
    limits = machine if is_local else []
    defaults = ["--scheduler", "greedy", "--keep-going", "--rerun-incomplete", "--nolock"]
    return [sys.executable, "-m", tuned.__name__, "snakemake", "--snakefile", snakefile(), *limits, *defaults, *flags]


def _follow(process: subprocess.Popen[bytes], verbose: bool) -> tuple[int, str]:
    """Tell how far Snakemake has got, until it ends. Return its status and its account."""
    from fourstep.progress import Ticker

    lines, ticker = [], Ticker("run")
    with LOG.open("wb", buffering=0) as log, _stopping_with(process) as signals:
        for raw in process.stderr or ():
            lines.append(line := raw.decode(errors="replace").replace("\r\n", "\n"))
            with suppress(OSError):  # on a full disk, the terminal has the cause
                log.write(raw)
            if verbose:
                print(line, end="", file=sys.stderr, flush=True)
            elif done := _DONE.search(line):
                ticker.say(f"{done[1]} done")
        process.wait()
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
        lifeline.stop(process, number)

    heeded = (number for number in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(number) != signal.SIG_IGN)
    before = {number: signal.signal(number, stop) for number in heeded}
    try:
        yield signals
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _with_profile(before: str, flag: str) -> str:
    """Return a flag, with the folder of a packaged profile in place of its name."""
    option, equals, value = flag.partition("=")
    if equals and option == "--profile":
        return f"{option}={_bundled(value)}"
    return _bundled(flag) if before == "--profile" else flag


def _bundled(profile: str) -> str:
    ours = Path(snakefile()).with_name("profiles") / profile
    return str(ours) if ours.is_dir() and not Path(profile).exists() else profile
