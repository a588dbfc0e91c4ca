"""Many scenarios in one job. Each is skipped if it is up to date, and one that fails stops no other."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from fourstep.cache import cache, cached
from fourstep.engine import Cost, Executor, Record, Step, StudySize, Work
from fourstep.engine.freshness import is_current, link_is_current, part_is_current
from fourstep.engine.stores import Store, on_disk, without_matrices
from fourstep.errors import causes_of
from fourstep.notes import Note, Severity
from fourstep.pipeline.batches.grouping import batches
from fourstep.pipeline.batches.steps.members import Members, members, temporary_store
from fourstep.pipeline.planning import plan_scenario
from fourstep.sources.results import is_of_pairs
from fourstep.sources.symlinks import link
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.study.scenarios import Changes, Scenario
from fourstep.summary.briefs import brief_of
from fourstep.summary.gathering import GATHERED
from fourstep.summary.steps.briefs import Brief, scenario_results
from fourstep.zones.steps.zones import districts, size_of


class Receipt(NamedTuple):
    """The files that a scenario keeps, with their `fingerprints`, and its `links` with their targets.

    It is cached, since looking at the files takes far less time than planning the scenario again.
    """

    fingerprints: dict[str, str]
    links: dict[str, str]

    def is_current(self) -> bool:
        """Say whether the scenario's folder still has these files and links."""
        has_files = all(part_is_current(path, fingerprint) for path, fingerprint in self.fingerprints.items())
        return has_files and all(link_is_current(path, target) for path, target in self.links.items())


class _Member(Record):
    """All that a scenario's plan depends on: its `batch` without any member, and its own changes."""

    batch: Step
    layers: list[Changes]
    is_brief: bool


class RunBatch(Step):
    """Plan and run a batch of scenarios. Of the members that are `brief`, only the totals are kept."""

    batch: str
    members: Members
    brief: frozenset[str]

    wildcard_fields = ("batch",)
    has_parts = True

    def outputs(self) -> dict[str, str]:
        return self.in_folder(batch=f"batches/{self.batch}")

    def cost(self, size: StudySize) -> Cost:
        layers = self.members.layers
        with_matrices = [label for label in layers.keys() - self.brief if layers[label][-1].matrices]
        unwritten = sum(not Path(f"results/scenarios/{label}").exists() for label in with_matrices)
        cost = self.members.scenario_cost
        return Cost(minutes=len(layers) * cost.minutes, held=cost.held, written=unwritten * cost.written)

    def run(self, work: Work) -> None:
        finished: dict[str, Receipt] = {}
        failed: dict[str, list[str]] = {}
        for label in self.members.layers:
            try:
                finished[label] = self._current_receipt(work, label)
            except Exception as error:
                failed[label] = causes_of(error, "it")
                subject = f"The scenario {label} FAILED, and is not in the summary"
                work.notes += [Note("", f"{subject}: {cause}", Severity.FAILURE) for cause in failed[label]]
        rows = [(label, label in finished) for label in self.members.layers]
        table = pd.DataFrame(rows, columns=["scenario", "finished"])
        files = [path for receipt in finished.values() for path in (*receipt.fingerprints, *receipt.links)]
        briefs = {brief_of(label): receipt.fingerprints[brief_of(label)] for label, receipt in finished.items()}
        work.write("batch", table, failed=failed, files=files, last_parts=briefs)

    @cached_property
    def _base_plan(self) -> StudyPlan:
        return self.members.plan(self.sources)

    @cached_property
    def _without_members(self) -> "RunBatch":
        return replace(self, batch="", members=replace(self.members, layers={}), brief=frozenset())

    def _current_receipt(self, work: Work, label: str) -> Receipt:
        """Return a scenario's receipt. Unless the cached one still holds, the scenario is brought up to date first."""
        cache_name = f"scenarios/{label}"
        member = _Member(self._without_members, self.members.layers[label], is_brief=label in self.brief)
        if stored := cached(cache_name, member.contents.digest):
            receipt = Receipt(*stored)
            if receipt.is_current():
                return receipt
        receipt = self._run_member(work, label)
        cache(cache_name, member.contents.digest, receipt)
        return receipt

    def _run_member(self, work: Work, label: str) -> Receipt:
        """Bring a scenario up to date. It shares only the base's results, so it waits for no other."""
        base = self._base_plan
        scenario = base.study.scenarios[label]
        plan = base.branch()
        plan_scenario(plan, scenario)
        steps = plan.steps[len(base.steps) :]
        results = scenario_results(plan, scenario, GATHERED)
        brief = Brief(results, [step.first_result for step in steps], districts(plan), scenario=label)

        if label in self.brief:
            receipt = Receipt(_fingerprints([brief]), links={})
            if is_current(brief):
                return receipt
            stale = steps
        else:
            links = {path: target.path for path, target in plan.links.items() if path not in base.results}
            receipt = Receipt(_fingerprints([brief, *steps]), links)
            stale = [step for step in steps if not is_current(step)]
        if stale or not is_current(brief):  # so that a scenario left half done is not taken for what it was
            Path(brief_of(label)).unlink(missing_ok=True)

        with self._store(plan, scenario) as store:
            executor = work.executor(store)
            for step in steps:
                if step in stale:
                    executor.run(step)
                else:
                    executor.adopt(step, on_disk)
            for path, target in receipt.links.items():
                if not link_is_current(path, target):
                    link(path, target)
            if not is_current(brief):
                Executor(on_disk, executor.open, work.threads, work.memo, work.units).run(brief)
        if stale:
            print(f"  scenario {label}", flush=True)
        return receipt if scenario.keeps_matrices else _without_matrix_files(receipt)

    def _store(self, plan: StudyPlan, scenario: Scenario) -> AbstractContextManager[Store]:
        """Give the store for a scenario's results, by how many of them it keeps."""
        if scenario.name in self.brief:
            return temporary_store(size_of(plan))
        return nullcontext(on_disk) if scenario.keeps_matrices else without_matrices()


def _fingerprints(steps: list[Step]) -> dict[str, str]:
    """Return the fingerprint of each file that the steps write."""
    return {path: step.fingerprint for step in steps for path in step.outputs().values()}


def _without_matrix_files(receipt: Receipt) -> Receipt:
    """Keep in a receipt only the files that are on disk and are not tables of zone pairs."""
    fingerprints = {
        path: fingerprint
        for path, fingerprint in receipt.fingerprints.items()
        if part_is_current(path, fingerprint) and not is_of_pairs(path)
    }
    return Receipt(fingerprints, receipt.links)


@in_phase(Phase.REVIEW)
def _plan_batches(plan: StudyPlan, conditions: Conditions) -> None:
    for batch, labels in batches(plan.study, size_of(plan).zones).items():
        brief = frozenset(label for label in labels if plan.study.scenarios[label].is_brief)
        plan.add(RunBatch(batch, members(plan, labels), brief))
