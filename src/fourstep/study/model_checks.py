"""Whether each model file can do the job that the study gives it, and if not, why."""

from collections.abc import Callable, Iterable

from fourstep.errors import Problems, unknown
from fourstep.expressions import compared_texts
from fourstep.models.base import Model
from fourstep.models.checks import check_model
from fourstep.models.choices.frequency import Multinomial
from fourstep.models.choices.logit import Gev
from fourstep.models.counts.base import CountModel
from fourstep.models.counts.roy import Roy
from fourstep.models.counts.sequential import Sequential
from fourstep.models.destination import Destination
from fourstep.schema import formulas
from fourstep.study.config import CONFIG_FILE, Config
from fourstep.study.study import Study

SURVEY_NAMES = {"household", "weight", "days", "day", "purpose", "home_zone"}
TRIP_NAMES = {"mode", "origin", "destination", "person", "from_home", "to_home"}
ZoneEnds = Callable[[Iterable[str], str], set[str]]

_ROLES: dict[str, tuple[type[Model], str]] = {
    "mode": (Gev, "logit, ordered_gev, dogit, binomial or multinomial"),
    "destination": (Destination, "destination"),
    "sheffi": (Sequential, "sequential; other count models go under generation.counts"),
    "counts": (CountModel, "poisson, negative_binomial, rates or sequential"),
    "roy": (Roy, "roy"),
    "period": (Gev, "ordered_gev or logit"),
    "ownership": (Sequential, "sequential"),
}


def check_models(study: Study, zone_ends: ZoneEnds) -> list[str]:
    config, problems = study.config, Problems()
    for role, files in config.model_files().items():
        for file, purposes in files.items():
            model, (kind, families) = study.models[file], _ROLES[role]
            if role == "mode" and model.family == "probit":
                problems.add(
                    f"{file}: probit has no logsum to pass to destination choice, so it cannot be a study's mode "
                    "model. A logit with `errors` gives the same correlations."
                )
            elif not isinstance(model, kind):
                problems.add(f"{file}: a {role} model cannot be {model.family}. Its family is {families}.")
            else:
                with problems.catch():
                    _names(study, role, model, purposes, zone_ends, problems)
                    _fits_role(config, role, model, problems)
    if config.joint is not None and not problems.found:
        _joint(study, problems)
    home_based = [purpose for purpose in config.purposes.values() if purpose.home_based]
    if config.survey is None and 1 < len(home_based) < len(config.purposes) and not all(p.share for p in home_based):
        problems.add(
            f"{CONFIG_FILE}, purposes: with no survey, each home-based purpose needs its `share` of trips, to tell "
            "where the other trips start"
        )
    return problems.found


def _names(study: Study, role: str, model: Model, purposes: list[str], zone_ends: ZoneEnds, problems: Problems) -> None:
    config, survey = study.config, study.config.survey
    used = {label for _, formula in formulas(model) for label in formula.expr.names}
    applied = set(config.attributes) & set(config.surveyed) | (set() if role == "roy" else {"purpose"})
    surveyed = {*config.surveyed, *SURVEY_NAMES}
    if role == "ownership":
        counted = {
            label for control in purposes if (of := config.weighting.controls[control].of) for label in of.expr.names
        }
        applied = (applied - {"purpose"} - counted) | zone_ends(used, "o")
    elif role == "period":  # trips are summed over segments before they are given a period
        applied = {"purpose", "returning", "intrazonal", *study.base.pair_names, *zone_ends(used, "od")}
        applied |= {"preferred"} if config.time_of_day and config.time_of_day.preferred else set()
        surveyed |= {"period", *TRIP_NAMES, *(survey.trips.columns if survey else ())}
        model = model.within(study.base.pair_variables)
    elif isinstance(model, Multinomial):
        surveyed |= {f"trips_{mode}" for mode in config.modes}
        if all(config.purposes[purpose].home_based for purpose in purposes):
            applied |= zone_ends(used, "o")
        elif any(label.startswith("o.") for label in used):
            problems.add(
                f"{model.source}: a household's mode split cannot use `o.` for trips that start away from home"
            )
    elif role in ("mode", "destination"):
        applied |= study.base.pair_names | {"intrazonal"} | zone_ends(used, "od")
        surveyed |= {*TRIP_NAMES, *(survey.trips.columns if survey else ())}
        surveyed |= set(survey.persons.columns if survey and survey.persons and survey.trips.person else ())
    else:
        kinds = ("accessibility", "price", "value_of_time") if role == "roy" else ("accessibility",)
        applied |= {kinds[-1], *(f"{kind}_{p}" for kind in kinds for p in config.purposes)} | zone_ends(used, "o")
        surveyed |= {f"trips_{p}" for p in config.purposes} | (set() if role == "roy" else {"trips"})
    check_model(model, applied | surveyed)
    for place, formula in model.behaviour():
        expr, at = model.expand(formula), f"{model.source}, {place}"
        for label in sorted(expr.names & (surveyed - applied)):
            problems.add(
                f'{at}: "{label}" is known in the survey but not in a forecast, so only `data` can use it. '
                "An attribute of persons can be summed by household, in survey.persons.totals."
            )
        for label in sorted(expr.names - applied - surveyed):
            if label.casefold() in map(str.casefold, applied | surveyed) and label not in model.declared():
                problems.add(f"{at}: {unknown('name', label, applied)}")
        for label, value in compared_texts(expr):
            if label == "purpose" and value not in config.purposes:
                problems.add(f"{at}: {unknown('purpose', value, config.purposes)}")


