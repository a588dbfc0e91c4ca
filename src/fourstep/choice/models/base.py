"""What every model file has: data settings, variables and parameters."""

import re
from collections.abc import Iterable, Iterator, Mapping
from collections.abc import Set as AbstractSet
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import Field, PrivateAttr

from fourstep.arrays import BoolArray, FloatArray, IntArray
from fourstep.choice.models.diagnostics import Diagnostics
from fourstep.choice.models.outcomes import Outcomes
from fourstep.choice.models.parameters import Parameter
from fourstep.choice.models.transfer import Transfer
from fourstep.choice.numerics.likelihood import Sample
from fourstep.errors import InputError, Problems, located
from fourstep.expressions import (
    ZERO,
    Expr,
    Scope,
    call,
    derivative,
    fix,
    gaps,
    inline,
    name,
    names_in,
    number,
    substitute,
    terms,
)
from fourstep.schema import Formula, Section, formulas
from fourstep.table import Table
from fourstep.table.warnings import Duplicates

MONEY_UNIT = "money_unit"  # observed with Roy's identity, as `top_mean` is with counts


class DataSettings(Section):
    keep: Formula | None = None
    weight: Formula | None = None
    cluster: Formula | None = None
    duplicates: Duplicates = None


class Model(Section):
    family: str
    data: DataSettings = DataSettings()
    variables: dict[str, Formula] = {}
    parameters: dict[str, Parameter] = {}
    starts: int | None = Field(None, ge=1, le=1000)
    transfer: Transfer | None = None
    diagnostics: Diagnostics = Diagnostics()

    _source: str = PrivateAttr("model")
    _outer: Mapping[str, Expr] = PrivateAttr(default_factory=dict)
    _scaled: Mapping[str, Expr] = PrivateAttr(default_factory=dict)
    _declared: dict[str, Parameter] | None = PrivateAttr(None)
    _skims: frozenset[str] = PrivateAttr(frozenset())
    _routes: Mapping[str, Mapping[str, Expr]] = PrivateAttr(default_factory=dict)
    _shifts: Mapping[str, float] = PrivateAttr(default_factory=dict)

    @cached_property
    def source(self) -> str:
        """The model's file, for messages."""
        return self._source

    def named(self, source: str) -> Self:
        copy = self.model_copy()
        copy._source = source
        return copy

    def within(self, outer: Mapping[str, Expr], skims: frozenset[str] = frozenset()) -> Self:
        """Return the model as a study sees it: with its variables, and the skims that may have no path."""
        copy = self.model_copy()
        copy._outer, copy._skims = {**self._outer, **outer}, self._skims | skims
        return copy

    def routed(self, routes: Mapping[str, Mapping[str, Expr]]) -> Self:
        """Return the model with skims replaced by their legs: as under a formula's key, or else as under ""."""
        used, copy = names_in(self.trees()), self.model_copy()
        copy._routes = {place: {k: leg for k, leg in legs.items() if k in used} for place, legs in routes.items()}
        copy._skims = self._skims | copy._legs()
        return copy

    def _legs(self) -> set[str]:
        return names_in(leg for legs in self._routes.values() for leg in legs.values()) - {"purpose"}

    def narrowed(self, applied: bool) -> Self:
        """Return the model with only those of a study's variables that it uses: all, or those it is `applied` with."""
        definitions, copy = inline(self.definitions()), self.model_copy()
        used = names_in(
            substitute(f.expr, definitions) for _, f in (self.behaviour() if applied else self.keyed_formulas)
        )
        copy._outer = {label: expr for label, expr in self._outer.items() if label in used}
        copy._skims = self._skims & (used | names_in(copy._outer.values()) | self._legs())
        return copy

    def state(self) -> dict[str, object]:
        return super().state() | {
            key: value for key, value in (self.__pydantic_private__ or {}).items() if key != "_declared"
        }

    def shifted(self, shifts: Mapping[str, float]) -> Self:
        """Return a model of counts with calibrated constants, by good. A single count has only one."""
        copy = self.model_copy()
        copy._shifts = shifts
        return copy

    def with_data(self, **defaults: str) -> Self:
        """Fill in the `data` settings that the file leaves out."""
        unset = {key: Formula(value) for key, value in defaults.items() if getattr(self.data, key) is None}
        return self.model_copy(update={"data": self.data.model_copy(update=unset)})

    # What a family supplies.

    def own_parameters(self) -> dict[str, Parameter]:
        """Return the parameters, with any that the family adds or bounds."""
        return self.parameters

    def own_names(self) -> set[str]:
        """Return the names that the family itself provides to expressions."""
        return set()

    def definitions(self) -> dict[str, Expr]:
        """Return the model's variables, each deflated if it is a cost."""
        own = {label: formula.expr for label, formula in self.variables.items()}
        if self.transfer is not None and self.transfer.price_index is not None:
            own |= {label: substitute(e, own) for label, e in self.transfer.price_index.deflated().items()}
        return own

    @property
    def deflator(self) -> float:
        """The model's dollars in one of today's."""
        index = self.transfer.price_index if self.transfer else None
        return index.borrowed / index.local if index else 1.0

    def used_names(self) -> set[str]:
        """Return the names that the likelihood uses, once variables are written out."""
        definitions = inline(self.definitions())
        return names_in(substitute(f.expr, definitions) for _, f in self.behaviour())

    @cached_property
    def keyed_formulas(self) -> list[tuple[str, Formula]]:
        """Every formula of the model, with its dotted key."""
        return list(formulas(self))

    def behaviour(self) -> Iterator[tuple[str, Formula]]:
        """Yield the formulas that describe behaviour, each with its key."""
        for place, formula in self.keyed_formulas:
            if not place.startswith(("data.", "variables.", "parameters.", "diagnostics.")) and not is_outcome(place):
                yield place, formula

    @cached_property
    def behavioural_trees(self) -> list[Expr]:
        return [self.expand(formula, place) for place, formula in self.behaviour()]

    def linear_parameters(self) -> tuple[set[str], set[str]]:
        """Return the constants of the utilities, and the parameters that multiply data in them."""
        raise InputError(f"{self.source}: a {self.family} model has no constants or scale to transfer")

    def check_structure(self, problems: Problems) -> None:
        """Add the mistakes that can be found with no data."""

    def sample(self, table: Table) -> Sample:
        """Join the model to its estimation data."""
        raise InputError(f"{self.source}: a {self.family} model needs zones and skims, so it is used inside a study")

    def outcomes(self, table: Table, values: Mapping[str, float], observed: bool = False) -> Outcomes:
        """Predict each row. With `observed`, these are the rows used in estimation, and what happened is added."""
        raise InputError(f"{self.source}: a {self.family} model needs zones and skims, so it is used inside a study")

    def default_starts(self) -> dict[str, float]:
        return {}

    def default_tries(self) -> int:
        return 1

    def review(self, values: Mapping[str, float]) -> list[str]:
        """Return warnings about estimates that theory does not allow."""
        return []

    # Names and expressions.

    def has_outcomes(self, table: Table) -> bool:
        """Say whether the table tells what happened, and so can be estimated on."""
        found = [self.expand(formula) for place, formula in self.keyed_formulas if is_outcome(place)]
        return bool(found) and all(table.find(label) for expr in found for label in expr.names)

    def scaling(self, variable: str, factor: Expr) -> Self:
        """Return the model with one variable multiplied."""
        copy = self.model_copy()
        copy._scaled = {variable: factor}
        return copy

    def ties(self) -> dict[str, Expr]:
        ties = {label: p.tied.expr for label, p in self.declared().items() if p.tied is not None}
        for label, expr in ties.items():
            if label in expr.names:
                raise InputError(f"{label} is tied to itself")
        return inline(ties)

    def expand(self, formula: Formula | Expr, place: str = "") -> Expr:
        """Write an expression, which has the key `place`, in terms of the data's columns and the parameters."""
        expr = substitute(formula.expr if isinstance(formula, Formula) else formula, self._expansions)
        return substitute(expr, routes.get(place, routes.get("", {}))) if (routes := self._routes) else expr

    @cached_property
    def _expansions(self) -> dict[str, Expr]:
        with located(self.source):
            own = self.definitions()
            own |= {label: own.get(label, name(label)) * factor for label, factor in self._scaled.items()}
            return {**self._outer, **{label: substitute(expr, self._outer) for label, expr in inline(own).items()}}

    def __copy__(self) -> Self:
        copy = super().__copy__()
        for derived in vars(copy).keys() - self.__pydantic_fields__.keys():
            del vars(copy)[derived]
        return copy

    def availability(self, condition: Expr, utility: Expr) -> Expr:
        """An alternative also needs a path in every skim that it uses."""
        return call("and", condition, call("not", call("or", *(gaps(e, self._skims) for e in (condition, utility)))))

    def trees(self) -> list[Expr]:
        """Return every expression of the model written out, for finding what it reads."""
        return [self.expand(f, at) for at, f in self.keyed_formulas if not at.startswith(("variables.", "parameters."))]

    # Parameters.

    def declared(self) -> dict[str, Parameter]:
        """Return all parameters, as the family and any transfer leave them."""
        if (declared := self._declared) is None:
            declared = self._declared = self.own_parameters()
            if self.transfer is not None:
                adapts = self.transfer.method in ("shares", "scale")
                linear = self.linear_parameters() if adapts else (set(), set())
                declared = self._declared = self.transfer.adapt(declared, *linear)
        return declared

    def split_linear(
        self, utilities: list[Expr], switches: AbstractSet[str] = frozenset()
    ) -> tuple[set[str], set[str]]:
        """Return the parameters that multiply only `switches` or nothing, and the others that are linear."""
        own = self.own_parameters().keys()
        slopes = {p: [derivative(substitute(u, self.ties()), p) for u in utilities] for p in own}
        names = {p: names_in(each) for p, each in slopes.items() if set(each) != {ZERO}}
        fixed = {p for p, parameter in self.own_parameters().items() if parameter.fixed is not None}
        constants = {p for p, used in names.items() if used <= switches}
        return constants, {p for p, used in names.items() if not used & (own - fixed)} - constants

    def at_least_zero(
        self, parameters: Mapping[str, Parameter], uses: Iterable[Formula], least: float = 0.0
    ) -> dict[str, Parameter]:
        """Bound below the parameters that stand alone in `uses`, unless the file bounds them."""
        return dict(parameters) | {
            label: p.model_copy(update={"min": least, "start": p.start or None})
            for label in (formula.expr.label for formula in uses)
            if (p := parameters.get(label)) and p.is_free and p.min is None
        }

    def tied_to(self, changes: Mapping[str, Expr]) -> dict[str, Expr]:
        """Return the tied parameters that follow some changed ones."""
        ties = inline({label: p.tied.expr for label, p in self.parameters.items() if p.tied is not None})
        return {label: substitute(expr, changes) for label, expr in ties.items() if expr.names & changes.keys()}

    def complete(self, given: Mapping[str, float], source: str) -> dict[str, float]:
        """Return every parameter's value from stored ones, which must be for this very specification."""
        declared = self.declared()
        absent, extra = (
            [p for p in self.free if p not in given],
            sorted(p for p in given.keys() - declared.keys() if not p.startswith(("top_mean", MONEY_UNIT))),
        )
        problems = [f"{source} has no value for {', '.join(absent)}, which {self.source} needs"] if absent else []
        problems += [f"{source} has {', '.join(extra)}, which {self.source} does not"] if extra else []
        values = self.all_values(given)
        problems += [
            f"{source} has {p} = {given[p]:g}, but in {self.source} it is fixed or tied at {value:g}"
            for p, value in values.items()
            if not absent and p in given and not abs(given[p] - value) <= 1e-3 * abs(value)
        ]
        if problems:
            raise InputError(*(f"{problem}. Estimate it again, or correct the values." for problem in problems))
        return {**given, **values}

    @property
    def free(self) -> list[str]:
        return [label for label, parameter in self.declared().items() if parameter.is_free]

    def in_free_terms(self, expr: Expr) -> Expr:
        """Replace tied and fixed parameters."""
        if expr.names.isdisjoint(self._not_free):
            return expr
        fixed = {label: p.fixed for label, p in self.declared().items() if p.fixed is not None}
        return fix(substitute(expr, self.ties()), fixed)

    @cached_property
    def _not_free(self) -> set[str]:
        return self.declared().keys() - self.free

    def all_values(self, point: Mapping[str, float]) -> dict[str, float]:
        """Return every parameter's value, from those of the free ones."""
        return {
            label: float(point[label]) + 0.0  # which turns -0.0 into 0.0
            if p.is_free and label in point
            else fix(self.in_free_terms(name(label)), point).value
            for label, p in self.declared().items()
        }

    def overridden(self, values: Mapping[str, float], layers: Iterable[Mapping[str, Expr]]) -> dict[str, float]:
        """Change parameters, in turn, by expressions of their values. Tied ones follow, unless changed too."""
        ties = {label: p.tied.expr for label, p in self.declared().items() if p.tied is not None}
        for changes in layers:
            ties |= {label: number(fix(expr, values).value) for label, expr in changes.items()}
            values = {**values, **{label: fix(expr, values).value for label, expr in inline(ties).items()}}
        for label, value in values.items():
            if not np.isfinite(value):
                raise InputError(f"{self.source}: the parameter {label} becomes {value}")
        return dict(values)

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
        with located(f"{self.source}, {place}"):
            if not np.any(~np.isfinite(scope(expr)) & mask):  # a finite sum has finite terms
                return
        for term in (*terms(expr), expr):
            bad = np.broadcast_to(~np.isfinite(scope(term)) & mask, len(table))
            if bad.any():
                raise InputError(
                    f'{self.source}, {place}: "{term}" is blank or not finite in {table.source} ({table.describe(bad)})'
                )


def is_outcome(place: str) -> bool:
    """Say whether the formula with this key tells what happened."""
    return bool(re.fullmatch(r"data\.(choice|chosen|rank|ranking\.\d+)|alternatives\..*\.rank|.*\.count", place))
