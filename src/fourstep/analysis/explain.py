"""Every term of one trip's choice, from the models that made the forecast."""

from collections.abc import Iterator, Mapping, Sequence
from collections.abc import Set as AbstractSet
from contextlib import suppress
from dataclasses import dataclass
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.logit import Gev
from fourstep.choice.models.choices.mixed_logit import draws_in
from fourstep.demand.destination.choice import logsum_name
from fourstep.demand.destination.mode_first import ModeFirst
from fourstep.demand.destination.travel import Travel
from fourstep.demand.population.segmented import fills_by_segment
from fourstep.demand.rows import ByPurpose
from fourstep.errors import InputError, listing, unknown
from fourstep.expressions import Expr, inline, name, substitute, terms
from fourstep.supply.skim_names import DEPARTURE, path_skims_in
from fourstep.table import match
from fourstep.zones.pairs import Block, Region

TermKey = tuple[str, str, str, str]  # a purpose, a level, an alternative and an item


class ExplainedTerm(NamedTuple):
    """One line of an explanation. Its `level` is the part of the choice, such as "mode", "nest" or "destination"."""

    level: str
    alternative: str
    item: str
    value: float


@dataclass(frozen=True)
class ExplainedForecast:
    """The models of one scenario's forecast, and those of its results that an explanation shows.

    - `travel`: the mode and destination models of every purpose, with the segments.
    - `region`: the zones, with the skims and zone variables that the forecast read.
    - `names`: the names that the forecast's expressions use.
    - `distance`: the expression of a trip's length.
    - `shadow_prices`: each zone's, for the purposes that have them.
    - `productions`, `logsums`: trips a day, and destination logsums without shadow prices, as (zones, segments).
    """

    travel: Travel
    region: Region
    names: AbstractSet[str]
    distance: Expr
    shadow_prices: Mapping[str, FloatArray]
    productions: ByPurpose
    logsums: ByPurpose


def explain_trip(
    forecast: ExplainedForecast, purposes: Sequence[str], ends: tuple[str, str], segment: str | None
) -> dict[TermKey, float]:
    """Return each term of a trip's choice, by purpose, level, alternative and item.

    `ends` has the ids of the origin and destination zones. `segment` may be None in a study with only one.
    """
    ids = forecast.region.ids
    origin, destination = match(ends, ids).tolist()
    for zone, position in zip(ends, (origin, destination), strict=True):
        if position < 0:
            raise InputError(f"{zone} is not a zone of the study. It has {listing(ids)}")
    segment_number = _segment_number(segment, list(forecast.travel.segments.names))
    values = {}
    for purpose in purposes:
        trip = _Trip(forecast, purpose, origin=origin, destination=destination, segment=segment_number)
        for term in trip.terms():
            values[purpose, term.level, term.alternative, term.item] = term.value
    return values


def _segment_number(segment: str | None, segments: list[str]) -> int:
    if not segment:
        if len(segments) > 1:
            raise InputError(f"give --segment: {listing(segments, 30)}")
        return 0
    if segment not in segments:
        raise InputError(unknown("segment", segment, segments))
    return segments.index(segment)


