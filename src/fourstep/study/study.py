"""A study's settings, read from its files and checked against their schemas."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import PurePosixPath
from typing import Any, cast

from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.logit import Gev
from fourstep.choice.models.choices.new_alternative import with_imitation
from fourstep.choice.models.destination import Destination
from fourstep.choice.models.families import model_from
from fourstep.choice.models.joint import merge
from fourstep.errors import Problems
from fourstep.expressions import Expr, name, names_in, substitute
from fourstep.locations import CONFIG_FILE
from fourstep.notes import Note
from fourstep.schema import Formula, formulas, validate
from fourstep.sources.coefficients import read_model_document
from fourstep.sources.documents import read_document
from fourstep.sources.friction import with_friction_tables
from fourstep.study.config import Config
from fourstep.study.mode_paths import ModePaths
from fourstep.study.scenarios import BASE, ESTIMATION, Changes, Scenario, build_scenarios, read_changes
from fourstep.study.short_forms import written_out
from fourstep.study.sweeps import with_experiments
from fourstep.supply.skim_names import LOT, TO_LOT, PathSkim
from fourstep.supply.transit.settings import TRANSIT

_MOST_FEATURED = 8
DRIVEN = "(length driven)"
SHARED = "(shared)"


def model_name(file: str) -> str:
    """Return the name under which a model's results are stored."""
    return PurePosixPath(file).stem


