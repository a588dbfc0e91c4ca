"""Every term of one trip's choice, from the models that made the forecast."""

from collections.abc import Iterator
from contextlib import suppress
from graphlib import TopologicalSorter

import numpy as np
import pandas as pd

from fourstep.demand.destination import logsum_name
from fourstep.demand.mode_first import ModeFirst
from fourstep.demand.pairs import Block
from fourstep.errors import InputError, listing, unknown
from fourstep.expressions import Expr, fix, inline, name, substitute, terms
from fourstep.models.base import Model
from fourstep.models.choices.logit import Gev
from fourstep.models.choices.mixing import draws_in
from fourstep.steps.forecast.chain import Chain, stored_prices
from fourstep.steps.jobs.job import Job
from fourstep.steps.jobs.rows import from_rows
from fourstep.steps.travel.models import calibrated_constants, for_segments
from fourstep.study.checks import check_settings
from fourstep.study.freshness import is_current
from fourstep.study.plan import Plan
from fourstep.study.policy import EVERYONE
from fourstep.study.scenarios import BASE
from fourstep.study.study import load_study
from fourstep.table import match

Row = tuple[str, str, str, float]
_KEYS = ["purpose", "level", "alternative", "item"]


def explain_trip(
    scenario: str, purpose: str | None, origin: str, destination: str, segment: str | None
) -> pd.DataFrame:
    study = load_study()
    if problems := check_settings(study):
        raise InputError(*problems)
    for kind, label, known in (("scenario", scenario, study.scenarios), ("purpose", purpose, study.config.purposes)):
        if label is not None and label not in known:
            raise InputError(unknown(kind, label, known))
    plan, columns = Plan(study), {}
    if scenario not in plan.made:  # it runs in a batch
        plan = Plan(study, only=[scenario])
    for label in dict.fromkeys([BASE, scenario]):
        task = next(t for t in plan.tasks if plan.made[label]["productions"] in t.outputs.values())
        if not is_current(task):
            if study.scenarios[label].sweep is not None:
                raise InputError(f"{label} is a run of a sweep. To explain it, run the sweep with `keep: all`.")
            raise InputError(f"the results of {label} are missing or out of date. Run the study first.")
        job = Job(study, {"scenario": label}, {**task.inputs, **task.outputs}, {}, {})
        chain, ends = Chain(job), match([origin, destination], job.zones.ids)
        for zone in np.array([origin, destination])[ends < 0]:
            raise InputError(f"{zone} is not a zone of the study. It has {listing(job.zones.ids)}")
        segments = list(job.seed.segments)
        if (segment or len(segments) > 1) and segment not in segments:
            raise InputError(
                unknown("segment", segment, segments) if segment else f"give --segment: {listing(segments, 30)}"
            )
        at = int(ends[0]), int(ends[1]), segments.index(segment or segments[0])
        purposes = [purpose] if purpose else study.config.purposes
        columns[label] = {(p, *row[:3]): row[3] for p in purposes for row in _Trip(chain, p, *at).rows()}
    keys = list(dict.fromkeys(key for column in reversed(columns.values()) for key in column))
    table = pd.DataFrame(keys, columns=_KEYS)
    table["base"], table["scenario"] = ([columns[side].get(key, np.nan) for key in keys] for side in (BASE, scenario))
    return table.assign(change=(table["scenario"] - table["base"]).mask(table["scenario"] == table["base"], 0))