class _Trip:
    """A trip of one purpose and segment between two zones. The models are applied to its origin's row of pairs."""

    def __init__(self, forecast: ExplainedForecast, purpose: str, origin: int, destination: int, segment: int) -> None:
        self.forecast = forecast
        self.purpose = purpose
        self.origin = origin
        self.destination = destination
        self.segment = segment

        travel = forecast.travel
        self.seed = travel.segments.seed
        self.mode_choice = travel.modes[purpose]
        self.fitted = {
            fitted.model.source: fitted for fitted in (self.mode_choice.fitted, travel.destinations[purpose])
        }
        self.modes = self.mode_choice.modes
        self.destination_model = travel.destination_model(purpose, self.modes).priced(
            forecast.shadow_prices.get(purpose)
        )

        region = forecast.region
        rows = slice(origin, origin + 1)
        self.block = Block(region.ids, rows, region.values(rows, {*region.skims, *region.known(forecast.names)}))
        self.logsum_name = logsum_name(purpose, segment)
        self.block.values[self.logsum_name] = self.modes.shared(self.block).logsum(segment)

    def terms(self) -> Iterator[ExplainedTerm]:
        """Yield every term, from the variables up to the trips by each mode."""
        destination_shares, priced_logsum = self.destination_model.shares(self.block, self.segment)
        destination_probability = self._at_destination(destination_shares)
        mode_probabilities = self._mode_probabilities()
        yield from self._variables()
        yield from self._mode_terms(mode_probabilities)
        yield from self._destination_terms()
        yield ExplainedTerm("destination", "", "probability", destination_probability)

        yield ExplainedTerm("origin", "", "logsum", self.forecast.logsums[self.purpose][self.origin, self.segment])
        if self.destination_model.prices is not None:
            yield ExplainedTerm("origin", "", "logsum with shadow prices", float(priced_logsum[0]))
        produced = self.forecast.productions[self.purpose][self.origin, self.segment]
        yield ExplainedTerm("origin", "", "trips produced", produced)
        for mode, probability in zip(self.modes.modes, mode_probabilities, strict=True):
            yield ExplainedTerm("trips", mode, "a day", produced * destination_probability * probability)

    def _at_destination(self, values: object) -> float:
        """Return the trip's own element of anything that broadcasts to the origin's row."""
        return float(np.broadcast_to(np.asarray(values), self.block.shape)[0, self.destination])

    def _evaluate(self, model: Model, expr: Expr, is_condition: bool = False) -> float:
        """Evaluate an expression from `model.expand` for this trip. Random terms have their draws at 0."""
        known = dict(self.fitted[model.source].values) | dict.fromkeys(draws_in(set(expr.names)), 0.0)
        fill = fills_by_segment(self.seed, model, self.purpose, known)[self.segment]
        filled = substitute(fill(expr, is_condition), {"logsum": name(self.logsum_name)})
        return self._at_destination(self.block.scope(filled))

    def _mode_probabilities(self) -> FloatArray:
        """Return each mode's probability, given the destination."""
        model = self.destination_model if isinstance(self.destination_model, ModeFirst) else self.modes
        probabilities = np.zeros(len(self.modes.modes))
        for mode, shares in model.shared(self.block).shares(self.segment).items():
            probabilities[mode] += self._at_destination(shares)
        return probabilities

    def _variables(self) -> Iterator[ExplainedTerm]:
        """Yield the numeric variables of the pair and the segment that either model uses."""
        attributes = self.seed.attributes
        values = {}
        for fitted in self.fitted.values():
            model = fitted.model
            used = _names_used(model)
            not_of_the_pair = {*model.declared(), "purpose", "logsum", *attributes, *draws_in(used), DEPARTURE}
            for label in sorted(used - not_of_the_pair):
                with suppress(ValueError, KeyError):  # text, or a skim that is used only along a mode's own path
                    values[label] = self._evaluate(model, model.expand(name(label)))
            for label in sorted(used & attributes):
                if self.seed.table.columns[label].dtype.kind == "f":
                    values[f"{label}, the segment's mean"] = self._evaluate(model, name(label))
        for label, value in values.items():
            yield ExplainedTerm("variable", "", label, value)

    def _mode_terms(self, probabilities: FloatArray) -> Iterator[ExplainedTerm]:
        """Yield each mode's availability, utility and probability, then the nests and the logsum."""
        model = self.mode_choice.fitted.model
        constants = self.mode_choice.calibrated()[self.segment]
        for j, mode in enumerate(model.alternatives):
            available = self._evaluate(model, model.conditions()[j], is_condition=True)
            yield ExplainedTerm("mode", mode, "available", available)
            if available:
                yield from self._utility_terms(model, mode, constants[j])
            yield ExplainedTerm("mode", mode, "probability", probabilities[j])
        if not model.is_mixture():
            yield from self._nest_terms(model, constants)
        yield ExplainedTerm("mode", "", "logsum", self._at_destination(self.block.values[self.logsum_name]))

    def _utility_terms(self, model: Gev, mode: str, constant: float) -> Iterator[ExplainedTerm]:
        """Yield a mode's path skims, the terms of its utility, and their sum in each latent class."""
        utility = model.alternatives[mode].utility
        place = f"alternatives.{mode}.utility"
        for path_skim in path_skims_in([model.expand(utility, place)]):
            if path_skim.purpose == self.purpose and path_skim.skim != DEPARTURE:
                value = self._at_destination(self.block.values[path_skim.name])
                yield ExplainedTerm("path", mode, path_skim.skim, value)
        for term in terms(utility.expr):
            item = str(term).replace(f"{mode}: ", "")
            yield ExplainedTerm("mode", mode, item, self._evaluate(model, model.expand(term, place)))
        if constant:
            yield ExplainedTerm("mode", mode, "calibrated constant", constant)
        position = list(model.alternatives).index(mode)
        for latent_class, choice in zip(model.classes or [""], model.choices(), strict=True):
            item = f"utility in class {latent_class}" if latent_class else "utility"
            yield ExplainedTerm("mode", mode, item, self._evaluate(model, choice.inputs[position]) + constant)

    def _nest_terms(self, model: Gev, constants: FloatArray) -> Iterator[ExplainedTerm]:
        """Yield each nest's scale and logsum, from the lowest nests up."""
        (choice,) = model.choices()
        utilities = {}
        for j, mode in enumerate(choice.alternatives):
            available = self._evaluate(model, choice.available[j], is_condition=True)
            utilities[mode] = self._evaluate(model, choice.inputs[j]) + constants[j] if available else -np.inf

        nests = model.all_nests()
        subnests = {label: [member for member in nest.members if member in nests] for label, nest in nests.items()}
        for label in TopologicalSorter(subnests).static_order():
            scale = self._evaluate(model, model.expand(nests[label].scale))
            with np.errstate(divide="ignore"):  # an allocation may be 0
                members = [
                    utilities[member] + np.log(self._evaluate(model, model.expand(allocation)))
                    for member, allocation in nests[label].members.items()
                ]
            utilities[label] = scale * float(np.logaddexp.reduce(np.array(members) / scale))
            yield ExplainedTerm("nest", label, "scale", scale)
            yield ExplainedTerm("nest", label, "logsum", utilities[label])

    def _destination_terms(self) -> Iterator[ExplainedTerm]:
        """Yield the destination's availability, the terms of its utility, and their sum."""
        travel = self.forecast.travel
        model = travel.destinations[self.purpose].model
        utility_with_size, condition = model.attraction()
        available = self._evaluate(model, condition, is_condition=True)
        yield ExplainedTerm("destination", "", "available", available)
        if not available:
            return
        parts = {str(term): self._evaluate(model, model.expand(term)) for term in terms(model.utility.expr)}
        parts["size term"] = self._evaluate(model, utility_with_size) - self._evaluate(
            model, model.expand(model.utility)
        )
        if slope := travel.length_constant(self.purpose):
            parts["calibrated distance term"] = slope * self._at_destination(self.block.scope(self.forecast.distance))
        if self.destination_model.prices is not None:
            parts["shadow price"] = self._at_destination(self.destination_model.prices)
        for item, value in parts.items():
            yield ExplainedTerm("destination", "", item, value)
        yield ExplainedTerm("destination", "", "utility", sum(parts.values()))


def _names_used(model: Model) -> set[str]:
    """Return the names in a model's behavioural formulas, both as written and with its definitions written out."""
    definitions = inline(model.definitions())
    names: set[str] = set()
    for _, formula in model.behaviour():
        names |= formula.expr.names | substitute(formula.expr, definitions).names
    return names
