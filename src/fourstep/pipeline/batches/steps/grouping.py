"""Which scenarios and draws share a job, so that starting processes does not take longer than the work."""

import zlib

from fourstep.machine import SMALL_REGION
from fourstep.study.scenarios import BASE
from fourstep.study.study import Study

_MOST_ALONE = 12


def _batch_size(study: Study, zones: int) -> int:
    return study.config.jobs.batch or (50 if zones < SMALL_REGION else 1)


def _batch_of(label: str, count: int) -> int:
    """Linear hashing: one more batch takes half of one other's scenarios, and leaves the rest where they are."""
    slots = 1 << (count - 1).bit_length()
    slot = zlib.crc32(label.encode()) % slots
    return 1 + (slot if slot < count else slot - slots // 2)


def batches(study: Study, zones: int) -> dict[str, list[str]]:
    """Return each batch's scenarios: those that keep only some results, and the others if they are many.

    A name decides its batch. A scenario that others are measured from runs alone, since they wait for it.
    """
    size, others = (
        _batch_size(study, zones),
        [s for s in study.scenarios.values() if s.name != BASE and s not in study.references],
    )
    are_many = size > 1 and (study.config.jobs.batch is not None or sum(s.sweep is None for s in others) > _MOST_ALONE)
    members = [s.name for s in others if s.sweep is not None or not s.keeps_matrices or are_many]
    count, groups = max(2, round(len(members) / size)), dict[str, list[str]]()
    for label in members:
        groups.setdefault(label if size == 1 else str(_batch_of(label, count)), []).append(label)
    return groups


def uncertain(study: Study) -> list[str]:
    """Return the scenarios, besides the base, that get intervals."""
    wanted = study.config.uncertainty.scenarios if study.config.uncertainty else []
    chosen = [s.name for s in study.scenarios.values() if s.sweep is None] if wanted is None else wanted
    references = [study.scenarios[label].against for label in chosen]
    return [label for label in dict.fromkeys([*chosen, *references]) if label != BASE]


def draw_batches(study: Study, zones: int) -> dict[str, range]:
    """Return the numbers of each job's draws."""
    draws = study.config.uncertainty.draws if study.config.uncertainty else 0
    size = max(1, min(_batch_size(study, zones) // (1 + len(uncertain(study))), -(-draws // 2)))
    return {str(i + 1): range(start, min(start + size, draws)) for i, start in enumerate(range(0, draws, size))}
