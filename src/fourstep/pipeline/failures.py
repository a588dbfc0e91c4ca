"""Why a job failed: what it says itself, and what Snakemake's account adds when it could not."""

import re
from pathlib import Path

ERROR = "error: "
# The second start is that of a job in a group.
_FAILED = re.compile(r"^(?:Error in| {7}) rule (\w+):\n.*? jobid: (\d+)\n.*? log: ([^\n]*?\.log)", re.M | re.S)
_SIGNAL = re.compile(r"\.(\w+)\.py'*\"? died with <Signals\.(\w+)")
# Snakemake copies a result before a job replaces it, so it can be the first to meet a full disk.
_NO_ROOM = re.compile(r"^OSError: \[Errno \d+\] (No space left[^:]*|File too large|Disk quota exceeded): '(.*?)'", re.M)


def errors_in(account: str) -> list[str]:
    """Return the lines that explain a failed run, with at least one for each job that failed and was not made good."""
    said, signals = _errors(account), dict(_SIGNAL.findall(account))
    said += [f"{ERROR}{path}: cannot be written ({why})" for why, path in _NO_ROOM.findall(account)]
    for rule, number, log in _FAILED.findall(account):
        if f"Finished jobid: {number} " not in account:
            logged = _errors(Path(log).read_text("utf-8", "replace")) if Path(log).is_file() else []
            said += logged or [f"{ERROR}the job of {rule} whose log is {log} {_ending(signals.get(rule))}"]
    return list(dict.fromkeys(said)) or account.splitlines()[-40:]


def _errors(text: str) -> list[str]:
    return [line for line in text.splitlines() if line.startswith(ERROR)]


def _ending(signal: str | None) -> str:
    if signal == "SIGKILL":
        return "was killed, as the system does when memory runs out. Try --cores 1."
    return f"was ended by {signal}" if signal else "did not finish, and gave no cause"
