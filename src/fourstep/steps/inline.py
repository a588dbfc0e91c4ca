"""Jobs run in this process, for the check's rehearsal and for batches."""

from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path

from fourstep.steps.job import Job
from fourstep.study.study import Study
from fourstep.study.tasks import Task

_STEPS = {
    "traffic.assignment": ("assign_traffic",),
    "inputs.seed": ("build_seed",),
    "calibration": ("calibrate",),
    "trials": ("compare_aggregation", "test_realism"),
    "destination": ("estimate_destination",),
    "generation": ("estimate_generation",),
    "joint": ("estimate_joint",),
    "mode": ("estimate_mode", "mode_logsums"),
    "ownership": ("estimate_ownership",),
    "periods": ("estimate_period", "time_vehicles"),
    "traffic.feedback": ("feed_back",),
    "forecast": ("forecast",),
    "accessibility": ("free_logsums", "zone_accessibility"),
    "benefits": ("measure_benefits",),
    "pivot": ("pivot",),
    "inputs.controls": ("read_controls",),
    "inputs.zones": ("read_geometry", "read_zones"),
    "inputs.skims": ("read_skims", "skim_network"),
    "inputs.survey": ("read_survey",),
    "inputs.trip_tables": ("read_trip_table",),
    "summary": ("summarise",),
    "validation": ("validate",),
    "guidelines": ("check_guidelines",),
    "report": ("write_report",),
    "segments": ("weight_segments",),
    "batches": ("run_batch",),
    "uncertainty": ("run_draws", "find_intervals"),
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
