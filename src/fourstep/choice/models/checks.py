"""Every mistake in a model file that can be found without reading its data."""

from collections.abc import Iterable

from fourstep.choice.models.base import Model, is_outcome
from fourstep.choice.models.choices.model import ChoiceModel
from fourstep.choice.models.choices.multinomial import Multinomial
from fourstep.errors import Problems, located
from fourstep.expressions import names_in
from fourstep.table.cells import plain_name


def check_model(model: Model, columns: Iterable[str], with_outcomes: bool = True) -> None:
    """`columns` are the names that the data offers. A prediction, without outcomes, needs fewer of them."""
    problems, columns = Problems(), set(columns)
    _names(model, columns, with_outcomes, problems)
    if not problems.found:
        model.check_structure(problems)
    if not problems.found:
        with problems.catch():
            _requests(model, problems)
    problems.raise_any()


def _names(model: Model, columns: set[str], with_outcomes: bool, problems: Problems) -> None:
    declared = model.own_parameters()
    with problems.catch(), located(model.source):
        used = model.used_names()
        for _ in declared:  # through chains of ties
            used = used.union(*(p.tied.expr.names for label, p in declared.items() if p.tied and label in used))
        for label in (label for label, p in declared.items() if p.is_free and label not in used):
            problems.add(f"{model.source}, parameters.{label}: no expression uses it")
    for label in sorted(declared.keys() & {*model.variables, *model.own_names(), *columns}):
        problems.add(f'{model.source}, parameters.{label}: "{label}" also names a variable. Rename one.')
    folded = {spelling for column in columns for spelling in (column.strip().casefold(), plain_name(column))}
    # A column's letter case may differ, unless the name is a near miss for a parameter.
    folded -= {p.casefold() for p in declared}
    for place, formula in model.keyed_formulas:
        if not with_outcomes and (
            is_outcome(place) or place in ("data.cluster", "data.panel") or "compare_by" in place
        ):
            continue
        allowed = set(declared)
        if not place.startswith(("parameters.", "diagnostics.derived", "diagnostics.wald")):
            cased = {label for label in formula.expr.names if label.casefold() in folded}
            own = {*model.variables, *model.own_names()} - {place.removeprefix("variables.")}
            allowed = columns | cased | own | (set() if place.startswith("data.") else allowed)
        problems.known(f"{model.source}, {place}", "name", formula.expr.names, allowed)


def _requests(model: Model, problems: Problems) -> None:
    asked, transfer = model.diagnostics, model.transfer
    with located(model.source):
        model.ties()
    used = names_in(formula.expr for _, formula in model.keyed_formulas) - model.declared().keys()
    problems.known(f"{model.source}, diagnostics.elasticities", "variable", asked.elasticities, used)
    for label, fixed in asked.likelihood_ratio.items():
        problems.known(f"{model.source}, diagnostics.likelihood_ratio.{label}", "free parameter", fixed, model.free)
    named = {*asked.universal_logit, *(label for dropped in asked.hausman_mcfadden for label in dropped)}
    problems.known(
        f"{model.source}, diagnostics",
        "alternative",
        named,
        model.alternatives if isinstance(model, ChoiceModel) else (),
    )
    if isinstance(model, ChoiceModel) and any(
        len(model.alternatives.keys() - set(d)) < 2 for d in asked.hausman_mcfadden
    ):
        problems.add(f"{model.source}, diagnostics.hausman_mcfadden: at least two alternatives must be left")
    if named and isinstance(model, Multinomial):
        problems.add(f"{model.source}, diagnostics: the tests of IIA need a row for each choice, not counts")
    if asked.deltas and not isinstance(model, Multinomial):
        problems.add(f"{model.source}, diagnostics.deltas: only a binomial or multinomial model has a delta")
    if transfer is None:
        return
    own = model.own_parameters()
    problems.known(f"{model.source}, transfer", "parameter", transfer.values, own)
    if transfer.price_index is not None:
        problems.known(f"{model.source}, transfer.price_index.costs", "variable", transfer.price_index.costs, used)
    constants = model.linear_parameters()[0] if transfer.method in ("shares", "scale") else set()
    lacking = [
        p
        for p, value in transfer.borrowed(own).items()
        if (value is None or (transfer.file and p not in transfer.values)) and p not in constants
    ]
    if lacking and transfer.method not in ("estimate", "combine"):
        problems.add(f"{model.source}, transfer: there is no borrowed value for {', '.join(lacking)}")
