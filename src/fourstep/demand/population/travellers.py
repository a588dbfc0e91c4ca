"""The kinds of traveller within each segment of households, and their shares of its trips."""

from collections.abc import Iterable, Mapping
from collections.abc import Set as AbstractSet
from dataclasses import dataclass, replace

import numpy as np

from fourstep.arrays import FloatArray, IntArray, run_starts
from fourstep.demand.population.seed import Seed, binned
from fourstep.expressions import Expr, names_in
from fourstep.table import Table
from fourstep.table.selection import classify

MOST_CLASSES = 5  # a variable of persons with more values than this, such as age, is cut into this many classes
SEPARATOR = ":"  # between the household's segment and the traveller's kind, in a segment's name
Dimensions = Mapping[str, Mapping[str, str]]  # the condition of each class of each dimension
_TRACE = 1e-9  # added to each rate, so that trips can be divided even among kinds that made none in the survey
_MAX_SWEEPS = 1_000


@dataclass(frozen=True)
class TravellerKinds:
    """The rules that sort persons into kinds of traveller.

    Persons differ in kind if they differ in a class of the `dimensions`, or lie on opposite sides of one of a
    variable's `edges`. `terms` are the models' terms of persons, of which every person needs a value.
    `cut` lists the attributes that have more values than classes.
    """

    dimensions: Dimensions
    terms: list[Expr]
    edges: Mapping[Expr, FloatArray]
    cut: list[str]

    @classmethod
    def among(
        cls, persons: Seed, own: AbstractSet[str], dimensions: Dimensions, trees: Iterable[Expr]
    ) -> "TravellerKinds":
        """Find the kinds from the terms of the models' `trees` that use the persons' `own` attributes.

        A term with many values is replaced by its parts. An attribute with many is cut into classes, unless a dimension
        divides it already.
        """
        conditions = [condition for classes in dimensions.values() for condition in classes.values()]
        divided = names_in(map(persons.table.expression, conditions))
        edges: dict[Expr, FloatArray] = {}
        cut: set[str] = set()

        def add_edges(term: Expr) -> None:
            if term.names.isdisjoint(own) or term in edges:
                return
            values = _ranked_values(persons.table, term)
            if len(np.unique(values)) > MOST_CLASSES:
                if term.args:
                    for part in term.args:
                        add_edges(part)
                    return
                if term.names <= divided:
                    return
                cut.update(term.names)
            classes = binned(values, persons.weight, MOST_CLASSES)
            edges[term] = np.array([values[classes == k].min() for k in np.unique(classes)[1:]])

        terms = [term for term in persons.variables(trees) if not term.names.isdisjoint(own)]
        for term in terms:
            add_edges(term)
        return cls(dimensions, terms, edges, sorted(cut))

    def keys(self, persons: Table) -> IntArray:
        """Return each person's classes: a row for each person, and a column for each dimension and variable."""
        for term in self.terms:
            persons.finite(term)  # refuses a person who has no value
        columns = [classify(persons, classes, f"segments.{label}") for label, classes in self.dimensions.items()]
        for variable, edges in self.edges.items():
            columns.append(np.searchsorted(edges, _ranked_values(persons, variable), side="right"))
        return np.array(columns, int).reshape(len(columns), len(persons)).T

    def names(self, keys: IntArray) -> list[str]:
        """Name some distinct, sorted keys by their dimensions' classes, with a number where those are the same."""
        class_names = [list(classes) for classes in self.dimensions.values()]
        stems = ["_".join(labels[k] for labels, k in zip(class_names, key, strict=False)) for key in keys]
        names = []
        for position, stem in enumerate(stems):
            number = stems[: position + 1].count(stem)
            if not stem:
                names.append(str(number))
            elif stems.count(stem) > 1:
                names.append(f"{stem}.{number}")
            else:
                names.append(stem)
        return names


