"""The kinds of traveller within each segment of households, and their shares of its trips."""

from collections.abc import Iterable, Mapping
from collections.abc import Set as AbstractSet
from dataclasses import dataclass, replace

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.demand.population.seed import Seed, binned, classify
from fourstep.expressions import Expr, names_in
from fourstep.table import Table

MOST_CLASSES = 5  # of one variable of persons. One with more values, such as age, is cut into this many
SEPARATOR = ":"  # between the household's segment and the traveller's kind, in a segment's name
Dimensions = Mapping[str, Mapping[str, str]]  # the condition of each class of each dimension
_TRACE = 1e-9  # of a rate, so that a household whose kinds made no trips in the survey can still share its own


@dataclass(frozen=True)
class Kinds:
    """What tells travellers apart: the classes of some `dimensions`, and the `edges` between a variable's classes.

    Every person needs a value of the models' `terms`. The attributes in `cut` have more values than classes.
    """

    dimensions: Dimensions
    terms: list[Expr]
    edges: Mapping[Expr, FloatArray]
    cut: list[str]

    @classmethod
    def among(cls, persons: Seed, own: AbstractSet[str], dimensions: Dimensions, trees: Iterable[Expr]) -> "Kinds":
        """Tell the persons apart by the terms of `trees` that use their `own` attributes.

        A term with many values gives way to its parts. An attribute with many is cut, unless a dimension divides it.
        """
        table, edges, cut = persons.table, {}, set[str]()
        divided = names_in(table.expression(when) for classes in dimensions.values() for when in classes.values())

        def add(term: Expr) -> None:
            if term.names.isdisjoint(own) or term in edges:
                return
            values = _levels(table, term)
            if (has_many := len(np.unique(values)) > MOST_CLASSES) and term.args:
                for part in term.args:
                    add(part)
            elif not (has_many and term.names <= divided):
                classes = binned(values, persons.weight, MOST_CLASSES)
                edges[term] = np.array([values[classes == k].min() for k in np.unique(classes)[1:]])
                cut.update(term.names if has_many else ())

        terms = [term for term in persons.variables(trees) if not term.names.isdisjoint(own)]
        for term in terms:
            add(term)
        return cls(dimensions, terms, edges, sorted(cut))

    def keys(self, persons: Table) -> IntArray:
        """Return each person's classes, as (persons, dimensions and variables)."""
        for term in self.terms:
            persons.finite(term)
        classes = [classify(persons, each, f"segments.{label}") for label, each in self.dimensions.items()]
        classes += [np.searchsorted(edges, _levels(persons, x), side="right") for x, edges in self.edges.items()]
        return np.array(classes, int).reshape(len(classes), len(persons)).T

    def names(self, keys: IntArray) -> list[str]:
        """Name some distinct, sorted keys by their classes, with a number where those do not tell them apart."""
        stems = ["_".join(list(c)[i] for c, i in zip(self.dimensions.values(), key, strict=False)) for key in keys]
        return [
            ".".join(filter(None, [stem, str(stems[: i + 1].count(stem)) * (stems.count(stem) > 1 or not stem)]))
            for i, stem in enumerate(stems)
        ]


