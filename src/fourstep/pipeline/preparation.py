"""Planning a study for the Snakefile, in whichever process is free to do so."""

import pickle
import subprocess
import sys
from collections.abc import Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from fourstep.arrays import SpilledMatrix
from fourstep.engine import Plan, StudySize
from fourstep.engine.freshness import renew_stamps, set_stamp, stamp_of
from fourstep.engine.stores import Scratch
from fourstep.errors import InputError
from fourstep.machine import SMALL_REGION, release_memory
from fourstep.pipeline.check import check_study
from fourstep.pipeline.folder import plan_study, sound_study
from fourstep.pipeline.scenario_jobs import done_file, scenario_jobs
from fourstep.progress import heartbeat
from fourstep.steps.planning import StudyPlan
from fourstep.study.config import Config
from fourstep.summary.briefs import discard_briefs
from fourstep.zones.steps.zones import size_of

_FEW_JOBS = 5


@dataclass(frozen=True)
class PreparedStudy:
    """All that the Snakefile needs of the study in a `folder`. It can be sent to another process.

    `checked` holds the results that the check has made already. `stale` are the paths that are out of date.
    """

    folder: Path
    plan: Plan[Config]
    size: StudySize
    checked: Scratch | None = None
    stale: frozenset[str] = frozenset()

    @classmethod
    def of(cls, plan: StudyPlan, checked: Scratch | None = None) -> Self:
        """Return that of the study in the working folder."""
        return cls(Path.cwd(), plan.finished(plan.study.config), size_of(plan), checked)

    def with_renewed_stamps(self) -> Self:
        """Renew the stamps of the jobs that must run, in the working folder, and return it with their paths."""
        stale = renew_stamps(self.plan)
        for scenario, steps in scenario_jobs(self.plan, self.size).items():
            must_run = any(step.first_result.path in stale for step in steps)
            set_stamp(Path(stamp_of([done_file(scenario)])), must_run)
            if must_run:
                stale.add(done_file(scenario))
        return replace(self, stale=frozenset(stale))


def check_for_run(kept: Scratch | None) -> tuple[PreparedStudy, bool]:
    """Check the study while Snakemake loads. Return it, and whether the run has many steps to do."""
    with heartbeat("check", first=3):
        checked = check_study(thorough=False, kept=kept)
    if size_of(checked.plan).zones >= SMALL_REGION:
        release_memory()
        SpilledMatrix.release()
    has_batches = any(step.has_parts for step in checked.stale)
    return PreparedStudy.of(checked.plan, kept), has_batches or len(checked.stale) > _FEW_JOBS


def prepare(overrides: Mapping[str, object], has_started: bool) -> PreparedStudy:
    """Plan the study in the working folder, and renew its stamps. If the run `has_started`, check it first."""
    if not has_started:
        return PreparedStudy.of(plan_study(sound_study(overrides))).with_renewed_stamps()
    study = PreparedStudy.of(check_study(overrides, thorough=False).plan)
    release_memory()
    discard_briefs(study.plan.results)
    return study.with_renewed_stamps()


def prepare_in(folder: Path, overrides: Mapping[str, object], has_started: bool) -> PreparedStudy:
    """Do the same for the study in another folder, in a new process.

    Snakemake's own process cannot change its working folder while its threads are starting jobs.
    """
    process = subprocess.run(
        [sys.executable, "-P", "-c", f"import {__name__} as module; module.prepare_for_parent()"],
        cwd=folder,
        input=pickle.dumps((overrides, has_started)),
        stdout=subprocess.PIPE,
        check=True,
    )
    answer: PreparedStudy | InputError = pickle.loads(process.stdout)
    if isinstance(answer, InputError):
        raise answer
    return answer


def prepare_for_parent() -> None:
    """Be the process that `prepare_in` starts."""
    answer: PreparedStudy | InputError
    try:
        with redirect_stdout(sys.stderr):
            answer = prepare(*pickle.load(sys.stdin.buffer))
    except InputError as error:
        answer = error
    pickle.dump(answer, sys.stdout.buffer)
