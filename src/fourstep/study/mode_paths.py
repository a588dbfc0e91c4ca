"""Which path a road skim is summed along, wherever a model uses it.

A model says `auto_time` or `distance`. In a mode's utility that name is replaced by a leg: the skim along that mode's
path, over a purpose's periods and directions. Elsewhere a length is geography, and any other skim follows the car.
Transit's skims become legs too, which are the same for every mode.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TypeVar

from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.logit import Gev
from fourstep.errors import InputError
from fourstep.expressions import ONE, ZERO, Expr, call, name, parse, substitute, text
from fourstep.schema import Formula
from fourstep.study.config import Config
from fourstep.supply.skim_names import DEPARTURE, LOADED, OF_BASE, PathSkim, RoadSkim
from fourstep.supply.transit.settings import TRANSIT

M = TypeVar("M", bound=Model)


def link_columns(source: str | None) -> set[str]:
    """Return the columns that an expression of the links uses, in lower case."""
    with suppress(InputError):
        return {label.casefold() for label in parse(source or "0").names}
    return {str(source).casefold()}  # a column whose name is no expression


def road_skims(config: Config) -> dict[str, RoadSkim]:
    """Return the skims that are summed along paths on the roads."""
    if (network := config.network) is None:
        return {}
    fed, skims = config.feedback.skims if config.feedback else {}, {}
    kinds = {(getattr(network, kind) or kind).casefold(): kind for kind in ("time", "length", "toll")}
    for label in dict.fromkeys([*network.skims, *fed]):
        source = network.skims.get(label)
        kind = (
            fed[label].of if label in fed else (kinds | {k: k for k in kinds.values()}).get(str(source).casefold(), "")
        )
        used = link_columns(source)
        is_length = (
            kind == "length"
            or name(label) is config.distance.expr
            or (not kind and bool(used) and used <= {"length", *link_columns(network.length)})
        )
        varies = kind in ("time", "toll") or not used.isdisjoint({"time", "toll"})
        skims[label] = RoadSkim(source, kind, varies, is_length or label in network.shortest)
    return skims


class ModePaths:
    """A study's road skims, and whose path each mode takes.

    `models` are each purpose's mode model, with the base's variables. In the purposes of `priced_periods`, it and the
    model of departure time both say what a dollar is worth.
    """

    def __init__(self, config: Config, models: Mapping[str, Gev], priced_periods: frozenset[str]) -> None:
        self.config, self.models, self.priced_periods, self.skims = config, models, priced_periods, road_skims(config)
        fixed = config.network.shortest if config.network else ()
        self.routed = {label: skim for label, skim in self.skims.items() if label not in fixed}
        self.driven = [label for label, mode in config.modes.items() if mode.occupancy]

    def class_of(self, vehicles: str) -> str | None:
        """Return the class in which a mode or a table of vehicles is assigned, if it is."""
        if self.config.roads is None or vehicles not in (*self.driven, *self.config.vehicle_tables):
            return None
        classes = self.config.roads.every_class
        return next((label for label, each in classes.items() if vehicles in (each.vehicles or [vehicles])), None)

    def used_by(self, mode: str, purpose: str) -> list[str]:
        """Return the road skims in a mode's utility, which are what it minds of a path."""
        model = self.models[purpose]
        used = model.expand(model.alternatives[mode].utility).names if mode in model.alternatives else ()
        return [label for label in self.routed if label in used]

    @cached_property
    def leaders(self) -> dict[str, str]:
        """For each mode with a path of its own, the first mode that shares it. The others go by geography."""
        leaders = {}
        for label, mode in self.config.modes.items():
            used = {skim for purpose in self.models for skim in self.used_by(label, purpose)}
            if (group := self.class_of(label)) is not None:
                leaders[label] = next(other for other in self.driven if self.class_of(other) == group)
            elif mode.barred or mode.path or len(used) > 1 or any(not self.skims[skim].is_length for skim in used):
                leaders[label] = label
        return leaders

    @property
    def congested(self) -> list[str]:
        """The skims that traffic moves, wherever they are used."""
        return [k for k, skim in self.routed.items() if skim.varies and not skim.is_length and self.car_for(k)]

    def car_for(self, skim: str) -> str | None:
        """Return the mode whose path a skim follows outside any mode's utility."""
        fed = self.config.feedback.skims.get(skim) if self.config.feedback else None
        stated = [
            mode for mode in self.driven if fed and fed.vehicle_class and self.class_of(mode) == fed.vehicle_class
        ]
        return next((self.leaders[mode] for mode in (*stated, *self.driven) if mode in self.leaders), None)

    def legs(self, mode: str | None, purposes: Sequence[str], period: str = "", version: str = "") -> dict[str, Expr]:
        """Return what takes the place of each skim for a mode, or with None for a trip by no mode in particular."""
        own = self.leaders.get(mode) if mode else None
        leaders = {
            label: own or (None if skim.is_length else self.car_for(label)) for label, skim in self.routed.items()
        }
        legs = {label: PathSkim(label, leader, "", period, version) for label, leader in leaders.items() if leader}
        legs |= {label: PathSkim(label, TRANSIT, "") for label in self.config.skim_sources.get(TRANSIT, ())}
        return {k: _by_purpose({p: name(leg._replace(purpose=p).name) for p in purposes}) for k, leg in legs.items()}

    def as_loaded(self, expr: Expr, mode: str, purpose: str) -> Expr:
        """Return a trip's price or length, on the path that its vehicle is loaded on."""
        is_incremental = self.config.feedback is not None and self.config.feedback.incremental
        return substitute(expr, self.legs(mode, [purpose], version=LOADED * is_incremental))

    def of_modes(self, model: Gev, purposes: Sequence[str], like: Mapping[str, str], timed: bool) -> Gev:
        """Return a mode model on its modes' paths. If `timed`, vehicles also gain by their choice of period."""
        routes, alternatives = {"": self.legs(None, purposes)}, dict(model.alternatives)
        for label, alternative in model.alternatives.items():
            mode = like.get(label, label)
            routes[place := f"alternatives.{label}.utility"] = self.legs(mode, purposes)
            worth = {p: self._departure(mode, p) if timed and mode in self.driven else ZERO for p in purposes}
            if set(worth.values()) != {ZERO}:
                routes[place][DEPARTURE] = _by_purpose(worth)
                utility = Formula.of(alternative.utility.expr + name(DEPARTURE) * self._scale(model, purposes))
                alternatives[label] = alternative.model_copy(update={"utility": utility})
        return model.model_copy(update={"alternatives": alternatives}).routed(routes)

    def _departure(self, mode: str, purpose: str) -> Expr:
        """The base's own is in the mode's constant already, so only a change counts."""
        if self.config.time_of_day is None or purpose not in self.config.time_of_day.models:
            return ZERO
        leg = PathSkim(DEPARTURE, self.leaders.get(mode, mode), purpose)
        return name(leg.name) - name(leg._replace(version=OF_BASE).name)

    def _scale(self, model: Gev, purposes: Sequence[str]) -> Expr:
        dollar = -model.sensitivity.cost.expr * model.deflator if model.sensitivity else ZERO
        return _by_purpose({p: dollar if p in self.priced_periods else ONE for p in purposes})

    def of_periods(self, model: M, periods: Iterable[str], mode: str, purpose: str) -> M:
        """Return a model of departure time in which each period has its own skims."""
        places = ((f"alternatives.{p}.{key}", p) for p in periods for key in ("utility", "available", "considered"))
        return model.routed({place: self.legs(mode, [purpose], period) for place, period in places})


def _by_purpose(exprs: Mapping[str, Expr]) -> Expr:
    *others, (_, result) = exprs.items()
    for purpose, expr in others:
        result = result if expr is result else call("where", call("==", name("purpose"), text(purpose)), expr, result)
    return result