@dataclass(frozen=True)
class Travellers:
    """The seed's persons, in the segments that mode and destination choice use.

    Each such segment is one kind of traveller within one segment of the `households`. By segment, `parent` has that
    segment of households, and `kind` has the row of `keys`.
    """

    seed: Seed
    households: Seed
    kinds: TravellerKinds
    keys: IntArray
    parent: IntArray
    kind: IntArray

    @classmethod
    def of(cls, households: Seed, persons: Seed, home: IntArray, kinds: TravellerKinds) -> "Travellers":
        """Divide each segment of the households by the kinds that live in it. `home` has each person's household."""
        keys, person_kind = np.unique(kinds.keys(persons.table), axis=0, return_inverse=True)
        parent_and_kind = np.stack([households.segment[home], person_kind], axis=1)
        segments, person_segment = np.unique(parent_and_kind, axis=0, return_inverse=True)
        kind_names = kinds.names(keys)
        suffixes = [SEPARATOR + kind_name for kind_name in kind_names] if len(keys) > 1 else [""]
        names = [households.segments[parent] + suffixes[kind] for parent, kind in segments]
        seed = replace(persons, segment=person_segment, segments=names, by_majority=households.by_majority)
        return cls(seed, households, kinds, keys, parent=segments[:, 0], kind=segments[:, 1])

    def counts(self, weights: FloatArray, amounts: FloatArray | float = 1.0) -> FloatArray:
        """Return the persons as (zones, segments), or the sum of their `amounts`. `weights` is (zones, cells)."""
        return self.seed.by_zone(amounts, weights, self.households)

    def segment_of(self, persons: Table, parent: IntArray) -> IntArray:
        """Return the segments of persons outside the seed, from their households' segments in `parent`.

        A person of a kind that the seed lacks there takes the nearest kind that it has.
        """
        parent_and_key = np.column_stack([parent, self.kinds.keys(persons)])
        distinct, person_row = np.unique(parent_and_key, axis=0, return_inverse=True)
        distance = np.abs(distinct[:, None, 1:] - self.keys[self.kind]).sum(axis=2)
        has_same_parent = distinct[:, :1] == self.parent
        nearest = np.where(has_same_parent, distance, np.inf).argmin(axis=1)
        return np.asarray(nearest[person_row])

    def rates(self, persons: FloatArray, trips: FloatArray) -> FloatArray:
        """Return each kind's relative trips per person, from a survey's weighted persons and trips by segment.

        A rate is a factor of the household's segment times a factor of the kind. They are fitted in turn, until the
        trips of every segment of households and of every kind are met.
        """
        trips_by_parent = np.bincount(self.parent, trips)
        trips_by_kind = np.bincount(self.kind, trips)
        kind_factor = np.ones(len(self.keys))
        for _ in range(_MAX_SWEEPS):
            previous = kind_factor
            exposure = np.bincount(self.parent, persons * kind_factor[self.kind])
            parent_factor = _ratio(trips_by_parent, exposure, otherwise=0)
            exposure = np.bincount(self.kind, persons * parent_factor[self.parent])
            kind_factor = _ratio(trips_by_kind, exposure, otherwise=1)
            if np.abs(kind_factor - previous).max() < 1e-12:
                break
        return np.asarray(kind_factor + _TRACE)


class TravellerMix:
    """Each kind of traveller's share of its segment of households, in each zone: of persons, or of trips.

    `persons` is (zones, segments of travellers). `rates` has each purpose's relative trips per person.
    With no `travellers`, nothing is divided.
    """

    def __init__(
        self,
        travellers: Travellers | None = None,
        persons: FloatArray | None = None,
        rates: Mapping[str, FloatArray] | None = None,
    ) -> None:
        self.travellers = travellers
        self._rates = rates or {}
        if travellers is not None and persons is not None:
            # Where a zone has nobody in a segment of households, the seed's persons stand in.
            has_persons = _sum_by_parent(persons, travellers.parent)[:, travellers.parent] > 0
            regional = np.bincount(travellers.seed.segment, travellers.seed.weight)
            self._persons = np.where(has_persons, persons, regional)

    def _shares(self, parent: IntArray, purpose: str | None) -> FloatArray:
        trips = self._persons * self._rates.get(purpose or "", 1.0)
        return np.asarray(trips / _sum_by_parent(trips, parent)[:, parent])

    def spread(self, amounts: FloatArray, purpose: str | None = None) -> FloatArray:
        """Divide amounts of (zones, segments of households) among travellers, by a purpose's trips or by persons."""
        if self.travellers is None:
            return amounts
        parent = self.travellers.parent
        return np.asarray(amounts[:, parent] * self._shares(parent, purpose))

    def mean(self, values: FloatArray, purpose: str) -> FloatArray:
        """Average the travellers' values over a purpose's trips, to (zones, segments of households)."""
        if self.travellers is None:
            return values
        parent = self.travellers.parent
        shares = self._shares(parent, purpose)
        return _sum_by_parent(np.where(shares > 0, values, 0) * shares, parent)


def _ranked_values(persons: Table, part: Expr) -> FloatArray:
    """Evaluate part of a term. Persons with no value, which the whole term may allow for, rank lowest."""
    return np.nan_to_num(persons.evaluate(part), nan=np.finfo(float).min)


def _sum_by_parent(values: FloatArray, parent: IntArray) -> FloatArray:
    """Sum the travellers' columns by segment of households. The columns of one segment must be adjacent."""
    return np.add.reduceat(values, run_starts(parent), axis=1)


def _ratio(numerator: FloatArray, denominator: FloatArray, otherwise: float) -> FloatArray:
    default = np.full(len(numerator), float(otherwise))
    return np.asarray(np.divide(numerator, denominator, out=default, where=denominator > 0))
