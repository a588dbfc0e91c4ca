"""A study's folder: working in it, locking it, and planning all of its steps."""

import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import chdir, contextmanager
from pathlib import Path

from fourstep.engine.stores import RESULTS
from fourstep.errors import InputError
from fourstep.stages.batches.grouping import batches
from fourstep.stages.chain import check_settings, plan_base, plan_phase, plan_scenario
from fourstep.stages.equilibrium.feedback import settled
from fourstep.stages.inputs.zones import size_of
from fourstep.stages.planning import Phase, StudyPlan
from fourstep.study.config import CONFIG_FILE
from fourstep.study.study import Study, load_study


@contextmanager
def inside(folder: Path) -> Iterator[None]:
    """Work in a study's folder for the length of the block."""
    if not (folder / CONFIG_FILE).is_file():
        raise InputError(f"{folder} is not a study: it has no {CONFIG_FILE}. Make one with `fourstep init demo DIR`.")
    with chdir(folder):
        yield


@contextmanager
def only_run() -> Iterator[int]:
    """Hold a lock, and give its descriptor. The system drops it when all who have that are dead.

    Snakemake's own lock would outlive a killed run.
    """
    try:
        (RESULTS / "logs").mkdir(parents=True, exist_ok=True)
        lock = (RESULTS / "logs/.lock").open("w")
    except OSError as error:
        raise InputError(f"{RESULTS / 'logs'}: cannot be written ({error.strerror})") from None
    with lock:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError("another fourstep run is working in this folder. Wait for it to end.") from None
        for partial in RESULTS.rglob(".*.partial"):  # what a killed run was writing
            partial.unlink(missing_ok=True)
        for scratch in RESULTS.glob(".scratch-*"):
            shutil.rmtree(scratch, ignore_errors=True)
        yield lock.fileno()


def sound_study(overrides: Mapping[str, object] | None = None) -> Study:
    """Return the study in the working folder, unless its settings have mistakes."""
    if problems := check_settings(study := load_study(overrides)):
        raise InputError(*problems)
    return study


def plan_study(study: Study) -> StudyPlan:
    """Return every step, apart from those of the scenarios that batches plan for themselves."""
    plan = plan_base(study)
    batched = {label for labels in batches(study, size_of(plan).zones).values() for label in labels}
    for scenario in (scenario for label, scenario in study.scenarios.items() if label not in batched):
        plan_scenario(plan, scenario)
    for phase in (Phase.REVIEW, Phase.SUMMARY):
        plan_phase(plan, phase, settled(plan, study.base))
    return plan
