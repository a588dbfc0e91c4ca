"""One purpose's mode choice as applied to every segment, and its marginal utilities of money and time."""

from collections.abc import Iterator, Mapping, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.logit import Gev
from fourstep.choice.models.choices.mixed_logit import draws_in
from fourstep.choice.models.choices.structure import Choice
from fourstep.demand.fitted_model import ConstantKey, Constants, FittedModel
from fourstep.demand.generation.free_travel import without_travel
from fourstep.demand.mode.logit import Modes
from fourstep.demand.mode.mixed import modes_of
from fourstep.demand.population.segmented import fills_by_segment
from fourstep.demand.population.segments import Segments
from fourstep.errors import InputError
from fourstep.expressions import ONE, Expr, call, fix, names_in


class UnpricedError(InputError):
    """Raised when the estimates give no usable marginal utility, so logsums cannot be turned into dollars."""


@dataclass(frozen=True)
class ModeChoice:
    """A purpose's fitted mode model, with the segments that it is applied to and any calibrated constants."""

    purpose: str
    fitted: FittedModel[Gev]
    segments: Segments
    constants: Constants = field(default_factory=dict)
    calibrated_by: Sequence[str] = ()  # the dimensions whose classes have constants of their own
    like: Mapping[str, str] = field(default_factory=dict)  # for each new mode, the old one whose constants it has

    @property
    def alternatives(self) -> tuple[str, ...]:
        """The modes, in order."""
        return tuple(self.fitted.model.alternatives)

    @cached_property
    def modes(self) -> Modes:
        """The model, ready for blocks of zone pairs."""
        return self.over_pairs(self.classes())

    def over_pairs(self, classes: Sequence[Sequence[Choice]]) -> Modes:
        """Build the model that is applied to blocks of zone pairs, from each segment's latent classes."""
        return modes_of(classes, self.fitted.model.integration, self.fitted.model.source)

    def classes(self, free_of: AbstractSet[str] | None = None) -> list[list[Choice]]:
        """Return each segment's latent classes, with its attributes and the estimates filled in.

        `free_of` names skims whose terms are dropped, as if travel took no time, money or distance. The calibrated
        constants are then left out too.
        """
        model = self.fitted.model
        classes = model.choices()
        if free_of is not None and model.sensitivity is not None:
            rates = model.expand(model.sensitivity.cost).names | model.expand(model.sensitivity.time).names
            classes = [choice.map(without_travel(free_of, rates & model.declared().keys())) for choice in classes]
        return self.filled(classes, is_calibrated=free_of is None)

    def filled(self, classes: Sequence[Choice], is_calibrated: bool = True) -> list[list[Choice]]:
        """Return a copy of the latent `classes` for each segment, with its attributes and the estimates filled in."""
        fills = fills_by_segment(self.segments.seed, self.fitted.model, self.purpose, self.fitted.values)
        constants = self.calibrated() if is_calibrated else np.zeros((len(fills), 0))
        return [
            [choice.map(fill).plus(added) for choice in classes] for fill, added in zip(fills, constants, strict=True)
        ]

    def calibrated(self) -> FloatArray:
        """Return the calibrated constants as (segments, modes)."""
        seed = self.segments.seed
        if not any(key.purpose == self.purpose and key.measure == "share" for key in self.constants):
            return np.zeros((len(seed.segments), len(self.alternatives)))
        groups, group_of_row = np.unique(self.segments.groups(self.calibrated_by), return_inverse=True)
        columns = []
        for mode in self.alternatives:
            keys = [ConstantKey(self.purpose, "share", self.like.get(mode, mode), group) for group in groups]
            by_group = np.array([self.constants.get(key, 0) for key in keys], float)
            columns.append(seed.means(by_group[group_of_row]))
        return np.stack(columns, axis=1)

    def scale_warnings(self, asked: Mapping[str, float]) -> Iterator[str]:
        """Yield a warning for each new mode that has `asked` for a scale above that of the nest around it."""
        model = self.fitted.model
        for mode, scale in asked.items():
            (nest,) = (nest for nest in model.all_nests().values() if mode in nest.members)
            held = fix(model.expand(nest.scale), self.fitted.values)
            if held.is_number and held.value < scale:
                yield (
                    f"the scale of {mode}, {scale:g}, is above that of the nest around it in {model.source}, which is "
                    f"inconsistent with utility maximisation. It is held at that nest's, {held.value:.3g}."
                )

    def sensitivity(self, of: str) -> Expr:
        """Return the marginal utility of a dollar (`of` is "cost") or of a minute ("time"), as an expression.

        It is the mean over any draws and latent classes.
        """
        model = self.fitted.model
        return self._mean(model.by_class(getattr(model.sensitivity, of)))

    def _mean(self, by_class: Sequence[Expr]) -> Expr:
        """Return the mean over any draws and latent classes of an expression, which is given for each class."""
        model = self.fitted.model
        expr = by_class[0]
        if len(set(by_class)) > 1:
            odds = [call("exp", choice.membership) for choice in model.choices()]
            if not names_in(odds) <= {*model.declared(), *self.segments.all_attributes}:
                odds = [ONE] * len(odds)  # membership that depends on the trip cannot weigh a segment's classes
            total = call("+", *odds)
            expr = call("+", *(weight / total * value for weight, value in zip(odds, by_class, strict=True)))
        points = model.integration.for_pairs(draws_in(set(expr.names)))
        return call("+", *(fix(expr, point) * weight for weight, point in points))

    def by_segment(self, expr: Expr, of: FittedModel[Model] | None = None) -> list[Expr]:
        """Return a copy of an expression for each segment, with its attributes and the estimates filled in.

        The estimates are the mode model's, unless `of` gives another model.
        """
        fitted = of or self.fitted
        fills = fills_by_segment(self.segments.seed, fitted.model, self.purpose, fitted.values)
        return [fill(expr, False) for fill in fills]

    def positive(self, of: FittedModel[Model], expr: Expr, sign: int, what: str) -> FloatArray:
        """Return `sign` times an expression of the model `of`, as a positive number for each segment.

        Raise `UnpricedError` if it is not above 0, or varies by zone. `what` names the expression in that error.
        """
        values = self.by_segment(expr, of)
        for segment, value in zip(self.segments.names, values, strict=True):
            if not (value.is_number and sign * value.value > 0):
                raise UnpricedError(
                    f"{of.model.source}: to turn logsums into money, {what} must be {'above' if sign > 0 else 'below'} "
                    f"0 and the same for all zones, but for the segment {segment} it is {value}. Bound or fix it."
                )
        return np.array([sign * value.value for value in values])

    def disutility(self, of: str) -> FloatArray:
        """Return the utility that each segment loses per dollar (`of` is "cost") or per minute ("time")."""
        lost = self.positive(self.fitted, self.sensitivity(of), -1, f"sensitivity.{of}")
        return lost * (self.fitted.model.deflator if of == "cost" else 1)

    def value_of_time(self) -> FloatArray:
        """Return each segment's value of time, in dollars an hour."""
        return np.asarray(60 * self.disutility("time") / self.disutility("cost"))

    def mean_value_of_time(self) -> FloatArray:
        """Return the mean of each segment's travellers' values of time. Where tastes vary it is not `value_of_time`."""
        model = self.fitted.model
        assert model.sensitivity is not None
        tastes = zip(model.by_class(model.sensitivity.time), model.by_class(model.sensitivity.cost), strict=True)
        mean = self._mean([minute * 60 / dollar / model.deflator for minute, dollar in tastes])
        return self.positive(self.fitted, mean, 1, "the value of time")
