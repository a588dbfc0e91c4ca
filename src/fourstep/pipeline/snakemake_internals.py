"""All that fourstep needs of Snakemake beyond its documented interfaces.

No other module may rely on such things. pyproject.toml bounds Snakemake's version tightly because of them, so look at
each one here before raising that bound.
"""

import os
import re
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

_NO_ROOM = re.compile(r"^OSError: \[Errno \d+\] (No space left[^:]*|File too large|Disk quota exceeded): '(.*?)'", re.M)


class WorkflowView:
    """What the Snakefile's global `workflow` knows, and no directive or function of Snakemake's tells."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self._replace_prefix = workflow.modifier.path_modifier.replace_prefix

    def prefixed(self, path: str) -> str:
        """Return a path with the `prefix` of the `module` statement, if any, that has loaded the workflow."""
        return str(self._replace_prefix(path))

    @property
    def is_main_process(self) -> bool:
        """Whether this Snakemake schedules the run. If not, it runs one job, such as on a cluster's node."""
        return bool(self._workflow.is_main_process)

    @property
    def is_local(self) -> bool:
        """Whether the jobs run on this machine."""
        return bool(self._workflow.local_exec)

    @property
    def local_cores(self) -> int | None:
        """The cores that the jobs share, or None if they run on other machines."""
        if not (self.is_main_process and self.is_local):
            return None
        cores: int | None = self._workflow.resource_settings.cores
        return cores

    def rule_outputs(self) -> list["RuleOutput"]:
        """Return the outputs of all rules. Ask only in an input function: until then more rules may be defined."""
        return [RuleOutput(rule, output) for rule in self._workflow.rules for output in rule.output]


class RuleOutput:
    """One output of a rule. Its `pattern` is its path, which may have wildcards."""

    def __init__(self, rule: Any, output: Any) -> None:
        self._output = output
        self.pattern = str(output)
        self.script = Path(str(rule.script or "")).name
        self.is_folder = bool(output.is_directory)
        self.has_wildcards = bool(output.contains_wildcard())

    def matches(self, path: str) -> bool:
        """Say whether the rule could make a path."""
        return bool(self._output.match(path))


def run_snakemake(arguments: Sequence[str], logger_plugin: ModuleType) -> bool:
    """Do what the command `snakemake` does, with a logger plugin that is no package of its own. Say if it succeeded.

    Snakemake's API would have us translate each of its flags, so this calls the two halves of its command line.
    """
    from snakemake.cli import args_to_api, parse_args
    from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

    LoggerPluginRegistry().register_plugin("snakemake_logger_plugin_fourstep", logger_plugin)
    parser, settings = parse_args(list(arguments))
    settings.logger = [*settings.logger, "fourstep"]
    # With any limit on the rate of jobs, Snakemake waits a second before it ends. No flag lifts the default one.
    if settings.executor in (None, "local") and not any(flag.startswith("--max-jobs-per") for flag in arguments):
        settings.max_jobs_per_timespan = None
    return bool(args_to_api(settings, parser))


def full_disk_errors(message: str) -> list[str]:
    """Return a line for each file that one of Snakemake's errors says there was no room for.

    Snakemake copies a result before a job replaces it, so it can be the first to meet a full disk. A logger plugin is
    given that error only as text.
    """
    return [f"{path}: cannot be written ({reason})" for reason, path in _NO_ROOM.findall(message)]


def name_python_for_shell() -> None:
    """Have jobs find this Python on the PATH, if a shell would misread its full path. Otherwise do nothing.

    Snakemake puts `sys.executable` in each job's command without quotes, and has no setting for it. Quotes of our own
    would break every caller that starts it without a shell, whereas a bare name suits both.
    """
    python = Path(sys.executable)
    if shlex.quote(python.as_posix()) != python.as_posix():
        os.environ["PATH"] = os.pathsep.join([str(python.parent), *os.get_exec_path()])
        sys.executable = python.name
