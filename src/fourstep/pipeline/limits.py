"""What a study would need of the machine, so that one that is too large is refused before it starts."""

import os
import shutil

from fourstep.demand.population.segments import MAX_SEGMENTS
from fourstep.engine import StudySize
from fourstep.engine.freshness import is_current
from fourstep.locations import CONFIG_FILE
from fourstep.machine import installed_memory
from fourstep.steps.planning import StudyPlan
from fourstep.zones.steps.zones import size_of

_COMPRESSED_SHARE = 0.7  # of a matrix's size in memory, at most


def refusals(plan: StudyPlan) -> list[str]:
    """Return the reasons why the study cannot run here."""
    size = size_of(plan)
    if size.segments > MAX_SEGMENTS:
        return [f"{CONFIG_FILE}, segments: {size.segments:,} combinations are over the limit of {MAX_SEGMENTS:,}"]
    return [*_lack_of_disk(plan, size), *_lack_of_memory(plan, size)]


def _lack_of_disk(plan: StudyPlan, size: StudySize) -> list[str]:
    # A file that is there already gives its room to the new one.
    new = [step for step in plan.steps if step.has_parts or not all(map(os.path.exists, step.outputs().values()))]
    needed = sum(step.cost(size).written for step in new) * size.matrix * _COMPRESSED_SHARE
    free = shutil.disk_usage(".").free
    if needed <= free:
        return []
    return [
        f"the results would take about {needed / 1e9:,.0f} GB, but the disk has {free / 1e9:,.0f} GB free. Use fewer "
        "segments or scenarios, or a sweep, which keeps only summaries."
    ]


def _lack_of_memory(plan: StudyPlan, size: StudySize) -> list[str]:
    installed = installed_memory()
    needs_by_rule = {}
    for step in plan.steps:
        needed = step.cost(size).memory(size)
        if needed > installed and not is_current(step):
            needs_by_rule[step.rule] = needed
    return [
        f"{rule.replace('_', ' ')} would need about {needed / 1e9:,.0f} GB of memory for {size.zones:,} zones, but "
        f"this machine has {installed / 1e9:,.0f} GB. "
        "If the jobs run on another, set FOURSTEP_MEMORY_GB to what it has."
        for rule, needed in sorted(needs_by_rule.items())
    ]