@dataclass(frozen=True)
class Study:
    """`documents` has each settings file's content, from which the very same study can be rebuilt."""

    documents: dict[str, Any]
    config: Config
    models: dict[str, Model]
    changes: dict[str, Changes]
    scenarios: dict[str, Scenario]
    references: list[Scenario]  # those, besides the base, that others are measured from
    conversions: list[Note]  # of settings that were given in another unit
    whole_trees: list[Expr] | None = None  # the `traveller_trees` of a study whose scenarios this has only some of

    @property
    def base(self) -> Scenario:
        """The scenario that changes nothing."""
        return self.scenarios[BASE]

    @property
    def written(self) -> list[Scenario]:
        """The base, and a scenario for each entry of the scenario file."""
        return [self.base, *(self.scenarios[label] for label in self.changes)]

    @property
    def featured(self) -> list[str]:
        """The scenarios that the report maps, and describes one by one."""
        chosen = self.config.report.scenarios
        plain = [label for label, s in self.scenarios.items() if s.layers and s.sweep is None]
        return plain[:_MOST_FEATURED] if chosen is None else list(dict.fromkeys(chosen))

    def reference(self, scenario: Scenario) -> Scenario:
        """Return the scenario that another's benefits and differences are measured from."""
        return self.scenarios[scenario.against]

    def parent(self, scenario: Scenario) -> Scenario:
        """Return the scenario whose traffic another starts from: its reference if it extends that, or else the base."""
        reference = self.reference(scenario)
        return reference if scenario.extends(reference) else self.base

    def congested_as(self, scenario: Scenario) -> Scenario:
        """Return the scenario whose congestion another has: itself, if it has feedback or is the base."""
        return scenario if scenario.has_feedback or not scenario.layers else self.congested_as(self.parent(scenario))

    @cached_property
    def estimation(self) -> Scenario:
        """The base, or where calibration, feedback or aggregation changes it, the base without those."""
        is_base = self.config.calibration is None and self.config.aggregation.method == "segments"
        is_base = is_base and not self.base.has_feedback
        return self.base if is_base else Scenario(ESTIMATION, self.config)

    @cached_property
    def probes(self) -> dict[object, bool]:
        """Whether variables are used, filled in by `is_used` as it is asked."""
        return {}

    @property
    def unpriced(self) -> list[str]:
        """The mode models that do not say what a dollar is worth, and so rule out benefits."""
        return [f for f in self.config.model_files()["mode"] if cast(Gev, self.models[f]).sensitivity is None]

    @cached_property
    def paths(self) -> ModePaths:
        """The road skims, and the paths that they are summed along."""
        config = self.config
        models = {p: cast(Gev, self._within(purpose.mode, self.base)) for p, purpose in config.purposes.items()}
        timed = config.time_of_day.models.items() if config.time_of_day else ()
        priced = (p for p, file in timed if models[p].sensitivity and cast(Gev, self.models[file]).sensitivity)
        return ModePaths(config, models, frozenset(priced))

    def model(self, file: str, scenario: Scenario) -> Model:
        """Return a file's model, with a scenario's variables and new modes, and each skim on its path."""
        if file not in scenario.models:
            scenario.models[file] = self._under(file, scenario)
        return scenario.models[file]

    def as_estimated(self, file: str) -> Gev:
        """Return a mode model as the survey is fitted to it, which leaves out the choice of period."""
        model = cast(Gev, self._within(file, self.base))
        return self.paths.of_modes(model, self.config.model_files()["mode"][file], {}, timed=False)

    def departure(self, purpose: str, mode: str, scenario: Scenario, without: Iterable[str] = ()) -> Gev:
        """Return a purpose's model of departure time, on a mode's paths. The variables in `without` become SHARED."""
        assert self.config.time_of_day is not None
        variables = scenario.pair_variables_with(dict.fromkeys(without, Formula.of(name(SHARED))))
        model = self.models[self.config.time_of_day.models[purpose]].within(variables, self.config.skims_with_gaps)
        return self.paths.of_periods(cast(Gev, model), self.config.time_of_day.periods, mode, purpose)

    def _within(self, file: str, scenario: Scenario) -> Model:
        return self.models[file].within(scenario.pair_variables, self.config.skims_with_gaps)

    def _under(self, file: str, scenario: Scenario) -> Model:
        model, served = self._within(file, scenario), self.config.model_files()
        if file in served["destination"]:
            return model.routed({"": self.paths.legs(None, served["destination"][file])})
        if file not in served["mode"] or not isinstance(model, Gev):
            return model
        for label, new in scenario.new_modes.items():
            if new.like in model.alternatives:
                variables = scenario.pair_variables_with(new.variables)
                model = with_imitation(
                    model, label, new.like, variables, new.available.expr, new.constant.expr, new.scale
                )
        return self.paths.of_modes(model, served["mode"][file], scenario.like, timed=True)

    def counted(self, label: str) -> dict[str, str]:
        """Return the condition of each category of a control that comes from a model."""
        control = self.config.weighting.controls[label]
        top = getattr(self.models[control.model], "top", None) if control.model else None
        return (
            {f"{k}": f"({control.of}) == {k}" for k in range(top)} | {f"{top}+": f"({control.of}) >= {top}"}
            if top
            else {}
        )

    def trees(self, files: Iterable[str], scenario: Scenario) -> list[Expr]:
        """Return the behavioural expressions of some models."""
        return [tree for file in files for tree in self.model(file, scenario).behavioural_trees]

    def travel_trees(self, scenario: Scenario) -> list[Expr]:
        """Return the expressions of mode and destination choice."""
        files = self.config.model_files()
        return self.trees([*files["mode"], *files["destination"]], scenario)

    @cached_property
    def traveller_trees(self) -> list[Expr]:
        """The expressions that use an attribute of the traveller, in the base or in any scenario's changes."""
        if self.whole_trees is not None or not (labels := set(self.config.of_travellers)):
            return self.whole_trees or []
        is_in_variables = bool(labels & names_in(formula.expr for formula in self.config.variables.values()))

        def may_reach(layer: Changes) -> bool:
            if is_in_variables and (layer.set or layer.modes):
                return True
            return bool(labels & names_in(formula.expr for _, formula in formulas(layer)))

        changed = [scenario for scenario in self.scenarios.values() if any(map(may_reach, scenario.layers))]
        trees = (tree for scenario in (self.base, *changed) for tree in self.forecast_trees(scenario))
        return list(dict.fromkeys(tree for tree in trees if labels & tree.names))

    @property
    def has_travellers(self) -> bool:
        """Whether the segments divide the members of a household."""
        return bool(self.traveller_trees or self.config.person_dimensions)

    def forecast_trees(self, scenario: Scenario) -> list[Expr]:
        """Return everything that a forecast evaluates over zone pairs."""
        measured = [
            e for by_kind in self.charges(scenario).values() for paid in by_kind.values() for e in paid.values()
        ]
        return [*self.travel_trees(scenario), scenario.distance, *measured]

    def charges(self, scenario: Scenario) -> dict[str, dict[str, dict[str, Expr]]]:
        """Return, by purpose, kind of revenue and mode, what a trip pays. The kind DRIVEN has its vehicle's miles."""
        driven = {label: scenario.distance for label, mode in scenario.modes.items() if mode.occupancy}
        parking = self.config.park_and_ride

        def to_lot(purpose: str) -> dict[str, Expr]:
            return {parking.mode: name(PathSkim(TO_LOT, TRANSIT, purpose).name) / parking.occupancy} if parking else {}

        return {
            purpose: {
                kind: {
                    mode: self.paths.as_loaded(expr, scenario.like.get(mode, mode), purpose)
                    for mode, expr in paid.items()
                    if mode in self.mode(purpose, scenario).alternatives
                }
                for kind, paid in ({DRIVEN: driven | to_lot(purpose)} | scenario.charges).items()
            }
            for purpose in self.config.purposes
        }

    def drives(self, scenario: Scenario) -> dict[str, dict[str, Expr]]:
        """Return, by purpose, the skims of park-and-ride's drive on its car's path. LOT has the drive's cost."""
        if (parking := self.config.park_and_ride) is None:
            return {}
        formulas = {LOT: parking.car_cost, TO_LOT: self.config.distance, **parking.car_skims}
        exprs = {label: substitute(formula.expr, scenario.pair_variables) for label, formula in formulas.items()}
        legs = {purpose: self.paths.legs(parking.car, [purpose]) for purpose in self.config.purposes}
        return {purpose: {k: substitute(expr, each) for k, expr in exprs.items()} for purpose, each in legs.items()}

    def mode(self, purpose: str, scenario: Scenario) -> Gev:
        """Return a purpose's mode model in a scenario."""
        return cast(Gev, self.model(self.config.purposes[purpose].mode, scenario))

    def destination(self, purpose: str, scenario: Scenario) -> Destination:
        """Return a purpose's destination model in a scenario."""
        model = cast(Destination, self.model(self.config.purposes[purpose].destination, scenario))
        return model.under_modes() if self.config.is_mode_first(purpose) else model

    def joint_model(self) -> Model:
        """Return the parameters of all joint models as one model."""
        models = {model_name(file): self.models[file] for file in self.config.joint_files}
        return merge(models, self.config.joint.shared if self.config.joint else [], f"{CONFIG_FILE}, joint")


