"""Sweeps, as curves of each response to each factor."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from fourstep.appraisal.measures import BENEFIT
from fourstep.arrays import FloatArray
from fourstep.demand.forecast.measures import TRIPS, VMT
from fourstep.report.page.blocks import Figure, ReportBlock, ReportTable, Text, with_headings
from fourstep.report.page.charts import BLUE, GREY, line_style, new_chart, number_axis
from fourstep.report.page.results import ReportResults, headline_measures, wide
from fourstep.report.page.styles import PERCENT, WHOLE, plain_number, plural

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CURVES = 6
_MOST_FACTORS = 8
_MOST_RUNS_ON_PAGE = 100
_RUNS_A_TERM = 1.5  # that a fitted surface needs
_SHARE_OF = "Share of "


class _SweepResponse(NamedTuple):
    """What one panel shows: `values` by scenario."""

    title: str
    unit: str
    values: pd.Series[float]


def blocks(results: ReportResults) -> Iterator[ReportBlock]:
    """Yield the curves of each sweep, and a table of all runs."""
    points = results["sweeps"]
    points = points[points["scenario"].isin(results.finished)]
    designs = {
        str(label): wide(rows, index="scenario", columns="factor")
        for label, rows in points.groupby("sweep", sort=False)
    }
    for label, factors in designs.items():
        yield Text(f"{label}: {plural(len(factors), 'run')}", "heading")
        if description := results.study.scenarios[factors.index[0]].layers[-1].description:
            yield Text(description)
        responses = _responses(results, factors.index)
        for factor in factors.columns[:_MOST_FACTORS]:
            yield _response_chart(factors, factor, responses)
    if designs:
        yield _runs_table(results, designs)


def _responses(results: ReportResults, runs: pd.Index) -> list[_SweepResponse]:
    """Return the changes in trips, in the share of the mode that changes most, and in vehicle-miles, and benefits."""
    shares = results.by("mode", "share")
    share_changes = 100 * (shares - results.in_reference(shares)).loc[runs]
    mode = share_changes.abs().max().idxmax()
    responses = [
        _SweepResponse(TRIPS.label, "% change", 100 * results.relative_change(results.totals[TRIPS.name])),
        _SweepResponse(f"{_SHARE_OF}{mode}", "change, points", share_changes[mode]),
        _SweepResponse(results.worded(VMT.label), "% change", 100 * results.relative_change(results.totals[VMT.name])),
    ]
    if results.has_benefits:
        responses.append(_SweepResponse(BENEFIT.label, results.worded(BENEFIT.unit), results.benefits))
    return responses


def _runs_table(results: ReportResults, designs: dict[str, pd.DataFrame]) -> ReportTable:
    totals = results.totals
    if results.has_benefits:
        totals = totals.assign(benefit=results.benefits)
    headings = {measure: heading for measure, heading in headline_measures(results).items() if measure in totals}
    shares = results.by("mode", "share").add_prefix(_SHARE_OF)
    outcomes = with_headings(totals, headings).join(shares)
    runs = {label: factors.add_prefix("Factor ").join(outcomes) for label, factors in designs.items()}
    table = pd.concat(runs, names=["Sweep", "Run"]).reset_index()
    styles = dict.fromkeys(shares.columns, PERCENT) | dict.fromkeys(headings.values(), WHOLE)
    styles[BENEFIT.label] = results.money
    is_long = len(table) > _MOST_RUNS_ON_PAGE
    return ReportTable("Every run of the sweeps", table, styles, sheet="Sweeps", folded=True, hidden=is_long)


def _response_chart(factors: pd.DataFrame, factor: str, responses: list[_SweepResponse]) -> Figure:
    """Draw a curve for each setting of the other factors if there are few, and else the runs and their trend."""
    others = factors.drop(columns=factor)
    settings = [_in_words(row) for row in others.to_dict("records")]
    setting = pd.Series(settings or "", factors.index)
    has_few_settings = setting.nunique() <= min(_MOST_CURVES, max(1, len(factors) / 2))
    with new_chart([response.title for response in responses], height=2.3, columns=4) as chart:
        for panel, response in zip(chart.panels, responses, strict=True):
            values = response.values[factors.index]
            if has_few_settings:
                _draw_curves(panel, pd.DataFrame({"x": factors[factor], "y": values, "setting": setting}))
            else:
                _draw_runs_and_trend(panel, factors, factor, values)
            number_axis(panel.xaxis, f"factor {factor}")
            number_axis(panel.yaxis, response.unit)
        if not others.empty:
            chart.legend()
    return Figure(f"Response to {factor}", chart.source)


def _in_words(setting: dict[Any, float]) -> str:
    return ", ".join(f"{factor} = {plain_number(value)}" for factor, value in setting.items())


def _draw_curves(panel: Axes, runs: pd.DataFrame) -> None:
    for i, (setting, curve) in enumerate(runs.groupby("setting", sort=False)):
        x, y = curve.sort_values("x")[["x", "y"]].to_numpy().T
        panel.plot(x, y, label=setting, **line_style(i, points=len(curve)))


def _draw_runs_and_trend(panel: Axes, factors: pd.DataFrame, factor: str, values: pd.Series[float]) -> None:
    panel.scatter(factors[factor], values, 9, GREY, alpha=0.6, lw=0, label="a run", rasterized=len(values) > 500)
    curve = fitted_response(factors, factor, values)
    if curve is not None:
        panel.plot(*curve, color=BLUE, label="fitted, with the other factors at their means")


def fitted_response(
    factors: pd.DataFrame, factor: str, values: pd.Series[float]
) -> tuple[FloatArray, FloatArray] | None:
    """Return points along one factor, and the response fitted there with the other factors at their means.

    It regresses on all the factors at once, since a mean of the runs near a value would carry the others' effects.
    The surface is the richest quadratic that the design tells apart with runs to spare. There may be none.
    """
    factors = factors.loc[values.notna(), factors.nunique() > 1]
    if factor not in factors:
        return None
    along = np.linspace(factors[factor].min(), factors[factor].max(), 30)
    curve_points = pd.DataFrame({**factors.mean().to_dict(), factor: along})
    standardised = ((pd.concat([factors, curve_points]) - factors.mean()) / factors.std()).to_numpy()

    linear = [np.ones(len(standardised)), *standardised.T]
    squares = list(standardised.T[factors.nunique().to_numpy() > 2] ** 2)
    products = [first * second for first, second in combinations(standardised.T, 2)]
    for terms in (linear + squares + products, linear + squares, linear):
        at_runs, on_curve = np.split(np.column_stack(terms), [len(factors)])
        slopes, _, rank, _ = np.linalg.lstsq(at_runs, values.dropna().to_numpy(), rcond=1e-6)
        if rank == len(terms) and len(terms) <= len(at_runs) / _RUNS_A_TERM:
            return along, on_curve @ slopes
    return None
