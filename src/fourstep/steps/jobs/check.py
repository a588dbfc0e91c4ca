"""Find a study's mistakes before any result is touched.

The settings are checked by name. Then the early jobs that are out of date are rehearsed in a scratch
folder, so the check and the run cannot disagree about what the data means.
"""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from fourstep.errors import InputError, Problems, located
from fourstep.io.results import read_about
from fourstep.steps.jobs.inline import step_of
from fourstep.steps.jobs.job import Job
from fourstep.steps.jobs.profile import data_profile
from fourstep.steps.traffic.assignment import rehearse_roads
from fourstep.steps.travel.destination import rehearse_destination
from fourstep.steps.travel.models import destination_model, mode_model
from fourstep.study import zones
from fourstep.study.checks import check_settings
from fourstep.study.config import CONFIG_FILE
from fourstep.study.freshness import is_current
from fourstep.study.idle import study_notes
from fourstep.study.limits import refusals
from fourstep.study.plan import Plan
from fourstep.study.study import Study, load_study, model_name
from fourstep.study.tasks import OF_BASE, Task
from fourstep.threads import thread_limit

_EARLY = (
    "read_",
    "build_seed",
    "skim_network",
    "estimate_mode",
    "estimate_period",
    "estimate_ownership",
    "weight_segments",
)


def _rehearse_scenario(job: Job) -> None:
    """Try the scenario's land use on the models, and its mode choice on the first block of pairs."""
    config = job.study.config
    with located(f"{config.scenarios}, {job.scenario.name}") if job.scenario.layers else nullcontext():
        region = job.region([*job.study.trees(job.study.models, job.scenario), *job.study.forecast_trees(job.scenario)])
        for label, limit in config.attractions.items():
            with located(f"{CONFIG_FILE}, attractions.{label}"):
                job.zones.numbers(limit.target.expr, at_least=0)
        for label, purpose in config.purposes.items():
            destination_model(job, label, estimated=False)
            if f"model_{model_name(purpose.mode)}" in job.inputs:
                modes = mode_model(job, label)
                block = modes.on(next(region.blocks(region.bands()[0], modes.names)))
                for segment in range(modes.segments):
                    block.logsum(segment)


_LATE = ("accessibility", "free_logsums", "weights", "calibration", "congested_skims")
_PARTLY: dict[str, Callable[[Job], None]] = {
    "estimate_destination": rehearse_destination,
    "forecast": _rehearse_scenario,
    "assign_traffic": rehearse_roads,
}


@dataclass(frozen=True)
class Checked:
    study: Study
    plan: Plan
    notes: list[str]
    profile: list[str]


def check_study(overrides: Mapping[str, Any] | None = None, batches: bool = True) -> Checked:
    """Check the study in the working folder, and raise one error with every problem found.

    Without `batches`, the scenarios that run in them are checked by name only: one that then fails stops no other.
    """
    study, problems, columns = load_study(overrides), Problems(), None
    with problems.catch():
        columns = list(zones.read_zones(study.config.zones, []).columns)
    problems.found += check_settings(study, columns)
    notes, profile = list[str](), list[str]()
    with problems.catch(), TemporaryDirectory() as scratch:
        # With unsound settings the files are still tried, but no model: it would only repeat what was found.
        plan = Plan(study, inputs_only=bool(problems.found))
        if too_large := refusals(plan):
            raise InputError(*too_large)
        for label in (s for s in study.changes if s not in plan.made and batches and plan.made):
            plan.add_scenario(label)
        notes, ready = _rehearse(study, plan, Path(scratch), problems)
        profile = [] if problems.found else list(data_profile(study, ready))
    problems.raise_any()
    return Checked(study, plan, list(dict.fromkeys(notes + study_notes(study))), profile)


def _rehearse(study: Study, plan: Plan, scratch: Path, problems: Problems) -> tuple[list[str], dict[str, str]]:
    """Return the notes, and where each result that exists can be read."""
    ready: dict[str, str] = {}
    notes: list[str] = []

    def job_for(task: Task) -> Job:
        inputs = {key: ready[path] for key, path in task.inputs.items() if path in ready}
        outputs = {key: str(scratch / path) for key, path in task.outputs.items()}
        return Job(study, task.wildcards, inputs, outputs, task.provenance, thread_limit())

    for task in plan.tasks:
        if is_current(task):
            ready |= {path: path for path in task.outputs.values()}
            notes += read_about(next(iter(task.outputs.values())))["notes"] if task.rule.startswith(_EARLY) else []
            continue
        job = job_for(task)
        with problems.catch():
            if task.rule.startswith(_EARLY) and job.inputs.keys() == task.inputs.keys():
                step_of(task.rule)(job)
                ready |= {path: job.outputs[key] for key, path in task.outputs.items()}
                notes += job.notes
            elif task.rule in _PARTLY and all(k in job.inputs for k in task.inputs if not _is_late(k)):
                _PARTLY[task.rule](job)
    return notes, ready


def _is_late(key: str) -> bool:
    return key.startswith(("logsums_", "model_", "vehicles_", "looped_", OF_BASE)) or key in _LATE