class _Trip:
    def __init__(self, chain: Chain, purpose: str, origin: int, destination: int, segment: int) -> None:
        self.job, self.purpose, self.origin, self.destination, self.segment = (
            chain.job,
            purpose,
            origin,
            destination,
            segment,
        )
        self.modes = chain.modes[purpose]
        self.upper = chain.destinations[purpose].priced(stored_prices(self.job).get(purpose))
        trees = self.job.study.forecast_trees(self.job.scenario)
        self.people = {"purpose", "logsum", *chain.config.attributes}
        skims = chain.region.skims.keys() | {"intrazonal"}
        names = {label for tree in trees for label in tree.names if label in skims or label[:2] in ("o.", "d.")}
        rows = slice(origin, origin + 1)
        self.block = Block(chain.region.ids, rows, chain.region.values(rows, names))
        self.block.values[logsum_name(purpose, segment)] = self.modes.shared(self.block).logsum(segment)

    def here(self, value: object) -> float:
        return float(np.broadcast_to(np.asarray(value), self.block.shape)[0, self.destination])

    def value(self, model: Model, expr: Expr, condition: bool = False) -> float:
        """Evaluate a part of a model that is already written out. Random terms have their draws at 0."""
        known = self.job.values(model) | dict.fromkeys(draws_in(set(expr.names)), 0.0)
        change = for_segments(self.job, model, self.purpose, lambda e: fix(e, known))[self.segment]
        logsum = {"logsum": name(logsum_name(self.purpose, self.segment))}
        return self.here(self.block.scope(substitute(change(expr, condition), logsum)))

    def rows(self) -> Iterator[Row]:
        shares, logsum = self.upper.shares(self.block, self.segment)
        split = (self.upper if isinstance(self.upper, ModeFirst) else self.modes).shared(self.block)
        chances = np.zeros(len(self.modes.modes))
        for mode, part in split.split(self.segment, np.ones(self.block.shape, np.float32)):
            chances[mode] += self.here(part)
        yield from self._variables()
        yield from self._modes(chances)
        yield from self._destination()
        made = from_rows(self.job, "productions")["trips"][self.purpose][self.origin, self.segment]
        yield "destination", "", "probability", self.here(shares)
        plain = from_rows(self.job, "accessibility")["logsum"][self.purpose][self.origin, self.segment]
        yield "origin", "", "logsum", plain
        if self.upper.prices is not None:
            yield "origin", "", "logsum with shadow prices", float(logsum[0])
        yield "origin", "", "trips produced", made
        for label, chance in zip(self.modes.modes, chances, strict=True):
            yield "trips", label, "a day", made * self.here(shares) * chance

    def _variables(self) -> Iterator[Row]:
        study, found = self.job.study, {}
        for model in (study.mode(self.purpose, self.job.scenario), study.destination(self.purpose, self.job.scenario)):
            own = inline(model.definitions())
            used = {label for _, f in model.behaviour() for label in f.expr.names | substitute(f.expr, own).names}
            for label in sorted(used - model.declared().keys() - self.people - {*draws_in(used)}):
                with suppress(ValueError):  # text
                    found[label] = self.value(model, model.expand(name(label)))
            for label in sorted(used & {*study.config.attributes}):
                if self.job.seed.table.columns[label].dtype.kind == "f":
                    found[f"{label}, the segment's mean"] = self.value(model, name(label))
        return (("variable", "", label, value) for label, value in found.items())

    def _modes(self, chances: np.ndarray) -> Iterator[Row]:
        model = self.job.study.mode(self.purpose, self.job.scenario)
        constants = calibrated_constants(self.job, self.purpose, list(model.alternatives))[self.segment]
        classes = dict(zip(model.classes or [""], model.choices(), strict=True))
        for j, (label, alternative) in enumerate(model.alternatives.items()):
            yield "mode", label, "available", (is_open := self.value(model, model.conditions()[j], condition=True))
            for term in terms(alternative.utility.expr) if is_open else ():
                yield "mode", label, str(term).replace(f"{label}: ", ""), self.value(model, model.expand(term))
            if is_open and constants[j]:
                yield "mode", label, "calibrated constant", constants[j]
            for group, choice in classes.items() if is_open else ():
                item = f"utility in class {group}" if group else "utility"
                yield "mode", label, item, self.value(model, choice.inputs[j]) + constants[j]
            yield "mode", label, "probability", chances[j]
        if not model.is_mixture():
            yield from self._nests(model, constants)
        yield "mode", "", "logsum", self.here(self.block.values[logsum_name(self.purpose, self.segment)])

    def _nests(self, model: Gev, constants: np.ndarray) -> Iterator[Row]:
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

    def _destination(self) -> Iterator[Row]:
        job, model = self.job, self.job.study.destination(self.purpose, self.job.scenario)
        utility, available = model.attraction()
        yield "destination", "", "available", (is_open := self.value(model, available, condition=True))
        if not is_open:
            return
        parts = {str(term): self.value(model, model.expand(term)) for term in terms(model.utility.expr)}
        parts["size term"] = self.value(model, utility) - self.value(model, model.expand(model.utility))
        if slope := job.adjustments.get((self.purpose, "mean_length", "", EVERYONE)):
            parts["calibrated distance term"] = slope * self.here(self.block.scope(job.scenario.distance))
        if self.upper.prices is not None:
            parts["shadow price"] = self.here(self.upper.prices)
        yield from (("destination", "", item, value) for item, value in parts.items())
        yield "destination", "", "utility", sum(parts.values())
