"""A mode model made ready for appraisal: what a dollar is worth in each class, and which terms are time and money."""

from collections.abc import Set as AbstractSet
from dataclasses import replace
from typing import NamedTuple

from fourstep.choice.models.choices.logit import Gev
from fourstep.choice.models.choices.mixed_logit import draws_in
from fourstep.choice.models.choices.structure import Choice, components
from fourstep.demand.mode.logit import Modes
from fourstep.demand.mode.mixed import modes_of
from fourstep.demand.mode.steps.choice import ModeChoice
from fourstep.engine import Record, Work, remembered
from fourstep.expressions import ZERO, Expr, fix, names_in, only, substitute, without
from fourstep.supply.skim_names import DEPARTURE, path_skims_in

_TAIL = 5.0  # standard deviations. A worth that reaches 0 within them would give time almost any value


class Valued(NamedTuple):
    """`modes` carry what `comparison.Side` asks for. `remarks` say where that falls short.

    The mean logsum of a model that `is_mixed` is no measure of welfare: a dollar's worth differs within a segment, or
    a change can move people between classes or choice sets.
    """

    modes: Modes
    is_mixed: bool
    remarks: list[str]


class Valuation(Record):
    """A mode model, with the names of all `skims` that it may use."""

    choice: ModeChoice
    skims: frozenset[str]

    @remembered(12)
    def valued(self, work: Work) -> Valued:
        """Return the model ready for appraisal."""
        choice, model, remarks = self.choice, self.choice.fitted.model, []
        assert model.sensitivity is not None
        choice.burden(work, "cost")  # refuses a mean that is not a burden
        dollars = [-cost * model.deflator for cost in model.by_class(model.sensitivity.cost)]
        draws = draws_in(names_in(dollars))
        points = [point for _, point in model.integration.for_pairs(draws)]
        points += [dict.fromkeys(draws, 0.0) | {draw: tail} for draw in draws for tail in (-_TAIL, _TAIL)]
        by_segment = zip(*(choice.by_segment(work, dollar) for dollar in dollars), strict=True)
        worths = [{fix(dollar, point) for dollar in each for point in points} for each in by_segment]
        if not all(worth.is_number and worth.value > 0 for each in worths for worth in each):
            remarks.append(
                "for some classes or draws a cost is no burden, so benefits value it at the mean for all. "
                "A lognormal coefficient, or a bound on each class's, avoids this."
            )
            dollars, worths = [-choice.sensitivity("cost") * model.deflator] * len(dollars), []
        terms = [_terms(model, number, each, self.skims) for number, each in enumerate(model.choices())]
        if None in terms:
            remarks.append("no parameter is in sensitivity.cost alone, so all of its benefits count as other.")
        classes = [
            replace(each, carried=(dollar, *(split or [ZERO] * 2 * len(each.alternatives))))
            for each, dollar, split in zip(model.choices(), dollars, terms, strict=True)
        ]
        is_mixed = len(components(classes)) > 1 or any(len(each) > 1 for each in worths)
        return Valued(modes_of(choice.filled(work, classes), model.integration, model.source), is_mixed, remarks)


def _terms(model: Gev, number: int, choice: Choice, skims: AbstractSet[str]) -> list[Expr] | None:
    """Money is the terms with a parameter that only the cost's sensitivity has. Time is the other terms of skims."""
    assert model.sensitivity is not None
    stated = (model.sensitivity.cost, model.sensitivity.time, model.sensitivity.wait or model.sensitivity.time)
    departure = {leg.name for leg in path_skims_in(choice.inputs) if leg.skim == DEPARTURE}
    for ties in ({}, model.ties()):
        cost, *times = (substitute(model.by_class(formula)[number], ties) for formula in stated)
        utilities = [substitute(without(u, departure), ties) for u in choice.inputs[: len(choice.alternatives)]]
        of_time = names_in(times) & model.declared().keys()
        if (of_money := (cost.names & model.declared().keys()) - of_time) & names_in(utilities):
            time = [only(without(utility, of_money), {*skims, *of_time}) for utility in utilities]
            return [*time, *(only(utility, of_money) for utility in utilities)]
    return None
