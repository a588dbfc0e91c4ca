"""One purpose's mode model as a scenario applies it, and what it makes of a dollar and of a minute."""

from collections.abc import Mapping, Sequence
from collections.abc import Set as AbstractSet

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.logit import Gev
from fourstep.choice.models.choices.mixed_logit import draws_in
from fourstep.choice.models.choices.structure import Choice
from fourstep.demand.generation.free_travel import freed
from fourstep.demand.mode.logit import Modes
from fourstep.demand.mode.mixed import modes_of
from fourstep.demand.mode.steps.pairs import plan_estimate
from fourstep.demand.population.segmented import with_values
from fourstep.demand.population.steps.segments import Segments, segments_under
from fourstep.engine import Record, Work, planned, remembered
from fourstep.errors import InputError
from fourstep.expressions import ONE, Expr, call, fix, names_in
from fourstep.notes import Note
from fourstep.steps.estimates import Constants, Fitted, fitted
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase


class UnpricedError(InputError):
    """The estimates give money no sensible worth."""


class ModeChoice(Record):
    """Calibrated `constants` are by the classes of the dimensions `by`. A new mode has those of its `like`.

    `scales` are those that new modes ask for.
    """

    purpose: str
    fitted: Fitted[Gev]
    segments: Segments
    constants: Constants
    by: list[str]
    like: Mapping[str, str]
    scales: Mapping[str, float]

    def classes(self, work: Work, free_of: AbstractSet[str] | None = None) -> list[list[Choice]]:
        """Return each segment's classes. Travel that is `free_of` the skims takes no time, money or distance."""
        model, classes = self.fitted.model, self.fitted.model.choices()
        if free_of is not None and model.sensitivity is not None:
            rates = model.expand(model.sensitivity.cost).names | model.expand(model.sensitivity.time).names
            classes = [choice.map(freed(free_of, rates & model.declared().keys())) for choice in classes]
        return self.filled(work, classes, is_calibrated=free_of is None)

    def filled(self, work: Work, classes: Sequence[Choice], is_calibrated: bool = True) -> list[list[Choice]]:
        """Return some classes for each segment, with its attributes and the estimates."""
        changes = with_values(self.segments.seed(work), self.fitted.model, self.purpose, self.fitted.values(work))
        constants = self.calibrated(work) if is_calibrated else np.zeros((len(changes), 0))
        return [[c.map(change).plus(added) for c in classes] for change, added in zip(changes, constants, strict=True)]

    def modes(self, work: Work) -> Modes:
        """Return the model, ready for blocks of zone pairs."""
        values, model = self.fitted.values(work), self.fitted.model
        for label, asked in self.scales.items():
            (nest,) = (nest for nest in model.all_nests().values() if label in nest.members)
            if (held := fix(model.expand(nest.scale), values)).is_number and held.value < asked:
                text = (
                    f"the scale of {label}, {asked:g}, is above that of the nest around it in {model.source}, which is "
                    f"inconsistent with utility maximisation. It is held at that nest's, {held.value:.3g}."
                )
                work.notes.append(Note(work.scenario, text))
        return self._modes(work)

    @remembered(12)
    def _modes(self, work: Work) -> Modes:
        return modes_of(self.classes(work), self.fitted.model.integration, self.fitted.model.source)

    def calibrated(self, work: Work) -> FloatArray:
        """Return the calibrated constants as (segments, modes)."""
        constants, seed, modes = self.constants.values(work), self.segments.seed(work), self.fitted.model.alternatives
        if not any(key[:2] == (self.purpose, "share") for key in constants):
            return np.zeros((len(seed.segments), len(modes)))
        groups, group = np.unique(self.segments.groups(work, self.by), return_inverse=True)
        values = [[constants.get((self.purpose, "share", self.like.get(m, m), g), 0) for g in groups] for m in modes]
        return np.stack([seed.means(each[group]) for each in np.array(values, float)], axis=1)

    def sensitivity(self, of: str) -> Expr:
        """Return the utility of a dollar or a minute. One that is random, or differs by latent class, is the mean."""
        model = self.fitted.model
        by_class = model.by_class(getattr(model.sensitivity, of))
        expr = by_class[0]
        if len(set(by_class)) > 1:  # membership that depends on the trip cannot weigh a segment's classes
            pulls = [call("exp", choice.membership) for choice in model.choices()]
            known = {*model.declared(), *self.segments.all_attributes}
            pulls = pulls if names_in(pulls) <= known else [ONE] * len(pulls)
            expr = call("+", *(pull / call("+", *pulls) * each for pull, each in zip(pulls, by_class, strict=True)))
        points = model.integration.for_pairs(draws_in(set(expr.names)))
        return call("+", *(fix(expr, point) * weight for weight, point in points))

    def by_segment(self, work: Work, expr: Expr, of: Fitted[Model] | None = None) -> list[Expr]:
        """Return an expression of this model, or `of` another, with the estimates and each segment's attributes."""
        of = of or self.fitted
        return [
            change(expr, False)
            for change in with_values(self.segments.seed(work), of.model, self.purpose, of.values(work))
        ]

    def positive(self, work: Work, of: Fitted[Model], expr: Expr, sign: int, what: str) -> FloatArray:
        """Return `sign` times an expression for each segment, where turning logsums into money needs it above 0."""
        values = self.by_segment(work, expr, of)
        for segment, value in zip(self.segments.names(work), values, strict=True):
            if not (value.is_number and sign * value.value > 0):
                raise UnpricedError(
                    f"{of.model.source}: to turn logsums into money, {what} must be {'above' if sign > 0 else 'below'} "
                    f"0 and the same for all zones, but for the segment {segment} it is {value}. Bound or fix it."
                )
        return np.array([sign * value.value for value in values])

    def burden(self, work: Work, of: str) -> FloatArray:
        """Return the utility that each segment loses by a dollar's `cost`, or a minute's `time`."""
        lost = self.positive(work, self.fitted, self.sensitivity(of), -1, f"sensitivity.{of}")
        return lost * (self.fitted.model.deflator if of == "cost" else 1)

    def value_of_time(self, work: Work) -> FloatArray:
        """Return each segment's dollars an hour."""
        return np.asarray(60 * self.burden(work, "time") / self.burden(work, "cost"))


@in_phase(Phase.MODELS)
def _plan_estimates(plan: StudyPlan, conditions: Conditions) -> None:
    for file in plan.study.config.model_files()["mode"]:
        plan_estimate(plan, file)


@planned
def mode_choice(plan: StudyPlan, conditions: Conditions, purpose: str) -> ModeChoice:
    """Return a purpose's mode model under some conditions."""
    scenario, calibration = conditions.scenario, plan.study.config.calibration
    model = plan.study.mode(purpose, scenario)
    targets = calibration.purposes.get(purpose) if calibration and conditions.calibration else None
    return ModeChoice(
        purpose,
        fitted(scenario, model, plan_estimate(plan, model.source)),
        segments_under(plan, conditions),
        Constants(conditions.calibration),
        targets.by if targets else [],
        {label: new.like for label, new in scenario.new_modes.items() if label in model.alternatives},
        {label: new.scale for label, new in scenario.new_modes.items() if new.scale and label in model.alternatives},
    )
