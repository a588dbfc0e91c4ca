"""Jobs run in this process, for the check's rehearsal and for batches."""

from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path

from fourstep.steps.jobs.job import Job
from fourstep.study.study import Study
from fourstep.study.tasks import Task

_STEPS = {
    "inputs.zones": ("read_geometry", "read_zones"),
    "inputs.skims": ("read_skims", "skim_network"),
    "inputs.survey": ("read_survey",),
    "inputs.seed": ("build_seed",),
    "inputs.controls": ("read_controls",),
    "inputs.trip_tables": ("read_trip_table",),
    "travel.mode": ("estimate_mode",),
    "travel.logsums": ("mode_logsums",),
    "travel.destination": ("estimate_destination",),
    "travel.joint": ("estimate_joint",),
    "travel.accessibility": ("free_logsums", "zone_accessibility"),
    "households.ownership": ("estimate_ownership",),
    "households.segments": ("weight_segments",),
    "households.estimation": ("estimate_generation",),
    "forecast.calibration": ("calibrate",),
    "forecast.trips": ("forecast",),
    "forecast.pivot": ("pivot",),
    "forecast.benefits": ("measure_benefits",),
    "traffic.periods": ("estimate_period", "time_vehicles"),
    "traffic.assignment": ("assign_traffic",),
    "traffic.feedback": ("feed_back",),
    "batches.scenarios": ("run_batch",),
    "batches.uncertainty": ("run_draws", "find_intervals"),
    "review.summary": ("summarise",),
    "review.validation": ("validate",),
    "review.realism": ("test_realism",),
    "review.aggregation": ("compare_aggregation",),
    "review.guidelines": ("check_guidelines",),
    "review.report": ("write_report",),
}


def step_of(rule: str) -> Callable[[Job], None]:
    module = next(module for module, rules in _STEPS.items() if rule in rules)
    step: Callable[[Job], None] = getattr(import_module(f"fourstep.steps.{module}"), rule)
    return step


def run_inline(study: Study, task: Task, moved: Mapping[str, str], threads: int) -> Job:
    """`moved` has the results that are somewhere else than the plan says."""
    inputs, outputs = ({key: moved.get(path, path) for key, path in own.items()} for own in (task.inputs, task.outputs))
    job = Job(study, task.wildcards, inputs, outputs, task.provenance, threads)
    step_of(task.rule)(job)
    return job


def in_scratch(task: Task, scratch: str | Path) -> dict[str, str]:
    return {path: str(Path(scratch, path)) for path in task.outputs.values()}