@dataclass(frozen=True)
class Travellers:
    """The seed's persons, in the segments that mode and destination choice know.

    Each segment has a `parent` among those of the `households`, and a `kind`, which is a row of `keys`.
    """

    seed: Seed
    households: Seed
    kinds: Kinds
    keys: IntArray
    parent: IntArray
    kind: IntArray

    @classmethod
    def of(cls, households: Seed, persons: Seed, home: IntArray, kinds: Kinds) -> "Travellers":
        """Divide each segment of the households by the kinds that live in it. `home` has each person's household."""
        keys, kind = np.unique(kinds.keys(persons.table), axis=0, return_inverse=True)
        pairs, segment = np.unique(np.stack([households.segment[home], kind], axis=1), axis=0, return_inverse=True)
        labels = kinds.names(keys)
        names = [households.segments[h] + (SEPARATOR + labels[k]) * (len(keys) > 1) for h, k in pairs]
        seed = replace(persons, segment=segment, segments=names, by_majority=households.by_majority)
        return cls(seed, households, kinds, keys, pairs[:, 0], pairs[:, 1])

    def counts(self, weights: FloatArray, amounts: FloatArray | float = 1.0) -> FloatArray:
        """Return the persons of (zones, segments), or the sum of their `amounts`. `weights` is (zones, cells)."""
        return self.seed.by_zone(amounts, weights, self.households)

    def segment_of(self, persons: Table, parent: IntArray) -> IntArray:
        """Return the segments of other persons. One whose kind the seed lacks takes the nearest in its `parent`."""
        distinct, place = np.unique(np.column_stack([parent, self.kinds.keys(persons)]), axis=0, return_inverse=True)
        apart = np.abs(distinct[:, None, 1:] - self.keys[self.kind]).sum(axis=2)
        return np.asarray(np.where(distinct[:, :1] == self.parent, apart, np.inf).argmin(axis=1)[place])

    def rates(self, persons: FloatArray, trips: FloatArray) -> FloatArray:
        """Return each kind's relative trips a person, from a survey's weighted persons and trips by segment.

        A rate is a factor of the household's segment times one of the kind, and both sets of totals are met.
        """
        factor, made = np.ones(len(self.keys)), (np.bincount(self.parent, trips), np.bincount(self.kind, trips))
        for _ in range(1_000):
            level = _ratio(made[0], np.bincount(self.parent, persons * factor[self.kind]), 0)
            before, factor = factor, _ratio(made[1], np.bincount(self.kind, persons * level[self.parent]), 1)
            if np.abs(factor - before).max() < 1e-12:
                break
        return np.asarray(factor + _TRACE)


class Mix:
    """How each zone's segments of households divide among their travellers: by persons, or by a purpose's trips.

    `persons` is (zones, segments), and `rates` has their relative trips. With no `travellers`, nothing is divided.
    """

    def __init__(
        self,
        travellers: Travellers | None = None,
        persons: FloatArray | None = None,
        rates: Mapping[str, FloatArray] | None = None,
    ) -> None:
        self.travellers, self._rates = travellers, rates or {}
        if travellers is not None and persons is not None:  # where a zone has nobody in a segment, the seed stands in
            regional = np.bincount(travellers.seed.segment, travellers.seed.weight)
            self._persons = np.where(_sums(persons, travellers.parent)[:, travellers.parent] > 0, persons, regional)

    def _shares(self, parent: IntArray, purpose: str | None) -> FloatArray:
        trips = self._persons * self._rates.get(purpose or "", 1.0)
        return np.asarray(trips / _sums(trips, parent)[:, parent])

    def spread(self, amounts: FloatArray, purpose: str | None = None) -> FloatArray:
        """Share out amounts of (zones, segments of households)."""
        if self.travellers is None:
            return amounts
        return np.asarray(amounts[:, self.travellers.parent] * self._shares(self.travellers.parent, purpose))

    def mean(self, values: FloatArray, purpose: str) -> FloatArray:
        """Return the means over a purpose's trips, as (zones, segments of households)."""
        if self.travellers is None:
            return values
        shares = self._shares(self.travellers.parent, purpose)
        return _sums(np.where(shares > 0, values, 0) * shares, self.travellers.parent)


def _levels(persons: Table, part: Expr) -> FloatArray:
    """Evaluate a part of a term. It may have no value where the term guards it, and those persons rank lowest."""
    return np.nan_to_num(persons.evaluate(part), nan=np.finfo(float).min)


def _sums(values: FloatArray, parent: IntArray) -> FloatArray:
    """Add up the columns of each parent, which stand side by side."""
    return np.add.reduceat(values, np.flatnonzero(np.diff(parent, prepend=-1)), axis=1)


def _ratio(above: FloatArray, below: FloatArray, otherwise: float) -> FloatArray:
    return np.asarray(np.divide(above, below, out=np.full(len(above), float(otherwise)), where=below > 0))
