"""The scenario file, and what a study looks like under each scenario."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from fourstep.choice.models.base import Model
from fourstep.demand.mode.settings import Mode, NewMode
from fourstep.errors import InputError, Problems, located, unknown
from fourstep.expressions import MISSING, Expr, call, gaps, inline, name, names_in, substitute
from fourstep.fields import Codes, FileName, FilePath, Name
from fourstep.schema import Formula, Section, formulas, validate
from fourstep.study.config import Config
from fourstep.study.sweeps import Sweep, at_point
from fourstep.supply.road.network.settings import LinkChange
from fourstep.supply.transit.settings import TransitChange

BASE = "base"
MAX_SCENARIOS = 2_000
MAX_LAYERS = 100
ESTIMATION = "(estimation)"  # the base as estimation sees it: by segments, and before any calibration or feedback


class Changes(Section):
    description: str = ""
    extends: Codes = []
    against: str | None = None
    set: dict[str, Formula] = {}
    files: dict[FilePath, FilePath] = {}
    controls: dict[str, dict[str, Formula]] = {}
    parameters: dict[str, dict[str, Formula]] = {}
    modes: dict[Name, NewMode] = {}
    credit: Codes = []
    links: list[LinkChange] = []
    transit: list[TransitChange] = []
    stations: dict[str, Formula] = {}
    special_generators: dict[str, dict[str, Formula]] = {}
    feedback: bool | None = None
    matrices: bool = True
    sweep: Sweep | None = None


class _File(Section):
    scenarios: dict[FileName, Changes] = {}


@dataclass(frozen=True, eq=False)
class Scenario:
    """`layers` are the changes of the scenarios that it extends, in order, and then its own."""

    name: str
    base: Config
    layers: Sequence[Changes] = ()
    sweep: str | None = None
    point: Mapping[str, float] = field(default_factory=dict)
    is_brief: bool = False  # only its totals are kept

    @cached_property
    def config(self) -> Config:
        """The configuration with this scenario's files."""
        swaps = {old: new for layer in self.layers for old, new in layer.files.items()}
        if not swaps:
            return self.base
        settings = self.base.model_dump(by_alias=True, exclude_none=True)
        for part in (
            settings["zones"],
            settings.get("network"),
            settings["skims"],
            settings["weighting"]["controls"],
            settings.get("time_of_day"),
            settings.get("transit", {}).get("feeds"),
        ):
            _swap(part, swaps)
        return Config.model_validate(settings)

    @cached_property
    def models(self) -> dict[str, Model]:
        """The models as this scenario leaves them, filled in by the study as they are asked for."""
        return {}

    @cached_property
    def pair_names(self) -> frozenset[str]:
        """The skims, and the variables derived from them."""
        return frozenset(self.base.variables).union(*self.base.skim_sources.values())

    @cached_property
    def pair_variables(self) -> dict[str, Expr]:
        """Derived variables and changed skims, in terms of the skims as stored."""

        return self.pair_variables_with({})

    def pair_variables_with(self, last: Mapping[str, Formula]) -> dict[str, Expr]:
        """The `last` edits are a new mode's. Unlike the others, they do not keep the gaps of what they replace."""

        def keep_gaps(layer: int, before: Expr, after: Expr, edit: Expr) -> Expr:
            if "missing(" in repr(edit) or layer == len(self.layers):
                return after
            return call("where", gaps(before, self.base.skims_with_gaps), MISSING, after)

        edits = [{k: f.expr for k, f in layer.set.items() if k in self.pair_names} for layer in self.layers]
        return _resolve(_exprs(self.base.variables), [*edits, _exprs(last)], keep_gaps)

    @cached_property
    def new_modes(self) -> dict[str, NewMode]:
        """The modes that it adds."""
        return {label: mode for layer in self.layers for label, mode in layer.modes.items()}

    @cached_property
    def modes(self) -> dict[str, Mode]:
        """All of its modes, old and new."""
        old = self.base.modes
        return old | {k: Mode(occupancy=m.occupancy or old[m.like].occupancy) for k, m in self.new_modes.items()}

    @property
    def like(self) -> dict[str, str]:
        """The old mode that each new one is like."""
        return {label: new.like for label, new in self.new_modes.items()}

    @property
    def against(self) -> str:
        """The name of the scenario that it is measured from. One that it would inherit and is itself does not count."""
        named = (layer.against for layer in reversed(self.layers) if layer.against not in (None, self.name))
        return next(named, None) or BASE

    def extends(self, other: "Scenario") -> bool:
        """Say whether it has all of another's changes, and more."""
        return len(other.layers) < len(self.layers) and all(layer in self.layers for layer in other.layers)

    def with_imitators(self, modes: Sequence[str]) -> list[str]:
        """Return some modes, and the new ones that are like them."""
        return [*modes, *(label for label, new in self.new_modes.items() if new.like in modes)]

    @property
    def links(self) -> list[LinkChange]:
        """Its changes of links, in order."""
        return [change for layer in self.layers for change in layer.links]

    @property
    def transit(self) -> list[TransitChange]:
        """Its changes of transit, in order."""
        return [change for layer in self.layers for change in layer.transit]

    @property
    def has_feedback(self) -> bool:
        """Whether its own congestion changes its demand. If not, it has the base's."""
        feedback = self.base.feedback
        if feedback is None or not self.layers:
            return feedback is not None and self.name == BASE and not feedback.incremental
        return [feedback.by_default, *(layer.feedback for layer in self.layers if layer.feedback is not None)][-1]

    @property
    def keeps_matrices(self) -> bool:
        """Whether its tables of zone pairs are kept. It does not take that from a scenario that it extends."""
        return not self.layers or self.layers[-1].matrices

    @property
    def credit(self) -> list[str]:
        """The kinds of revenue whose rise is returned to households."""
        return list(dict.fromkeys(kind for layer in self.layers for kind in layer.credit))

    @cached_property
    def charges(self) -> dict[str, dict[str, Expr]]:
        """For each kind of revenue, what a person pays for a trip by each mode."""
        return {
            kind: {mode: substitute(formula.expr, self.pair_variables) for mode, formula in paid.items()}
            | {
                label: substitute(paid[new.like].expr, self.pair_variables_with(new.variables))
                for label, new in self.new_modes.items()
                if new.like in paid
            }
            for kind, paid in self.base.revenue.items()
        }

    @property
    def distance(self) -> Expr:
        """The length of a trip, in terms of the skims as stored."""
        return substitute(self.base.distance.expr, self.pair_variables)

    @cached_property
    def zone_variables(self) -> dict[str, Expr]:
        """Derived and changed zone variables, in terms of the stored columns."""
        edits = [
            {k.casefold(): folded(f.expr) for k, f in layer.set.items() if k not in self.pair_names}
            for layer in self.layers
        ]
        definitions = {label.casefold(): folded(f.expr) for label, f in self.base.zones.variables.items()}
        return _resolve(definitions, edits, lambda layer, before, after, edit: after)

    def zone_expr(self, expr: Expr | str) -> Expr:
        """Write an expression of zone variables in terms of the stored columns. Letter case is ignored."""
        return substitute(folded(expr), self.zone_variables)

    def scaled(self, variables: Sequence[str], factor: float) -> "Scenario":
        """Multiply some skims or zone variables. Household attributes are left to the seed."""
        edits = {v: Formula(f"`{v}` * {factor!r}") for v in variables if v not in self.base.attributes}
        return replace(self, layers=[*self.layers, Changes(set=edits)])

    def control_edits(self, control: str) -> list[dict[str, Expr]]:
        """Return each layer's changes to a control's counts."""
        return [_exprs(layer.controls[control]) for layer in self.layers if control in layer.controls]

    def parameter_edits(self, model: str) -> list[dict[str, Expr]]:
        """Return each layer's changes to a model's parameters."""
        return [_exprs(layer.parameters[model]) for layer in self.layers if model in layer.parameters]


