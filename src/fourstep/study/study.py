"""A study's settings, read from its files and checked against their schemas."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.logit import Gev
from fourstep.choice.models.choices.new_alternative import with_new_alternative
from fourstep.choice.models.destination import Destination
from fourstep.choice.models.families import model_from
from fourstep.choice.models.joint import merge_models
from fourstep.choice.models.names import model_name
from fourstep.demand.forecast.measures import DRIVEN
from fourstep.demand.time_of_day.settings import SHARED
from fourstep.errors import Problems
from fourstep.expressions import Expr, name, names_in, substitute
from fourstep.locations import CONFIG_FILE
from fourstep.notes import Note
from fourstep.schema import Formula, formulas, validate
from fourstep.sources.coefficients import read_model_document
from fourstep.sources.documents import merged, read_document
from fourstep.sources.friction import with_friction_tables
from fourstep.study.config import Config
from fourstep.study.default_feedback import with_default_feedback
from fourstep.study.do_minimum import with_do_minimums
from fourstep.study.edits import EditKinds
from fourstep.study.known_revenue import with_known_revenue
from fourstep.study.mode_paths import ModePaths
from fourstep.study.scenario_file import build_scenarios, read_changes
from fourstep.study.scenarios import BASE, ESTIMATION, Changes, Scenario
from fourstep.study.short_forms import expand_short_forms
from fourstep.study.sweeps import with_experiments
from fourstep.study.table_classes import with_table_classes
from fourstep.study.without_growth import with_no_growth_scenarios
from fourstep.supply.skim_names import LOT, TO_LOT, PathSkim, penalty_of
from fourstep.supply.transit.places import crowding_of
from fourstep.supply.transit.settings import TRANSIT, CrowdingSettings

_MOST_FEATURED = 8


@dataclass(frozen=True)
class Study:
    """A study's configuration, models and scenarios.

    - `documents`: each settings file's content, from which the same study can be rebuilt.
    - `models`: each model as written, by file.
    - `changes`: each entry of the scenario file. A sweep is represented by its first run.
    - `scenarios`: the base, every other scenario, every run of a sweep, and those made for projects, by name.
    """

    documents: dict[str, Any]
    config: Config
    models: dict[str, Model]
    changes: dict[str, Changes]
    scenarios: dict[str, Scenario]
    references: list[Scenario]  # the scenarios, besides the base, that others are measured from
    conversions: list[Note]  # notes on settings that were given in another unit
    # In a copy that has only some of the scenarios, the whole study's `traveller_trees`.
    whole_trees: list[Expr] | None = None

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
        if chosen is not None:
            return list(dict.fromkeys(chosen))
        labels = [label for label, scenario in self.scenarios.items() if scenario.layers and scenario.sweep is None]
        return labels[:_MOST_FEATURED]

    def reference(self, scenario: Scenario) -> Scenario:
        """Return the scenario that another's benefits and differences are measured from."""
        return self.scenarios[scenario.against]

    @cached_property
    def edit_kinds(self) -> EditKinds:
        """What tells the scenarios' changes of transport from their changes of land use."""
        return EditKinds(self.config, self.models, self.changes.values())

    @property
    def without_growth(self) -> dict[str, str]:
        """For each of the projects' future years, the scenario with its changes of transport on the base's land use."""
        return {label: year.without_growth for label, year in self.scenarios.items() if year.without_growth}

    def parent(self, scenario: Scenario) -> Scenario:
        """Return the scenario whose traffic another starts from: its reference if it extends that, or else the base."""
        reference = self.reference(scenario)
        return reference if scenario.extends(reference) else self.base

    def congested_as(self, scenario: Scenario) -> Scenario:
        """Return the scenario whose congestion another has: itself, if it has feedback or is the base."""
        if scenario.has_feedback or not scenario.layers:
            return scenario
        return self.congested_as(self.parent(scenario))

    @cached_property
    def _base_crowding(self) -> CrowdingSettings | None:
        return crowding_of(self.config.transit) if self.config.transit else None

    def crowding(self, scenario: Scenario) -> CrowdingSettings | None:
        """Return a scenario's crowding on transit, which it has if it or the base gives the vehicles' places."""
        settings = scenario.config.transit
        is_as_base = settings == self.config.transit and not any(change.gives_places for change in scenario.transit)
        if self._base_crowding or settings is None or is_as_base:
            return self._base_crowding
        return crowding_of(settings, scenario.transit)

    @cached_property
    def estimation(self) -> Scenario:
        """The scenario that models are estimated in: the base, without any calibration, feedback or aggregation."""
        is_aggregated = self.config.aggregation.method != "segments"
        if self.config.calibration is not None or is_aggregated or self.base.has_feedback:
            return Scenario(ESTIMATION, self.config)
        return self.base

    @cached_property
    def variable_uses(self) -> dict[object, bool]:
        """The answers that `is_used` has worked out so far."""
        return {}

    @property
    def unpriced(self) -> list[str]:
        """The files of the mode models that have no `sensitivity`, without which benefits cannot be measured."""
        return [file for file in self.config.model_files()["mode"] if cast(Gev, self.models[file]).sensitivity is None]

    @cached_property
    def paths(self) -> ModePaths:
        """The road skims, and the paths that they are summed along."""
        config = self.config
        mode_models = {
            label: cast(Gev, self._with_variables(purpose.mode, self.base.pair_variables))
            for label, purpose in config.purposes.items()
        }
        departure_files = config.time_of_day.models if config.time_of_day else {}
        priced_periods = frozenset(
            purpose
            for purpose, file in departure_files.items()
            if mode_models[purpose].sensitivity and cast(Gev, self.models[file]).sensitivity
        )
        return ModePaths(config, mode_models, priced_periods)

    def model(self, file: str, scenario: Scenario) -> Model:
        """Return a file's model, with a scenario's variables and new modes, and each skim on its path."""
        if file not in scenario.models:
            scenario.models[file] = self._build_model(file, scenario)
        return scenario.models[file]

    def as_estimated(self, file: str) -> Gev:
        """Return a mode model as the survey is fitted to it, which leaves out the choice of period."""
        penalised = self.paths.penalised if self.paths.has_stated_penalty else ()
        model = cast(Gev, self._with_variables(file, self.base.pair_variables_with({}, penalised)))
        return self.paths.of_modes(model, self.config.model_files()["mode"][file], like={}, timed=False)

    def departure(self, purpose: str, mode: str, scenario: Scenario, without: Iterable[str] = ()) -> Gev:
        """Return a purpose's model of departure time, on a mode's paths.

        Each variable in `without` is replaced by the placeholder `SHARED`, which marks the terms that use it.
        """
        time_of_day = self.config.time_of_day
        assert time_of_day is not None
        shared = dict.fromkeys(without, Formula.of(name(SHARED)))
        penalised = [label for label in self._penalised(scenario) if label not in shared]
        model = self._with_variables(time_of_day.models[purpose], scenario.pair_variables_with(shared, penalised))
        return self.paths.of_periods(cast(Gev, model), time_of_day.periods, mode, purpose)

    def _with_variables(self, file: str, variables: Mapping[str, Expr]) -> Model:
        return self.models[file].within(variables, self.config.skims_with_gaps)

    def _penalised(self, scenario: Scenario) -> list[str]:
        """Return the skims to which a scenario's models add a route penalty. Estimation comes before any is fitted."""
        return list(self.paths.penalised) if scenario.name != ESTIMATION or self.paths.has_stated_penalty else []

    def _as_weighed(self, scenario: Scenario) -> dict[str, Expr]:
        """Return a scenario's variables as travellers weigh them, with any route penalty in each skim of time."""
        penalised = self._penalised(scenario)
        return scenario.pair_variables_with({}, penalised) if penalised else scenario.pair_variables

    def _build_model(self, file: str, scenario: Scenario) -> Model:
        model = self._with_variables(file, self._as_weighed(scenario))
        files = self.config.model_files()
        if file in files["destination"]:
            return self.paths.of_destinations(model, files["destination"][file], scenario.may_add_links)
        if file not in files["mode"] or not isinstance(model, Gev):
            return model
        close_ones_last = sorted(scenario.new_modes.items(), key=lambda item: item[1].scale is None)
        for label, new in close_ones_last:
            if new.like in model.alternatives:
                variables = scenario.pair_variables_with(new.variables, self._penalised(scenario))
                model = with_new_alternative(
                    model, label, new.like, variables, new.available.expr, new.constant.expr, new.scale
                )
        return self.paths.of_modes(
            model, files["mode"][file], like=scenario.like, timed=True, has_new_links=scenario.may_add_links
        )

    def counted(self, label: str) -> dict[str, str]:
        """Return the condition of each category, such as "0", "1" and "2+", of a control that comes from a model.

        The result is empty unless the control `label` has a model with a `top` class.
        """
        control = self.config.weighting.controls[label]
        top = getattr(self.models[control.model], "top", None) if control.model else None
        if not top:
            return {}
        conditions = {f"{count}": f"({control.of}) == {count}" for count in range(top)}
        conditions[f"{top}+"] = f"({control.of}) >= {top}"
        return conditions

    def trees(self, files: Iterable[str], scenario: Scenario) -> list[Expr]:
        """Return the expressions that a forecast evaluates for some model files, such as utilities and availability."""
        return [tree for file in files for tree in self.model(file, scenario).behavioural_trees]

    def travel_trees(self, scenario: Scenario) -> list[Expr]:
        """Return the expressions of mode and destination choice."""
        files = self.config.model_files()
        return self.trees([*files["mode"], *files["destination"]], scenario)

    @cached_property
    def traveller_trees(self) -> list[Expr]:
        """The expressions that use an attribute of the traveller, in the base or in any scenario's changes."""
        if self.whole_trees is not None:
            return self.whole_trees
        attributes = set(self.config.of_travellers)
        if not attributes:
            return []
        is_in_variables = bool(attributes & names_in(formula.expr for formula in self.config.variables.values()))

        def may_use_traveller(layer: Changes) -> bool:
            if is_in_variables and (layer.set or layer.modes):
                return True
            return bool(attributes & names_in(formula.expr for _, formula in formulas(layer)))

        changed = [scenario for scenario in self.scenarios.values() if any(map(may_use_traveller, scenario.layers))]
        trees = (tree for scenario in (self.base, *changed) for tree in self.forecast_trees(scenario))
        return list(dict.fromkeys(tree for tree in trees if attributes & tree.names))

    @property
    def has_travellers(self) -> bool:
        """Whether the segments divide the members of a household."""
        return bool(self.traveller_trees or self.config.person_dimensions)

    def forecast_trees(self, scenario: Scenario) -> list[Expr]:
        """Return everything that a forecast evaluates over zone pairs."""
        trees = [*self.travel_trees(scenario), scenario.distance]
        for by_kind in self.charges(scenario).values():
            for by_mode in by_kind.values():
                trees += by_mode.values()
        return trees

    def charges(self, scenario: Scenario) -> dict[str, dict[str, dict[str, Expr]]]:
        """Return the expression of what a trip pays, by purpose, kind of revenue and mode.

        The extra kind `DRIVEN` has the length that the trip's vehicle is driven, in place of a payment.
        """
        return {purpose: self._charges_of(purpose, scenario) for purpose in self.config.purposes}

    def _charges_of(self, purpose: str, scenario: Scenario) -> dict[str, dict[str, Expr]]:
        driven = {label: scenario.distance for label, mode in scenario.modes.items() if mode.occupancy}
        if park_and_ride := self.config.park_and_ride:
            to_lot = name(PathSkim(TO_LOT, TRANSIT, purpose).name)
            driven[park_and_ride.mode] = to_lot / park_and_ride.occupancy
        alternatives = self.mode(purpose, scenario).alternatives
        charges = {}
        for kind, by_mode in {DRIVEN: driven, **scenario.charges}.items():
            charges[kind] = {
                mode: self.paths.as_loaded(expr, scenario.like.get(mode, mode), purpose)
                for mode, expr in by_mode.items()
                if mode in alternatives
            }
        return charges

    def drives(self, scenario: Scenario) -> dict[str, dict[str, Expr]]:
        """Return, by purpose, the skims of the drive to a park-and-ride lot, along the car mode's path.

        The key `LOT` has the drive's cost, and `TO_LOT` its length.
        """
        park_and_ride = self.config.park_and_ride
        if park_and_ride is None:
            return {}
        skims = {LOT: park_and_ride.car_cost, TO_LOT: self.config.distance, **park_and_ride.car_skims}
        exprs = {label: substitute(formula.expr, scenario.pair_variables) for label, formula in skims.items()}
        weighed = {label: substitute(formula.expr, self._as_weighed(scenario)) for label, formula in skims.items()}
        exprs |= {penalty_of(label): weighed[label] - exprs[label] for label in skims if label in self.paths.penalised}
        exprs[LOT] = weighed[LOT]
        drives = {}
        for purpose in self.config.purposes:
            path_skims = self.paths.path_skims(park_and_ride.car, [purpose])
            drives[purpose] = {label: substitute(expr, path_skims) for label, expr in exprs.items()}
        return drives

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
        return merge_models(models, self.config.joint.shared if self.config.joint else [], f"{CONFIG_FILE}, joint")


