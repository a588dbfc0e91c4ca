"""What a study would need of the machine, so that one that is too large is refused before it starts."""

import os
import shutil

from fourstep.demand.population.steps.segments import MAX_SEGMENTS
from fourstep.engine.freshness import is_current
from fourstep.locations import CONFIG_FILE
from fourstep.machine import installed_memory
from fourstep.steps.planning import StudyPlan
from fourstep.zones.steps.zones import size_of


def refusals(plan: StudyPlan) -> list[str]:
    """Return the reasons why the study cannot run here."""
    if (size := size_of(plan)).segments > MAX_SEGMENTS:
        return [f"{CONFIG_FILE}, segments: {size.segments:,} combinations are over the limit of {MAX_SEGMENTS:,}"]
    # A file that is there already gives its room to the new one.
    new = [step for step in plan.steps if step.has_parts or not all(map(os.path.exists, step.outputs().values()))]
    disk, free = sum(step.cost(size).written for step in new) * size.matrix * 0.7, shutil.disk_usage(".").free
    reasons, installed = [], installed_memory()
    if disk > free:
        reasons.append(
            f"the results would take about {disk / 1e9:,.0f} GB, but the disk has {free / 1e9:,.0f} GB free. Use fewer "
            "segments or scenarios, or a sweep, which keeps only summaries."
        )
    needs = {
        s.rule: memory for s in plan.steps if (memory := s.cost(size).memory(size)) > installed and not is_current(s)
    }
    return reasons + [
        f"{rule.replace('_', ' ')} would need about {memory / 1e9:,.0f} GB of memory for {size.zones:,} zones, but "
        f"this machine has {installed / 1e9:,.0f} GB. "
        "If the jobs run on another, set FOURSTEP_MEMORY_GB to what it has."
        for rule, memory in sorted(needs.items())
    ]