def _exprs(formulas: Mapping[str, Formula]) -> dict[str, Expr]:
    return {label: formula.expr for label, formula in formulas.items()}


def folded(variable: Expr | str) -> Expr:
    """Return a zone variable, or an expression of them, with its names in lower case."""
    expr = name(variable) if isinstance(variable, str) else variable
    return substitute(expr, {label: name(label.casefold()) for label in expr.names})


def _swap(settings: object, swaps: Mapping[str, str]) -> None:
    if isinstance(settings, dict) and isinstance(settings.get("file"), str):
        settings["file"] = swaps.get(settings["file"], settings["file"])
    if isinstance(settings, dict | list):
        for item in settings.values() if isinstance(settings, dict) else settings:
            _swap(item, swaps)


def _resolve(
    definitions: Mapping[str, Expr],
    edits: Sequence[Mapping[str, Expr]],
    finish: Callable[[int, Expr, Expr, Expr], Expr],
) -> dict[str, Expr]:
    """Apply edits to variables.

    In an edit, the variable's own name is its value without that edit. Any other name, there as in a
    definition, has its final value, so every variable follows its changed ingredients.
    """
    inline(definitions)  # refuses circles
    done: dict[str, Expr] = {}

    def value(label: str, path: tuple[str, ...]) -> Expr:
        if label in path:
            raise InputError(f"these are set from each other: {' -> '.join((*path, label))}")

        def filled(expr: Expr, unedited: Expr) -> Expr:
            return substitute(
                expr, {u: unedited if u == label else value(u, (*path, label)) for u in sorted(expr.names)}
            )

        if label not in done:
            result = filled(definitions.get(label, name(label)), name(label))
            for i, edit in ((i, layer[label]) for i, layer in enumerate(edits) if label in layer):
                result = finish(i, result, filled(edit, result), edit)
            done[label] = result
        return done[label]

    return {label: value(label, ()) for label in sorted(set(definitions).union(*edits))}


