"""The opening: whether each project is worth its cost, and what each scenario's benefit is made of."""

from collections.abc import Iterator

import pandas as pd

from fourstep.appraisal.discounting import is_noise
from fourstep.appraisal.measures import (
    BASE_YEAR,
    BENEFIT,
    CAPITAL,
    CAPITAL_RATIO,
    CONSTRUCTION,
    COST,
    ERROR,
    NET_VALUE,
    OPERATING,
    OUTSIDE,
    PARTS,
    RATIO,
    RESOLVED,
    REVENUE,
    TOTAL_BENEFIT,
)
from fourstep.appraisal.sensitivity import BREAK_EVEN
from fourstep.report.page.blocks import (
    MOST_UNFOLDED_SCENARIOS,
    UNRESOLVED,
    Card,
    KeyNumber,
    Number,
    ReportBlock,
    ReportCell,
    ReportTable,
    cells,
)
from fourstep.report.page.projects import RATIO_NAMES
from fourstep.report.page.results import ReportResults, wide
from fourstep.report.page.styles import HUNDREDTHS, Style, plural


def blocks(results: ReportResults) -> Iterator[ReportBlock]:
    """Yield a card for each project, and a table with a row for each scenario."""
    if len(results["appraisal"]):
        projects = wide(results["appraisal"], index="project", columns="item")
        tests = results["appraisal_sensitivity"]
        for label, items in projects.iterrows():
            yield _project_card(str(label), items, tests[tests["project"] == label], results.money)
    if len(results["accounts"]) and results.alternatives:
        yield _benefits_table(results)


def _project_card(label: str, items: "pd.Series[float]", tests: pd.DataFrame, money: Style) -> Card:
    """Return the card of a project, given the present value of each of its `items`, and its `tests` of sensitivity."""
    error = items[ERROR.name]
    error_remark = f"error {money.briefly(error)}" if error else "no error from convergence"
    if is_noise(items):
        costs = KeyNumber(money.briefly(items[COST]), "all costs", "present value")
        text = "Convergence leaves an error that is larger than its benefits."
        return Card(label, text, [KeyNumber(UNRESOLVED.text, "benefits", error_remark), costs], is_project=True)

    net_value = items[NET_VALUE]
    if not items[RESOLVED]:
        verdict = "Its benefits and its costs are within the error of each other, or of what is left out."
    elif net_value > 0:
        verdict = "Its benefits exceed its costs."
    else:
        verdict = "Its costs exceed its benefits."
    parts = "; ".join(f"{name} {money.change.briefly(value)}" for name, value in _parts_of_benefits(items).items())
    numbers = [
        _ratio(items, RATIO, items[COST]),
        _ratio(items, CAPITAL_RATIO, items[CAPITAL]),
        KeyNumber(money.change.briefly(net_value), "net present value", f"discounted to {items[BASE_YEAR]:.0f}"),
        KeyNumber(money.briefly(items[TOTAL_BENEFIT]), "benefits", error_remark),
    ]
    amounts = f"All costs are {money.briefly(items[COST])}, and capital costs {money.briefly(items[CAPITAL])}."
    text = f"{verdict}{_robustness(items, tests)} {amounts} The benefits' parts: {parts}."
    return Card(label, text, numbers, is_project=True)


def _robustness(items: "pd.Series[float]", tests: pd.DataFrame) -> str:
    """Return a sentence on whether the tests of sensitivity leave a known verdict as it is."""
    varied = tests[~tests["test"].isin(["as_stated", BREAK_EVEN])]
    if varied.empty or not items[RESOLVED]:
        return ""
    holds = (varied[RESOLVED] == 1) & (varied[NET_VALUE] * items[NET_VALUE] > 0)
    return f" That holds in {holds.sum()} of {plural(len(varied), 'test')} of sensitivity."


def _parts_of_benefits(items: "pd.Series[float]") -> dict[str, float]:
    """Return the parts that add up to a project's benefits."""
    parts = {part.label.lower(): items[part.name] for part in PARTS}
    revenues = items[items.index.str.startswith(REVENUE)]
    if revenues.any():
        parts["revenue"] = revenues.sum()
    outside_costs = items[items.index.str.startswith(OUTSIDE)]
    if outside_costs.any():
        parts["outside costs"] = -outside_costs.sum()
    if pd.notna(items.get(CONSTRUCTION)):
        parts["during construction"] = items[CONSTRUCTION]
    return parts


def _ratio(items: "pd.Series[float]", kind: str, costs: float) -> KeyNumber:
    """Return one of the ratios, which is over `costs`, with the range that the error from convergence leaves open."""
    ratio = items[kind]
    if pd.isna(ratio):
        return KeyNumber("none", RATIO_NAMES[kind], "those costs are not above 0")
    error = items[ERROR.name] / costs
    span = f"{HUNDREDTHS(ratio - error)} to {HUNDREDTHS(ratio + error)}" if error else ""
    return KeyNumber(HUNDREDTHS(ratio), RATIO_NAMES[kind], span)


def _benefits_table(results: ReportResults) -> ReportTable:
    scenarios = results.alternatives
    totals = results.totals.loc[scenarios]
    headings = {BENEFIT.name: BENEFIT.label, ERROR.name: "Error"} | {part.name: part.label for part in PARTS}
    if totals["credit"].any():
        headings["credit"] = "Revenue returned"

    def cell(scenario: str, measure: str) -> ReportCell:
        if measure == ERROR.name:
            return Number(totals[measure][scenario], results.money)
        if scenario in results.unresolved:
            return UNRESOLVED if measure == BENEFIT.name else ""
        return Number(totals[measure][scenario], results.money.change)

    table = pd.DataFrame({"Scenario": scenarios, "Against": results.against[scenarios].to_numpy()})
    for measure, heading in headings.items():
        table[heading] = cells(cell(scenario, measure) for scenario in scenarios)
    note = "The error is what convergence leaves open. It does not cover the model's own errors."
    accounts = results["accounts"]
    costs = accounts[accounts["item"] == OPERATING.name].set_index("scenario")["value"].reindex(scenarios).fillna(0)
    if costs.round().any():
        table[OPERATING.label] = cells(Number(cost, results.money.change) for cost in costs)
        note += " A rise in transit's operating cost is not taken from the benefit."
    if not results.config.appraisal.projects:
        note += " For a benefit-cost ratio, give a project's years and costs under `appraisal.projects`."
    is_long = len(table) > MOST_UNFOLDED_SCENARIOS
    return ReportTable("Travellers' benefit a day", table, note=note, sheet="Benefits", folded=is_long)
