"""The scenario file: its entries, what each extends, and the runs of each sweep."""

from collections.abc import Mapping

from fourstep.errors import InputError, Problems, located, unknown
from fourstep.expressions import names_in
from fourstep.fields import FileName
from fourstep.schema import Section, formulas, validate
from fourstep.study.config import Config
from fourstep.study.scenarios import BASE, Changes, Scenario
from fourstep.study.sweeps import Sweep, at_point

MAX_SCENARIOS = 2_000
MAX_LAYERS = 100


class _ScenarioFile(Section):
    scenarios: dict[FileName, Changes] = {}


def read_changes(document: Mapping[str, object], source: str) -> dict[str, Changes]:
    """Return each entry of the scenario file, checked against its schema."""
    if len(document) > MAX_SCENARIOS:
        raise InputError(f"{source}: {len(document):,} scenarios are over the limit of {MAX_SCENARIOS:,}")
    try:
        return validate(_ScenarioFile, {"scenarios": document}, source).scenarios
    except InputError as error:  # the file has no key `scenarios`, so the messages leave it out
        problems = [problem.replace(f"{source}, scenarios.", f"{source}, ") for problem in error.problems]
        raise InputError(*problems) from None


def build_scenarios(config: Config, changes: Mapping[str, Changes], source: str) -> dict[str, Scenario]:
    """Return the base and every scenario.

    Where only one of a scenario and its reference has feedback, the other gets it too, unless it says otherwise.
    """
    changes = dict(changes)
    while True:
        scenarios = _as_written(config, changes, source)
        label = _entry_needing_feedback(scenarios)
        if label is None:
            return scenarios
        changes[label] = changes[label].model_copy(update={"feedback": True})


def _entry_needing_feedback(scenarios: Mapping[str, Scenario]) -> str | None:
    """Return the first entry that says nothing of feedback, lacks it, and is compared with one that has it."""
    for scenario in scenarios.values():
        if scenario.against == BASE:
            continue
        reference = scenarios[scenario.against]
        for one, other in ((scenario, reference), (reference, scenario)):
            is_unstated = all(layer.feedback is None for layer in one.layers)
            if other.has_feedback and not one.has_feedback and is_unstated:
                return one.sweep or one.name
    return None


def _as_written(config: Config, changes: Mapping[str, Changes], source: str) -> dict[str, Scenario]:
    problems = Problems()
    scenarios = {BASE: Scenario(BASE, config)}
    taken_names = {BASE}
    lineages: dict[str, list[str]] = {}
    for label, entry in changes.items():
        with problems.catch(), located(f"{source}, {label}"):
            _require_reference(label, changes)
            layers = [changes[ancestor] for ancestor in _lineage(label, (), changes, lineages)]
            scenario = Scenario(label, config, layers)
            for run in [scenario] if entry.sweep is None else _runs_of(scenario, entry.sweep):
                if run.name.casefold() in taken_names:
                    raise InputError(
                        "this name is taken, by the base or by a scenario that differs only in letter case"
                    )
                taken_names.add(run.name.casefold())
                scenarios[run.name] = run
    problems.raise_any()
    return scenarios


def _lineage(
    label: str, descendants: tuple[str, ...], changes: Mapping[str, Changes], known: dict[str, list[str]]
) -> list[str]:
    """Return the entries that `label` extends, directly or not, in order, and then itself.

    `descendants` are the entries that led here, for finding cycles. `known` caches the answers.
    """
    if label in descendants:
        raise InputError(f"these extend each other: {' -> '.join((*descendants, label))}")
    if len(descendants) > MAX_LAYERS:
        raise InputError(f"scenarios may extend each other {MAX_LAYERS} deep at most")
    if label not in changes:
        raise InputError(unknown("scenario", label, changes))
    if descendants and changes[label].sweep:
        raise InputError(f"{label} is a sweep, and cannot be extended")
    if label not in known:
        ancestors = []
        for parent in changes[label].extends:
            if parent != BASE:
                ancestors += _lineage(parent, (*descendants, label), changes, known)
        known[label] = list(dict.fromkeys([*ancestors, label]))
    return known[label]


def _require_reference(label: str, changes: Mapping[str, Changes]) -> None:
    against = changes[label].against
    if against is None or against == BASE:
        return
    if against not in changes:
        raise InputError(f"against: {unknown('scenario', against, [BASE, *changes])}")
    if against == label:
        raise InputError(f"against: {against} is this scenario itself")
    if changes[against].sweep:
        raise InputError(f"against: {against} is a sweep")
    if not changes[against].matrices:
        raise InputError(f"against: {against} has `matrices: false`, but a benefit is measured from its matrices")


def _runs_of(scenario: Scenario, sweep: Sweep) -> list[Scenario]:
    """Return a scenario for each run of the `sweep`, which is that of the scenario's last layer."""
    *inherited, swept = scenario.layers
    used = names_in(formula.expr for _, formula in formulas(swept))
    variables = {*scenario.pair_names, *scenario.base.attributes, *scenario.base.of_persons, *swept.set}
    variables = variables.union(*swept.parameters.values())
    for factor in sweep.factors:
        if factor not in used:
            raise InputError(f'the factor "{factor}" is used nowhere')
        if factor in variables:
            raise InputError(f'the factor "{factor}" also names a variable')
    template = swept.model_copy(update={"sweep": None})
    return [
        Scenario(
            name=f"{scenario.name}.{number:03}",
            base=scenario.base,
            layers=[*inherited, at_point(template, point)],
            sweep=scenario.name,
            point=point,
            is_brief=sweep.keep == "summary",
        )
        for number, point in enumerate(sweep.points(), 1)
    ]