def load_study(overrides: Mapping[str, object] | None = None) -> Study:
    """Read the study in the working folder. `overrides` are merged over config/config.yaml."""
    return _build(
        lambda file: (
            with_friction_tables(merged(read_document(file), overrides or {}))
            if file == CONFIG_FILE
            else read_model_document(file)
        ),
        lambda file: with_experiments(read_document(file)),
    )


def rebuild_study(documents: Mapping[str, object]) -> Study:
    """Return the study that has these `documents`, without reading a file."""
    return _build(documents.__getitem__, documents.__getitem__)


def merged(settings: object, overrides: object) -> object:
    """Return the settings with the overrides laid over them, key by key."""
    if not (isinstance(settings, Mapping) and isinstance(overrides, Mapping)):
        return _as_typed(overrides)
    return {
        **settings,
        **{str(key): merged(settings.get(str(key)), value) for key, value in overrides.items()},
    }


def _as_typed(value: object) -> object:
    """Snakemake reads a date in its settings as one, where ours stay text."""
    if isinstance(value, Mapping):
        return {key: _as_typed(item) for key, item in value.items()}
    return list(map(_as_typed, value)) if isinstance(value, list) else str(value) if isinstance(value, date) else value


def _build(read: Callable[[str], Any], read_scenarios: Callable[[str], Any]) -> Study:
    documents = {CONFIG_FILE: read(CONFIG_FILE)}
    conversions = list[Note]()
    config, implied = written_out(
        validate(Config, documents[CONFIG_FILE], CONFIG_FILE).in_units(conversions).with_census()
    )
    problems, models, changes, scenarios = Problems(), {}, {}, {}
    for file in dict.fromkeys(file for files in config.model_files().values() for file in files):
        with problems.catch():
            documents |= {} if file in implied else {file: read(file)}
            models[file] = model_from((documents | implied)[file], file)
    with problems.catch():
        if config.scenarios:
            documents[config.scenarios] = read_scenarios(config.scenarios)
            changes = read_changes(documents[config.scenarios], config.scenarios)
        scenarios = build_scenarios(config, changes, config.scenarios or CONFIG_FILE)
    problems.raise_any()
    # A sweep is checked by its first run.
    firsts = {label: scenarios[label if entry.sweep is None else f"{label}.001"] for label, entry in changes.items()}
    named = {scenario.against for scenario in scenarios.values()} - {BASE}
    references = [scenario for label, scenario in scenarios.items() if label in named]
    return Study(
        documents, config, models, {s.name: s.layers[-1] for s in firsts.values()}, scenarios, references, conversions
    )
