"""What a study would need of the machine, so that one that is too large is refused before it starts."""

import math
import os
import shutil
from contextlib import suppress
from pathlib import Path

import psutil

from fourstep.demand.pairs import IN_MEMORY
from fourstep.study.config import CONFIG_FILE, Config
from fourstep.study.freshness import is_current
from fourstep.study.plan import Plan
from fourstep.study.plan.batches import batch_size
from fourstep.study.scenarios import BASE
from fourstep.study.tasks import Task

MAX_SEGMENTS = 1_000
_OF_JOBS = ("run_batch", "run_draws")
_AT_REST = 0.9e9  # the interpreter, its libraries and the compiler


def segment_count(config: Config) -> int:
    return math.prod(map(len, config.segments.values()))


def _matrices(config: Config, rule: str) -> tuple[float, float]:
    """Return how many matrices of zone pairs a job holds in memory, and how many it writes."""
    segments, vehicles = segment_count(config), sum(bool(mode.occupancy) for mode in config.modes.values())
    periods = len(config.time_of_day.periods) if config.time_of_day else 0
    assigned, classes = (len(config.roads.periods), len(config.roads.classes) or 1) if config.roads else (0, 0)
    fed = len(config.roads.feedback.skims) if config.roads and config.roads.feedback else 0
    timed = (periods + 1) * vehicles
    return {
        "mode_logsums": (0, segments),
        "forecast": (0, len(config.purposes) * len(config.modes)),
        "time_vehicles": (timed, periods * vehicles),
        "assign_traffic": (4 * classes + vehicles + 3, 0),
        "feed_back": (timed + vehicles * (len(config.purposes) + 3 * assigned) + 4 * classes + 5 * fed, fed),
    }.get(rule, (0, 0))


def memory_of(plan: Plan, rule: str) -> float:
    """Return a rough upper estimate, in bytes."""
    if rule in _OF_JOBS:
        return max(memory_of(plan, task.rule) for task in plan.tasks if "scenario" in task.wildcards)
    config, matrix = plan.config, 4.0 * plan.zone_count**2
    segments, held = segment_count(config), _matrices(config, rule)[0] * matrix
    if config.attractions and rule in ("forecast", "calibrate", "feed_back", "test_realism", "compare_aggregation"):
        held += min(segments * matrix, IN_MEMORY)
    if rule in ("estimate_destination", "estimate_joint"):  # some thousands of origins, and a few variables each
        held += (
            8.0
            * plan.zone_count
            * min(plan.zone_count * segments, 5000)
            * (8 if rule == "estimate_destination" else 30)
        )
    bands = min(matrix, 4 * (1 << 19)) * 4 * (segments + len(config.modes) + 10)
    return _AT_REST + held + bands


def minutes_of(plan: Plan, rule: str) -> int:
    """Return a generous time limit: several times what one slow core needs."""
    config = plan.config
    sweep = plan.zone_count**2 * segment_count(config) * len(config.purposes) / 2e8 + 0.02
    loops = config.roads.feedback.max_iterations if config.roads and config.roads.feedback else 0
    loading = (
        (len(config.roads.periods) * (len(config.roads.classes) or 1) if config.roads else 0) * plan.zone_count**2 / 1e6
    )
    each = {
        "calibrate": 20 * sweep,
        "estimate_joint": 30 * sweep,
        "test_realism": 2 * len(config.realism) * sweep,
        "compare_aggregation": 15 * sweep,
        "assign_traffic": loading,
        "feed_back": loops * (2 * sweep + loading),
    }
    if rule in _OF_JOBS:
        members = max(
            [
                batch_size(plan.study, plan.zone_count),
                *map(len, plan.batches.values()),
                2 * len(plan.made),
            ]
        )
        return math.ceil(10 + members * (4 * sweep + loading + each["feed_back"]))
    return math.ceil(10 + each.get(rule, 2 * sweep))


def refusals(plan: Plan) -> list[str]:
    config, matrix = plan.config, 4.0 * plan.zone_count**2
    if segment_count(config) > MAX_SEGMENTS:
        return [
            f"{CONFIG_FILE}, segments: {segment_count(config):,} combinations are over the limit of {MAX_SEGMENTS:,}"
        ]
    # A file that is there already gives its room to the new one.
    new: list[Task] = [t for t in plan.tasks if not all(map(os.path.exists, t.outputs.values()))]
    whole = [
        s
        for own in plan.batches.values()
        for s in own
        if not (plan.study.scenarios[s].is_brief or Path(f"results/scenarios/{s}").exists())
    ]
    each = sum(_matrices(config, task.rule)[1] for task in plan.tasks if task.wildcards.get("scenario") == BASE)
    disk = (sum(_matrices(config, task.rule)[1] for task in new) + each * len(whole)) * matrix * 0.7
    free = shutil.disk_usage(".").free
    found = []
    if disk > free:
        found.append(
            f"the results would take about {disk / 1e9:,.0f} GB, but the disk has {free / 1e9:,.0f} GB free. Use fewer "
            "segments or scenarios, or a sweep, which keeps only summaries."
        )
    rules = {
        task.rule for task in plan.tasks if memory_of(plan, task.rule) > installed_memory() and not is_current(task)
    }
    return found + [
        f"{rule.replace('_', ' ')} would need about {memory_of(plan, rule) / 1e9:,.0f} GB of memory for "
        f"{plan.zone_count:,} zones, but this machine has {installed_memory() / 1e9:,.0f} GB. "
        "If the jobs run on another, set FOURSTEP_MEMORY_GB to what it has."
        for rule in sorted(rules)
    ]


def installed_memory() -> float:
    with suppress(ValueError):
        return min(1e15, float(os.environ.get("FOURSTEP_MEMORY_GB", "")) * 1e9)  # "inf" is no limit
    return float(psutil.virtual_memory().total)
