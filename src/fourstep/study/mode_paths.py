"""Which path a road skim is summed along, wherever a model uses it.

A model says `auto_time` or `distance`. In a mode's utility that name is replaced by a path skim (`PathSkim`): the sum
along that mode's path, over a purpose's periods and directions. Elsewhere a length stays the plain skim, and any other
skim follows the car. Transit's skims become path skims too, which are the same for every mode.
"""

from collections.abc import Iterable, Mapping, Sequence
from collections.abc import Set as AbstractSet
from contextlib import suppress
from functools import cached_property
from typing import TypeVar

from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.logit import Gev
from fourstep.errors import InputError
from fourstep.expressions import ONE, ZERO, Expr, call, inline, name, parse, substitute, text
from fourstep.schema import Formula
from fourstep.study.config import Config
from fourstep.supply.skim_names import (
    DEPARTURE,
    LOADED,
    OF_BASE,
    PENALTY,
    PathSkim,
    RoadSkim,
    loaded,
    off_new_footpaths,
    off_new_highways,
    penalty_of,
)
from fourstep.supply.transit.settings import TRANSIT

M = TypeVar("M", bound=Model)


def link_columns(source: str | None) -> set[str]:
    """Return the columns that an expression of the links uses, in lower case."""
    with suppress(InputError):
        return {label.casefold() for label in parse(source or "0").names}
    return {str(source).casefold()}  # a column whose name is no expression


def is_link_time(skim: RoadSkim) -> bool:
    """Say whether a skim sums the links' time, alone or in an expression, so that congestion changes it."""
    return skim.kind == "time" or "time" in link_columns(skim.source)


def road_skims(config: Config) -> dict[str, RoadSkim]:
    """Return the skims that are summed along paths on the roads."""
    network = config.network
    if network is None:
        return {}
    fed_back = config.feedback.skims if config.feedback else {}
    # A skim is of a kind if it sums the column that the network maps to that kind, or names the kind itself.
    kind_of_source = {(getattr(network, kind) or kind).casefold(): kind for kind in ("time", "length", "toll")}
    kind_of_source |= {kind: kind for kind in kind_of_source.values()}
    length_columns = {"length", *link_columns(network.length)}

    skims = {}
    for label in dict.fromkeys([*network.skims, *fed_back]):
        source = network.skims.get(label)
        kind = fed_back[label].of if label in fed_back else kind_of_source.get(str(source).casefold(), "")
        columns = link_columns(source)
        is_distance = name(label) is config.distance.expr
        uses_only_length = not kind and bool(columns) and columns <= length_columns
        skims[label] = RoadSkim(
            source=source,
            kind=kind,
            varies=kind in ("time", "toll") or not columns.isdisjoint({"time", "toll"}),
            is_length=kind == "length" or is_distance or uses_only_length or label in network.shortest,
        )
    return skims


def routed_skims(config: Config) -> dict[str, RoadSkim]:
    """Return the road skims that follow a mode's path, which are all but those in `network.shortest`."""
    on_shortest_path = config.network.shortest if config.network else ()
    return {label: skim for label, skim in road_skims(config).items() if label not in on_shortest_path}


def _sums_time(skim: RoadSkim) -> bool:
    is_made_of_time = not skim.kind and not skim.is_length and "time" in link_columns(skim.source)
    return skim.kind == "time" or is_made_of_time


def _drive_skims_using(config: Config, skims: AbstractSet[str]) -> list[str]:
    """Return the skims of the drive to a park-and-ride lot that are made from any of some road skims."""
    if config.park_and_ride is None or not skims:
        return []
    variables = inline({label: formula.expr for label, formula in config.variables.items()})
    drive_skims = config.park_and_ride.car_skims
    return [label for label, formula in drive_skims.items() if substitute(formula.expr, variables).names & skims]


