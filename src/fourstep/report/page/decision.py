"""The opening: whether each project is worth its cost, and what each scenario's benefit is made of."""

from collections.abc import Iterator

import pandas as pd

from fourstep.appraisal.discounting import COST, RATIO, is_noise
from fourstep.appraisal.measures import BENEFIT, ERROR, OUTSIDE, PARTS, REVENUE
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
from fourstep.report.page.results import ReportResults, wide
from fourstep.report.page.styles import HUNDREDTHS, Style


def blocks(results: ReportResults) -> Iterator[ReportBlock]:
    """Yield a card for each project, and a table with a row for each scenario."""
    if len(results["appraisal"]):
        projects = wide(results["appraisal"], index="project", columns="item")
        for label, items in projects.iterrows():
            yield _project_card(str(label), items, results.money)
    if len(results["accounts"]) and results.alternatives:
        yield _benefits_table(results)


def _project_card(label: str, items: "pd.Series[float]", money: Style) -> Card:
    """Return the card of a project, given the present value of each of its `items`."""
    error = items[ERROR.name]
    error_remark = f"error {money.briefly(error)}" if error else "no error from convergence"
    costs = KeyNumber(money.briefly(items[COST]), "costs", "present value")
    if is_noise(items):
        text = "Convergence leaves an error that is larger than its benefits."
        return Card(label, text, [KeyNumber(UNRESOLVED.text, "benefits", error_remark), costs], is_project=True)

    net_value = items["net_present_value"]
    if abs(net_value) <= error:
        verdict = "Its benefits and its costs are within the error of each other."
    elif net_value > 0:
        verdict = "Its benefits exceed its costs."
    else:
        verdict = "Its costs exceed its benefits."
    parts = "; ".join(f"{name} {money.change.briefly(value)}" for name, value in _parts_of_benefits(items).items())
    numbers = [
        KeyNumber(HUNDREDTHS(items[RATIO]) or "none", "benefit-cost ratio", _range_of_ratio(items)),
        KeyNumber(money.change.briefly(net_value), "net present value"),
        KeyNumber(money.briefly(items["benefits"]), "benefits", error_remark),
        costs,
    ]
    return Card(label, f"{verdict} The benefits' parts: {parts}.", numbers, is_project=True)


def _parts_of_benefits(items: "pd.Series[float]") -> dict[str, float]:
    """Return the parts that add up to a project's benefits."""
    parts = {part.label.lower(): items[part.name] for part in PARTS}
    revenues = items[items.index.str.startswith(REVENUE)]
    if revenues.any():
        parts["revenue"] = revenues.sum()
    outside_costs = items[items.index.str.startswith(OUTSIDE)]
    if outside_costs.any():
        parts["outside costs"] = -outside_costs.sum()
    return parts


def _range_of_ratio(items: "pd.Series[float]") -> str:
    """Return the range of the benefit-cost ratio that the error from convergence leaves open."""
    if not items[COST] > 0:
        return "it has no net cost"
    error = items[ERROR.name]
    if not error:
        return ""
    low = (items["benefits"] - error) / items[COST]
    high = (items["benefits"] + error) / items[COST]
    return f"{HUNDREDTHS(low)} to {HUNDREDTHS(high)}"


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
    if not results.config.appraisal.projects:
        note += " For a benefit-cost ratio, give a project's years and costs under `appraisal.projects`."
    is_long = len(table) > MOST_UNFOLDED_SCENARIOS
    return ReportTable("Travellers' benefit a day", table, note=note, sheet="Benefits", folded=is_long)
