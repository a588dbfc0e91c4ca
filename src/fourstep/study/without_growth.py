"""The no-growth scenario of a project's future year: the same changes of transport, on the base's land use.

It stands for the years before the first modelled one, and for every year in the test of no growth.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from fourstep.appraisal.settings import Appraisal
from fourstep.study.do_minimum import unused_name
from fourstep.study.edits import EditKinds, changed_between, edits_of, without
from fourstep.study.scenarios import BASE, Changes, Scenario

_SUFFIX = ".no_growth"


def with_no_growth_scenarios(scenarios: Mapping[str, Scenario], kinds: EditKinds) -> dict[str, Scenario]:
    """Return the scenarios with a no-growth scenario named for each year that needs one, and any that were made."""
    result = dict(scenarios)
    for label in dict.fromkeys(_years_in_need(scenarios[BASE].base.appraisal)):
        year = scenarios.get(label)
        if year is None or not kinds.land_use(*year.layers):
            continue
        reference = scenarios[year.against]
        reference_without_growth = _without_growth(result, reference, kinds, against=None)
        result[reference_without_growth.name] = reference_without_growth
        year_without_growth = _without_growth(result, year, kinds, against=reference_without_growth)
        result[year_without_growth.name] = year_without_growth
        result[label] = replace(year, without_growth=year_without_growth.name)
    return result


def _years_in_need(settings: Appraisal) -> Iterator[str]:
    for project in settings.projects.values():
        first = min(project.years)
        if settings.sensitivity.no_growth:
            yield from project.years.values()
        elif project.in_use[0] < first:
            yield project.years[first]


def _without_growth(
    scenarios: Mapping[str, Scenario], original: Scenario, kinds: EditKinds, against: Scenario | None
) -> Scenario:
    """Return a scenario with only the `original`'s changes of transport: one of the study's if it can, or a new one.

    It is measured `against` another, or if that is None it is itself a reference.
    """
    land_use = kinds.land_use(*original.layers)
    layers = [without(layer, land_use).model_copy(update={"against": None}) for layer in original.layers]
    if against is None and not edits_of(*layers):
        return scenarios[BASE]
    for scenario in scenarios.values():
        if against is None:
            suits = scenario.sweep is None and scenario.keeps_matrices
        else:
            suits = scenario.against == against.name and scenario.name != BASE
        has_like_congestion = scenario.has_feedback == original.has_feedback
        if suits and has_like_congestion and not changed_between(scenario.layers, layers):
            return scenario
    last = Changes(
        description=f"The changes of transport in {original.name}, on the base's land use.",
        against=against.name if against else None,
        feedback=original.has_feedback if original.base.feedback else None,
        matrices=against is None or original.keeps_matrices,
    )
    made = Scenario(unused_name(original.name + _SUFFIX, scenarios), original.base, [*layers, last])
    starts_from_reference = against and against.layers and original.extends(scenarios[original.against])
    return replace(made, do_minimum=last.against) if starts_from_reference else made
