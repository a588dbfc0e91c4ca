"""What all of a study's models share: the step that estimates one, and its estimates as a scenario applies them."""

from collections.abc import Mapping
from typing import ClassVar, Generic, TypeVar

from fourstep.choice.estimation.fit import TABLES, FitTables, blank_fit
from fourstep.choice.models.base import Model
from fourstep.choice.models.joint import joint_names
from fourstep.engine import Record, Result, Step, Work, remembered
from fourstep.errors import InputError, causes_of
from fourstep.expressions import Expr
from fourstep.notes import Note, Severity
from fourstep.study.scenarios import Scenario
from fourstep.study.study import model_name

M = TypeVar("M", bound=Model, covariant=True)
AnyModel = TypeVar("AnyModel", bound=Model)
ConstantKey = tuple[str, str, str, str]  # of calibration: a purpose, a measure, a mode or "", and a group of households


class Estimate(Step, Generic[M]):
    """Estimate the model `spec`, whose results go under the name `model`."""

    model: str
    spec: M

    wildcard_fields: ClassVar[tuple[str, ...]] = ("model",)

    def outputs(self) -> dict[str, str]:
        return {table: f"results/models/{self.model}/{table}.parquet" for table in TABLES}

    def write_fit(self, work: Work, fit: FitTables, notes: list[Note]) -> None:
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
    """The table of a model's estimates."""

    table: Result

    @remembered(64)
    def values(self, work: Work) -> dict[str, float]:
        """Return the parameters, and what else was observed, such as the mean of a top class."""
        rows, about = work.open(self.table).arrow().to_pydict(), work.open(self.table).about()
        if "causes" in about:  # it failed while nothing used it
            raise InputError(*about["causes"])
        return dict(zip(rows["parameter"], rows["value"], strict=True)) | dict(about["observed"])


class Constants(Record):
    """The table of calibrated constants, if there is one."""

    table: Result | None

    @remembered(2)
    def values(self, work: Work) -> dict[ConstantKey, float]:
        """Return the constants, in utility."""
        if self.table is None:
            return {}
        rows = work.open(self.table).arrow().to_pylist()
        return {(r["purpose"], r["measure"], r["mode"] or "", r["group"]): r["adjustment"] for r in rows}


class Fitted(Record, Generic[M]):
    """A model with its estimates and a scenario's `edits` of them. `stored_as` has its names in a joint model."""

    model: M
    coefficients: Coefficients
    covariance: Result
    stored_as: Mapping[str, str] | None
    edits: list[dict[str, Expr]]

    def values(self, work: Work) -> dict[str, float]:
        """Return every parameter's value in the scenario."""
        values = self._values(work)
        if self.edits:
            work.notes += [Note(f"{work.scenario}, {self.model.source}", text) for text in self.model.review(values)]
        return values

    @remembered(64)
    def _values(self, work: Work) -> dict[str, float]:
        model, stored = self.model, self.coefficients.values(work)
        if self.stored_as is not None:
            stored = {parameter: stored[joint] for parameter, joint in self.stored_as.items()}
        return model.overridden(model.complete(stored, self.coefficients.table.path), self.edits)


def fitted(scenario: Scenario, model: AnyModel, estimate: Estimate[Model]) -> Fitted[AnyModel]:
    """Return a model, as the scenario leaves it, with the results of the step that estimates it."""
    label, joint = model_name(model.source), scenario.base.joint
    stored_as = joint_names(model, label, joint.shared) if joint and estimate.model != label else None
    estimates = Coefficients(estimate["coefficients"]), estimate["covariance"]
    return Fitted(model.narrowed(applied=True), *estimates, stored_as, scenario.parameter_edits(label))
