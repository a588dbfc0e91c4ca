"""Which scenarios and draws share a job, so that starting processes does not take longer than the work."""

import math
import zlib

from fourstep.engine.cost import SMALL
from fourstep.study.scenarios import BASE
from fourstep.study.study import Study

_MOST_ALONE = 12


def _batch_size(study: Study, zones: int) -> int:
    return study.config.jobs.batch or (50 if zones < SMALL else 1)


def batches(study: Study, zones: int) -> dict[str, list[str]]:
    """Return each batch's scenarios: all runs of sweeps, and the others if they are many. A name decides its batch."""
    size, others = _batch_size(study, zones), [s for s in study.scenarios.values() if s.name != BASE]
    are_many = size > 1 and (study.config.jobs.batch is not None or sum(s.sweep is None for s in others) > _MOST_ALONE)
    members = [s.name for s in others if s.sweep is not None or are_many]
    # The count is a power of two, so that one more scenario seldom moves the others.
    count, groups = 2 ** max(1, math.ceil(math.log2(max(1, len(members)) / size))), dict[str, list[str]]()
    for label in members:
        groups.setdefault(label if size == 1 else str(zlib.crc32(label.encode()) % count + 1), []).append(label)
    return groups


def uncertain(study: Study) -> list[str]:
    """Return the scenarios, besides the base, that get intervals."""
    wanted = study.config.uncertainty.scenarios if study.config.uncertainty else []
    chosen = [s.name for s in study.scenarios.values() if s.sweep is None] if wanted is None else wanted
    return [label for label in dict.fromkeys(chosen) if label != BASE]


def draw_batches(study: Study, zones: int) -> dict[str, range]:
    """Return the numbers of each job's draws."""
    draws = study.config.uncertainty.draws if study.config.uncertainty else 0
    size = max(1, min(_batch_size(study, zones) // (1 + len(uncertain(study))), -(-draws // 2)))
    return {str(i + 1): range(start, min(start + size, draws)) for i, start in enumerate(range(0, draws, size))}
