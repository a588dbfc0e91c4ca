"""A study's models with their segments' attributes and their estimates filled in."""

from collections.abc import Callable, Iterable, Mapping

from fourstep.demand.destination import DestinationModel, logsum_name
from fourstep.demand.mode import ModeModel
from fourstep.demand.pairs import Matrix
from fourstep.errors import InputError, located
from fourstep.expressions import Expr, fix, name, substitute, text
from fourstep.io.results import StoredMatrix
from fourstep.models.base import Model
from fourstep.models.estimate import Estimates
from fourstep.steps.job import Job

Change = Callable[[Expr, bool], Expr]


def for_segments(job: Job, model: Model, purpose: str, finish: Callable[[Expr], Expr]) -> list[Change]:
    """Return, for each segment, the function that fits one of the model's trees to it."""

    def change_for(segment: int) -> Change:
        def change(expr: Expr, condition: bool) -> Expr:
            with located(model.source):
                return finish(job.seed.for_segment(substitute(expr, {"purpose": text(purpose)}), segment, condition))

        return change

    return [change_for(segment) for segment in range(len(job.seed.segments))]


def mode_model(job: Job, purpose: str, values: Mapping[str, float] | None = None) -> ModeModel:
    model = job.study.mode(purpose, job.scenario)
    known, choice = job.values(model) if values is None else values, model.choice()
    changes = for_segments(job, model, purpose, lambda expr: fix(expr, known))
    return ModeModel([choice.map(change) for change in changes], model.source)


def destination_model(job: Job, purpose: str, estimated: bool = True) -> DestinationModel:
    """Before estimation, the free parameters stay as names."""
    model = job.study.destination(purpose, job.scenario)
    values = job.values(model) if estimated else {}
    utility, available = model.attraction()
    changes = for_segments(job, model, purpose, (lambda expr: fix(expr, values)) if estimated else model.in_free_terms)
    for size in model.sizes():
        require_size(job, model, size)
    return DestinationModel(
        purpose, [(change(utility, False), change(available, True)) for change in changes], model.source
    )


def require_size(job: Job, model: Model, size: Expr) -> None:
    if size.names and all(label.startswith("d.") for label in size.names):
        with located(f"{model.source}, size"):
            job.zones.numbers(substitute(size, {label: name(label[2:]) for label in size.names}), at_least=0)


def trees(job: Job, files: Iterable[str]) -> list[Expr]:
    """Return the behavioural expressions of some models under the job's scenario."""
    models = [job.study.model(file, job.scenario) for file in files]
    return [model.expand(formula) for model in models for _, formula in model.behaviour()]


def stored_logsums(job: Job, purposes: Iterable[str]) -> dict[str, Matrix]:
    return {
        logsum_name(purpose, s): StoredMatrix(job.inputs[f"logsums_{purpose}"], segment)
        for purpose in purposes
        for s, segment in enumerate(job.seed.segments)
    }


def write_estimates(job: Job, estimates: Estimates) -> None:
    if not estimates.converged:
        raise InputError(estimates.notes[-1])
    job.notes += estimates.notes
    for key in ("coefficients", "fit", "covariance"):
        job.write(key, getattr(estimates, key), observed=estimates.observed)
