"""What `fourstep run` does while Snakemake loads: check and plan the study, and start a warm process."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from fourstep.arrays import SpilledMatrix
from fourstep.engine import Plan, StudySize
from fourstep.engine.stores import Scratch, scratch
from fourstep.machine import SMALL_REGION, release_memory
from fourstep.pipeline.check import check_study
from fourstep.pipeline.warm import warm_process
from fourstep.progress import heartbeat
from fourstep.steps.planning import StudyPlan
from fourstep.study.config import Config
from fourstep.zones.steps.zones import size_of


@dataclass(frozen=True)
class Prepared:
    """All that the Snakefile needs of the study in a `folder`.

    The jobs find any warm process by the `environment`, and what the check has made already in `checked`.
    """

    folder: Path
    plan: Plan[Config]
    size: StudySize
    environment: Mapping[str, str]
    checked: Scratch | None

    @classmethod
    def of(cls, plan: StudyPlan, environment: Mapping[str, str], checked: Scratch | None = None) -> Self:
        """Return that of the study in the working folder."""
        return cls(Path.cwd(), plan.finished(plan.study.config), size_of(plan), environment, checked)


@contextmanager
def prepared(watched: int, held: int, is_local: bool) -> Iterator[Prepared]:
    """Give the checked study. Any warm process lasts as long as the block, or as the lifeline with these ends."""
    with ExitStack() as stack:
        kept = stack.enter_context(scratch()) if is_local else None
        with heartbeat("check", first=3):
            checked = check_study(thorough=False, kept=kept)
        if size_of(checked.plan).zones >= SMALL_REGION:
            release_memory()
            SpilledMatrix.release()
        is_warm = is_local and checked.stale
        environment = stack.enter_context(warm_process(watched, held, checked.stale)) if is_warm else {}
        yield Prepared.of(checked.plan, environment, kept)