def _fits_role(config: Config, role: str, model: Model, problems: Problems) -> None:
    source, asked = model.source, model.diagnostics
    if config.survey is None and model.free:
        problems.add(
            f"{source}: with no survey nothing can be estimated, but {', '.join(model.free)} are free. "
            "Borrow them with `transfer: {method: as_is}`, or fix them."
        )
    if role == "ownership" and getattr(model, "top", None) is None:
        problems.add(f"{source}: a control's model needs `top`, its last category")
    elif (
        config.survey is None
        and role != "ownership"
        and isinstance(model, Sequential)
        and model.top
        and not model.top_mean
    ):
        problems.add(f"{source}: with no survey, `top` needs `top_mean`")
    if isinstance(model, Roy) and model.goods.keys() != config.purposes.keys():
        problems.add(f"{source}, goods: they must be the purposes, {', '.join(config.purposes)}")
    if isinstance(model, Destination) and (
        asked.compare_by or asked.elasticities or (model.transfer and model.transfer.shares)
    ):
        problems.add(f"{source}: a destination model has no table of shares. See validation.parquet and the scenarios.")
    if not isinstance(model, Gev):
        return
    options = config.time_of_day.periods if role == "period" and config.time_of_day else config.modes
    problems.known(f"{source}, alternatives", role, model.alternatives, options)
    if model.data.case is not None or model.codes != list(model.alternatives):
        problems.add(
            f"{source}: in a study, an alternative is the {role} of the same name. Leave out `code`, `case`, "
            "`alternative` and `chosen`."
        )
    if role == "period":
        if isinstance(model, Multinomial):
            problems.add(f"{source}: a period model needs a row for each trip, not counts")
    elif config.generation.roy and isinstance(model, Multinomial):
        problems.add(f"{source}: a household mode split has no time or cost, so it gives Roy's identity no price")
    elif config.generation.roy and model.sensitivity is None:
        problems.add(
            f"{source}: Roy's identity needs `sensitivity: {{cost: ..., time: ...}}`, the utility of one more dollar "
            "and of one more minute"
        )


def _joint(study: Study, problems: Problems) -> None:
    config, place = study.config, f"{CONFIG_FILE}, joint"
    assert config.joint is not None
    problems.known(f"{place}.purposes", "purpose", config.joint.purposes, config.purposes)
    if config.survey is None:
        problems.add(f"{place}: joint estimation needs a survey")
    for label, purpose in config.purposes.items():
        model = study.mode(label, study.base)
        if label not in config.joint_purposes:
            if {purpose.mode, purpose.destination}.intersection(config.joint_files):
                problems.add(f"{place}.purposes: {label} shares a model file with a joint purpose, so list it too")
        elif isinstance(model, Multinomial) or model.is_mixture():
            problems.add(
                f"{model.source}: joint estimation needs one GEV model of each trip's mode. Mixtures and household "
                "frequencies are estimated in two stages."
            )
    for file in config.joint_files:
        asked, transfer = study.models[file].diagnostics, study.models[file].transfer
        if asked.model_fields_set or (transfer and transfer.method in ("shares", "combine")):
            problems.add(f"{file}: `diagnostics`, and transfer by shares or combination, are for a model fitted alone")
    with problems.catch():
        study.joint_model()
