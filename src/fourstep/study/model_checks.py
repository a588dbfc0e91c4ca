"""Checks that a model file suits its role in the study. Each subject says which names its models may use."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from fourstep.choice.models.base import Model
from fourstep.choice.models.checks import check_model
from fourstep.choice.models.choices.logit import Gev
from fourstep.errors import unknown
from fourstep.expressions import compared_texts, names_in
from fourstep.schema import formulas
from fourstep.study.names import SURVEY_NAMES, TRIP_NAMES, Names

M = TypeVar("M", bound=Model)


def models_for(names: Names, role: str, kind: type[M], families: str) -> Iterator[tuple[M, list[str], set[str]]]:
    """Yield each model of a role, with the purposes or controls that it serves and the names that it uses.

    A model that is not of the class `kind` is recorded as a mistake instead. `families` names those that would do.
    """
    for file, served in names.config.model_files()[role].items():
        model = names.study.models[file]
        if role == "mode" and model.family == "probit":
            names.problems.add(
                f"{file}: probit has no logsum to pass to destination choice, so it cannot be a study's mode "
                "model. A logit with `errors` gives the same correlations."
            )
        elif not isinstance(model, kind):
            names.problems.add(f"{file}: a {role} model cannot be {model.family}. Its family is {families}.")
        else:
            yield model, served, names_in(formula.expr for _, formula in formulas(model))


def household_names(names: Names) -> set[str]:
    """Return the household attributes that both the survey and a forecast know."""
    return set(names.config.attributes) & set(names.config.surveyed)


def traveller_names(names: Names) -> set[str]:
    """Return the `household_names`, and the attributes of the person who makes a trip."""
    return household_names(names) | set(names.config.of_travellers)


def pair_names(names: Names, used: Iterable[str]) -> set[str]:
    """Return the names that a forecast knows for a purpose's trips between two zones."""
    return {"purpose", *names.pair_names, *names.zone_ends(used, "od")}


def trip_names(names: Names, of_persons: bool) -> set[str]:
    """Return the names that only the survey knows for a trip, and with `of_persons` for its traveller too."""
    survey = names.config.survey
    if survey is None:
        return set(TRIP_NAMES)
    labels = {*TRIP_NAMES, *survey.trips.columns}
    if of_persons and survey.persons and survey.trips.person:
        labels.update(survey.persons.columns)
    return labels


def check_model_names(names: Names, model: Model, applied: set[str], surveyed: Iterable[str] = ()) -> None:
    """Check a model, and the names that it uses.

    `applied` are the names that a forecast provides, which any formula may use. `surveyed` are those that only the
    survey has, which utilities and other behavioural formulas may not use.
    """
    config = names.config
    problems = names.problems
    surveyed = {*surveyed, *config.surveyed, *SURVEY_NAMES}
    check_model(model, applied | surveyed)
    in_lower_case = set(map(str.casefold, applied | surveyed))
    for place, formula in model.behaviour():
        expr = model.expand(formula)
        at = f"{model.source}, {place}"
        for label in sorted(expr.names & (surveyed - applied)):
            problems.add(f'{at}: "{label}" {_why_unusable(names, label)}')
        for label in sorted(expr.names - applied - surveyed):
            if label.casefold() in in_lower_case and label not in model.declared():
                problems.add(f"{at}: {unknown('name', label, applied)}")
        for label, value in compared_texts(expr):
            if label == "purpose" and value not in config.purposes:
                problems.add(f"{at}: {unknown('purpose', value, config.purposes)}")
    if config.survey is None and model.free:
        problems.add(
            f"{model.source}: with no survey nothing can be estimated, but {', '.join(model.free)} are free. "
            "Borrow them with `transfer: {method: as_is}`, or fix them."
        )


def _why_unusable(names: Names, label: str) -> str:
    survey = names.config.survey
    if names.config.weighting.seed and survey and survey.persons and label in survey.persons.columns:
        return "is known of the survey's persons but not of the seed's. Add it to weighting.seed.persons.columns."
    return (
        "is known in the survey but not in a forecast, so only `data` can use it. A trip's traveller can have "
        "survey.persons.columns, and a household survey.persons.totals."
    )


def check_alternatives(names: Names, model: Gev, kind: str, options: Iterable[str]) -> None:
    """Check that a model's alternatives are among the `options`, which are the study's modes or its periods."""
    names.problems.known(f"{model.source}, alternatives", kind, model.alternatives, options)
    if model.data.case is not None or model.codes != list(model.alternatives):
        names.problems.add(
            f"{model.source}: in a study, an alternative is the {kind} of the same name. Leave out `code`, `case`, "
            "`alternative` and `chosen`."
        )
