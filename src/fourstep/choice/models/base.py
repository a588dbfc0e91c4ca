"""`Model`, the base class of every family: a model file's data settings, variables and parameters."""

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
from fourstep.choice.models.parameters import Parameter, fixed_values, free_parameters, tie_expressions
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

MONEY_UNIT = "money_unit"  # the scale of money in Roy's identity; like `top_mean`, it is stored but not estimated


class DataSettings(Section):
    """The `data` block of a model file: which rows to use, and their weights and clusters."""

    keep: Formula | None = None
    weight: Formula | None = None
    cluster: Formula | None = None
    duplicates: Duplicates = None


class Model(Section):
    """A model file. Each family is a subclass, which adds its keys, its likelihood and its predictions.

    A model never changes: the methods that adapt it to a study return copies. A formula's *place* is its dotted key
    in the file, such as `alternatives.bus.utility`.
    """

    family: str
    data: DataSettings = DataSettings()
    variables: dict[str, Formula] = {}
    parameters: dict[str, Parameter] = {}
    starts: int | None = Field(None, ge=1, le=1000)
    transfer: Transfer | None = None
    diagnostics: Diagnostics = Diagnostics()

    _source: str = PrivateAttr("model")
    _study_variables: Mapping[str, Expr] = PrivateAttr(default_factory=dict)
    _variable_factors: Mapping[str, Expr] = PrivateAttr(default_factory=dict)
    _declared: dict[str, Parameter] | None = PrivateAttr(None)
    _skims: frozenset[str] = PrivateAttr(frozenset())
    _path_skims: Mapping[str, Mapping[str, Expr]] = PrivateAttr(default_factory=dict)
    _shifts: Mapping[str, float] = PrivateAttr(default_factory=dict)

    @cached_property
    def source(self) -> str:
        """The model's file, for messages."""
        return self._source

    def state(self) -> dict[str, object]:
        """Return what a fingerprint covers: the file's settings, and what the study has added to them."""
        private = self.__pydantic_private__ or {}
        return super().state() | {key: value for key, value in private.items() if key != "_declared"}

    # Adapted copies.

    def __copy__(self) -> Self:
        """Copy the model without its cached properties, which the copy's changes would outdate."""
        copy = super().__copy__()
        for cached in vars(copy).keys() - self.__pydantic_fields__.keys():
            del vars(copy)[cached]
        return copy

    def named(self, source: str) -> Self:
        """Return a copy that messages call `source`, the name of its file."""
        copy = self.model_copy()
        copy._source = source
        return copy

    def within(self, outer: Mapping[str, Expr], skims: frozenset[str] = frozenset()) -> Self:
        """Return a copy that can use a study's variables.

        `outer` has their definitions. `skims` names the skims that may have no path between some zones.
        """
        copy = self.model_copy()
        copy._study_variables = {**self._study_variables, **outer}
        copy._skims = self._skims | skims
        return copy

    def routed(self, routes: Mapping[str, Mapping[str, Expr]]) -> Self:
        """Return a copy in which plain skims are replaced by path skims, which are summed along one mode's path.

        `routes` maps a formula's place to its replacements, by skim. Those under "" serve every other formula.
        """
        used = names_in(self.trees())
        copy = self.model_copy()
        copy._path_skims = {
            place: {skim: expr for skim, expr in replacements.items() if skim in used}
            for place, replacements in routes.items()
        }
        copy._skims = self._skims | copy._path_skim_names()
        return copy

    def _path_skim_names(self) -> set[str]:
        exprs = [expr for replacements in self._path_skims.values() for expr in replacements.values()]
        return names_in(exprs) - {"purpose"}

    def without_unused_variables(self, applied: bool) -> Self:
        """Return a copy that keeps only those of the study's variables that it uses.

        With `applied`, the copy is for forecasting, so the variables that only estimation uses are dropped too.
        """
        used = self._names_in_formulas(self.behaviour() if applied else self.keyed_formulas)
        copy = self.model_copy()
        copy._study_variables = {label: expr for label, expr in self._study_variables.items() if label in used}
        copy._skims = self._skims & (used | names_in(copy._study_variables.values()) | self._path_skim_names())
        return copy

    def shifted(self, shifts: Mapping[str, float]) -> Self:
        """Return a count model with calibration constants added: one, or for Roy's identity one for each good."""
        copy = self.model_copy()
        copy._shifts = shifts
        return copy

    def with_scaled_variable(self, variable: str, factor: Expr) -> Self:
        """Return the model with one variable multiplied by `factor`."""
        copy = self.model_copy()
        copy._variable_factors = {variable: factor}
        return copy

    def with_data(self, **defaults: str) -> Self:
        """Return a copy with defaults for the `data` settings that the file leaves out."""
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
        variables = {label: formula.expr for label, formula in self.variables.items()}
        if self.transfer is not None and self.transfer.price_index is not None:
            costs = self.transfer.price_index.deflated()
            variables |= {label: substitute(expr, variables) for label, expr in costs.items()}
        return variables

    def used_names(self) -> set[str]:
        """Return the names that the likelihood uses, with each of the model's variables replaced by its definition."""
        return self._names_in_formulas(self.behaviour())

    def linear_parameters(self) -> tuple[set[str], set[str]]:
        """Return the names of the utilities' constants, and of their linear coefficients, for a transfer."""
        raise InputError(f"{self.source}: a {self.family} model has no constants or scale to transfer")

    def check_structure(self, problems: Problems) -> None:
        """Add to `problems` the family's own mistakes that can be found without data."""

    def sample(self, table: Table) -> Sample:
        """Join the model to its estimation data."""
        raise InputError(f"{self.source}: a {self.family} model needs zones and skims, so it is used inside a study")

    def outcomes(self, table: Table, values: Mapping[str, float], observed: bool = False) -> Outcomes:
        """Predict each case at the parameters' `values`.

        With `observed`, use the cases that estimation uses, and add their observed outcomes.
        """
        raise InputError(f"{self.source}: a {self.family} model needs zones and skims, so it is used inside a study")

    def default_starts(self) -> dict[str, float]:
        """Return start values for the parameters that should not start at 0."""
        return {}

    def default_start_count(self) -> int:
        """Return how many starting points to try, if the file gives no `starts`."""
        return 1

    def review(self, values: Mapping[str, float]) -> list[str]:
        """Return warnings about estimates that theory does not allow."""
        return []

    # Formulas and expressions.

    @cached_property
    def keyed_formulas(self) -> list[tuple[str, Formula]]:
        """Every formula of the model, as (place, formula)."""
        return list(formulas(self))

    def behaviour(self) -> Iterator[tuple[str, Formula]]:
        """Yield (place, formula) for the formulas that a forecast needs, such as utilities and availability."""
        for place, formula in self.keyed_formulas:
            if not place.startswith(("data.", "variables.", "parameters.", "diagnostics.")) and not is_outcome(place):
                yield place, formula

    @cached_property
    def behavioural_trees(self) -> list[Expr]:
        """The formulas of `behaviour`, written out in terms of columns and parameters."""
        return [self.expand(formula, place) for place, formula in self.behaviour()]

    def trees(self) -> list[Expr]:
        """Return the model's formulas in terms of columns and parameters, to find which columns it reads."""
        return [
            self.expand(formula, place)
            for place, formula in self.keyed_formulas
            if not place.startswith(("variables.", "parameters."))
        ]

    def _names_in_formulas(self, keyed_formulas: Iterable[tuple[str, Formula]]) -> set[str]:
        definitions = inline(self.definitions())
        return names_in(substitute(formula.expr, definitions) for _, formula in keyed_formulas)

    def expand(self, formula: Formula | Expr, place: str = "") -> Expr:
        """Return a formula in terms of the data's columns and the parameters.

        Each variable is replaced by its definition, and each skim by its path skim for the formula at `place`.
        """
        expr = formula.expr if isinstance(formula, Formula) else formula
        expr = substitute(expr, self._expansions)
        path_skims = self._path_skims
        if not path_skims:
            return expr
        return substitute(expr, path_skims.get(place, path_skims.get("", {})))

    @cached_property
    def _expansions(self) -> dict[str, Expr]:
        """The study's variables and the model's, each written out. The model's own take precedence."""
        with located(self.source):
            variables = self.definitions()
            for label, factor in self._variable_factors.items():
                variables[label] = variables.get(label, name(label)) * factor
            expanded = {label: substitute(expr, self._study_variables) for label, expr in inline(variables).items()}
            return {**self._study_variables, **expanded}

    def availability(self, condition: Expr, utility: Expr) -> Expr:
        """Return an alternative's availability: its `condition` holds, and it has a path in every skim that it uses."""
        lacks_path = call("or", gaps(condition, self._skims), gaps(utility, self._skims))
        return call("and", condition, call("not", lacks_path))

    @property
    def deflator(self) -> float:
        """The factor that turns local prices into those of a borrowed model. It is 1 without a price index."""
        index = self.transfer.price_index if self.transfer else None
        return index.borrowed / index.local if index else 1.0

    # Parameters.

    def declared(self) -> dict[str, Parameter]:
        """Return all parameters: the file's and the family's, with any that a transfer fixes, ties or adds."""
        declared = self._declared
        if declared is None:
            declared = self.own_parameters()
            self._declared = declared  # `linear_parameters` asks for them, as they are before the transfer
            if self.transfer is not None:
                constants, slopes = self.linear_parameters() if self.transfer.fits_constants else (set(), set())
                declared = self.transfer.adapt(declared, constants=constants, slopes=slopes)
                self._declared = declared
        return declared

    @property
    def free(self) -> list[str]:
        """The names of the parameters to estimate."""
        return [label for label, parameter in self.declared().items() if parameter.is_free]

    @cached_property
    def _not_free(self) -> set[str]:
        return self.declared().keys() - self.free

    def start_values(self, defaults: Mapping[str, float]) -> dict[str, float]:
        """Return the free parameters' start values. `defaults` serve those that the file gives none."""
        free = free_parameters(self.declared(), defaults)
        return free.by_name(free.start)

    def ties(self) -> dict[str, Expr]:
        """Return each tied parameter in terms of parameters that are not tied."""
        ties = tie_expressions(self.declared())
        for label, expr in ties.items():
            if label in expr.names:
                raise InputError(f"{label} is tied to itself")
        return inline(ties)

    def in_free_terms(self, expr: Expr) -> Expr:
        """Replace an expression's tied parameters by their ties, and its fixed ones by their values."""
        if expr.names.isdisjoint(self._not_free):
            return expr
        return fix(substitute(expr, self.ties()), fixed_values(self.declared()))

    def split_linear(
        self, utilities: list[Expr], switches: AbstractSet[str] = frozenset()
    ) -> tuple[set[str], set[str]]:
        """Return the names of the constants in some utilities, and the names of the linear coefficients.

        A constant multiplies nothing, or only the variables in `switches`, such as a sequential model's step number.
        """
        parameters = self.own_parameters()
        not_fixed = parameters.keys() - fixed_values(parameters).keys()
        utilities = [substitute(utility, self.ties()) for utility in utilities]
        constants = set()
        slopes = set()
        for label in parameters:
            derivatives = [derivative(utility, label) for utility in utilities]
            if set(derivatives) == {ZERO}:
                continue
            multiplied = names_in(derivatives)
            if multiplied <= switches:
                constants.add(label)
            elif multiplied.isdisjoint(not_fixed):
                slopes.add(label)
        return constants, slopes

    def all_values(self, point: Mapping[str, float]) -> dict[str, float]:
        """Return every parameter's value, from those of the free ones."""
        values = {}
        for label, parameter in self.declared().items():
            if parameter.is_free and label in point:
                values[label] = float(point[label]) + 0.0  # which turns -0.0 into 0.0
            else:
                values[label] = fix(self.in_free_terms(name(label)), point).value
        return values

    def complete(self, given: Mapping[str, float], source: str) -> dict[str, float]:
        """Return every parameter's value, from those `given` in the file `source`.

        Raise if they do not match this specification: one is absent, unknown, or at odds with a fixed or tied value.
        """
        problems = []
        absent = [label for label in self.free if label not in given]
        if absent:
            problems.append(f"{source} has no value for {', '.join(absent)}, which {self.source} needs")
        undeclared = given.keys() - self.declared().keys()
        extra = sorted(label for label in undeclared if not label.startswith(("top_mean", MONEY_UNIT)))
        if extra:
            problems.append(f"{source} has {', '.join(extra)}, which {self.source} does not")
        values = self.all_values(given)
        if not absent:
            problems += [
                f"{source} has {label} = {given[label]:g}, but in {self.source} it is fixed or tied at {value:g}"
                for label, value in values.items()
                if label in given and not abs(given[label] - value) <= 1e-3 * abs(value)
            ]
        if problems:
            raise InputError(*(f"{problem}. Estimate it again, or correct the values." for problem in problems))
        return {**given, **values}

    def overridden(self, values: Mapping[str, float], layers: Iterable[Mapping[str, Expr]]) -> dict[str, float]:
        """Return the parameters' values after a scenario's edits.

        Each of `layers` maps parameters to expressions of the values so far, and they are applied in order. A tied
        parameter follows its tie, unless it is edited too.
        """
        ties = tie_expressions(self.declared())
        for changes in layers:
            ties |= {label: number(fix(expr, values).value) for label, expr in changes.items()}
            changed = {label: fix(expr, values).value for label, expr in inline(ties).items()}
            values = {**values, **changed}
        for label, value in values.items():
            if not np.isfinite(value):
                raise InputError(f"{self.source}: the parameter {label} becomes {value}")
        return dict(values)

    # Data.

    def has_outcomes(self, table: Table) -> bool:
        """Say whether the table has the observed choices, ranks or counts that estimation needs."""
        outcomes = [self.expand(formula) for place, formula in self.keyed_formulas if is_outcome(place)]
        return bool(outcomes) and all(table.find(label) for expr in outcomes for label in expr.names)

    def kept(self, table: Table) -> Table:
        """Return the rows that pass `data.keep` and have a weight above 0."""
        if self.data.keep is not None:
            table = table.take(table.holds(self.expand(self.data.keep)))
        if self.data.weight is not None:
            table = table.take(self.raw_weights(table) > 0)
        if not len(table):
            raise InputError(f"{self.source}: no row of {table.source} is left to use. Check data.keep.")
        return table

    def raw_weights(self, table: Table) -> FloatArray:
        """Return each row's `data.weight`, or 1."""
        if self.data.weight is None:
            return np.ones(len(table))
        return table.finite(self.expand(self.data.weight), at_least=0)

    def weighting(self, table: Table) -> tuple[FloatArray, IntArray | None]:
        """Return weights of mean 1, and cluster numbers."""
        weights = self.raw_weights(table)
        clusters = None if self.data.cluster is None else table.groups(self.expand(self.data.cluster))
        return weights / weights.mean(), clusters

    def counts(self, table: Table, formula: Formula | None, key: str) -> FloatArray:
        """Return each row's observed count, which must be a whole number. `key` names the formula in messages."""
        if formula is None:
            raise InputError(f"{self.source}: {key} is needed for estimation")
        counts = table.finite(self.expand(formula), at_least=0)
        table.refuse(counts != np.round(counts), f'"{formula}" is not a whole number')
        return counts

    def require_finite(
        self, place: str, expr: Expr, data: Mapping[str, Any], table: Table, mask: BoolArray | bool = True
    ) -> None:
        """Raise if an expression is not finite within `mask`, naming the term and the rows.

        `data` has its columns and the values of its parameters.
        """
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
    """Say whether the formula at this place is an observed outcome: a choice, a rank or a count."""
    return bool(re.fullmatch(r"data\.(choice|chosen|rank|ranking\.\d+)|alternatives\..*\.rank|.*\.count", place))
