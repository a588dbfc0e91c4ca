"""The do-minimum of a project's year: the same year without the project's changes of transport."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from fourstep.errors import InputError, listing
from fourstep.study.edits import Edit, EditKinds, changed_between, edits_of, without
from fourstep.study.scenarios import BASE, Changes, Scenario

_SUFFIX = ".do_minimum"


class ProjectYears:
    """The scenarios of one project's `years`. `scenarios` are all of the study's, by name."""

    def __init__(self, labels: Sequence[str], scenarios: Mapping[str, Scenario], kinds: EditKinds) -> None:
        self._scenarios = scenarios
        self._kinds = kinds
        self.years = [scenarios[label] for label in dict.fromkeys(labels) if label in scenarios and label != BASE]

    def do_minimum(self, year: Scenario) -> list[Changes] | None:
        """Return the layers of a year's do-minimum, or None if it states its own with `against`.

        Raise an error if the project would be credited with land use, or if its own changes cannot be told.
        """
        kinds = self._kinds
        if kinds.land_use(*year.layers) and not kinds.transport(*year.layers):
            raise InputError(
                f"{year.name} changes only land use ({listing(kinds.other_land_use(year, self._scenarios[BASE]))}), "
                "which is the same with a project and without it. Give it the project's changes of transport too, as "
                f"in `extends: [{year.name}, new_road]`."
            )
        kept: list[Edit] = []
        if year.stated_against is not None:
            reference = self._scenarios[year.stated_against]
            other_land_use = kinds.other_land_use(year, reference)
            if not other_land_use:
                return None
            is_inherited = year.layers[-1].against is None
            if not (is_inherited and year.extends(reference)):
                raise InputError(
                    f"{year.name} is measured against {reference.name}, which differs in {listing(other_land_use)}. "
                    "That would count as the project's benefit. Name a scenario that differs only in transport, or "
                    "leave out `against` to have one made."
                )
            kept = edits_of(*reference.layers)
        own = [edit for edit in self._own_edits(year) if edit not in kept]
        return [without(layer, own).model_copy(update={"against": None}) for layer in year.layers]

    def _own_edits(self, year: Scenario) -> list[Edit]:
        """Return those of a year's changes of transport that are the project's, and not the background's."""
        transport = self._kinds.transport(*year.layers)
        outside = self._outside_background(year)
        if not outside:
            return transport
        claimed = [edit for other in self.years for edit in self._outside_background(other)]
        for edit in transport:
            is_in_every_year = all(edit in edits_of(*other.layers) for other in self.years)
            if edit not in claimed and edit.key != "set" and is_in_every_year:
                raise _in_doubt(year, edit)
        own = [edit for edit in transport if edit in claimed]
        if all(map(self._kinds.may_be_background, own)) and len({edit.subject for edit in own}) == 1:
            return own
        return [edit for edit in own if edit.key != "set" or self._is_own_price(year, edit)]

    def _outside_background(self, year: Scenario) -> list[Edit]:
        """Return a year's changes of transport, but for those of the future years that it extends."""
        futures = [
            scenario
            for scenario in self._scenarios.values()
            if scenario.layers
            and scenario not in self.years
            and any(layer is scenario.layers[-1] for layer in year.layers)
            and self._kinds.land_use(scenario.layers[-1])
        ]
        background = {id(layer) for future in futures for layer in future.layers}
        return self._kinds.transport(*(layer for layer in year.layers if id(layer) not in background))

    def _is_own_price(self, year: Scenario, edit: Edit) -> bool:
        """Say whether a `set` is the project's, as a fare may be, or the year's, as the price of fuel is."""
        kinds = self._kinds

        def setting(scenario: Scenario) -> list[Changes]:
            return [layer for layer in scenario.layers if edit.subject in layer.set]

        is_in_every_year = all(map(setting, self.years))
        comes_with_land_use = all(kinds.land_use(layer) for other in self.years for layer in setting(other))
        if is_in_every_year != comes_with_land_use:
            return is_in_every_year
        if kinds.may_be_background(edit):
            raise _in_doubt(year, edit)
        return True


def _in_doubt(year: Scenario, edit: Edit) -> InputError:
    return InputError(
        f"{year.name} has a change of `{edit}` that may be the project's, or may come without it. Write the same year "
        f"without the project as a scenario, and name it in {year.name}, as in `against: future`."
    )


def project_years(scenarios: Mapping[str, Scenario], kinds: EditKinds) -> dict[str, ProjectYears]:
    """Return the years of each project, and apart from them each year of its construction, by their keys."""
    years = {}
    for label, project in scenarios[BASE].base.appraisal.projects.items():
        years[label] = ProjectYears(list(project.years.values()), scenarios, kinds)
        for year, works in project.construction.items():
            years[f"{label}.construction.{year}"] = ProjectYears([works.scenario], scenarios, kinds)
    return years


def with_do_minimums(scenarios: Mapping[str, Scenario], kinds: EditKinds) -> dict[str, Scenario]:
    """Return the scenarios with each project's years measured against their do-minimums, and any that had to be made.

    A year that has none is left as it is, for the check to report.
    """
    result = dict(scenarios)
    for project in project_years(scenarios, kinds).values():
        for year in project.years:
            layers = None
            with suppress(InputError):
                layers = project.do_minimum(year)
            if layers is None or result[year.name].do_minimum is not None:
                continue
            do_minimum = _equal_scenario(result, year, layers) or _new_scenario(result, year, layers)
            result[do_minimum.name] = do_minimum
            if do_minimum.name != year.against:
                result[year.name] = replace(year, do_minimum=do_minimum.name)
    return result


def _equal_scenario(scenarios: Mapping[str, Scenario], year: Scenario, layers: list[Changes]) -> Scenario | None:
    """Return a scenario that has just the changes in `layers`, and that the `year` can be measured against."""
    if not edits_of(*layers):
        return scenarios[BASE]
    for scenario in scenarios.values():
        can_be_reference = scenario.sweep is None and scenario.keeps_matrices and scenario.name != year.name
        has_like_congestion = scenario.has_feedback or not year.has_feedback
        if can_be_reference and has_like_congestion and not changed_between(scenario.layers, layers):
            return scenario
    return None


def _new_scenario(scenarios: Mapping[str, Scenario], year: Scenario, layers: list[Changes]) -> Scenario:
    label = unused_name(year.name + _SUFFIX, scenarios)
    description = f"The do-minimum of {year.name}: the same year without the project."
    feedback = year.has_feedback if year.base.feedback else None
    return Scenario(label, year.base, [*layers, Changes(description=description, feedback=feedback)])


def unused_name(label: str, scenarios: Mapping[str, Scenario]) -> str:
    """Return a name for a scenario that is made: the `label`, lengthened if the user has taken it."""
    while label.casefold() in map(str.casefold, scenarios):
        label += "_"
    return label
