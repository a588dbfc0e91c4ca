"""Why a job failed: what it says itself, and what Snakemake's account adds when it could not."""

import re
import traceback
from pathlib import Path

from fourstep.errors import InputError

ERROR = "error: "
# The second start is that of a job in a group.
_FAILED = re.compile(r"^(?:Error in| {7}) rule (\w+):\n.*? jobid: (\d+)\n.*? log: ([^\n]*?\.log)", re.M | re.S)
_SIGNAL = re.compile(r"\.(\w+)\.py'*\"? died with <Signals\.(\w+)")
# Snakemake copies a result before a job replaces it, so it can be the first to meet a full disk.
_NO_ROOM = re.compile(r"^OSError: \[Errno \d+\] (No space left[^:]*|File too large|Disk quota exceeded): '(.*?)'", re.M)


def causes_of(error: Exception, title: str) -> list[str]:
    """Put an exception into words. One that is not the user's doing also leaves its traceback in the account."""
    if isinstance(error, InputError):
        return error.problems
    if isinstance(error, MemoryError):
        return [f"{title} ran out of memory. Try --cores 1."]
    traceback.print_exception(error)
    return [f"{title} met an unexpected {type(error).__name__}: {error}"]


def errors_in(account: str) -> list[str]:
    """Return the lines that explain a failed run, with at least one for each job that failed and was not made good."""
    said, signals = _errors(account), dict(_SIGNAL.findall(account))
    said += [f"{ERROR}{path}: cannot be written ({why})" for why, path in _NO_ROOM.findall(account)]
    for rule, number, log in _FAILED.findall(account):
        if f"Finished jobid: {number} " not in account:
            own = _errors(Path(log).read_text("utf-8", "replace")) if Path(log).is_file() else []
            said += own or [f"{ERROR}the job of {rule} whose log is {log} {_ending(signals.get(rule))}"]
    return list(dict.fromkeys(said)) or account.splitlines()[-40:]


def _errors(text: str) -> list[str]:
    return [line for line in text.splitlines() if line.startswith(ERROR)]


def _ending(signal: str | None) -> str:
    if signal == "SIGKILL":
        return "was killed, as the system does when memory runs out. Try --cores 1."
    return f"was ended by {signal}" if signal else "did not finish, and gave no cause"
