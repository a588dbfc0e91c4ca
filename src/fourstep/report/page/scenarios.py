"""What each scenario does to trips, mode shares, vehicle-miles and benefits."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from fourstep.appraisal.measures import ERROR
from fourstep.demand.forecast.measures import TRIPS, VMT, revenue
from fourstep.errors import listing
from fourstep.report.page.blocks import (
    MOST_UNFOLDED_SCENARIOS,
    UNRESOLVED,
    Card,
    KeyNumber,
    ReportBlock,
    ReportTable,
    Text,
    with_headings,
    with_index_as,
)
from fourstep.report.page.results import ReportResults, wide
from fourstep.report.page.styles import HUNDREDTHS, PERCENT, SHARE, WHOLE, Style, plural
from fourstep.study.scenarios import BASE
from fourstep.supply.road.assignment.measures import OF_ROADS, TOLLS


def size_of_base(results: ReportResults) -> str:
    """Return a line with the base's zones, households and trips."""
    base = results.totals.loc[BASE]
    zones = plural(results[f"scenarios/{BASE}/segments"]["zone"].nunique(), "zone")
    return f"{zones}, {base['households']:,.0f} households, {base['trips']:,.0f} person trips a day in the base"


def blocks(results: ReportResults) -> Iterator[ReportBlock]:
    """Yield a card for each featured scenario, and the tables of all scenarios."""
    for label in results.featured:
        yield _card(results, label)
    if len(results.finished) == 1:
        yield Text(
            "This report has only the base. Scenarios go in the file that `scenarios` names in the configuration."
        )
    if others := len(set(results.listed) - {BASE, *results.featured}):
        yield Text(f"The tables have {plural(others, 'more scenario')}. `report.scenarios` chooses those to be mapped.")
    yield _totals_table(results)
    yield from _demand_tables(results)
    if len(results["roads"]):
        yield _roads_table(results)


def _card(results: ReportResults, label: str) -> Card:
    numbers = [
        *_change_in(results, label, TRIPS.name, "trips"),
        *_largest_change_in_share(results, label),
        *_change_in(results, label, VMT.name, results.worded("vehicle-miles")),
    ]
    if results.has_benefits:
        numbers.append(_benefit(results, label))
    return Card(label, _description(results, label), numbers)


def _change_in(results: ReportResults, label: str, measure: str, name: str) -> Iterator[KeyNumber]:
    """Yield the change in a regional total, unless the reference has none of it."""
    amounts = results.totals[measure]
    before = amounts[results.against[label]]
    if before > 0:
        percent = PERCENT.change(results.relative_change(amounts)[label])
        yield KeyNumber(percent, name, f"{WHOLE.change(amounts[label] - before)} a day")


def _largest_change_in_share(results: ReportResults, label: str) -> Iterator[KeyNumber]:
    """Yield the change in the share of the mode that changes most, unless there is only one mode."""
    shares = results.by("mode", "share").T
    if len(shares) > 1:
        before = shares[results.against[label]]
        after = shares[label]
        mode = str((after - before).abs().idxmax())
        points = HUNDREDTHS.change(100 * (after[mode] - before[mode]))
        yield KeyNumber(f"{points} points", f"share of {mode}", f"from {SHARE(before[mode])} to {SHARE(after[mode])}")


def _benefit(results: ReportResults, label: str) -> KeyNumber:
    error = results.totals[ERROR.name][label]
    remarks = [f"error {results.money(error)}"] if error else []
    if label in results.unresolved:
        number = UNRESOLVED.text
    else:
        number = results.money.change.briefly(results.benefits[label])
        remarks.insert(0, f"{results.small_money.change(results.benefits_per_household[label])} a household")
    return KeyNumber(number, "benefit a day", ", ".join(remarks))


def _description(results: ReportResults, label: str) -> str:
    """Return the user's description of a scenario, whose congestion it has, and its reference."""
    scenario = results.study.scenarios[label]
    sentences = [scenario.layers[-1].description]
    if results.config.roads and results.config.roads.feedback:
        if scenario.has_feedback:
            sentences.append("Its own congestion changes its demand.")
        elif results.study.parent(scenario).name == BASE:
            sentences.append("Congestion is as in the base.")
        else:
            sentences.append(f"Congestion is as in {scenario.against}.")
    if scenario.against != BASE:
        sentences.append(f"It is measured against {scenario.against}.")
    kinds = results.study.edit_kinds
    if kinds.other_land_use(scenario, results.study.reference(scenario)) and kinds.transport(*scenario.layers):
        sentences.append("Its benefit is that of all its changes together, and not of those to transport alone.")
    return " ".join(sentences).strip()


