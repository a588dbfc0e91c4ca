"""Many scenarios in one job. Each is skipped if it is up to date, and one that fails stops no other."""

from pathlib import Path

import pandas as pd

from fourstep.engine import Cost, Executor, Size, Step, Work
from fourstep.engine.freshness import is_current, link_is_current
from fourstep.engine.stores import on_disk
from fourstep.errors import causes_of
from fourstep.io.links import link
from fourstep.notes import Note, Severity
from fourstep.stages.batches.grouping import batches
from fourstep.stages.batches.members import Members, members, passing_store
from fourstep.stages.chain import plan_scenario
from fourstep.stages.inputs.zones import districts, size_of
from fourstep.stages.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.stages.summary.briefs import GATHERED, Brief, results_of


class RunBatch(Step):
    """Of the members that are `brief`, only the totals are kept."""

    batch: str
    members: Members
    brief: frozenset[str]

    wildcard_fields, has_parts = ("batch",), True

    def outputs(self) -> dict[str, str]:
        return self.in_folder(batch=f"batches/{self.batch}")

    def cost(self, size: Size) -> Cost:
        labels, each = self.members.layers.keys(), self.members.each
        new = sum(not Path(f"results/scenarios/{label}").exists() for label in labels - self.brief)
        return Cost(len(labels) * each.minutes, each.held, new * each.written)

    def run(self, work: Work) -> None:
        plan, failed, files = self.members.plan(self.sources), dict[str, list[str]](), list[str]()
        for label in self.members.layers:
            try:
                files += self._run_member(work, plan, label)
            except Exception as error:
                failed[label] = causes_of(error, "it")
                subject = f"The scenario {label} FAILED, and is not in the summary"
                work.notes += [Note("", f"{subject}: {cause}", Severity.FAILURE) for cause in failed[label]]
        table = pd.DataFrame(
            [(label, label not in failed) for label in self.members.layers], columns=["scenario", "finished"]
        )
        work.write("batch", table, failed=failed, files=files)

    def _run_member(self, work: Work, base: StudyPlan, label: str) -> list[str]:
        """Return the files that the scenario keeps. It shares only the base's results, so it waits for no other."""
        plan, scenario, is_brief = base.branch(), base.study.scenarios[label], label in self.brief
        plan_scenario(plan, scenario)
        steps = plan.steps[len(base.steps) :]
        brief = Brief(
            results_of(plan, scenario, GATHERED), [s.first_result for s in steps], districts(plan), scenario=label
        )
        if is_brief and is_current(brief):
            return [brief["brief"].path]
        stale = [step for step in steps if is_brief or not is_current(step)]
        with passing_store(size_of(plan)) as passing:
            executor = work.executor(passing if is_brief else on_disk)
            for step in steps:
                executor.run(step) if step in stale else executor.adopt(step, on_disk)
            if not is_current(brief):
                Executor(on_disk, executor.open, work.threads, work.memo).run(brief)
        if stale:
            print(f"  scenario {label}", flush=True)
        links = (
            {} if is_brief else {path: target.path for path, target in plan.links.items() if path not in base.results}
        )
        for path in (path for path, target in links.items() if not link_is_current(path, target)):
            link(path, links[path])
        return [*(path for step in (brief, *steps * (not is_brief)) for path in step.outputs().values()), *links]


@in_phase(Phase.REVIEW)
def _plan_batches(plan: StudyPlan, conditions: Conditions) -> None:
    for batch, labels in batches(plan.study, size_of(plan).zones).items():
        brief = frozenset(label for label in labels if plan.study.scenarios[label].is_brief)
        plan.add(RunBatch(batch, members(plan, labels), brief))
