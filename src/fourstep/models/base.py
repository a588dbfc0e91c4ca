"""What every model file has: data settings, variables and parameters."""

from collections.abc import Iterable, Iterator, Mapping
from collections.abc import Set as AbstractSet
from typing import Any, Self

import numpy as np
from pydantic import PrivateAttr

from fourstep.arrays import BoolArray, FloatArray, IntArray
from fourstep.errors import InputError, Problems, located, unknown
from fourstep.estimation.likelihood import Sample
from fourstep.expressions import Expr, Scope, call, fix, gaps, inline, number, substitute, terms
from fourstep.models.parameters import Parameter
from fourstep.schema import Formula, Section, formulas
from fourstep.table import Table


class Data(Section):
    keep: Formula | None = None
    weight: Formula | None = None
    cluster: Formula | None = None


class Model(Section):
    family: str
    data: Data = Data()
    variables: dict[str, Formula] = {}
    parameters: dict[str, Parameter] = {}

    _source: str = PrivateAttr("model")
    _outer: Mapping[str, Expr] = PrivateAttr(default_factory=dict)
    _skims: AbstractSet[str] = PrivateAttr(frozenset())

    @property
    def source(self) -> str:
        """The model's file, for messages."""
        return self._source

    def named(self, source: str) -> Self:
        copy = self.model_copy()
        copy._source = source
        return copy

    def within(self, outer: Mapping[str, Expr], skims: AbstractSet[str] = frozenset()) -> Self:
        """Return the model as a study sees it: with its variables, and the skims that may have no path."""
        copy = self.model_copy()
        copy._outer, copy._skims = {**self._outer, **outer}, self._skims | skims
        return copy

    def with_data(self, **defaults: str) -> Self:
        """Fill in the `data` settings that the file leaves out."""
        unset = {key: Formula(value) for key, value in defaults.items() if getattr(self.data, key) is None}
        return self.model_copy(update={"data": self.data.model_copy(update=unset)})

    # What a family supplies.

    def declared(self) -> dict[str, Parameter]:
        """Return all parameters, with any that the family adds."""
        return self.parameters

    def own_names(self) -> set[str]:
        """Return the names that the family itself provides to expressions."""
        return set()

    def used_names(self) -> set[str]:
        """Return the names that the likelihood uses, once variables are written out."""
        definitions = inline({label: f.expr for label, f in self.variables.items()})
        return set[str]().union(*(substitute(f.expr, definitions).names for _, f in self.behaviour()))

    def behaviour(self) -> Iterator[tuple[str, Formula]]:
        """Yield the formulas that describe behaviour, each with its key."""
        for place, formula in formulas(self):
            if not place.startswith(("data.", "variables.", "parameters.")) and not place.endswith(".count"):
                yield place, formula

    def check_structure(self, problems: Problems) -> None:
        """Add the mistakes that can be found with no data."""

    def sample(self, table: Table) -> Sample:
        """Join the model to its estimation data."""
        raise InputError(f"{self.source}: a {self.family} model is estimated inside a study")

    def review(self, values: Mapping[str, float]) -> list[str]:
        """Return warnings about estimates that theory does not allow."""
        return []

    # Names and expressions.

    def check(self, known: Iterable[str] | None = None) -> None:
        """Report every mistake in the specification. `known` are the names that the data offers."""
        problems, declared = Problems(), self.declared()
        with problems.catch(), located(self.source):
            ties = self._ties()
            used = self.used_names()
            used = used.union(*(ties[label].names for label in used & ties.keys()))
            for label, parameter in declared.items():
                if parameter.is_free and label not in used:
                    problems.add(f"{self.source}, parameters.{label}: no expression uses it")
        for label in sorted(declared.keys() & {*self.variables, *self.own_names(), *(known or ())}):
            problems.add(f'{self.source}, parameters.{label}: "{label}" also names a variable. Rename one.')
        for place, formula in formulas(self):
            if place.startswith("parameters."):
                self._check_names(place, formula.expr, set(declared), problems)
            elif known is not None:
                allowed = {*known, *self.variables, *self.own_names()}
                if place.startswith("variables.") and (label := place.partition(".")[2]) not in known:
                    allowed.discard(label)
                allowed |= set() if place.startswith("data.") else set(declared)
                self._check_names(place, formula.expr, allowed, problems)
        if not problems.found:
            self.check_structure(problems)
        problems.raise_any()

    def _check_names(self, place: str, expr: Expr, allowed: set[str], problems: Problems) -> None:
        for label in sorted(expr.names - allowed):
            problems.add(f"{self.source}, {place}: {unknown('name', label, allowed)}")

    def _ties(self) -> dict[str, Expr]:
        ties = {label: p.tied.expr for label, p in self.declared().items() if p.tied is not None}
        for label, expr in ties.items():
            if label in expr.names:
                raise InputError(f"{label} is tied to itself")
        return inline(ties)

    def expand(self, formula: Formula | Expr) -> Expr:
        """Write an expression in terms of the data's columns and the parameters."""
        expr = formula.expr if isinstance(formula, Formula) else formula
        with located(self.source):
            local = inline({label: f.expr for label, f in self.variables.items()})
            return substitute(substitute(expr, local), self._outer)

    def availability(self, condition: Expr, utility: Expr) -> Expr:
        """An alternative also needs a path in every skim that it uses."""
        return call("and", condition, call("not", call("or", *(gaps(e, self._skims) for e in (condition, utility)))))

    def trees(self) -> list[Expr]:
        """Return every expression of the model written out, for finding what it reads."""
        return [self.expand(f) for place, f in formulas(self) if not place.startswith(("variables.", "parameters."))]

    # Parameters.

    @property
    def free(self) -> list[str]:
        return [label for label, parameter in self.declared().items() if parameter.is_free]

    def in_free_terms(self, expr: Expr) -> Expr:
        """Replace tied and fixed parameters."""
        fixed = {label: p.fixed for label, p in self.declared().items() if p.fixed is not None}
        return fix(substitute(expr, self._ties()), fixed)

    def overridden(self, values: Mapping[str, float], changes: Mapping[str, Expr]) -> dict[str, float]:
        """Change some parameters by expressions of the present values. Tied ones follow, unless changed too."""
        new = {label: fix(expr, values).value for label, expr in changes.items()}
        ties = {label: p.tied.expr for label, p in self.declared().items() if p.tied is not None}
        tied = inline(ties | {label: number(value) for label, value in new.items()})
        result = {**values, **{label: fix(expr, values).value for label, expr in tied.items()}}
        for label, value in result.items():
            if not np.isfinite(value):
                raise InputError(f"{self.source}: the parameter {label} becomes {value}")
        return result

    # Data.

    def kept(self, table: Table) -> Table:
        """Apply `keep`, and leave out rows of weight 0."""
        if self.data.keep is not None:
            table = table.take(table.holds(self.expand(self.data.keep)))
        if self.data.weight is not None:
            table = table.take(self.raw_weights(table) > 0)
        if not len(table):
            raise InputError(f"{self.source}: no row of {table.source} is left to use. Check data.keep.")
        return table

    def raw_weights(self, table: Table) -> FloatArray:
        if self.data.weight is None:
            return np.ones(len(table))
        return table.finite(self.expand(self.data.weight), at_least=0)

    def weighting(self, table: Table) -> tuple[FloatArray, IntArray | None]:
        """Return weights of mean 1, and cluster numbers."""
        weights = self.raw_weights(table)
        clusters = None if self.data.cluster is None else table.groups(self.expand(self.data.cluster))
        return weights / weights.mean(), clusters

    def counts(self, table: Table, formula: Formula | None, key: str) -> FloatArray:
        """Evaluate a setting that must give whole numbers."""
        if formula is None:
            raise InputError(f"{self.source}: {key} is needed for estimation")
        counts = table.finite(self.expand(formula), at_least=0)
        table.refuse(counts != np.round(counts), f'"{formula}" is not a whole number')
        return counts

    def require_finite(
        self, place: str, expr: Expr, data: Mapping[str, Any], table: Table, mask: BoolArray | bool = True
    ) -> None:
        """Name the term and the rows where an expression, with its parameters in `data`, is not a number."""
        scope = Scope(data)
        for term in (*terms(expr), expr):
            with located(f"{self.source}, {place}"):
                bad = np.broadcast_to(~np.isfinite(scope(term)) & mask, len(table))
            if bad.any():
                raise InputError(
                    f'{self.source}, {place}: "{term}" is blank or not finite in {table.source} ({table.describe(bad)})'
                )
