"""Every term of one trip's choice, from the models that made the forecast."""

from collections.abc import Iterator
from contextlib import suppress
from graphlib import TopologicalSorter

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.logit import Gev
from fourstep.choice.models.choices.mixed_logit import draws_in
from fourstep.demand.destination.choice import logsum_name
from fourstep.demand.destination.mode_first import ModeFirst
from fourstep.demand.forecast.steps.demand import DemandInputs
from fourstep.demand.population.segmented import with_values
from fourstep.demand.rows import from_rows
from fourstep.engine import Result, Step, Work
from fourstep.errors import InputError, listing, unknown
from fourstep.expressions import Expr, inline, name, names_in, substitute, terms
from fourstep.supply.skim_names import DEPARTURE, path_skims_in
from fourstep.table import match
from fourstep.zones.pairs import Block

TermRow = tuple[str, str, str, float]  # a level, an alternative, an item, and its value


class Explain(Step):
    """It writes nothing, and is in no plan. Its inputs are the results of one scenario's forecast."""

    demand: DemandInputs
    accessibility: Result
    productions: Result
    totals: Result
    attractions: Result
    purposes: list[str]
    ends: tuple[str, str]
    segment: str | None

    def outputs(self) -> dict[str, str]:
        return {}

    def run(self, work: Work) -> dict[tuple[str, str, str, str], float]:
        """Return each item's value, by its purpose, level, alternative and name."""
        ids, segments, segment = (
            self.demand.pairs.zones.load(work).ids,
            list(self.demand.travel.segments.load(work).names),
            self.segment,
        )
        ends = match(self.ends, ids)
        for zone in np.array(self.ends)[ends < 0]:
            raise InputError(f"{zone} is not a zone of the study. It has {listing(ids)}")
        if (segment or len(segments) > 1) and segment not in segments:
            raise InputError(
                unknown("segment", segment, segments) if segment else f"give --segment: {listing(segments, 30)}"
            )
        at = int(ends[0]), int(ends[1]), segments.index(segment or segments[0])
        return {(p, *row[:3]): row[3] for p in self.purposes for row in _Trip(self, work, p, *at).rows()}


