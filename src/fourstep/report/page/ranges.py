"""Answers that are ranges: sweeps as response curves, and uncertainty as intervals."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fourstep.appraisal.measures import BENEFIT
from fourstep.arrays import FloatArray
from fourstep.demand.forecast.measures import TRIPS, VMT
from fourstep.report.page.blocks import (
    HUNDREDTHS,
    PERCENT,
    WHOLE,
    Figure,
    Number,
    ReportBlock,
    ReportTable,
    Text,
    cells,
    plural,
)
from fourstep.report.page.charts import BLUE, COLOURS, DASHES, GREY, chart, listed, measured, plain_number
from fourstep.report.page.results import ReportResults, wide
from fourstep.study.scenarios import BASE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CURVES = 6
_MOST_FACTORS = 8
_MOST_RUNS = 100
_TOTALS = {measure.name: measure.label for measure in (TRIPS, VMT, BENEFIT)}
_UNITS = {BENEFIT.name: BENEFIT.unit} | {m.name: f"change in {m.label.lower()} a day" for m in (TRIPS, VMT)}


def sweeps(results: ReportResults) -> Iterator[ReportBlock]:
    """Yield the curves of each sweep, and a table of all runs."""
    points, totals, shares, tables = results["sweeps"], results.totals, results.by("mode", "share"), {}
    totals = totals.assign(benefit=results.benefits) if "benefit" in totals else totals
    for label, rows in points[points["scenario"].isin(results.finished)].groupby("sweep", sort=False):
        factors = wide(rows, "scenario", "factor")
        moved = 100 * (shares - results.before(shares)).loc[factors.index]
        mode = moved.abs().max().idxmax()
        responses = {
            ("Trips", "% change"): 100 * results.relative(totals["trips"]),
            (f"Share of {mode}", "change, points"): moved[mode],
            (results.worded(VMT.label), "% change"): 100 * results.relative(totals["vehicle_miles"]),
        }
        responses |= {(BENEFIT.label, results.worded(BENEFIT.unit)): results.benefits} if "benefit" in totals else {}
        yield Text(f"{label}: {plural(len(factors), 'run')}", "heading")
        yield from [Text(said)] if (said := results.study.scenarios[factors.index[0]].layers[-1].description) else []
        for factor in factors.columns[:_MOST_FACTORS]:
            yield _responses(factors, factor, responses)
        measures = (
            totals[[m for m in _TOTALS if m in totals]]
            .rename(columns=_labels(results))
            .join(shares.add_prefix("Share of "))
        )
        tables[label] = factors.add_prefix("Factor ").join(measures)
    if tables:
        table = pd.concat(tables, names=["Sweep", "Run"]).reset_index()
        styles = {str(column): PERCENT for column in table if str(column).startswith("Share of ")}
        styles |= {"Trips": WHOLE, results.worded(VMT.label): WHOLE, "Benefit": results.money}
        yield ReportTable(
            "Every run of the sweeps", table, styles, sheet="Sweeps", folded=True, hidden=len(table) > _MOST_RUNS
        )


def _responses(factors: pd.DataFrame, factor: str, responses: dict[tuple[str, str], pd.Series[float]]) -> Figure:
    """Draw a curve for each setting of the other factors if there are few, and else the runs and their trend."""
    others = factors.drop(columns=factor)
    settings = [", ".join(f"{k} = {plain_number(v)}" for k, v in row.items()) for row in others.to_dict("records")]
    setting = pd.Series(settings or "", factors.index)
    are_curves = setting.nunique() <= min(_MOST_CURVES, max(1, len(factors) / 2))
    with chart([title for title, _ in responses], 2.3, 4) as drawn:
        for panel, ((_, unit), values) in zip(drawn.panels, responses.items(), strict=True):
            if are_curves:
                _curves(panel, pd.DataFrame({"x": factors[factor], "y": values[factors.index], "setting": setting}))
            else:
                _cloud(panel, factors, factor, values[factors.index])
            measured(panel.xaxis, f"factor {factor}")
            measured(panel.yaxis, unit)
        if not others.empty:
            drawn.legend()
    return Figure(f"Response to {factor}", drawn.source)


def _curves(panel: Axes, runs: pd.DataFrame) -> None:
    for i, (setting, part) in enumerate(runs.groupby("setting", sort=False)):
        look: Any = {
            "color": COLOURS[i],
            "linestyle": DASHES[i % len(DASHES)],
            "marker": "o" * (len(part) < 20),
            "ms": 3,
        }
        panel.plot(*part.sort_values("x")[["x", "y"]].to_numpy().T, label=setting, **look)


def _cloud(panel: Axes, factors: pd.DataFrame, factor: str, values: pd.Series[float]) -> None:
    panel.scatter(factors[factor], values, 9, GREY, alpha=0.6, lw=0, label="a run", rasterized=len(values) > 500)
    if (curve := fitted_response(factors, factor, values)) is not None:
        panel.plot(*curve, color=BLUE, label="fitted, with the other factors at their means")


def fitted_response(
    factors: pd.DataFrame, factor: str, values: pd.Series[float]
) -> tuple[FloatArray, FloatArray] | None:
    """Regress on all the factors at once, since a mean of the runs near a value would carry the others' effects.

    The surface is the richest quadratic that the design tells apart with runs to spare. There may be none.
    """
    factors = factors.loc[values.notna(), lambda column: column.nunique() > 1]
    if factor not in factors:
        return None
    mean, spread = factors.mean(), factors.std()
    along = np.linspace(factors[factor].min(), factors[factor].max(), 30)
    places = pd.DataFrame({**mean.to_dict(), factor: along})
    z = ((pd.concat([factors, places]) - mean) / spread).to_numpy()
    linear = [np.ones(len(z)), *z.T]
    squares = list(z.T[factors.nunique().to_numpy() > 2] ** 2)
    for terms in (linear + squares + [a * b for a, b in combinations(z.T, 2)], linear + squares, linear):
        runs, line = np.split(np.column_stack(terms), [len(factors)])
        slopes, _, rank, _ = np.linalg.lstsq(runs, values.dropna().to_numpy(), rcond=1e-6)
        if rank == len(terms) <= len(runs) / 1.5:
            return along, line @ slopes
    return None


def intervals(results: ReportResults) -> Iterator[ReportBlock]:
    """Yield the chart and the table, if there were draws."""
    if (rows := results["intervals"]).empty or results.config.uncertainty is None:
        return
    settings, shares = results.config.uncertainty, results.by("mode", "share")
    rows = rows[rows["purpose"].isna() & rows["segment"].isna() & rows["scenario"].isin(results.finished)]
    rows = rows[(rows["measure"].isin(_TOTALS) & rows["mode"].isna()) | (rows["measure"] == "share")]
    rows = rows[~rows["scenario"].isin([BASE, *results.unresolved]) | (rows["measure"] != "benefit")]
    what = rows["measure"].map(_labels(results)).fillna("Share of " + rows["mode"])
    points = results.totals.rename(columns=_labels(results)).join(shares.add_prefix("Share of "))
    value = np.array([points[column][label] for column, label in zip(what, rows["scenario"], strict=True)])
    before = results.before(points).assign(**{BENEFIT.label: 0})  # a benefit is a change already
    rows = rows.assign(
        what=what, value=value, change=value - [before[c][s] for c, s in zip(what, rows["scenario"], strict=True)]
    )
    yield Text(
        f"Each interval holds {settings.level:.0%} of {settings.draws} forecasts, made with parameters drawn from the "
        "estimates' covariance. A scenario and its reference share their draws, so a change is known better than a "
        "level. This is sampling error alone: errors in the inputs, and in the models' form, come on top of it."
    )
    changes = rows[rows["scenario"].isin(results.featured) & rows["measure"].isin(_TOTALS)]
    if len(changes):
        yield _changes(results, changes, settings.level)
    table = pd.DataFrame({"Scenario": rows["scenario"], "Measure": rows["what"]})
    styles = [{"share": PERCENT, "benefit": results.money}.get(measure, WHOLE) for measure in rows["measure"]]
    for column, title in {"value": "Forecast", "low": "Low", "high": "High"}.items():
        table[title] = cells(map(Number, rows[column], styles))
    styles = [(HUNDREDTHS if style is PERCENT else style).change for style in styles]
    for column, title in {"change": "Change", "change_low": "Change, low", "change_high": "Change, high"}.items():
        values = (rows[column] * np.where(rows["measure"] == "share", 100, 1)).mask(rows["scenario"] == BASE)
        table[title] = cells(map(Number, values, styles))
    note = "Amounts are a day. Changes in shares are in points."
    yield ReportTable("Intervals", table, note=note, sheet="Intervals", folded=len(table) > 20)


def _labels(results: ReportResults) -> dict[str, str]:
    return {measure: results.worded(label) for measure, label in _TOTALS.items()}


def _changes(results: ReportResults, rows: pd.DataFrame, level: float) -> Figure:
    scenarios, parts = list(rows["scenario"].unique()), dict(list(rows.groupby("what", sort=False)))
    with chart([str(title) for title in parts], 0.9 + 0.28 * len(scenarios), sharey=True) as drawn:
        for panel, part in zip(drawn.panels, parts.values(), strict=True):
            at = [scenarios.index(label) for label in part["scenario"]]
            panel.axvline(0, color=GREY, linewidth=0.8)
            panel.hlines(at, part["change_low"], part["change_high"], color=BLUE, lw=4, label=f"{level:.0%} interval")
            panel.plot(part["change"], at, "|", color="black", markersize=11, label="forecast")
            listed(panel, scenarios)
            measured(panel.xaxis, results.worded(_UNITS[part["measure"].iloc[0]]))
        drawn.legend()
    return Figure("Change from the reference", drawn.source)
