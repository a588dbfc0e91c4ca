"""Which scenarios and draws share a job, so that starting processes does not take longer than the work."""

import math
import zlib

from fourstep.machine import SMALL_REGION
from fourstep.study.scenarios import BASE
from fourstep.study.study import Study

_MOST_UNBATCHED = 12  # up to so many scenarios have jobs of their own


def _batch_size(study: Study, zones: int) -> int:
    """Return about how many scenarios share a job."""
    return study.config.jobs.batch or (50 if zones < SMALL_REGION else 1)


def _batch_of(label: str, count: int) -> int:
    """Return a scenario's batch, from 1 to `count`.

    This is linear hashing: one more batch takes half of one other's scenarios, and leaves the rest where they are.
    """
    slots = 1 << (count - 1).bit_length()
    slot = zlib.crc32(label.encode()) % slots
    return 1 + (slot if slot < count else slot - slots // 2)


def batches(study: Study, zones: int) -> dict[str, list[str]]:
    """Return each batch's scenarios. A scenario's name decides its batch."""
    size = _batch_size(study, zones)
    labels = _batched_scenarios(study, size)
    count = max(2, round(len(labels) / size))
    groups: dict[str, list[str]] = {}
    for label in labels:
        batch = label if size == 1 else str(_batch_of(label, count))
        groups.setdefault(batch, []).append(label)
    return groups


def _batched_scenarios(study: Study, batch_size: int) -> list[str]:
    """Return the scenarios that keep only some results, and the others too if they are many.

    A scenario that others are measured from is never in a batch, since they wait for it.
    """
    candidates = [
        scenario for scenario in study.scenarios.values() if scenario.name != BASE and scenario not in study.references
    ]
    are_many = sum(scenario.sweep is None for scenario in candidates) > _MOST_UNBATCHED
    if batch_size > 1 and (are_many or study.config.jobs.batch is not None):
        return [scenario.name for scenario in candidates]
    return [scenario.name for scenario in candidates if scenario.sweep is not None or not scenario.keeps_matrices]


def scenarios_with_intervals(study: Study) -> list[str]:
    """Return the scenarios, besides the base, that get intervals: those that are chosen, and their references."""
    settings = study.config.uncertainty
    if settings is None:
        return []
    chosen = settings.scenarios
    if chosen is None:
        chosen = [scenario.name for scenario in study.scenarios.values() if scenario.sweep is None]
    references = [study.scenarios[label].against for label in chosen]
    return [label for label in dict.fromkeys([*chosen, *references]) if label != BASE]


def draw_batches(study: Study, zones: int) -> dict[str, range]:
    """Return the numbers of each job's draws. There are at least two jobs, which can run side by side."""
    draws = study.config.uncertainty.draws if study.config.uncertainty else 0
    forecasts_per_draw = 1 + len(scenarios_with_intervals(study))
    size = min(_batch_size(study, zones) // forecasts_per_draw, math.ceil(draws / 2))
    size = max(1, size)
    starts = range(0, draws, size)
    return {str(job): range(start, min(start + size, draws)) for job, start in enumerate(starts, start=1)}
