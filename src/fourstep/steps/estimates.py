"""The base class of the estimation steps, and the inputs that read estimates and calibrated constants."""

from collections.abc import Mapping
from typing import ClassVar, Generic, TypeVar

from fourstep.choice.estimation.fit import TABLES, FitTables, blank_fit
from fourstep.choice.models.base import Model
from fourstep.choice.models.joint import joint_names
from fourstep.choice.models.names import model_name
from fourstep.demand.fitted_model import ConstantKey, Constants, FittedModel
from fourstep.engine import Record, Result, Step, Work, remembered
from fourstep.errors import InputError, causes_of
from fourstep.expressions import Expr
from fourstep.notes import Note, Severity
from fourstep.study.scenarios import Scenario

M = TypeVar("M", bound=Model, covariant=True)
AnyModel = TypeVar("AnyModel", bound=Model)


class Estimate(Step, Generic[M]):
    """Estimate the model `spec`, whose results go under the name `model`."""

    model: str
    spec: M

    wildcard_fields: ClassVar[tuple[str, ...]] = ("model",)

    def outputs(self) -> dict[str, str]:
        return {table: f"results/models/{self.model}/{table}.parquet" for table in TABLES}

    def write_fit(self, work: Work, fit: FitTables, notes: list[Note]) -> None:
        """Write the tables of a fit, unless it has not converged."""
        if not fit.converged:
            raise InputError(*(str(note) for note in notes if note.severity is Severity.FAILURE))
        work.notes += notes
        for table in TABLES:
            work.write(table, getattr(fit, table), observed=fit.observed)

    def write_failure(self, work: Work, error: Exception) -> None:
        """Write tables with no estimates, and the cause as a note, for a model that no other step needs."""
        causes = causes_of(error, self.title)
        cause = " ".join(text.removeprefix(f"{self.spec.source}: ") for text in causes)
        text = f"it could not be estimated. No forecast uses it, so the run went on. The cause: {cause}"
        work.notes.append(Note(self.spec.source, text, Severity.FAILURE))
        blank = blank_fit()
        for table in TABLES:
            work.write(table, getattr(blank, table), observed={}, converged=False, causes=causes)


class Coefficients(Record):
    """The stored table of a model's estimates."""

    table: Result

    @remembered(64)
    def values(self, work: Work) -> dict[str, float]:
        """Return the estimates by parameter, with statistics of the sample such as the mean of a top class."""
        stored = work.open(self.table)
        about = stored.about()
        if "causes" in about:  # it failed while nothing used it
            raise InputError(*about["causes"])
        rows = stored.arrow().to_pydict()
        return dict(zip(rows["parameter"], rows["value"], strict=True)) | dict(about["observed"])


class EstimateInputs(Record, Generic[M]):
    """A model, its stored estimates, and a scenario's `edits` of them.

    For a part of a joint model, `stored_as` has the name under which each parameter is stored.
    """

    model: M
    coefficients: Coefficients
    covariance: Result
    stored_as: Mapping[str, str] | None
    edits: list[dict[str, Expr]]

    def load(self, work: Work) -> FittedModel[M]:
        """Return the model as the scenario has it. Edited values that make no sense get a note."""
        fitted = self.load_unreviewed(work)
        if self.edits:
            subject = f"{work.scenario}, {self.model.source}"
            work.notes += [Note(subject, text) for text in self.model.review(fitted.values)]
        return fitted

    @remembered(64)
    def load_unreviewed(self, work: Work) -> FittedModel[M]:
        """Return the model as the scenario has it, without checking its edited values."""
        stored = self.coefficients.values(work)
        if self.stored_as is not None:
            stored = {parameter: stored[joint] for parameter, joint in self.stored_as.items()}
        values = self.model.complete(stored, self.coefficients.table.path)
        return FittedModel(self.model, self.model.overridden(values, self.edits))


def estimate_inputs(scenario: Scenario, model: AnyModel, estimate: Estimate[Model]) -> EstimateInputs[AnyModel]:
    """Return the inputs of a fitted model: the results of its `estimate` step, and the scenario's edits."""
    label = model_name(model.source)
    joint = scenario.base.joint
    return EstimateInputs(
        model=model.without_unused_variables(applied=True),
        coefficients=Coefficients(estimate["coefficients"]),
        covariance=estimate["covariance"],
        stored_as=joint_names(model, label, joint.shared) if joint and estimate.model != label else None,
        edits=scenario.parameter_edits(label),
    )


class ConstantInputs(Record):
    """The stored table of calibrated constants, if there is one."""

    table: Result | None

    @remembered(2)
    def load(self, work: Work) -> Constants:
        """Return the constants."""
        rows = work.open(self.table).arrow().to_pylist() if self.table else []
        return {
            ConstantKey(row["purpose"], row["measure"], row["mode"] or "", row["group"]): row["adjustment"]
            for row in rows
        }
