"""Whether a model file can do the job that the study gives it. Each stage says which names its models may use."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from fourstep.choice.models.base import Model
from fourstep.choice.models.checks import check_model
from fourstep.choice.models.choices.logit import Gev
from fourstep.errors import unknown
from fourstep.expressions import compared_texts
from fourstep.schema import formulas
from fourstep.study.names import SURVEY_NAMES, TRIP_NAMES, Names

M = TypeVar("M", bound=Model)


def models_for(names: Names, role: str, kind: type[M], families: str) -> Iterator[tuple[M, list[str], set[str]]]:
    """Yield the models of a role that are of a `kind` that can fill it, with what they serve and the names they use."""
    for file, served in names.config.model_files()[role].items():
        if role == "mode" and names.study.models[file].family == "probit":
            names.problems.add(
                f"{file}: probit has no logsum to pass to destination choice, so it cannot be a study's mode "
                "model. A logit with `errors` gives the same correlations."
            )
        elif not isinstance(model := names.study.models[file], kind):
            names.problems.add(f"{file}: a {role} model cannot be {model.family}. Its family is {families}.")
        else:
            yield model, served, {label for _, formula in formulas(model) for label in formula.expr.names}


def household_names(names: Names) -> set[str]:
    """Return the attributes that both the survey and a forecast know."""
    return set(names.config.attributes) & set(names.config.surveyed)


def traveller_names(names: Names) -> set[str]:
    """Return those, and the attributes of the person who makes a trip."""
    return household_names(names) | set(names.config.of_travellers)


def pair_names(names: Names, used: Iterable[str]) -> set[str]:
    """Return what a forecast knows of a purpose's trips between two zones."""
    return {"purpose", *names.pair_names, *names.zone_ends(used, "od")}


def trip_names(names: Names, of_persons: bool) -> set[str]:
    """Return what the survey alone knows of a trip, and perhaps of its traveller."""
    survey = names.config.survey
    persons = survey.persons.columns if of_persons and survey and survey.persons and survey.trips.person else ()
    return {*TRIP_NAMES, *(survey.trips.columns if survey else ()), *persons}


def check_model_names(names: Names, model: Model, applied: set[str], surveyed: Iterable[str] = ()) -> None:
    """A model's behaviour may use the names that it is `applied` with. Its `data` may use `surveyed` ones too."""
    config, problems, surveyed = names.config, names.problems, {*surveyed, *names.config.surveyed, *SURVEY_NAMES}
    check_model(model, applied | surveyed)
    for place, formula in model.behaviour():
        expr, at = model.expand(formula), f"{model.source}, {place}"
        for label in sorted(expr.names & (surveyed - applied)):
            problems.add(f'{at}: "{label}" {_why_unusable(names, label)}')
        for label in sorted(expr.names - applied - surveyed):
            if label.casefold() in map(str.casefold, applied | surveyed) and label not in model.declared():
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
    """In a study, a model's alternatives are modes or periods."""
    names.problems.known(f"{model.source}, alternatives", kind, model.alternatives, options)
    if model.data.case is not None or model.codes != list(model.alternatives):
        names.problems.add(
            f"{model.source}: in a study, an alternative is the {kind} of the same name. Leave out `code`, `case`, "
            "`alternative` and `chosen`."
        )
