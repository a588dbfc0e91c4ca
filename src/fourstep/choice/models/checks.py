"""Every mistake in a model file that can be found without reading its data."""

from collections.abc import Iterable

from fourstep.choice.models.base import Model, is_outcome
from fourstep.choice.models.choices.model import ChoiceModel
from fourstep.choice.models.choices.multinomial import Multinomial
from fourstep.choice.models.parameters import tie_expressions
from fourstep.errors import Problems, located
from fourstep.expressions import names_in
from fourstep.table.cells import plain_name


def check_model(model: Model, columns: Iterable[str], with_outcomes: bool = True) -> None:
    """Raise an error that lists the model's mistakes.

    `columns` are the names that the data offers. A prediction, without outcomes, needs fewer of them.
    """
    problems = Problems()
    _check_parameters_are_used(model, problems)
    _check_names(model, set(columns), with_outcomes, problems)
    if not problems.found:
        model.check_structure(problems)
    if not problems.found:
        with problems.catch():
            with located(model.source):
                model.ties()
            variables = names_in(formula.expr for _, formula in model.keyed_formulas) - model.declared().keys()
            _check_diagnostics(model, variables, problems)
            _check_transfer(model, variables, problems)
    problems.raise_any()


def _check_parameters_are_used(model: Model, problems: Problems) -> None:
    parameters = model.own_parameters()
    ties = tie_expressions(parameters)
    with problems.catch(), located(model.source):
        used = model.used_names()
        for _ in ties:  # each pass follows the chains of ties one link further
            used = used | names_in(expr for label, expr in ties.items() if label in used)
        for label, parameter in parameters.items():
            if parameter.is_free and label not in used:
                problems.add(f"{model.source}, parameters.{label}: no expression uses it")


def _check_names(model: Model, columns: set[str], with_outcomes: bool, problems: Problems) -> None:
    """Check that each name means one thing, and is one that its formula may use."""
    parameters = set(model.own_parameters())
    variables = {*model.variables, *model.own_names()}
    for label in sorted(parameters & (variables | columns)):
        problems.add(f'{model.source}, parameters.{label}: "{label}" also names a variable. Rename one.')

    # A column may be named in any letter case, unless that spelling could also be a mistyped parameter.
    spellings = {column.strip().casefold() for column in columns} | {plain_name(column) for column in columns}
    spellings -= {label.casefold() for label in parameters}
    for place, formula in model.keyed_formulas:
        if not with_outcomes and _is_for_estimation(place):
            continue
        if place.startswith(("parameters.", "diagnostics.derived", "diagnostics.wald")):
            allowed = parameters
        else:
            respelled_columns = {label for label in formula.expr.names if label.casefold() in spellings}
            other_variables = variables - {place.removeprefix("variables.")}
            allowed = columns | respelled_columns | other_variables
            if not place.startswith("data."):
                allowed |= parameters
        problems.known(f"{model.source}, {place}", "name", formula.expr.names, allowed)


def _is_for_estimation(place: str) -> bool:
    return is_outcome(place) or place in ("data.cluster", "data.panel") or "compare_by" in place


def _check_diagnostics(model: Model, variables: set[str], problems: Problems) -> None:
    diagnostics = model.diagnostics
    place = f"{model.source}, diagnostics"
    problems.known(f"{place}.elasticities", "variable", diagnostics.elasticities, variables)
    for label, fixed in diagnostics.likelihood_ratio.items():
        problems.known(f"{place}.likelihood_ratio.{label}", "free parameter", fixed, model.free)

    alternatives = set(model.alternatives) if isinstance(model, ChoiceModel) else set()
    in_iia_tests = set(diagnostics.universal_logit).union(*diagnostics.hausman_mcfadden)
    problems.known(place, "alternative", in_iia_tests, alternatives)
    if alternatives and any(len(alternatives - set(dropped)) < 2 for dropped in diagnostics.hausman_mcfadden):
        problems.add(f"{place}.hausman_mcfadden: at least two alternatives must be left")
    if in_iia_tests and isinstance(model, Multinomial):
        problems.add(f"{place}: the tests of IIA need a row for each choice, not counts")
    if diagnostics.deltas and not isinstance(model, Multinomial):
        problems.add(f"{place}.deltas: only a binomial or multinomial model has a delta")


def _check_transfer(model: Model, variables: set[str], problems: Problems) -> None:
    transfer = model.transfer
    if transfer is None:
        return
    parameters = model.own_parameters()
    place = f"{model.source}, transfer"
    problems.known(place, "parameter", transfer.values, parameters)
    if transfer.price_index is not None:
        problems.known(f"{place}.price_index.costs", "variable", transfer.price_index.costs, variables)
    if transfer.method in ("estimate", "combine"):
        return
    constants = model.linear_parameters()[0] if transfer.fits_constants else set()
    lacking = []
    for label, value in transfer.borrowed(parameters).items():
        is_missing_from_file = transfer.file and label not in transfer.values
        if (value is None or is_missing_from_file) and label not in constants:
            lacking.append(label)
    if lacking:
        problems.add(f"{place}: there is no borrowed value for {', '.join(lacking)}")
