"""Charts of the base beside the household survey, with a panel for each purpose."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fourstep.report.page.blocks import Figure
from fourstep.report.page.charts import BLUE, ORANGE, category_axis, new_chart, number_axis, scatter_against_observed
from fourstep.report.page.picture_cache import drawn_once
from fourstep.report.page.results import ReportResults

_BAR_OFFSET = 0.19
_BAR_HEIGHT = 0.36
_SHARE_DRAWN = 0.99  # of a distribution; its long tail is cut


@drawn_once
def survey_charts(results: ReportResults) -> Iterator[Figure]:
    """Yield the trip rates, the trips a household makes, their lengths, their modes, and the district flows."""
    measures = results["validation"]

    rates = results["trip_rates"]
    if len(rates):
        rates = rates.assign(group=rates["dimension"] + ": " + rates["class"])
        picture = _paired_bars(rates, "group", unit="trips a household a day", factor=1)
        yield Figure("Trip rates", picture, _calibration_note(measures, "trips_per_household", "the mean rate"))

    cut_note = "The last 1% is not drawn."
    picture = _distributions(results["count_shares"], "trips", x_label="trips in a day", y_label="% of households")
    yield Figure("Trip count distributions", picture, cut_note)

    lengths = results["length_shares"].dropna()
    if len(lengths):
        lengths = lengths.assign(middle=lengths["miles"] + 0.5)
        picture = _distributions(lengths, "middle", x_label=results.worded("miles"), y_label="% of trips")
        note = _calibration_note(measures, "mean_length", "the mean length")
        yield Figure("Length distributions", picture, f"{cut_note} {note}".strip())

    shares = measures[measures["measure"] == "share"]
    if len(shares):
        picture = _paired_bars(shares, "mode", unit="% of trips", factor=100)
        yield Figure("Mode shares", picture, _calibration_note(measures, "share", "the shares"))

    flows = results["district_flows"].dropna()
    if results.config.zones.district and len(flows):
        note = "A point is a pair of districts. On the line, the two agree."
        yield Figure("District flows", _district_flows(flows), note)


def _calibration_note(measures: pd.DataFrame, measure: str, name: str) -> str:
    purposes = measures.loc[(measures["measure"] == measure) & measures["calibrated"], "purpose"].unique()
    return f"Calibration set {name} of: {', '.join(purposes)}." if len(purposes) else ""


def _by_purpose(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {str(purpose): of_purpose for purpose, of_purpose in rows.groupby("purpose", sort=False)}


def _paired_bars(rows: pd.DataFrame, key: str, *, unit: str, factor: float) -> str:
    """Draw a bar for the survey and one for the model, times `factor`, for each label in the column `key`."""
    purposes = _by_purpose(rows)
    labels = list(rows[key].unique())
    positions = np.arange(len(labels))
    with new_chart(list(purposes), height=0.8 + 0.28 * len(labels), sharey=True) as chart:
        for panel, of_purpose in zip(chart.panels, purposes.values(), strict=True):
            by_label = of_purpose.set_index(key).reindex(labels)
            survey = factor * by_label["survey"]
            model = factor * by_label["model"]
            panel.barh(
                positions - _BAR_OFFSET, survey, _BAR_HEIGHT, label="survey", color="white", ec=ORANGE, hatch="////"
            )
            panel.barh(positions + _BAR_OFFSET, model, _BAR_HEIGHT, label="model", color=BLUE)
            category_axis(panel, labels)
            number_axis(panel.xaxis, unit)
        chart.legend()
    return chart.source


def _distributions(rows: pd.DataFrame, key: str, *, x_label: str, y_label: str) -> str:
    """Draw the survey's shares as bars and the model's as a line, along the column `key`."""
    purposes = _by_purpose(rows)
    with new_chart(list(purposes), height=2.2) as chart:
        for panel, of_purpose in zip(chart.panels, purposes.values(), strict=True):
            covered = of_purpose[["survey", "model"]].cumsum().min(axis=1)
            bins = of_purpose.iloc[: max(4, int((covered < _SHARE_DRAWN).sum()) + 1)]
            marker = "o" if len(bins) < 25 else ""
            panel.bar(bins[key], 100 * bins["survey"], 0.85, color=ORANGE, alpha=0.45, label="survey")
            panel.plot(bins[key], 100 * bins["model"], color=BLUE, marker=marker, ms=3.5, label="model")
            number_axis(panel.xaxis, x_label, whole=True)
            number_axis(panel.yaxis, y_label)
        chart.legend()
    return chart.source


def _district_flows(flows: pd.DataFrame) -> str:
    purposes = _by_purpose(flows)
    with new_chart(list(purposes), height=2.6) as chart:
        for panel, rows in zip(chart.panels, purposes.values(), strict=True):
            scatter_against_observed(
                panel, 100 * rows["survey"], 100 * rows["model"], source="survey", unit="% of trips"
            )
    return chart.source
