"""Many scenarios in one job. Each is skipped if it is up to date, and one that fails stops no other."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from fourstep.io.links import link
from fourstep.io.results import read_about, read_frame, write_frame
from fourstep.steps.batches.briefs import brief_of, districts_of, in_brief
from fourstep.steps.jobs.failures import causes_of
from fourstep.steps.jobs.inline import in_scratch, run_inline
from fourstep.steps.jobs.job import Job
from fourstep.study.freshness import RESULTS, is_current, link_is_current
from fourstep.study.plan import GATHERED, Plan
from fourstep.study.plan.batches import batches
from fourstep.study.tasks import Task, digest


def run_batch(job: Job) -> None:
    plan, failed, files = Plan(job.study, only=[]), dict[str, list[str]](), list[str]()
    members = batches(job.study, plan.zone_count)[job.wildcards["batch"]]
    runner = _Runner(job, plan)
    for label in members:
        try:
            files += runner.run(label)
        except Exception as error:
            failed[label] = causes_of(error, "it")
            job.notes += [f"The scenario {label} FAILED, and is not in the summary: {cause}" for cause in failed[label]]
    table = pd.DataFrame({"scenario": members, "finished": [label not in failed for label in members]})
    job.write("batch", table, failed=failed, files=files)


class _Runner:
    def __init__(self, job: Job, plan: Plan) -> None:
        self.job, self.plan, self.of_base = job, plan, len(plan.tasks)
        base = replace(job, inputs={"zones": plan.tasks[0].outputs["zones"]}, variant=job.study.base)
        self.districts = districts_of(base)

    def run(self, label: str) -> list[str]:
        """Return the files that the scenario keeps."""
        plan, is_brief = self.plan, self.job.study.scenarios[label].is_brief
        with plan.apart(label):  # it shares only the base's results, so it needs no other scenario to have run
            tasks, links, made = plan.tasks[self.of_base :], dict(plan.links), plan.made[label]
        links = {path: target for path, target in links.items() if path.startswith(f"results/scenarios/{label}/")}
        kept = [] if is_brief else [*(path for task in tasks for path in task.outputs.values()), *links]
        fingerprint = digest([[task.fingerprint for task in (*plan.tasks, *tasks)], self.districts.tolist()])
        brief, ran = brief_of(label), False
        if is_brief and read_about(brief).get("fingerprint") == fingerprint:
            return [brief]
        with TemporaryDirectory(dir=RESULTS, prefix=".scratch-") as scratch:
            moved = {path: new for task in tasks for path, new in in_scratch(task, scratch).items()} if is_brief else {}
            for task in (task for task in tasks if is_brief or not is_current(task)):
                ran = bool(run_inline(self.job.study, task, moved, self.job.threads))
            for path, target in links.items() if not is_brief else ():
                if not link_is_current(path, target):
                    link(path, target)
            if read_about(brief).get("fingerprint") != fingerprint:
                tables = {kind: read_frame(moved.get(made[kind], made[kind])) for kind in GATHERED if kind in made}
                about = {
                    "step": "run_batch",
                    "fingerprint": fingerprint,
                    "notes": list(_notes(tasks, moved)),
                    "units": {},
                }
                rows, columns = in_brief(tables, self.districts)
                write_frame(brief, rows, about | {"columns": columns})
        if ran:
            print(f"  scenario {label}", flush=True)
        return [brief, *kept]


def _notes(tasks: list[Task], moved: dict[str, str]) -> Iterator[str]:
    for path in (next(iter(task.outputs.values())) for task in tasks):
        yield from read_about(Path(moved.get(path, path)))["notes"]