def load_study(overrides: Mapping[str, object] | None = None) -> Study:
    """Read the study in the working folder. `overrides` are merged over config/config.yaml."""

    def read(file: str) -> Any:
        if file == CONFIG_FILE:
            return with_friction_tables(merged(read_document(file), overrides or {}))
        return read_model_document(file)

    def read_scenarios(file: str) -> Any:
        return with_experiments(read_document(file))

    return _build(read, read_scenarios)


def rebuild_study(documents: Mapping[str, object]) -> Study:
    """Return the study that has these `documents`, without reading a file."""
    return _build(documents.__getitem__, documents.__getitem__)


def _build(read: Callable[[str], Any], read_scenarios: Callable[[str], Any]) -> Study:
    """Build a study. `read` returns the content of the configuration or a model file, by its path."""
    documents = {CONFIG_FILE: read(CONFIG_FILE)}
    conversions: list[Note] = []
    config = validate(Config, documents[CONFIG_FILE], CONFIG_FILE).in_units(conversions).with_census()
    config, implied_models = expand_short_forms(with_default_feedback(config))

    problems = Problems()
    models = {}
    for file in dict.fromkeys(file for files in config.model_files().values() for file in files):
        with problems.catch():
            if file in implied_models:
                models[file] = model_from(implied_models[file], file)
            else:
                documents[file] = read(file)
                models[file] = model_from(documents[file], file)

    config = with_known_revenue(with_table_classes(config), models)

    entries: dict[str, Changes] = {}
    scenarios: dict[str, Scenario] = {}
    with problems.catch():
        if config.scenarios:
            documents[config.scenarios] = read_scenarios(config.scenarios)
            entries = read_changes(documents[config.scenarios], config.scenarios)
        scenarios = build_scenarios(config, entries, config.scenarios or CONFIG_FILE)
    problems.raise_any()
    kinds = EditKinds(config, models, entries.values())
    scenarios = with_no_growth_scenarios(with_do_minimums(scenarios, kinds), kinds)

    # A sweep is checked by its first run.
    checked = [label if entry.sweep is None else f"{label}.001" for label, entry in entries.items()]
    reference_names = {scenario.against for scenario in scenarios.values()} - {BASE}
    return Study(
        documents=documents,
        config=config,
        models=models,
        changes={label: scenarios[label].layers[-1] for label in checked},
        scenarios=scenarios,
        references=[scenario for label, scenario in scenarios.items() if label in reference_names],
        conversions=conversions,
    )
