"""`fourstep run`: check a study, and have Snakemake bring its results up to date.

Snakemake loads while the study is checked. So it is started first, and this module imports the libraries late.
"""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from fourstep.locations import RESULTS
from fourstep.pipeline import handover, lifeline
from fourstep.pipeline.entry import LOGS, inside, only_run, without_own_rules
from fourstep.pipeline.flags import RunFlags
from fourstep.pipeline.job import ERROR
from fourstep.pipeline.outcome import MARK, RunOutcome
from fourstep.pipeline.warm import warm_process

LOG = LOGS / "snakemake.log"
REPORT = RESULTS / "report.html"
_LAST_LINES = 40  # of Snakemake's account, which are shown when nothing else explains a failure


def run(folder: Path, snakemake_flags: Sequence[str]) -> int:
    """Return Snakemake's exit status. Jobs print to the terminal, and Snakemake's own account goes to a log."""
    flags = RunFlags(snakemake_flags, started_in=Path.cwd())
    with inside(folder), ExitStack() as stack:
        lock = stack.enter_context(only_run())
        watched_end = stack.enter_context(lifeline.lifeline())
        warm = stack.enter_context(warm_process(flags.is_local))
        report_date = _date(REPORT)
        snakemake = stack.enter_context(_start_snakemake(flags, lock, watched_end, warm.environment if warm else {}))
        try:
            study, is_long = _check(flags, stack) if flags.checks_first else (None, True)
            if warm:
                stack.enter_context(warm.running(load_everything=is_long))
            if study:
                handover.send(snakemake, study)
        except BaseException:
            snakemake.kill()  # it has no plan, and so has begun nothing
            raise
        outcome, account = _follow(snakemake, flags.is_verbose)
        is_report_new = _date(REPORT) not in (None, report_date)
        if snakemake.returncode:
            _print_failure(folder, outcome, account, is_report_new)
        elif is_report_new:
            from fourstep.pipeline.headlines import headlines, verdict

            print(f"\n{headlines()}\n\n{verdict()}The report is {folder / REPORT}")
        elif outcome.has_started and not outcome.has_jobs:
            print("Nothing to be done: every result is up to date.")
            if REPORT.exists() and not snakemake_flags:
                print(f"\nThe report is {folder / REPORT}")
        elif not outcome.has_finished_jobs and not flags.is_verbose:
            print(account, end="", file=sys.stderr)  # it is what was asked for, as with --dry-run
        return snakemake.returncode


def _start_snakemake(
    flags: RunFlags, lock: int, watched_end: int, environment: Mapping[str, str]
) -> subprocess.Popen[bytes]:
    watching, descriptors = lifeline.for_snakemake(lock, watched_end)
    environment = {**os.environ, **environment, **watching, handover.LOCKED_FOLDER: str(Path.cwd())}
    if flags.checks_first:
        environment[handover.PLAN_AWAITED] = "1"
    if not flags.names_snakefile:
        environment["PYTHONSAFEPATH"] = "1"  # or the jobs would look for modules in the study's folder
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "fourstep.pipeline.launcher", *flags.for_snakemake()],
        env=environment,
        stdin=subprocess.PIPE if flags.checks_first else None,
        stderr=subprocess.PIPE,
        pass_fds=descriptors,
    )


def _check(flags: RunFlags, stack: ExitStack) -> tuple[object, bool]:
    """Return the checked study, and whether the run is long. What the check makes is kept until the `stack` closes."""
    from fourstep.engine.stores import scratch
    from fourstep.pipeline.preparation import check_for_run

    with without_own_rules():
        return check_for_run(kept=stack.enter_context(scratch()) if flags.is_local else None)


def _date(file: Path) -> int | None:
    return file.stat().st_mtime_ns if file.exists() else None


def _follow(snakemake: subprocess.Popen[bytes], is_verbose: bool) -> tuple[RunOutcome, str]:
    """Copy Snakemake's account to the log until it ends. Return the outcome that it sent, and the account."""
    outcome = RunOutcome()
    lines = []
    with LOG.open("wb", buffering=0) as log, _passing_on_signals(snakemake) as signals:
        for raw in snakemake.stderr or ():
            text, is_outcome, sent = raw.partition(MARK.encode())
            if is_outcome:
                outcome = RunOutcome.from_json(sent)
            with suppress(OSError):  # on a full disk, the terminal has the cause
                log.write(text)
            lines.append(text.decode(errors="replace").replace("\r\n", "\n"))
            if is_verbose:
                print(lines[-1], end="", file=sys.stderr, flush=True)
        snakemake.wait()
    if signals:
        print("The run was stopped. Run it again to go on from here.", file=sys.stderr)
        sys.exit(128 + signals[0])
    return outcome, "".join(lines)


def _print_failure(folder: Path, outcome: RunOutcome, account: str, is_report_new: bool) -> None:
    errors = [ERROR + error for error in dict.fromkeys(outcome.errors)]
    lines = errors or account.splitlines()[-_LAST_LINES:]
    lines.append(f"The run failed. Snakemake's account is in {folder / LOG}")
    if REPORT.exists():
        state = "has what did finish" if is_report_new else "is from an earlier run"
        lines.append(f"The report, {folder / REPORT}, {state}.")
    print(*lines, sep="\n", file=sys.stderr)


@contextmanager
def _passing_on_signals(snakemake: subprocess.Popen[bytes]) -> Iterator[list[int]]:
    """Pass on any request to stop, and give the list of them. This process outlives Snakemake, which could hang."""
    received: list[int] = []

    def stop(number: int, frame: object) -> None:
        received.append(number)
        lifeline.stop(snakemake, number)

    numbers = [number for number in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(number) != signal.SIG_IGN]
    earlier_handlers = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield received
    finally:
        for number, handler in earlier_handlers.items():
            signal.signal(number, handler)
