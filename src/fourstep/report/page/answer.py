"""What each scenario does to trips, mode shares, vehicle-miles and benefits."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fourstep.appraisal.measures import ERROR
from fourstep.demand.forecast.measures import revenue
from fourstep.errors import listing
from fourstep.report.page import counts
from fourstep.report.page.blocks import (
    HUNDREDTHS,
    PERCENT,
    SHARE,
    UNRESOLVED,
    WHOLE,
    Card,
    ReportBlock,
    ReportTable,
    Style,
    Text,
    plural,
)
from fourstep.report.page.record import sorted_notes
from fourstep.report.page.results import ReportResults, wide
from fourstep.study.scenarios import BASE
from fourstep.supply.road.assignment.measures import OF_ROADS, TOLLS

_MOST_UNFOLDED = 25


def scope(results: ReportResults) -> str:
    """Return a line on the size of the base."""
    base, zones = results.totals.loc[BASE], results[f"scenarios/{BASE}/segments"]["zone"].nunique()
    parts = [plural(zones, "zone"), f"{base['households']:,.0f} households", f"{base['trips']:,.0f} person trips a day"]
    return ", ".join(parts) + " in the base"


def benefit_per_household(results: ReportResults) -> "pd.Series[float]":
    """Benefits are a mean over the reference's trips and the scenario's, so households are counted likewise.

    What trucks and external trips gain is not theirs.
    """
    households = results.totals["households"]
    others = results.by("purpose", "benefit").filter(results.config.vehicle_tables).sum(axis=1)
    return (results.benefits - others) / ((households + results.before(households)) / 2)


def cautions(results: ReportResults) -> Iterator[ReportBlock]:
    """Yield what a reader must know before any figure."""
    if items := list(_cautions(results)):
        yield Text("Before you rely on these figures", "alert", items)
    yield from counts.headline(results)


def blocks(results: ReportResults) -> Iterator[ReportBlock]:
    """Yield a card for each scenario, and the tables of totals."""
    yield from (_card(results, label) for label in results.featured)
    if len(results.finished) == 1:
        yield Text(
            "This report has only the base. Scenarios go in the file that `scenarios` names in the configuration."
        )
    if others := len(set(results.plain) - {BASE, *results.featured}):
        yield Text(f"The tables have {plural(others, 'more scenario')}. `report.scenarios` chooses those to be mapped.")
    yield from _tables(results)


def _cautions(results: ReportResults) -> Iterator[str]:
    if failed := [label for label in results.study.scenarios if label not in results.totals.index]:
        yield f"{plural(len(failed), 'scenario')} failed, and cannot be shown: {listing(failed, 10)}."
    roads, checks = results["roads"], results["guidelines"]
    if len(roads) and len(unsettled := roads.loc[~roads["converged"], "scenario"].unique()):
        yield f"Traffic did not converge in {listing(unsettled, 10)}."
    if (stranded := results.totals["stranded_trips"]).max() >= 0.5:
        yield f"Up to {stranded.max():,.0f} trips a day can reach no destination, and are in no total."
    if len(missed := checks[checks["passed"].eq(False).fillna(False)]):
        topics = listing(missed["topic"].str.lower().unique(), 20)
        yield f"The base misses {len(missed)} of {checks['passed'].count()} validation checks: {topics}."
    if results.unresolved:
        yield f"The benefit of {listing(results.unresolved, 10)} is unresolved: convergence leaves a larger error."
    if "benefit" not in results.totals and len(results.finished) > 1:
        yield "Benefits are not measured."
    if warnings := sorted_notes(results)[0]:
        yield f"Read the {plural(len(warnings), 'warning')} at the end of this report."


def _card(results: ReportResults, label: str) -> Card:
    totals, shares, scenario = results.totals, results.by("mode", "share"), results.study.scenarios[label]
    before = scenario.against
    figures = [
        (
            PERCENT.change(results.relative(amounts)[label]),
            what,
            f"{WHOLE.change(amounts[label] - amounts[before])} a day",
        )
        for amounts, what in ((totals["trips"], "trips"), (totals["vehicle_miles"], results.worded("vehicle-miles")))
        if amounts[before] > 0
    ]
    moved = shares.loc[[label]].iloc[0] - shares.loc[[before]].iloc[0]
    mode = str(moved.abs().idxmax())
    between = f"from {SHARE(shares[mode][before])} to {SHARE(shares[mode][label])}"
    if len(moved) > 1:
        figures.insert(1, (f"{HUNDREDTHS.change(100 * moved[mode])} points", f"share of {mode}", between))
    if "benefit" in totals:
        error = f"error {results.money(totals[ERROR.name][label])}" * bool(totals[ERROR.name][label])
        each = ", ".join(
            filter(None, [f"{results.small_money.change(benefit_per_household(results)[label])} a household", error])
        )
        shown = (
            (UNRESOLVED.text, error)
            if label in results.unresolved
            else (results.money.change.briefly(results.benefits[label]), each)
        )
        figures.append((shown[0], "benefit a day", shown[1]))
    remark = ""
    if results.config.roads and results.config.roads.feedback:
        lender = "the base" if results.study.parent(scenario).name == BASE else before
        remark = "Its own congestion changes its demand." if scenario.has_feedback else f"Congestion is as in {lender}."
    remark += f" It is measured against {before}." * (before != BASE)
    return Card(label, f"{scenario.layers[-1].description} {remark}".strip(), figures)


def _tables(results: ReportResults) -> Iterator[ReportTable]:
    def table(
        title: str,
        frame: pd.DataFrame,
        style: Style | dict[str, Style],
        sheet: str,
        note: str = "",
        minor: bool = False,
    ) -> ReportTable:
        styles = style if isinstance(style, dict) else dict.fromkeys(map(str, frame.columns), style)
        shown = frame.loc[results.plain]
        shown.insert(0, "Scenario", shown.index, allow_duplicates=True)
        return ReportTable(title, shown, styles, note, sheet, folded=minor or len(shown) > _MOST_UNFOLDED)

    totals, shares = results.totals, results.by("mode", "share")
    driven = results.worded("Vehicle-miles")
    columns = {
        "Households": (totals["households"], WHOLE),
        "Trips": (totals["trips"], WHOLE),
        "Change in trips": (results.relative(totals["trips"]), PERCENT.change),
        driven: (totals["vehicle_miles"], WHOLE),
        results.worded("Change in miles"): (results.relative(totals["vehicle_miles"]), PERCENT.change),
    }
    others = f" and of {listing(results.config.auxiliary_tables, 9)}" * bool(results.config.auxiliary_tables)
    note = f"Trips are those of households. {driven} are of their cars{others}, along their paths."
    note += " A change is from the scenario's reference."
    if "benefit" in totals:
        columns |= {
            "Benefit": (results.benefits, results.money),
            "Per household": (benefit_per_household(results), results.small_money),
        }
        note += " Benefits are travellers' own, with any revenue that is returned to them. They leave out what a"
        note += " project costs, operators' revenue and outside costs. One that is unresolved is blank."
        note += " The benefit per household leaves out trucks and other tables." * bool(results.config.vehicle_tables)
        if not np.allclose(totals["households"], totals["households"][BASE]):
            note += " Where households change, a benefit is divided by their mean number in the two."
    frame = pd.DataFrame({label: values for label, (values, _) in columns.items()})
    if (results.against != BASE).any():
        frame.insert(0, "Against", results.against)
    yield table("Totals a day", frame, {label: style for label, (_, style) in columns.items()}, "Totals", note)
    if shares.shape[1] > 1:
        yield table("Mode shares", shares, PERCENT, "Mode shares")
        yield table("Trips a day, by mode", results.by("mode", "trips"), WHOLE, "Trips by mode", minor=True)
    if others:
        miles = results.by("purpose", "vehicle_miles")
        yield table(f"{driven} a day, by purpose and table", miles, WHOLE, driven, minor=True)
    yield table("Trips a day, by purpose", results.by("purpose", "trips"), WHOLE, "Trips by purpose", minor=True)
    kinds = {measure.name: measure.label for measure in map(revenue, results.config.revenue) if measure.name in totals}
    if kinds:
        yield table("Revenue a day", totals[list(kinds)].rename(columns=kinds), results.money, "Revenue", minor=True)
    if results.config.pivot:
        rows = results["summary"].query("measure == 'pivoted_trips' and mode.notna()")
        frame = wide(rows.assign(column=rows["purpose"] + ", " + rows["mode"]), "scenario", "column")
        note = "These trips are the ones on the roads and in the benefits. The other tables have the model's own."
        yield table("Trips a day, pivoted from those observed", frame, WHOLE, "Pivoted trips", note)
    if len(roads := results["roads"]):
        names = {measure.name: results.worded(measure.label) for measure in OF_ROADS}
        frame = roads.groupby("scenario")[list(names)].sum().rename(columns=names)
        title = f"On the roads, in the periods assigned: {listing(roads['period'].unique(), 8)}"
        yield table(title, frame, dict.fromkeys(names.values(), WHOLE) | {TOLLS.label: results.money}, "Roads")
