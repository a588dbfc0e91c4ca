"""Which of a study's results are not those of its present files."""

from pathlib import Path

from fourstep.engine.freshness import is_current, link_is_current
from fourstep.pipeline.entry import inside
from fourstep.pipeline.folder import plan_study, sound_study


def stale_results(folder: Path) -> list[str]:
    """Return the paths, within a study's folder, of the results that a run would make again. Nothing is written."""
    with inside(folder):
        plan = plan_study(sound_study())
        stale = [step.first_result.path for step in plan.steps if not is_current(step)]
        stale += [link for link, target in plan.links.items() if not link_is_current(link, target.path)]
    return stale