def read_changes(document: Mapping[str, object], source: str) -> dict[str, Changes]:
    """Return each entry of the scenario file, checked against its schema."""
    if len(document) > MAX_SCENARIOS:
        raise InputError(f"{source}: {len(document):,} scenarios are over the limit of {MAX_SCENARIOS:,}")
    try:
        return validate(_File, {"scenarios": document}, source).scenarios
    except InputError as error:
        raise InputError(*(p.replace(f"{source}, scenarios.", f"{source}, ") for p in error.problems)) from None


def build_scenarios(config: Config, changes: Mapping[str, Changes], source: str) -> dict[str, Scenario]:
    """Return the base and every scenario.

    Where only one of a scenario and its reference has feedback, the other gets it too, unless it says otherwise.
    """
    scenarios = _as_written(config, changes, source)
    for scenario in (each for each in scenarios.values() if each.against != BASE):
        reference = scenarios[scenario.against]
        for lacking, other in ((scenario, reference), (reference, scenario)):
            if other.has_feedback and not lacking.has_feedback and all(x.feedback is None for x in lacking.layers):
                label = lacking.sweep or lacking.name
                return build_scenarios(
                    config, {**changes, label: changes[label].model_copy(update={"feedback": True})}, source
                )
    return scenarios


def _as_written(config: Config, changes: Mapping[str, Changes], source: str) -> dict[str, Scenario]:
    known: dict[str, list[str]] = {}

    def lineage(label: str, path: tuple[str, ...]) -> list[str]:
        if label in path:
            raise InputError(f"these extend each other: {' -> '.join((*path, label))}")
        if len(path) > MAX_LAYERS:
            raise InputError(f"scenarios may extend each other {MAX_LAYERS} deep at most")
        if label not in changes:
            raise InputError(unknown("scenario", label, changes))
        parents = [parent for parent in changes[label].extends if parent != BASE]
        if path and changes[label].sweep:
            raise InputError(f"{label} is a sweep, and cannot be extended")
        if label not in known:
            known[label] = list(dict.fromkeys([*(s for p in parents for s in lineage(p, (*path, label))), label]))
        return known[label]

    problems, scenarios, taken = Problems(), {BASE: Scenario(BASE, config)}, {BASE}
    for label in changes:
        with problems.catch(), located(f"{source}, {label}"):
            _require_reference(label, changes)
            for scenario in _written_out(Scenario(label, config, [changes[s] for s in lineage(label, ())])):
                if scenario.name.casefold() in taken:
                    raise InputError(
                        "this name is taken, by the base or by a scenario that differs only in letter case"
                    )
                taken.add(scenario.name.casefold())
                scenarios[scenario.name] = scenario
    problems.raise_any()
    return scenarios


def _require_reference(label: str, changes: Mapping[str, Changes]) -> None:
    if (against := changes[label].against) is None or against == BASE:
        return
    if against not in changes:
        raise InputError(f"against: {unknown('scenario', against, [BASE, *changes])}")
    if against == label or changes[against].sweep:
        raise InputError(f"against: {against} is {'this scenario itself' if against == label else 'a sweep'}")
    if not changes[against].matrices:
        raise InputError(f"against: {against} has `matrices: false`, but a benefit is measured from its matrices")


def _written_out(scenario: Scenario) -> list[Scenario]:
    *earlier, last = scenario.layers
    if last.sweep is None:
        return [scenario]
    used = names_in(formula.expr for _, formula in formulas(last))
    variables = {
        *scenario.pair_names,
        *scenario.base.attributes,
        *scenario.base.of_persons,
        *last.set,
        *(p for ps in last.parameters.values() for p in ps),
    }
    for factor in last.sweep.factors:
        if factor not in used or factor in variables:
            raise InputError(
                f'the factor "{factor}" ' + ("also names a variable" if factor in used else "is used nowhere")
            )
    plain, is_brief = last.model_copy(update={"sweep": None}), last.sweep.keep == "summary"
    return [
        Scenario(
            f"{scenario.name}.{i:03}", scenario.base, [*earlier, at_point(plain, point)], scenario.name, point, is_brief
        )
        for i, point in enumerate(last.sweep.points(), 1)
    ]
