"""The logger plugin with which `fourstep run` follows Snakemake. It shows progress, and gathers why jobs failed."""

import sys
from logging import LogRecord
from pathlib import Path
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

from fourstep.pipeline.job import ERROR
from fourstep.pipeline.outcome import RunOutcome
from fourstep.pipeline.snakemake_internals import full_disk_errors
from fourstep.progress import Ticker


class LogHandler(LogHandlerBase):
    """Snakemake finds a plugin's handler by this name. Its own handler still writes the full account."""

    writes_to_stream = False
    writes_to_file = False
    has_filter = True  # so that --quiet hides no event from it
    has_formatter = True
    needs_rulegraph = False

    def __post_init__(self) -> None:
        self._outcome = RunOutcome()
        self._errors_by_job: dict[int, list[str]] = {}
        self._ticker = Ticker("run")
        self._is_reported = False

    def emit(self, record: LogRecord) -> None:
        """Take note of one event."""
        details = vars(record)
        self._outcome.errors += details.get("problems", [])  # the study's mistakes, as the Snakefile logs them
        match details.get("event"):
            case LogEvent.WORKFLOW_STARTED:
                self._outcome.has_started = True
            case LogEvent.RUN_INFO:
                self._outcome.has_jobs = True
            case LogEvent.PROGRESS if not self.common_settings.verbose:
                self._ticker.say(f"{details['done']} of {details['total']} steps done")
            case LogEvent.JOB_ERROR:
                self._errors_by_job[details["jobid"]] = _causes(details)
            case LogEvent.JOB_FINISHED:
                self._outcome.has_finished_jobs = True
                self._errors_by_job.pop(details["job_id"], None)  # a retry has succeeded
            case LogEvent.ERROR:
                self._outcome.errors += full_disk_errors(record.getMessage())

    def close(self) -> None:
        """Tell `fourstep run` the outcome."""
        if not self._is_reported:  # both Snakemake and `logging` close their handlers
            self._is_reported = True
            for errors in self._errors_by_job.values():
                self._outcome.errors += errors
            print(self._outcome.to_line(), end="", file=sys.stderr, flush=True)
        super().close()


def _causes(failed_job: dict[str, Any]) -> list[str]:
    """Return the errors in a failed job's log, or else a line that names the job."""
    job = f"the job of {failed_job['rule_name']}"
    if not failed_job["log"]:
        return [f"{job} failed"]
    log = Path(failed_job["log"][0])
    lines = log.read_text("utf-8", "replace").splitlines() if log.is_file() else []
    errors = [line.removeprefix(ERROR) for line in lines if line.startswith(ERROR)]
    return errors or [f"{job} whose log is {log.as_posix()} did not finish, and gave no cause"]
