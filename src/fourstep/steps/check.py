"""Find a study's mistakes before any result is touched.

The settings are checked by name. Then the early jobs that are out of date are rehearsed in a scratch
folder, so the check and the run cannot disagree about what the data means.
"""

import os
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from fourstep.errors import Problems, located
from fourstep.io.results import read_about
from fourstep.steps.destination import rehearse_destination
from fourstep.steps.inputs.controls import read_controls
from fourstep.steps.inputs.seed import build_seed
from fourstep.steps.inputs.skims import read_skims, skim_network
from fourstep.steps.inputs.survey import read_survey
from fourstep.steps.inputs.trip_tables import read_trip_table
from fourstep.steps.inputs.zones import read_geometry, read_zones
from fourstep.steps.job import Job
from fourstep.steps.mode import estimate_mode
from fourstep.steps.models import destination_model, mode_model
from fourstep.steps.ownership import estimate_ownership
from fourstep.steps.periods import estimate_period
from fourstep.steps.segments import weight_segments
from fourstep.steps.traffic.assignment import rehearse_roads
from fourstep.study import zones
from fourstep.study.checks import check_settings
from fourstep.study.config import CONFIG_FILE
from fourstep.study.freshness import is_current
from fourstep.study.idle import study_notes
from fourstep.study.plan import Plan
from fourstep.study.study import Study, load_study, model_name
from fourstep.study.tasks import OF_BASE, Task

_EARLY: dict[str, Callable[[Job], None]] = {
    step.__name__: step
    for step in (
        *(read_zones, read_geometry, read_survey, build_seed, read_skims, skim_network, read_controls),
        *(read_trip_table, estimate_mode, estimate_period, estimate_ownership, weight_segments),
    )
}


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


def check_study(overrides: Mapping[str, Any] | None = None) -> Checked:
    """Check the study in the working folder, and raise one error with every problem found."""
    study, problems, columns = load_study(overrides), Problems(), None
    with problems.catch():
        columns = list(zones.read_zones(study.config.zones, []).columns)
    problems.found += check_settings(study, columns)
    notes: list[str] = []
    with problems.catch(), TemporaryDirectory() as scratch:
        # With unsound settings the files are still tried, but no model: it would only repeat what was found.
        plan = Plan(study, inputs_only=bool(problems.found))
        notes = _rehearse(study, plan, Path(scratch), problems)
    problems.raise_any()
    return Checked(study, plan, list(dict.fromkeys(notes + study_notes(study))))


def _rehearse(study: Study, plan: Plan, scratch: Path, problems: Problems) -> list[str]:
    ready: dict[str, str] = {}
    notes: list[str] = []

    def job_for(task: Task) -> Job:
        inputs = {key: ready[path] for key, path in task.inputs.items() if path in ready}
        outputs = {key: str(scratch / path) for key, path in task.outputs.items()}
        return Job(study, task.wildcards, inputs, outputs, task.provenance, os.cpu_count() or 1)

    for task in plan.tasks:
        if is_current(task):
            ready |= {path: path for path in task.outputs.values()}
            notes += read_about(next(iter(task.outputs.values())))["notes"] if task.rule in _EARLY else []
            continue
        job = job_for(task)
        with problems.catch():
            if task.rule in _EARLY and job.inputs.keys() == task.inputs.keys():
                _EARLY[task.rule](job)
                ready |= {path: job.outputs[key] for key, path in task.outputs.items()}
                notes += job.notes
            elif task.rule in _PARTLY and all(k in job.inputs for k in task.inputs if not _is_late(k)):
                _PARTLY[task.rule](job)
    return notes


def _is_late(key: str) -> bool:
    return key.startswith(("logsums_", "model_", "vehicles_", "looped_", OF_BASE)) or key in _LATE
