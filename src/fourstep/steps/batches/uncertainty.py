"""Intervals, from forecasts with parameters drawn from the estimates' covariance."""

import zlib
from dataclasses import replace
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from fourstep.demand import summary
from fourstep.errors import located
from fourstep.io.coefficients import read_values
from fourstep.io.results import read_about, read_frame, write_frame
from fourstep.models.joint import JOINT
from fourstep.steps.batches.briefs import districts_of, stacked
from fourstep.steps.jobs.inline import in_scratch, run_inline
from fourstep.steps.jobs.job import Job
from fourstep.study.batching import Uncertainty
from fourstep.study.freshness import RESULTS
from fourstep.study.plan import Plan
from fourstep.study.plan.batches import draw_batches, uncertain
from fourstep.study.scenarios import BASE
from fourstep.study.tasks import Task

_KINDS = ("totals", "productions", "segments", "benefits", "pivot_totals")
_KEYS = ["measure", *summary.KEYS]


def _settings(job: Job) -> Uncertainty:
    assert job.study.config.uncertainty is not None
    return job.study.config.uncertainty


def run_draws(job: Job) -> None:
    """Every scenario of a draw has the same parameters. The calibrated constants stay as they are."""
    plan, frames = Plan(job.study, only=uncertain(job.study)), {}
    districts = districts_of(replace(job, inputs={"zones": plan.tasks[0].outputs["zones"]}, variant=job.study.base))
    estimates = [task for task in plan.tasks if task.rule.startswith("estimate_")]
    for draw in draw_batches(job.study, plan.zone_count)[job.wildcards["batch"]]:
        with TemporaryDirectory(dir=RESULTS, prefix=".scratch-") as scratch, located(f"uncertainty, draw {draw + 1}"):
            moved = {task.outputs["coefficients"]: _drawn(job, task, draw, scratch) for task in estimates}
            for task in _wanted(plan):
                is_reached = "scenario" in task.wildcards and moved.keys() & set(task.inputs.values())
                if is_reached or task.wildcards.get("scenario", BASE) != BASE:
                    moved |= in_scratch(task, scratch)
                    run_inline(job.study, task, moved, job.threads)
            found = {
                s: {k: read_frame(moved.get(made[k], made[k])) for k in _KINDS if k in made}
                for s, made in plan.made.items()
            }
            frames[draw + 1] = summary.summarise(stacked(found, districts), ["scenario"])
    job.write("draws", pd.concat(frames, names=["draw"]).reset_index("draw"))


def _wanted(plan: Plan) -> list[Task]:
    """Return the jobs that the summary rests on."""
    paths, found = {made[kind] for made in plan.made.values() for kind in _KINDS if kind in made}, []
    for task in reversed(plan.tasks):
        if paths.intersection(task.outputs.values()):
            paths.update(task.inputs.values())
            found.append(task)
    return found[::-1]


def _drawn(job: Job, task: Task, draw: int, scratch: str) -> str:
    """Write one model's parameters, normal with its robust covariance and held within its bounds."""
    label, path = task.wildcards.get("model", JOINT), task.outputs["coefficients"]
    model = job.study.joint_model() if label == JOINT else job.study.models[job.study.serving(label)[0]]
    values, observed, free = read_values(path), read_about(path)["observed"], model.free
    table = read_frame(task.outputs["covariance"]).set_index(["parameter", "other"])["robust_covariance"]
    covariance = np.array([table[a, b] for a in free for b in free]).reshape(len(free), len(free))
    rng = np.random.default_rng([_settings(job).seed, draw, zlib.crc32(label.encode())])
    sizes, directions = np.linalg.eigh(covariance)
    errors = (directions * np.sqrt(np.maximum(sizes, 0))) @ directions.T @ rng.normal(size=len(free))
    point = {
        p: float(np.clip(values[p] + error, *model.declared()[p].bounds)) for p, error in zip(free, errors, strict=True)
    }
    drawn, new = model.complete(point, path), in_scratch(task, scratch)[path]
    write_frame(new, pd.DataFrame({"parameter": list(drawn), "value": list(drawn.values())}), {"observed": observed})
    return new


def find_intervals(job: Job) -> None:
    draws, tail = pd.concat([job.frame(key) for key in job.inputs]), (1 - _settings(job).level) / 2
    base = draws[draws["scenario"] == BASE].drop(columns="scenario")
    draws = draws.merge(base, how="left", on=["draw", *_KEYS], suffixes=("", "_base"))
    draws["change"] = draws["value"] - draws["value_base"]
    groups, columns = draws.groupby(["scenario", *_KEYS], sort=False, dropna=False), dict[str, Any]()
    for prefix, own in (("", groups["value"]), ("change_", groups["change"])):
        found = {"mean": own.mean(), "std_err": own.std(), "low": own.quantile(tail), "high": own.quantile(1 - tail)}
        columns |= {prefix + key: values for key, values in found.items()}
    job.write("intervals", pd.DataFrame(columns).reset_index(), level=_settings(job).level)
