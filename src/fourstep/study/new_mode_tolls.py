"""New modes whose travellers would pay another part of the links' tolls than their vehicles are charged.

A new mode's vehicles take the routes, and pay the tolls, of the mode that it is like. So one that is let off the tolls
would still go round them, and one whose cost has lost them would bring revenue that no traveller pays.
"""

import math
from collections.abc import Mapping
from typing import cast

from fourstep.choice.models.choices.logit import Gev
from fourstep.expressions import Expr, derivative, name, substitute, text
from fourstep.study.known_revenue import utilities_of
from fourstep.study.scenarios import Scenario
from fourstep.study.study import Study


def own_toll_problems(study: Study, scenario: Scenario) -> list[str]:
    """Return a problem for each such mode of a scenario. They hold only if some link has a toll."""
    tolls = [label for label, skim in study.paths.skims.items() if skim.kind == "toll"]
    problems = []
    for label, new in scenario.new_modes.items():
        if new.like not in study.paths.driven:
            continue
        for toll in tolls:
            if variable := _with_other_toll(study, scenario, label, toll):
                problems.append(
                    f"{study.config.scenarios}, {scenario.sweep or scenario.name}.modes.{label}.with: its vehicles "
                    f"take the routes of {new.like} and pay the same tolls on the links, but its {variable} has "
                    f"another share of `{toll}`. Keep that share, and add the mode's own costs to it, as in "
                    f"`{variable}: {variable} + 0.5`. To vary the links' tolls, give a class a `toll_factor`."
                )
    return problems


def _with_other_toll(study: Study, scenario: Scenario, label: str, toll: str) -> str | None:
    """Return a variable in a new mode's utility that has another share of `toll`, and not its occupants' share."""
    new = scenario.new_modes[label]
    edited = scenario.pair_variables_with(new.variables)
    for purpose in study.config.purposes:
        share = scenario.modes[label].vehicles_per_trip(purpose) / scenario.modes[new.like].vehicles_per_trip(purpose)
        written = study.models[study.config.purposes[purpose].mode]
        for utility in utilities_of(new.like, [cast(Gev, written)]):
            for variable in sorted(utility.names & scenario.pair_names):
                before = _slope(variable, scenario.pair_variables, toll, purpose)
                after = _slope(variable, edited, toll, purpose)
                if after is not before and not _is_share(after, before, share):
                    return variable
    return None


def _is_share(part: Expr, whole: Expr, share: float) -> bool:
    """Say whether one number is about a `share` of another. A user's share is rounded, as occupancies are."""
    return part.is_number and whole.is_number and math.isclose(part.value, whole.value * share, rel_tol=0.05)


def _slope(variable: str, definitions: Mapping[str, Expr], toll: str, purpose: str) -> Expr:
    """Return what a dollar more of a skim of tolls adds to a variable, on one purpose's trips."""
    return substitute(derivative(substitute(name(variable), definitions), toll), {"purpose": text(purpose)})
