"""The opening: whether each project is worth its cost, and what each scenario's benefit is made of."""

from collections.abc import Iterator

import pandas as pd

from fourstep.appraisal.discounting import COST, RATIO, RESOLVED
from fourstep.appraisal.measures import BENEFIT, ERROR, OUTSIDE, PARTS, REVENUE
from fourstep.report.page.blocks import HUNDREDTHS, UNRESOLVED, Card, Flag, Number, ReportBlock, ReportTable, cells
from fourstep.report.page.results import ReportResults, wide

_MOST_UNFOLDED = 25


def blocks(results: ReportResults) -> Iterator[ReportBlock]:
    """Yield a card for each project, and a row for each scenario."""
    if len(results["appraisal"]):
        projects = wide(results["appraisal"], "project", "item")
        yield from (_card(results, str(label), items) for label, items in projects.iterrows())
    if len(results["accounts"]) and (scenarios := results.plain[1:]):
        yield _benefits(results, scenarios)


def _parts(items: "pd.Series[float]") -> dict[str, float]:
    """Return the parts that add up to a project's benefits."""
    revenue, outside = (items[items.index.str.startswith(prefix)] for prefix in (REVENUE, OUTSIDE))
    parts = {part.label.lower(): items[part.name] for part in PARTS}
    return (
        parts
        | ({"revenue": revenue.sum()} if revenue.any() else {})
        | ({"outside costs": -outside.sum()} if outside.any() else {})
    )


def _card(results: ReportResults, label: str, items: "pd.Series[float]") -> Card:
    money, costs = results.money, (results.money.briefly(items[COST]), "costs", "present value")
    error = f"error {money.briefly(items[ERROR.name])}" if items[ERROR.name] else "no error from convergence"
    if not items[RESOLVED]:
        text = "Convergence leaves an error that is larger than its benefits. Lower the roads' gaps, and run again."
        return Card(label, text, [(UNRESOLVED.text, "benefits", error), costs], is_project=True)
    worth, spread = items["net_present_value"], items[ERROR.name]
    verdict = "Its benefits exceed its costs." if worth > 0 else "Its costs exceed its benefits."
    verdict = "Its benefits and its costs are within the error of each other." if abs(worth) <= spread else verdict
    parts = "; ".join(f"{name} {money.change.briefly(value)}" for name, value in _parts(items).items())
    ends = [HUNDREDTHS((items["benefits"] + sign * spread) / items[COST]) for sign in (-1, 1) if items[COST] > 0]
    figures = [
        (
            HUNDREDTHS(items[RATIO]) or "none",
            "benefit-cost ratio",
            " to ".join(ends) * bool(spread) if ends else "it has no net cost",
        ),
        (money.change.briefly(worth), "net present value", ""),
        (money.briefly(items["benefits"]), "benefits", error),
        costs,
    ]
    return Card(label, f"{verdict} The benefits' parts: {parts}.", figures, is_project=True)


def _benefits(results: ReportResults, scenarios: list[str]) -> ReportTable:
    totals = results.totals.loc[scenarios]
    shown = {measure.name: measure.label for measure in (BENEFIT, ERROR, *PARTS)} | {ERROR.name: "Error"}
    shown |= {"credit": "Revenue returned"} if totals["credit"].any() else {}

    def cell(label: str, name: str) -> Number | Flag | str:
        if label in results.unresolved and name != ERROR.name:
            return UNRESOLVED if name == BENEFIT.name else ""
        return Number(totals[name][label], results.money if name == ERROR.name else results.money.change)

    table = pd.DataFrame({"Scenario": scenarios, "Against": results.against[scenarios].to_numpy()})
    table = table.assign(**{title: cells(cell(label, name) for label in scenarios) for name, title in shown.items()})
    note = "The error is what convergence leaves open. It does not cover the model's own errors."
    if not results.config.appraisal.projects:
        note += " For a benefit-cost ratio, give a project's years and costs under `appraisal.projects`."
    return ReportTable(
        "Travellers' benefit a day", table, note=note, sheet="Benefits", folded=len(table) > _MOST_UNFOLDED
    )