def _scenario_table(
    results: ReportResults,
    title: str,
    by_scenario: pd.DataFrame,
    style: Style | dict[str, Style],
    *,
    sheet: str,
    note: str = "",
    folded: bool = False,
) -> ReportTable:
    """Return a table with a row for each listed scenario. `style` is of all columns, or by column."""
    styles = style if isinstance(style, dict) else dict.fromkeys(map(str, by_scenario.columns), style)
    table = with_index_as("Scenario", by_scenario.loc[results.listed])
    is_long = len(table) > MOST_UNFOLDED_SCENARIOS
    return ReportTable(title, table, styles, note=note, sheet=sheet, folded=folded or is_long)


def _totals_table(results: ReportResults) -> ReportTable:
    totals = results.totals
    columns = {
        "Households": (totals["households"], WHOLE),
        "Trips": (totals[TRIPS.name], WHOLE),
        "Change in trips": (results.relative_change(totals[TRIPS.name]), PERCENT.change),
        results.worded(VMT.label): (totals[VMT.name], WHOLE),
        results.worded("Change in miles"): (results.relative_change(totals[VMT.name]), PERCENT.change),
    }
    if results.has_benefits:
        columns["Benefit"] = (results.benefits, results.money)
        columns["Per household"] = (results.benefits_per_household, results.small_money)
    table = pd.DataFrame({heading: values for heading, (values, _) in columns.items()})
    styles = {heading: style for heading, (_, style) in columns.items()}
    if (results.against != BASE).any():
        table.insert(0, "Against", results.against)
    return _scenario_table(results, "Totals a day", table, styles, sheet="Totals", note=_totals_note(results))


def _totals_note(results: ReportResults) -> str:
    config = results.config
    vehicles = "their cars"
    if config.auxiliary_tables:
        vehicles += f" and of {listing(config.auxiliary_tables, 9)}"
    note = (
        f"Trips are those of households. {results.worded(VMT.label)} are of {vehicles}, along their paths."
        " A change is from the scenario's reference."
    )
    if not results.has_benefits:
        return note
    note += (
        " Benefits are travellers' own, with any revenue that is returned to them. They leave out what a"
        " project costs, operators' revenue and outside costs. One that is unresolved is blank."
    )
    if config.vehicle_tables:
        note += " The benefit per household leaves out trucks and other tables."
    households = results.totals["households"]
    if not np.allclose(households, households[BASE]):
        note += " Where households change, a benefit is divided by their mean number in the two."
    return note


def _demand_tables(results: ReportResults) -> Iterator[ReportTable]:
    """Yield the tables by mode and by purpose, of revenue, and of pivoted trips."""
    table = partial(_scenario_table, results)
    shares = results.by("mode", "share")
    if shares.shape[1] > 1:
        yield table("Mode shares", shares, PERCENT, sheet="Mode shares")
        yield table("Trips a day, by mode", results.by("mode", TRIPS.name), WHOLE, sheet="Trips by mode", folded=True)

    if results.config.auxiliary_tables:
        heading = results.worded(VMT.label)
        driven = results.by("purpose", VMT.name)
        yield table(f"{heading} a day, by purpose and table", driven, WHOLE, sheet=heading, folded=True)

    trips = results.by("purpose", TRIPS.name)
    yield table("Trips a day, by purpose", trips, WHOLE, sheet="Trips by purpose", folded=True)

    revenues = [revenue(kind) for kind in results.config.revenue]
    if headings := {measure.name: measure.label for measure in revenues if measure.name in results.totals}:
        paid = with_headings(results.totals, headings)
        yield table("Revenue a day", paid, results.money, sheet="Revenue", folded=True)

    if results.config.pivot:
        rows = results["summary"].query("measure == 'pivoted_trips' and mode.notna()")
        rows = rows.assign(heading=rows["purpose"] + ", " + rows["mode"])
        trips = wide(rows, index="scenario", columns="heading")
        note = "These trips are the ones on the roads and in the benefits. The other tables have the model's own."
        yield table("Trips a day, pivoted from those observed", trips, WHOLE, sheet="Pivoted trips", note=note)


def _roads_table(results: ReportResults) -> ReportTable:
    roads = results["roads"]
    headings = {measure.name: results.worded(measure.label) for measure in OF_ROADS}
    totals = roads.groupby("scenario")[list(headings)].sum().rename(columns=headings)
    styles = dict.fromkeys(headings.values(), WHOLE) | {TOLLS.label: results.money}
    title = f"On the roads, in the periods assigned: {listing(roads['period'].unique(), 8)}"
    return _scenario_table(results, title, totals, styles, sheet="Roads")
