"""The flags that `fourstep run` passes on to Snakemake, and what they mean for the run."""

from collections.abc import Sequence
from pathlib import Path

from fourstep.locations import snakefile
from fourstep.machine import installed_memory

_SNAKEFILE = ("--snakefile", "-s")
# With these the workflow checks the study itself: it may have other settings or inputs, or needs the terminal's input.
_OWN_CHECK = (*_SNAKEFILE, "--config", "-C", "--configfile", "--configfiles", "--debug")
_ELSEWHERE = ("--profile", "--executor", "-e")  # with these, the jobs may run on other machines


class RunFlags:
    """The user's `flags`, for a command that was `started_in` some folder."""

    def __init__(self, flags: Sequence[str], started_in: Path) -> None:
        self._flags = flags
        self._started_in = started_in
        options = {flag.partition("=")[0] for flag in flags}
        self.names_snakefile = not options.isdisjoint(_SNAKEFILE)
        self.checks_first = options.isdisjoint(_OWN_CHECK)
        self.is_local = options.isdisjoint(_ELSEWHERE)
        self.is_verbose = "--verbose" in options

    def for_snakemake(self) -> list[str]:
        """Return Snakemake's arguments, for the study in the working folder. The user's come last, and so win."""
        arguments = []
        if not self.names_snakefile:
            # Snakemake would otherwise load the study's profiles/default/, which can run code.
            arguments += ["--snakefile", snakefile(), "--workflow-profile", "none"]
        if self.is_local:
            arguments += ["--resources", f"mem_mb={int(installed_memory() / 1e6)}", "--cores", "all"]
        # The last of these takes no value, so a target can follow it.
        arguments += ["--scheduler", "greedy", "--keep-going", "--rerun-incomplete", "--nolock"]
        previous = ""
        for flag in self._flags:
            option, equals, value = flag.partition("=")
            is_joined = bool(equals) and option.startswith("--")
            arguments.append(f"{option}={self._located(option, value)}" if is_joined else self._located(previous, flag))
            previous = flag
        return arguments

    def _located(self, option: str, value: str) -> str:
        """Return an option's value. A Snakefile or a profile that the study's folder lacks is looked for elsewhere."""
        if option == "--profile" and not Path(value).exists():
            packaged = Path(snakefile()).with_name("profiles") / value
            return str(packaged) if packaged.is_dir() else value
        if option in _SNAKEFILE and not Path(value).exists():
            return str(self._started_in / value)
        return value