class ModePaths:
    """A study's road skims, and which mode's path each is summed along.

    - `models`: each purpose's mode model, with the base's variables.
    - `priced_periods`: the purposes whose mode and departure time models both have a `sensitivity`, so that utility
      converts from one to the other through dollars.
    - `skims`: all road skims.
    - `routed`: the road skims that follow a mode's path.
    - `driven`: the modes that have an occupancy, and so put vehicles on the roads.
    - `penalised`: the skims of time, if households' routes have a penalty. Demand then sees each plus its penalty.
      Those of the drive to a park-and-ride lot are among them.
    - `penalties`: the road skims of those penalties.
    - `summed`: the road skims and the penalties.
    """

    def __init__(self, config: Config, models: Mapping[str, Gev], priced_periods: frozenset[str]) -> None:
        self.config = config
        self.models = models
        self.priced_periods = priced_periods
        self.skims = road_skims(config)
        self.routed = routed_skims(config)
        self.driven = [label for label, mode in config.modes.items() if mode.occupancy]
        classes = config.roads.classes if config.roads else {}
        self.has_stated_penalty = any(vehicle.penalty and self._driven_in(label) for label, vehicle in classes.items())
        has_penalty = self.has_stated_penalty or config.has_fitted_penalty
        times = {label: skim for label, skim in self.routed.items() if has_penalty and _sums_time(skim)}
        self.penalised = [*times, *_drive_skims_using(config, times.keys())]
        self.penalties = {
            penalty_of(label): RoadSkim("time" if skim.kind == "time" else skim.source, PENALTY, True, False)
            for label, skim in times.items()
        }
        self.summed = self.skims | self.penalties

    def is_zero_as_stated(self, skim: PathSkim) -> bool:
        """Say whether a path skim is a penalty that only the fit to counts gives, and so is 0 before that."""
        return skim.skim in self.penalties and not self.has_stated_penalty

    def class_of(self, vehicles: str) -> str | None:
        """Return the vehicle class in which a mode or a table of vehicles is assigned, or None if it is not."""
        if self.config.roads is None or vehicles not in (*self.driven, *self.config.vehicle_tables):
            return None
        for label, vehicle_class in self.config.roads.every_class.items():
            if not vehicle_class.vehicles or vehicles in vehicle_class.vehicles:
                return label
        return None

    def used_by(self, mode: str, purpose: str) -> list[str]:
        """Return the routed skims that a mode's utility uses. They decide the mode's path."""
        model = self.models[purpose]
        if mode not in model.alternatives:
            return []
        used = model.expand(model.alternatives[mode].utility).names
        return [label for label in self.routed if label in used]

    @cached_property
    def leaders(self) -> dict[str, str]:
        """For each mode that is routed, the mode whose path it takes: the first of its vehicle class, or itself.

        A mode that is not listed, such as a walk that depends on distance alone, uses the plain skims.
        """
        leaders = {}
        for label, mode in self.config.modes.items():
            used = {skim for purpose in self.models for skim in self.used_by(label, purpose)}
            uses_more_than_a_length = len(used) > 1 or any(not self.skims[skim].is_length for skim in used)
            vehicle_class = self.class_of(label)
            if vehicle_class is not None:
                leaders[label] = self._driven_in(vehicle_class)[0]
            elif mode.barred or mode.path or uses_more_than_a_length:
                leaders[label] = label
        return leaders

    @cached_property
    def walked(self) -> dict[str, list[str]]:
        """The plain length that each mode on foot or by bicycle uses, if nothing says which links it may take."""
        config = self.config
        riding = [*self.driven, *(config.transit.modes if config.transit else ())]
        walked = {}
        for mode in config.modes:
            if mode not in self.leaders and mode not in riding:
                used = {skim for purpose in self.models for skim in self.used_by(mode, purpose)}
                walked[mode] = sorted(skim for skim in used if self.skims[skim].source)
        return walked

    @cached_property
    def geographic(self) -> tuple[str, ...]:
        """The lengths from which destinations' utilities leave out new footpaths. With no cars there are none."""
        lengths = [label for label, skim in self.routed.items() if skim.is_length and skim.source]
        return tuple(lengths) if self.driven else ()

    @property
    def barred_to_cars(self) -> tuple[str, ...]:
        """The condition that bars each of the driven modes' classes from a link, if they all have one."""
        classes = self.config.roads.every_class if self.config.roads else {}
        conditions = [vehicle.barred for label, vehicle in classes.items() if self._driven_in(label)]
        return tuple(map(str, conditions)) if all(conditions) else ()

    def of_destinations(self, model: M, purposes: Sequence[str], has_new_links: bool) -> M:
        """Return a model of destinations with each skim on its path.

        Its lengths count for every mode, so a new footbridge in them would send drivers the long way round to the
        other bank. Walkers feel it through the mode logsum.
        """
        replacements = self.path_skims(None, purposes)
        if has_new_links:
            replacements |= {label: name(off_new_footpaths(label)) for label in self.geographic}
        return model.routed({"": replacements})

    def _driven_in(self, vehicle_class: str) -> list[str]:
        return [mode for mode in self.driven if self.class_of(mode) == vehicle_class]

    @property
    def congested(self) -> list[str]:
        """The skims that change with congestion, wherever they are used."""
        varying = [label for label, skim in self.routed.items() if skim.varies and not skim.is_length]
        return [label for label in varying if self.car_for(label)]

    def car_for(self, skim: str) -> str | None:
        """Return the mode whose path a skim follows outside any mode's utility."""
        fed_back = self.config.feedback.skims.get(skim) if self.config.feedback else None
        preferred = self._driven_in(fed_back.vehicle_class) if fed_back and fed_back.vehicle_class else []
        for mode in (*preferred, *self.driven):
            if mode in self.leaders:
                return self.leaders[mode]
        return None

    def path_skims(
        self, mode: str | None, purposes: Sequence[str], period: str = "", version: str = ""
    ) -> dict[str, Expr]:
        """Return the path skim that replaces each plain skim for a mode, or with None for no mode in particular.

        With several `purposes`, the expression chooses among their path skims by the name `purpose`. `period` and
        `version` are those of the road skims' `PathSkim`.
        """
        mode_leader = self.leaders.get(mode) if mode else None
        path_skims = {}
        for label, skim in self.routed.items():
            leader = mode_leader or (None if skim.is_length else self.car_for(label))
            if leader:
                path_skims[label] = PathSkim(label, mode=leader, purpose="", period=period, version=version)
        for label in self.config.skim_sources.get(TRANSIT, ()):
            path_skims[label] = PathSkim(label, mode=TRANSIT, purpose="")
        for label in sorted(path_skims.keys() & self.penalised):
            path_skims[penalty_of(label)] = path_skims[label]._replace(skim=penalty_of(label))
        times = [label for label, skim in self.routed.items() if skim.kind == "time"]
        for label in sorted(path_skims.keys() & times):  # a model of departure time has only one version
            path_skims[loaded(label)] = path_skims[label]._replace(version=version if period else LOADED)
        off_paths = dict.fromkeys(self.penalties, ZERO) | {loaded(label): name(label) for label in times}
        return off_paths | {
            label: by_purpose({purpose: name(path_skim._replace(purpose=purpose).name) for purpose in purposes})
            for label, path_skim in path_skims.items()
        }

    def as_loaded(self, expr: Expr, mode: str, purpose: str) -> Expr:
        """Return a trip's price or length, on the path that its vehicle is loaded on."""
        is_incremental = self.config.feedback is not None and self.config.feedback.incremental
        return substitute(expr, self.path_skims(mode, [purpose], version=LOADED if is_incremental else ""))

    def of_modes(
        self, model: Gev, purposes: Sequence[str], like: Mapping[str, str], timed: bool, has_new_links: bool = False
    ) -> Gev:
        """Return a mode model with each alternative's skims on its own path.

        `like` maps each new mode to the existing one whose path it takes. If `timed`, the utility of a driven mode also
        gets the change in its logsum of departure time. If it `has_new_links`, walkers keep off the fast ones.
        """
        replacements = {"": self.path_skims(None, purposes)}  # by place in the model, with "" for all other places
        alternatives = dict(model.alternatives)
        for label, alternative in model.alternatives.items():
            mode = like.get(label, label)
            place = f"alternatives.{label}.utility"
            replacements[place] = self.path_skims(mode, purposes)
            if has_new_links:
                replacements[place] |= {skim: name(off_new_highways(skim)) for skim in self.walked.get(mode, ())}
            if not (timed and mode in self.driven):
                continue
            logsum_changes = {purpose: self._departure_logsum_change(mode, purpose) for purpose in purposes}
            if set(logsum_changes.values()) != {ZERO}:
                replacements[place][DEPARTURE] = by_purpose(logsum_changes)
                utility = alternative.utility.expr + name(DEPARTURE) * self._departure_scale(model, purposes)
                alternatives[label] = alternative.model_copy(update={"utility": Formula.of(utility)})
        return model.model_copy(update={"alternatives": alternatives}).routed(replacements)

    def _departure_logsum_change(self, mode: str, purpose: str) -> Expr:
        """Return the logsum of departure time less the base's, which is in the mode's constant already."""
        if self.config.time_of_day is None or purpose not in self.config.time_of_day.models:
            return ZERO
        logsum = PathSkim(DEPARTURE, self.leaders.get(mode, mode), purpose)
        return name(logsum.name) - name(logsum._replace(version=OF_BASE).name)

    def _departure_scale(self, model: Gev, purposes: Sequence[str]) -> Expr:
        """Return that logsum's coefficient: the utility of a dollar if the logsum is in dollars, and otherwise 1."""
        dollar = -model.sensitivity.cost.expr * model.deflator if model.sensitivity else ZERO
        return by_purpose({purpose: dollar if purpose in self.priced_periods else ONE for purpose in purposes})

    def of_periods(self, model: M, periods: Iterable[str], mode: str, purpose: str) -> M:
        """Return a model of departure time in which each period has its own skims."""
        replacements = {}
        for period in periods:
            for key in ("utility", "available", "considered"):
                replacements[f"alternatives.{period}.{key}"] = self.path_skims(mode, [purpose], period)
        return model.routed(replacements)


def by_purpose(exprs: Mapping[str, Expr]) -> Expr:
    """Return one expression that equals each purpose's own, by the value of the name `purpose`."""
    *others, last = exprs
    result = exprs[last]
    for purpose in others:
        if exprs[purpose] is not result:
            is_purpose = call("==", name("purpose"), text(purpose))
            result = call("where", is_purpose, exprs[purpose], result)
    return result
