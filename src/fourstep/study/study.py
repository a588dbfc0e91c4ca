"""A study's settings, read from its files and checked against their schemas."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePosixPath
from typing import Any, cast

from fourstep.errors import Problems
from fourstep.expressions import Expr
from fourstep.io.coefficients import read_model_document
from fourstep.io.documents import read_document
from fourstep.models.base import Model
from fourstep.models.choices.imitation import with_imitation
from fourstep.models.choices.logit import Gev
from fourstep.models.destination import Destination
from fourstep.models.families import model_from
from fourstep.models.joint import merge
from fourstep.schema import validate
from fourstep.study.config import CONFIG_FILE, Config
from fourstep.study.scenarios import BASE, ESTIMATION, Changes, Scenario, build_scenarios, read_changes
from fourstep.study.sweeps import with_experiments

_MOST_FEATURED = 8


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

    @cached_property
    def estimation(self) -> Scenario:
        """The base, or where calibration, feedback or aggregation changes it, the base without those."""
        is_base = self.config.calibration is None and self.config.aggregation.method == "segments"
        is_base = is_base and not self.base.has_feedback
        return self.base if is_base else Scenario(ESTIMATION, self.config)

    @property
    def unpriced(self) -> list[str]:
        """The mode models that do not say what a dollar is worth, and so rule out benefits."""
        return [f for f in self.config.model_files()["mode"] if cast(Gev, self.models[f]).sensitivity is None]

    def model(self, file: str, scenario: Scenario) -> Model:
        """Return a file's model, with a scenario's variables and new modes."""
        if file not in scenario.models:
            scenario.models[file] = self._under(file, scenario)
        return scenario.models[file]

    def _under(self, file: str, scenario: Scenario) -> Model:
        model = self.models[file].within(scenario.pair_variables, self.config.skims_with_gaps)
        for label, new in scenario.new_modes.items():
            if isinstance(model, Gev) and new.like in model.alternatives and file in self.config.model_files()["mode"]:
                variables = scenario.pair_variables_with(new.variables)
                model = with_imitation(
                    model, label, new.like, variables, new.available.expr, new.constant.expr, new.scale
                )
        return model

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

    def forecast_trees(self, scenario: Scenario) -> list[Expr]:
        """Return everything that a forecast evaluates over zone pairs."""
        charges = [expr for paid in scenario.charges.values() for expr in paid.values()]
        return [*self.travel_trees(scenario), scenario.distance, *charges]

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
        lambda file: merged(read_document(file), overrides or {}) if file == CONFIG_FILE else read_model_document(file),
        lambda file: with_experiments(read_document(file)),
    )


def rebuild_study(documents: Mapping[str, object]) -> Study:
    """Return the study that has these `documents`, without reading a file."""
    return _build(documents.__getitem__, documents.__getitem__)


def merged(settings: object, overrides: object) -> object:
    """Return the settings with the overrides laid over them, key by key."""
    if not (isinstance(settings, Mapping) and isinstance(overrides, Mapping)):
        return overrides
    return {
        **settings,
        **{str(key): merged(settings.get(str(key)), value) for key, value in overrides.items()},
    }


def _build(read: Callable[[str], Any], read_scenarios: Callable[[str], Any]) -> Study:
    documents = {CONFIG_FILE: read(CONFIG_FILE)}
    config = validate(Config, documents[CONFIG_FILE], CONFIG_FILE).with_census()
    problems, models, changes, scenarios = Problems(), {}, {}, {}
    for file in dict.fromkeys(file for files in config.model_files().values() for file in files):
        with problems.catch():
            documents[file] = read(file)
            models[file] = model_from(documents[file], file)
    with problems.catch():
        if config.scenarios:
            documents[config.scenarios] = read_scenarios(config.scenarios)
            changes = read_changes(documents[config.scenarios], config.scenarios)
        scenarios = build_scenarios(config, changes, config.scenarios or CONFIG_FILE)
    problems.raise_any()
    # A sweep is checked by its first run.
    firsts = {label: scenarios[label if entry.sweep is None else f"{label}.001"] for label, entry in changes.items()}
    return Study(documents, config, models, {s.name: s.layers[-1] for s in firsts.values()}, scenarios)