class _Trip:
    def __init__(self, step: Explain, work: Work, purpose: str, origin: int, destination: int, segment: int) -> None:
        self.step, self.work, self.purpose, self.travel = step, work, purpose, step.demand.travel.load(work)
        self.origin, self.destination, self.segment = origin, destination, segment
        self.choice, self.seed = self.travel.modes[purpose], self.travel.segments.seed
        self.fitted = {each.model.source: each for each in (self.choice.fitted, self.travel.destinations[purpose])}
        self.modes, prices = self.choice.modes, step.demand.shadow_prices(work, step.attractions)
        self.upper = self.travel.upper_model(purpose, self.modes).priced(prices.get(purpose))
        region, rows = step.demand.pairs.load(work), slice(origin, origin + 1)
        self.block = Block(
            region.ids, rows, region.values(rows, {*region.skims, *region.known(names_in(step.demand.pairs.exprs))})
        )
        self.block.values[logsum_name(purpose, segment)] = self.modes.shared(self.block).logsum(segment)

    def here(self, value: object) -> float:
        return float(np.broadcast_to(np.asarray(value), self.block.shape)[0, self.destination])

    def value(self, model: Model, expr: Expr, condition: bool = False) -> float:
        """Evaluate a part of a model that is already written out. Random terms have their draws at 0."""
        known = dict(self.fitted[model.source].values) | dict.fromkeys(draws_in(set(expr.names)), 0.0)
        change = with_values(self.seed, model, self.purpose, known)[self.segment]
        logsum = {"logsum": name(logsum_name(self.purpose, self.segment))}
        return self.here(self.block.scope(substitute(change(expr, condition), logsum)))

    def rows(self) -> Iterator[TermRow]:
        shares, logsum = self.upper.shares(self.block, self.segment)
        split = (self.upper if isinstance(self.upper, ModeFirst) else self.modes).shared(self.block)
        chances, sent = np.zeros((2, len(self.modes.modes)))
        for mode, part in split.shares(self.segment).items():
            chances[mode] += self.here(part)
            sent[mode] += np.sum(part * shares)
        made = from_rows(self.work.frame(self.step.productions))["trips"][self.purpose][self.origin, self.segment]
        self._require_stored(made * sent)
        yield from self._variables()
        yield from self._modes(chances)
        yield from self._destination()
        yield "destination", "", "probability", self.here(shares)
        plain = from_rows(self.work.frame(self.step.accessibility))["logsum"][self.purpose][self.origin, self.segment]
        yield "origin", "", "logsum", plain
        if self.upper.prices is not None:
            yield "origin", "", "logsum with shadow prices", float(logsum[0])
        yield "origin", "", "trips produced", made
        for label, chance in zip(self.modes.modes, chances, strict=True):
            yield "trips", label, "a day", made * self.here(shares) * chance

    def _require_stored(self, trips: FloatArray) -> None:
        """The origin's trips by mode must be the stored ones. Of another release's results, nothing else can tell."""
        rows, keys = (
            self.work.frame(self.step.totals),
            [self.block.ids[self.origin], self.purpose, self.seed.segments[self.segment]],
        )
        stored = rows.loc[(rows[["zone", "purpose", "segment"]] == keys).all(axis=1), "trips"].to_numpy()
        if stored.shape != trips.shape or not np.allclose(stored, trips, rtol=1e-4, atol=1e-6 * trips.sum()):
            raise InputError(f"the results of {self.step.scenario} are out of date. Run the study first.")

    def _variables(self) -> Iterator[TermRow]:
        attributes, values = self.seed.attributes, {}
        for model in (each.model for each in self.fitted.values()):
            definitions = inline(model.definitions())
            used = {
                label for _, f in model.behaviour() for label in f.expr.names | substitute(f.expr, definitions).names
            }
            for label in sorted(
                used - model.declared().keys() - {"purpose", "logsum", *attributes, *draws_in(used), DEPARTURE}
            ):
                with suppress(ValueError, KeyError):  # text, or a skim that is used only along a mode's own path
                    values[label] = self.value(model, model.expand(name(label)))
            for label in sorted(used & attributes):
                if self.seed.table.columns[label].dtype.kind == "f":
                    values[f"{label}, the segment's mean"] = self.value(model, name(label))
        return (("variable", "", label, value) for label, value in values.items())

    def _modes(self, chances: FloatArray) -> Iterator[TermRow]:
        model, constants = self.choice.fitted.model, self.choice.calibrated()[self.segment]
        classes = dict(zip(model.classes or [""], model.choices(), strict=True))
        for j, (label, alternative) in enumerate(model.alternatives.items()):
            yield "mode", label, "available", (is_open := self.value(model, model.conditions()[j], condition=True))
            place = f"alternatives.{label}.utility"
            for leg in path_skims_in([model.expand(alternative.utility, place)]) if is_open else ():
                if leg.purpose == self.purpose and leg.skim != DEPARTURE:
                    yield "path", label, leg.skim, self.here(self.block.values[leg.name])
            for term in terms(alternative.utility.expr) if is_open else ():
                yield "mode", label, str(term).replace(f"{label}: ", ""), self.value(model, model.expand(term, place))
            if is_open and constants[j]:
                yield "mode", label, "calibrated constant", constants[j]
            for group, choice in classes.items() if is_open else ():
                item = f"utility in class {group}" if group else "utility"
                yield "mode", label, item, self.value(model, choice.inputs[j]) + constants[j]
            yield "mode", label, "probability", chances[j]
        if not model.is_mixture():
            yield from self._nests(model, constants)
        yield "mode", "", "logsum", self.here(self.block.values[logsum_name(self.purpose, self.segment)])

    def _nests(self, model: Gev, constants: FloatArray) -> Iterator[TermRow]:
        (choice,), nests = model.choices(), model.all_nests()
        values = {
            label: self.value(model, utility) + constant if self.value(model, condition, True) else -np.inf
            for label, utility, condition, constant in zip(
                choice.alternatives, choice.inputs, choice.available, constants, strict=False
            )
        }
        for label in TopologicalSorter(
            {k: [m for m in n.members if m in nests] for k, n in nests.items()}
        ).static_order():
            scale = self.value(model, model.expand(nests[label].scale))
            with np.errstate(divide="ignore"):
                inner = [
                    values[m] + np.log(self.value(model, model.expand(a))) for m, a in nests[label].members.items()
                ]
            values[label] = scale * float(np.logaddexp.reduce(np.array(inner) / scale))
            yield "nest", label, "scale", scale
            yield "nest", label, "logsum", values[label]

    def _destination(self) -> Iterator[TermRow]:
        model = self.travel.destinations[self.purpose].model
        utility, available = model.attraction()
        yield "destination", "", "available", (is_open := self.value(model, available, condition=True))
        if not is_open:
            return
        parts = {str(term): self.value(model, model.expand(term)) for term in terms(model.utility.expr)}
        parts["size term"] = self.value(model, utility) - self.value(model, model.expand(model.utility))
        if slope := self.travel.length_constant(self.purpose):
            parts["calibrated distance term"] = slope * self.here(self.block.scope(self.step.demand.distance))
        if self.upper.prices is not None:
            parts["shadow price"] = self.here(self.upper.prices)
        yield from (("destination", "", item, value) for item, value in parts.items())
        yield "destination", "", "utility", sum(parts.values())
