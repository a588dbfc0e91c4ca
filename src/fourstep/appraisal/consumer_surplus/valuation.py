"""A mode model prepared for appraisal: its marginal utility of money, and which terms are time and which money."""

from collections.abc import Mapping, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.choice.models.choices.logit import Gev
from fourstep.choice.models.choices.mixed_logit import draws_in
from fourstep.choice.models.choices.structure import Choice, components
from fourstep.demand.mode.choice import ModeChoice
from fourstep.demand.mode.logit import Modes
from fourstep.demand.mode.routing_weights import TRIAL_VALUES, at_trial_value
from fourstep.expressions import ZERO, Expr, call, derivative, fix, names_in, only, substitute, without
from fourstep.supply.skim_names import DEPARTURE, path_skims_in, penalties_among

_TAIL = 5.0  # standard deviations. A utility of money that reaches 0 within them would give time almost any value


class ValuedModes(NamedTuple):
    """A mode model whose classes carry the utility of a dollar, and each mode's time terms and money terms.

    It `is_mixed` if its mean logsum is no measure of welfare: a dollar's utility differs within a segment, or a
    change can move people between latent classes or choice sets.
    """

    modes: Modes
    is_mixed: bool
    warnings: list[str]


def valued_modes(choice: ModeChoice, skims: AbstractSet[str]) -> ValuedModes:
    """Prepare a mode model for appraisal. `skims` has the names of all skims that it may use."""
    model = choice.fitted.model
    assert model.sensitivity is not None
    choice.disutility("cost")  # which refuses a mean that is not above 0
    warnings = []
    dollars = [-cost * model.deflator for cost in model.by_class(model.sensitivity.cost)]
    worths = _worths_by_segment(choice, dollars)
    varies_within_segments = any(len(of_segment) > 1 for of_segment in worths)
    if not all(worth.is_number and worth.value > 0 for of_segment in worths for worth in of_segment):
        warnings.append(
            "for some classes or draws a cost is no burden, so benefits value it at the mean for all. "
            "A lognormal coefficient, or a bound on each class's, avoids this."
        )
        dollars = [-choice.sensitivity("cost") * model.deflator] * len(dollars)
        varies_within_segments = False
    splits = [_time_and_money(model, number, latent, skims) for number, latent in enumerate(model.choices())]
    if None in splits:
        warnings.append("no parameter is in sensitivity.cost alone, so all of its benefits count as other.")
    classes = [
        replace(latent, carried=(dollar, *(split or [ZERO] * 3 * len(latent.alternatives))))
        for latent, dollar, split in zip(model.choices(), dollars, splits, strict=True)
    ]
    is_mixed = len(components(classes)) > 1 or varies_within_segments
    return ValuedModes(choice.over_pairs(choice.filled(classes)), is_mixed, warnings)


def money_terms(model: Gev, mode: str) -> list[Expr]:
    """Return a mode's terms of money in each latent class where it has any that can be told from its time."""
    if model.sensitivity is None or mode not in model.alternatives:
        return []
    position = len(model.alternatives) + list(model.alternatives).index(mode)
    splits = [_time_and_money(model, number, latent, set()) for number, latent in enumerate(model.choices())]
    return [split[position] for split in splits if split and split[position] is not ZERO]


def charged_for_a_mile(choice: ModeChoice, mode: str, a_mile: Mapping[str, Expr]) -> FloatArray:
    """Return by segment the dollars that a mode's utility charges a traveller for one more mile in the same time.

    `a_mile` has what a mile adds to each skim that grows with length. Where the charge varies by trip or by latent
    class, this is a mean.
    """
    model = choice.fitted.model
    assert model.sensitivity is not None
    position = choice.alternatives.index(mode)
    tastes = zip(model.by_class(model.sensitivity.time), model.by_class(model.sensitivity.cost), strict=True)
    charges = []
    for latent, (minute, dollar) in zip(model.choices(), tastes, strict=True):
        utility = without(latent.utilities[position], (minute.names - dollar.names) & model.declared().keys())
        skims = {label: label for label in utility.names} | {skim.name: skim.skim for skim in path_skims_in([utility])}
        slopes = [
            derivative(utility, label) * a_mile[skims[label]] for label in sorted(skims) if skims[label] in a_mile
        ]
        by_segment = choice.by_segment(call("+", *slopes) / dollar / model.deflator)
        charges += [[at_trial_value(charge, value) for charge in by_segment] for value in TRIAL_VALUES]
    return np.asarray(np.nan_to_num(np.mean(charges, axis=0)))


def _worths_by_segment(choice: ModeChoice, dollars: Sequence[Expr]) -> list[set[Expr]]:
    """Return the distinct utilities of a dollar in each segment, over its latent classes, draws and their tails."""
    draws = draws_in(names_in(dollars))
    points = [point for _, point in choice.fitted.model.integration.for_pairs(draws)]
    points += [dict.fromkeys(draws, 0.0) | {draw: tail} for draw in draws for tail in (-_TAIL, _TAIL)]
    by_segment = zip(*(choice.by_segment(dollar) for dollar in dollars), strict=True)
    return [{fix(dollar, point) for dollar in by_class for point in points} for by_class in by_segment]


def _time_and_money(model: Gev, number: int, choice: Choice, skims: AbstractSet[str]) -> list[Expr] | None:
    """Return each mode's time terms, money terms and route penalty, in one latent class, if they can be told apart.

    Money is the terms with a parameter that only the cost's sensitivity has. Time is the other terms of skims.
    """
    assert model.sensitivity is not None
    stated = (model.sensitivity.cost, model.sensitivity.time, model.sensitivity.wait or model.sensitivity.time)
    departure = {skim.name for skim in path_skims_in(choice.inputs) if skim.skim == DEPARTURE}
    parameters = model.declared().keys()
    for ties in ({}, model.ties()):
        cost, *times = (substitute(model.by_class(formula)[number], ties) for formula in stated)
        utilities = [
            substitute(without(utility, departure), ties) for utility in choice.inputs[: len(choice.alternatives)]
        ]
        of_time = names_in(times) & parameters
        of_money = (cost.names & parameters) - of_time
        if of_money & names_in(utilities):
            time = [only(without(utility, of_money), {*skims, *of_time}) for utility in utilities]
            return _with_penalty_apart(time, [only(utility, of_money) for utility in utilities])
    return None


def _with_penalty_apart(time: Sequence[Expr], money: Sequence[Expr]) -> list[Expr]:
    """Return the modes' terms of time and of money with no route penalty in them, and then what it adds to the two."""
    no_penalty = dict.fromkeys(penalties_among(names_in([*time, *money])), 0.0)
    both = [of_time + of_money for of_time, of_money in zip(time, money, strict=True)]
    with_penalty = [only(terms, no_penalty.keys()) for terms in both]
    added = [terms - fix(terms, no_penalty) for terms in with_penalty]
    return [*(fix(terms, no_penalty) for terms in (*time, *money)), *added]
