"""Many scenarios in one job. Each is skipped if it is up to date, and one that fails stops no other."""

from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property
from itertools import starmap
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from fourstep.cache import cache, cached
from fourstep.engine import Cost, Executor, Record, Step, StudySize, Work
from fourstep.engine.freshness import is_current, link_is_current, part_is_current
from fourstep.engine.stores import on_disk, without_matrices
from fourstep.errors import causes_of
from fourstep.notes import Note, Severity
from fourstep.pipeline.batches.steps.grouping import batches
from fourstep.pipeline.batches.steps.members import Members, members, passing_store
from fourstep.pipeline.planning import plan_scenario
from fourstep.sources.results import is_of_pairs
from fourstep.sources.symlinks import link
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.study.scenarios import Changes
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
        """Say whether the scenario's folder is as it says."""
        files, links = self.fingerprints.items(), self.links.items()
        return all(starmap(part_is_current, files)) and all(starmap(link_is_current, links))


class _Member(Record):
    """All that a scenario's plan depends on: its `batch` without any member, and its own changes."""

    batch: Step
    layers: list[Changes]
    is_brief: bool


class RunBatch(Step):
    """Of the members that are `brief`, only the totals are kept."""

    batch: str
    members: Members
    brief: frozenset[str]

    wildcard_fields, has_parts = ("batch",), True

    def outputs(self) -> dict[str, str]:
        return self.in_folder(batch=f"batches/{self.batch}")

    def cost(self, size: StudySize) -> Cost:
        labels, each = self.members.layers.keys(), self.members.each
        full = [label for label in labels - self.brief if self.members.layers[label][-1].matrices]
        new = sum(not Path(f"results/scenarios/{label}").exists() for label in full)
        return Cost(len(labels) * each.minutes, each.held, new * each.written)

    def run(self, work: Work) -> None:
        failed, finished = dict[str, list[str]](), dict[str, Receipt]()
        for label, layers in self.members.layers.items():
            try:
                name, key = f"scenarios/{label}", _Member(self._empty, layers, label in self.brief).contents.digest
                if not ((stored := cached(name, key)) and (receipt := Receipt(*stored)).is_current()):
                    receipt = self._run_member(work, label)
                    cache(name, key, receipt)
                finished[label] = receipt
            except Exception as error:
                failed[label] = causes_of(error, "it")
                subject = f"The scenario {label} FAILED, and is not in the summary"
                work.notes += [Note("", f"{subject}: {cause}", Severity.FAILURE) for cause in failed[label]]
        table = pd.DataFrame(
            [(label, label in finished) for label in self.members.layers], columns=["scenario", "finished"]
        )
        files = [path for receipt in finished.values() for path in (*receipt.fingerprints, *receipt.links)]
        briefs = {brief_of(label): receipt.fingerprints[brief_of(label)] for label, receipt in finished.items()}
        work.write("batch", table, failed=failed, files=files, last_parts=briefs)

    @cached_property
    def _base(self) -> StudyPlan:
        return self.members.plan(self.sources)

    @cached_property
    def _empty(self) -> "RunBatch":
        return replace(self, batch="", members=replace(self.members, layers={}), brief=frozenset())

    def _run_member(self, work: Work, label: str) -> Receipt:
        """Bring a scenario up to date. It shares only the base's results, so it waits for no other."""
        base = self._base
        plan, scenario, is_brief = base.branch(), base.study.scenarios[label], label in self.brief
        plan_scenario(plan, scenario)
        steps = plan.steps[len(base.steps) :]
        brief = Brief(
            scenario_results(plan, scenario, GATHERED), [s.first_result for s in steps], districts(plan), scenario=label
        )
        kept = [brief] if is_brief else [brief, *steps]
        links = {} if is_brief else {p: target.path for p, target in plan.links.items() if p not in base.results}
        files = {path: step.fingerprint for step in kept for path in step.outputs().values()}
        if is_brief and is_current(brief):
            return Receipt(files, links)
        stale = [step for step in steps if is_brief or not is_current(step)]
        if stale or not is_current(brief):  # so that a scenario left half done is not taken for what it was
            Path(brief_of(label)).unlink(missing_ok=True)
        usual = nullcontext(on_disk) if scenario.keeps_matrices else without_matrices()
        with passing_store(size_of(plan)) if is_brief else usual as store:
            executor = work.executor(store)
            for step in steps:
                executor.run(step) if step in stale else executor.adopt(step, on_disk)
            for path, target in links.items():
                if not link_is_current(path, target):
                    link(path, target)
            if not is_current(brief):
                Executor(on_disk, executor.open, work.threads, work.memo, work.units).run(brief)
        if stale:
            print(f"  scenario {label}", flush=True)
        if not scenario.keeps_matrices:
            files = {
                path: mark for path, mark in files.items() if part_is_current(path, mark) and not is_of_pairs(path)
            }
        return Receipt(files, links)


@in_phase(Phase.REVIEW)
def _plan_batches(plan: StudyPlan, conditions: Conditions) -> None:
    for batch, labels in batches(plan.study, size_of(plan).zones).items():
        brief = frozenset(label for label in labels if plan.study.scenarios[label].is_brief)
        plan.add(RunBatch(batch, members(plan, labels), brief))
