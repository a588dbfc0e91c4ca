"""A study's models with their segments' attributes and their estimates filled in."""

from collections.abc import Callable, Iterable, Mapping
from collections.abc import Set as AbstractSet

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.demand.destination import DestinationModel, logsum_name
from fourstep.demand.free import unimpeded
from fourstep.demand.mixed_mode import modes_of
from fourstep.demand.mode import Modes
from fourstep.demand.mode_first import Joined, ModeFirst
from fourstep.demand.pairs import Matrix
from fourstep.errors import InputError, located
from fourstep.estimation import TABLES, Fit
from fourstep.expressions import Expr, fix, name, substitute, text, without
from fourstep.io.results import StoredMatrix
from fourstep.models.base import Model
from fourstep.models.choices.structure import Change, Choice
from fourstep.steps.jobs.job import Job
from fourstep.study.policy import EVERYONE


def for_segments(job: Job, model: Model, purpose: str, finish: Callable[[Expr], Expr]) -> list[Change]:
    """Return, for each segment, the function that fits one of the model's trees to it."""

    def change_for(segment: int) -> Change:
        def change(expr: Expr, condition: bool) -> Expr:
            with located(model.source):
                return finish(job.seed.for_segment(substitute(expr, {"purpose": text(purpose)}), segment, condition))

        return change

    return [change_for(segment) for segment in range(len(job.seed.segments))]


def mode_classes(
    job: Job, purpose: str, values: Mapping[str, float] | None = None, free: bool = False
) -> list[list[Choice]]:
    """Return each segment's classes. If `free`, travel takes no time, money or distance."""
    model = job.study.mode(purpose, job.scenario)
    known, classes = job.values(model) if values is None else values, model.choices()
    if free and model.sensitivity is not None:
        rates = model.expand(model.sensitivity.cost).names | model.expand(model.sensitivity.time).names
        classes = [choice.map(_freed(job, rates & model.declared().keys())) for choice in classes]
    changes = for_segments(job, model, purpose, lambda expr: fix(expr, known))
    constants = np.zeros((len(changes), 0)) if free else calibrated_constants(job, purpose, list(model.alternatives))
    return [
        [choice.map(change).plus(own) for choice in classes] for change, own in zip(changes, constants, strict=True)
    ]


def calibrated_constants(job: Job, purpose: str, modes: list[str]) -> FloatArray:
    """Return the calibrated constants as (segments, modes). A new mode has that of the one it is like."""
    calibration, seed, new = job.study.config.calibration, job.seed, job.scenario.new_modes
    if not job.adjustments or calibration is None or purpose not in calibration.purposes:
        return np.zeros((len(seed.segments), len(modes)))
    groups, group = np.unique(job.groups(calibration.purposes[purpose].by), return_inverse=True)
    values = [
        [job.adjustments.get((purpose, "share", new[m].like if m in new else m, g), 0) for g in groups] for m in modes
    ]
    return np.stack([seed.means(each[group]) for each in np.array(values, float)], axis=1)


def mode_model(job: Job, purpose: str, values: Mapping[str, float] | None = None, free: bool = False) -> Modes:
    model = job.study.mode(purpose, job.scenario)
    return modes_of(mode_classes(job, purpose, values, free), model.integration, model.source)


def _freed(job: Job, rates: AbstractSet[str] = frozenset()) -> Change:
    skims = {"intrazonal"}.union(*job.study.config.skim_sources.values())
    return lambda expr, condition: unimpeded(expr, skims) if condition else without(expr, skims | rates)


def _attractions(job: Job, purpose: str, estimated: bool, free: bool) -> list[tuple[Expr, Expr]]:
    model = job.study.destination(purpose, job.scenario)
    values = job.values(model) if estimated else {}
    utility, available = model.attraction()
    if free:
        utility, available = _freed(job)(utility, False), _freed(job)(available, True)
    elif slope := job.adjustments.get((purpose, "mean_length", "", EVERYONE)):
        utility += job.scenario.distance * slope
    for size in model.sizes():
        require_size(job, model, size)
    changes = for_segments(job, model, purpose, (lambda expr: fix(expr, values)) if estimated else model.in_free_terms)
    return [(change(utility, False), change(available, True)) for change in changes]


def destination_model(
    job: Job, purpose: str, estimated: bool = True, free: bool = False, modes: Modes | None = None
) -> DestinationModel:
    """Before estimation, the free parameters stay as names."""
    source = job.study.config.purposes[purpose].destination
    return DestinationModel(purpose, _attractions(job, purpose, estimated, free), source, modes)


def upper_model(job: Job, purpose: str, free: bool = False, modes: Modes | None = None) -> DestinationModel | ModeFirst:
    """Return the model that sends a purpose's trips to destinations. Without `modes` it reads stored logsums."""
    if not job.study.config.is_mode_first(purpose):
        return destination_model(job, purpose, free=free, modes=modes)
    pairs = zip(mode_classes(job, purpose, free=free), _attractions(job, purpose, True, free), strict=True)
    return ModeFirst(
        [Joined(classes[0], *pair) for classes, pair in pairs], job.study.config.purposes[purpose].destination
    )


def require_size(job: Job, model: Model, size: Expr) -> None:
    if size.names and all(label.startswith("d.") for label in size.names):
        with located(f"{model.source}, size"):
            job.zones.numbers(substitute(size, {label: name(label[2:]) for label in size.names}), at_least=0)


def stored_logsums(job: Job, purposes: Iterable[str]) -> dict[str, Matrix]:
    return {
        logsum_name(purpose, s): StoredMatrix(job.inputs[f"logsums_{purpose}"], segment)
        for purpose in purposes
        for s, segment in enumerate(job.seed.segments)
    }


def write_fit(job: Job, found: Fit) -> None:
    if not found.converged:
        raise InputError(found.notes[-1])
    job.notes += found.notes
    for key in TABLES:
        job.write(key, getattr(found, key), observed=found.observed)
