"""A scenario: its changes, and what the study looks like under them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from fourstep.choice.models.base import Model
from fourstep.demand.mode.settings import Mode, NewMode
from fourstep.expressions import Expr, name, number, substitute
from fourstep.fields import Codes, FilePath, Name
from fourstep.schema import Formula, Section
from fourstep.study.config import Config
from fourstep.study.mode_paths import by_purpose, road_skims, routed_skims
from fourstep.study.sweeps import Sweep
from fourstep.study.toll_edits import DividedEdits, LinkTolls, divide_toll_edits
from fourstep.study.variable_edits import VariableEdit, at_loaded_times, edited_variables, penalty_edit
from fourstep.supply.road.network.settings import LinkChange
from fourstep.supply.transit.settings import TransitChange
from fourstep.zones.variables import in_lower_case

BASE = "base"
ESTIMATION = "(estimation)"  # the base as estimation sees it: by segments, and before any calibration or feedback


class Changes(Section):
    """One entry of the scenario file. `keys.yaml` says what each key means."""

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

    @property
    def changes_only_stations(self) -> bool:
        """Whether it changes the external stations' traffic, and not as a part of the region's growth."""
        return bool(self.stations) and not (self.set or self.files or self.controls)


@dataclass(frozen=True, eq=False)
class Scenario:
    """The `base` configuration with layers of changes.

    `layers` are the changes of the scenarios that it extends, in order, and then its own. The base has none. A run of a
    sweep has the name of that `sweep`, and its factors' values as its `point`. A project's year that names no
    reference has the name of its `do_minimum`.
    """

    name: str
    base: Config
    layers: Sequence[Changes] = ()
    sweep: str | None = None
    point: Mapping[str, float] = field(default_factory=dict)
    is_brief: bool = False  # only its totals are kept
    is_demand_test: bool = False  # its edits are of the stored skims, and leave the roads as they are
    do_minimum: str | None = None
    without_growth: str | None = None  # the no-growth scenario of a project's future year

    @cached_property
    def config(self) -> Config:
        """The configuration with this scenario's files."""
        swaps = {old: new for layer in self.layers for old, new in layer.files.items()}
        if not swaps:
            return self.base
        settings = self.base.model_dump(by_alias=True, exclude_none=True)
        swappable = [
            settings["zones"],
            settings.get("network"),
            settings["skims"],
            settings["weighting"]["controls"],
            settings.get("time_of_day"),
            settings.get("transit", {}).get("feeds"),
        ]
        for part in swappable:
            _swap_files(part, swaps)
        return Config.model_validate(settings)

    @cached_property
    def models(self) -> dict[str, Model]:
        """The cache of this scenario's models by file, which `Study.model` fills."""
        return {}

    @cached_property
    def pair_names(self) -> frozenset[str]:
        """The skims, and the variables derived from them."""
        return self.base.pair_names

    @cached_property
    def pair_variables(self) -> dict[str, Expr]:
        """Derived variables and changed skims, in terms of the skims as stored."""
        return self.pair_variables_with({})

    def pair_variables_with(self, last: Mapping[str, Formula], penalised: Iterable[str] = ()) -> dict[str, Expr]:
        """Return the `pair_variables` after one more layer of edits, `last`, such as a new mode's variables.

        Under a scenario's own edits, a pair with no path still has none, unless the edit uses `missing`. The `last`
        edits can give such a pair a value. Each `penalised` skim then gets its route penalty, which no edit scales.
        """
        edits = list(self.pair_edits.of_pairs)
        if edits and self.base.feedback and self.base.feedback.incremental and not self.is_demand_test:
            skims = routed_skims(self.base)
            edits = at_loaded_times(
                edits, [label for label, skim in skims.items() if skim.kind == "time" and skim.source]
            )
        edits += [VariableEdit(label, formula.expr) for label, formula in last.items()]
        edited = {edit.variable for edit in edits}
        edits += [penalty_edit(label, is_edited=label in edited) for label in penalised]
        return edited_variables(_exprs(self.base.variables), edits, self.base.skims_with_gaps)

    @cached_property
    def pair_edits(self) -> DividedEdits:
        """Its edits of skims and of the variables derived from them, with the part of a toll that is on the links."""
        edits = [
            VariableEdit(label, formula.expr, keeps_gaps="missing(" not in repr(formula.expr))
            for layer in self.layers
            for label, formula in layer.set.items()
            if label in self.pair_names
        ]
        if self.is_demand_test or not edits:
            return DividedEdits(LinkTolls(), edits)
        return divide_toll_edits(edits, routed_skims(self.base))

    @cached_property
    def edited_on_paths(self) -> dict[str, Expr]:
        """The `pair_variables` for pairs that have a path."""
        return edited_variables(_exprs(self.base.variables), self.pair_edits.of_pairs)

    @cached_property
    def new_modes(self) -> dict[str, NewMode]:
        """The modes that it adds."""
        return {label: mode for layer in self.layers for label, mode in layer.modes.items()}

    @cached_property
    def modes(self) -> dict[str, Mode]:
        """All of its modes, old and new."""
        modes = dict(self.base.modes)
        for label, new in self.new_modes.items():
            modes[label] = Mode(occupancy=new.occupancy or self.base.modes[new.like].occupancy)
        return modes

    @property
    def like(self) -> dict[str, str]:
        """The existing mode that each new mode is modelled on."""
        return {label: new.like for label, new in self.new_modes.items()}

    @property
    def stated_against(self) -> str | None:
        """The last scenario, other than itself, that a layer names with `against`."""
        for layer in reversed(self.layers):
            if layer.against not in (None, self.name):
                return layer.against or BASE
        return None

    @property
    def against(self) -> str:
        """The name of the scenario that it is measured from."""
        return self.do_minimum or self.stated_against or BASE

    def extends(self, other: "Scenario") -> bool:
        """Say whether it has all of another's changes, and more."""
        if other.name == self.do_minimum:
            return True
        return len(other.layers) < len(self.layers) and all(layer in self.layers for layer in other.layers)

    def with_new_modes_like(self, modes: Sequence[str]) -> list[str]:
        """Return some modes, followed by the new modes that are modelled on them."""
        return [*modes, *(label for label, new in self.new_modes.items() if new.like in modes)]

    @cached_property
    def modes_on_lines(self) -> list[str]:
        """The modes that ride transit's lines: its own, and the new ones that go by the lines' times on board."""
        transit = self.base.transit
        if transit is None:
            return []

        def riding_skims(label: str, variables: Mapping[str, Expr]) -> frozenset[str]:
            return substitute(name(label), variables).names & transit.riding_skims

        modes = list(transit.modes)
        for label, new in self.new_modes.items():
            replaced = self.pair_variables_with(new.variables)
            timed = [variable for variable in new.variables if riding_skims(variable, self.pair_variables)]
            if new.like in transit.modes and all(riding_skims(variable, replaced) for variable in timed):
                modes.append(label)
        return modes

    @property
    def links(self) -> list[LinkChange]:
        """Its changes of links, in order. Any that comes of a `set` on a skim of tolls is the last."""
        return [*(change for layer in self.layers for change in layer.links), *self.pair_edits.link_tolls.changes]

    @property
    def transit(self) -> list[TransitChange]:
        """Its changes of transit, in order."""
        return [change for layer in self.layers for change in layer.transit]

    @property
    def has_feedback(self) -> bool:
        """Whether its own congestion is fed back to its demand. If not, see `Study.congested_as`."""
        feedback = self.base.feedback
        if feedback is None:
            return False
        if not self.layers:
            return self.name == BASE and not feedback.incremental
        stated = [layer.feedback for layer in self.layers if layer.feedback is not None]
        if stated:
            return stated[-1]
        return feedback.by_default or self.changes_roads or any(layer.changes_only_stations for layer in self.layers)

    @property
    def changes_roads(self) -> bool:
        """Whether it edits the links, or swaps one of the network's files."""
        return bool(self.links) or self.config.network != self.base.network

    @property
    def may_add_links(self) -> bool:
        """Whether it adds a link, or swaps in another table of them."""
        network = self.base.network
        is_swapped = network is not None and any(network.file in layer.files for layer in self.layers)
        return is_swapped or any(change.add for layer in self.layers for change in layer.links)

    @property
    def keeps_matrices(self) -> bool:
        """Whether its tables of zone pairs are kept. This is not inherited from a scenario that it extends."""
        return not self.layers or self.layers[-1].matrices

    @property
    def credit(self) -> list[str]:
        """The kinds of revenue whose rise is returned to households."""
        return list(dict.fromkeys(kind for layer in self.layers for kind in layer.credit))

    @cached_property
    def charges(self) -> dict[str, dict[str, Expr]]:
        """For each kind of revenue, what a person pays for a trip by each mode."""
        charges = {}
        for kind, paid in self.base.revenue.items():
            by_mode = {mode: substitute(formula.expr, self.pair_variables) for mode, formula in paid.items()}
            for label, new in self.new_modes.items():
                if new.like in paid:
                    variables = self.pair_variables_with(self._toll_shares(label) | new.variables)
                    by_mode[label] = substitute(paid[new.like].expr, variables)
            charges[kind] = by_mode
        return charges

    def _toll_shares(self, label: str) -> dict[str, Formula]:
        """Return the edits of the toll skims by which a new mode's own occupants share what its vehicle pays."""
        old = self.base.modes[self.new_modes[label].like]
        new = self.modes[label]
        if not old.occupancy or new.occupancy == old.occupancy:
            return {}
        shares = {p: number(new.vehicles_per_trip(p) / old.vehicles_per_trip(p)) for p in self.base.purposes}
        tolls = [skim for skim, road_skim in road_skims(self.base).items() if road_skim.kind == "toll"]
        return {skim: Formula.of(name(skim) * by_purpose(shares)) for skim in tolls}

    @property
    def distance(self) -> Expr:
        """The length of a trip, in terms of the skims as stored."""
        return substitute(self.base.distance.expr, self.pair_variables)

    @cached_property
    def zone_variables(self) -> dict[str, Expr]:
        """Derived and changed zone variables, in terms of the stored columns."""
        edits = []
        for layer in self.layers:
            of_zones = {
                label.casefold(): formula for label, formula in layer.set.items() if label not in self.pair_names
            }
            edits += [VariableEdit(label, in_lower_case(formula.expr)) for label, formula in of_zones.items()]
        definitions = {
            label.casefold(): in_lower_case(formula.expr) for label, formula in self.base.zones.variables.items()
        }
        return edited_variables(definitions, edits)

    def zone_expr(self, expr: Expr | str) -> Expr:
        """Write an expression of zone variables in terms of the stored columns. Letter case is ignored."""
        return substitute(in_lower_case(expr), self.zone_variables)

    def scaled(self, variables: Sequence[str], factor: float) -> "Scenario":
        """Return the scenario with some skims or zone variables multiplied by `factor`.

        Any household attributes among the `variables` are skipped: they are scaled in the seed.
        """
        edits = {label: Formula(f"`{label}` * {factor!r}") for label in variables if label not in self.base.attributes}
        return replace(self, layers=[*self.layers, Changes(set=edits)], is_demand_test=True)

    def control_edits(self, control: str) -> list[dict[str, Expr]]:
        """Return each layer's changes to a control's counts."""
        return [_exprs(layer.controls[control]) for layer in self.layers if control in layer.controls]

    def parameter_edits(self, model: str) -> list[dict[str, Expr]]:
        """Return each layer's changes to a model's parameters."""
        return [_exprs(layer.parameters[model]) for layer in self.layers if model in layer.parameters]


def _exprs(formulas: Mapping[str, Formula]) -> dict[str, Expr]:
    return {label: formula.expr for label, formula in formulas.items()}


def _swap_files(settings: object, swaps: Mapping[str, str]) -> None:
    """Replace the value of every key `file` that has a swap, at any depth, in place."""
    if isinstance(settings, list):
        for item in settings:
            _swap_files(item, swaps)
    elif isinstance(settings, dict):
        if isinstance(settings.get("file"), str):
            settings["file"] = swaps.get(settings["file"], settings["file"])
        for item in settings.values():
            _swap_files(item, swaps)
