"""The base beside the survey, the counts and the guidelines."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from fourstep.report.page import blocks as style
from fourstep.report.page import counts
from fourstep.report.page.blocks import MET, MISSED, Figure, Flag, Number, ReportBlock, ReportTable, Style, Text
from fourstep.report.page.charts import BLUE, COLOURS, DASHES, ORANGE, chart, listed, measured, scatter
from fourstep.report.page.pictures import drawn_once
from fourstep.report.page.results import ReportResults
from fourstep.study.scenarios import BASE
from fourstep.validation.steps.guidelines import CLASS_TRIP_RATES, TRIP_RATES

# How each statistic is named and written.
_STATISTICS = {
    "relative difference": ("error", style.SHARE.change),
    "difference": ("error, points", style.TENTHS.change),
    "miss": ("misplaced", style.PERCENT),
    "change": ("change", Style(3, percent=True, signed=True)),
    "coincidence": ("coincidence", Style(3)),
    "correlation": ("correlation", Style(3)),
    "rmse": ("RMSE", style.SHARE),
    "gap": ("relative gap", style.GENERAL),
    "utility a minute": ("utility a minute", Style(4)),
}
_AMOUNTS = {"difference": style.SHARE, "Traffic counts": style.WHOLE, "Screenlines": style.WHOLE}
_SIDES = {"survey": ORANGE, "model": BLUE}


def blocks(results: ReportResults) -> Iterator[ReportBlock]:
    """Yield the table of checks, and the comparisons behind it."""
    checks = results["guidelines"]
    made, fitted = checks[checks["passed"].notna()], checks["fitted"].notna()
    missed, idle = int((~made["passed"].astype(bool)).sum()), int((checks["passed"].fillna(False) & fitted).sum())
    yield from counts.fit(results)
    yield Text(
        f"Of {len(made)} checks on the base, {len(made) - missed - idle} are met and {missed} missed. The other {idle} "
        "are of figures that were fitted, calibrated or imposed, in whole or in part, so meeting them proves nothing. "
        + (
            "The models were estimated on the survey that they are compared with. "
            if results.config.survey
            else "With no survey, every rate and coefficient is assumed. "
        )
        + f"Only {'the held-out' if results.config.fit_to_counts else 'traffic'} counts are independent evidence."
    )
    note = (
        "FHWA is the Model Validation and Reasonableness Checking Manual (2010). It quotes the limit for screenlines "
        "from Michigan DOT. It gives a fare elasticity of about "
        f"{style.MINUS}0.3, and the range is ours. A study can set every limit under `guidelines`. Coincidence is the "
        "overlap of two distributions, from 0 to 1. An error is the model less the observed."
    )
    yield ReportTable("Checks", pd.DataFrame(map(_row, checks.to_dict("records"))), note=note, sheet="Validation")
    is_off = checks["topic"].isin([TRIP_RATES, CLASS_TRIP_RATES]) & checks["passed"].eq(False).fillna(False)
    if is_off.any() and results.config.aggregation.method != "enumeration":
        yield Text(
            "Trip rates often miss because the models are applied to mean households. Try `aggregation: enumeration` "
            "before calibrating."
        )
    if not results["validation"].empty:
        yield Text("Against the survey", "heading")
        yield from _survey(results)
    yield from _calibration(results["models/calibration"])
    if not results["counts"].empty:
        yield Text("Against traffic counts", "heading")
        yield from counts.comparison(results)
    if not results["roads"].empty:
        yield Text("Convergence", "heading")
        yield from _convergence(results)
    yield from _trials(results)


def _row(check: dict[Any, Any]) -> dict[str, object]:
    name, written = _STATISTICS.get(check["statistic"], (check["statistic"], style.HUNDREDTHS))
    amount = _AMOUNTS.get(check["statistic"], _AMOUNTS.get(check["topic"], style.HUNDREDTHS))
    value, low, high = (
        check[key] * (100 if check["statistic"] == "difference" else 1) for key in ("value", "low", "high")
    )
    unit = "%" * written.percent
    first, last = (f"{end * (100 if unit else 1):g}{unit}".replace("-", style.MINUS) for end in (low, high))
    limit = f"at most {last}" if math.isnan(low) else f"at least {first}" if math.isnan(high) else f"{first} to {last}"
    fitted = check["fitted"] if isinstance(check["fitted"], str) else None
    if pd.isna(check["passed"]):
        flag = Flag("neutral", "not checked")
    elif check["passed"]:
        flag = Flag("neutral", fitted) if fitted else MET
    else:
        flag = Flag("bad", f"missed, though {fitted}") if fitted else MISSED
    return {
        "Check": check["topic"],
        "Of": check["subject"],
        "Observed": Number(check["observed"], amount),
        "Model": Number(check["model"], amount),
        "Measure": name,
        "Value": Number(value, written),
        "Guideline": (f"within {last}" if low == -high else limit) if check["source"] else "",
        "Set by": check["source"],
        "Verdict": flag,
    }


def _purposes(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {str(purpose): of_purpose for purpose, of_purpose in rows.groupby("purpose", sort=False)}


def _paired_bars(title: str, rows: pd.DataFrame, key: str, unit: str, factor: float, note: str = "") -> Figure:
    parts, labels = _purposes(rows), list(rows[key].unique())
    with chart(list(parts), 0.8 + 0.28 * len(labels), sharey=True) as drawn:
        for panel, of_purpose in zip(drawn.panels, parts.values(), strict=True):
            of_purpose = of_purpose.set_index(key).reindex(labels)
            for shift, (side, colour) in zip((-0.19, 0.19), _SIDES.items(), strict=True):
                look: Any = {"color": colour} if side == "model" else {"color": "white", "ec": colour, "hatch": "////"}
                panel.barh(np.arange(len(labels)) + shift, factor * of_purpose[side], 0.36, label=side, **look)
            listed(panel, labels)
            measured(panel.xaxis, unit)
        drawn.legend()
    return Figure(title, drawn.source, note)


def _distributions(title: str, rows: pd.DataFrame, key: str, units: tuple[str, str], note: str) -> Figure:
    parts = _purposes(rows)
    with chart(list(parts), 2.2) as drawn:
        for panel, of_purpose in zip(drawn.panels, parts.values(), strict=True):
            of_purpose = of_purpose.iloc[
                : max(4, int((of_purpose[list(_SIDES)].cumsum().min(axis=1) < 0.99).sum()) + 1)
            ]
            at = of_purpose[key] + (0.5 if key == "miles" else 0)
            panel.bar(at, 100 * of_purpose["survey"], 0.85, color=ORANGE, alpha=0.45, label="survey")
            panel.plot(
                at,
                100 * of_purpose["model"],
                color=BLUE,
                marker="o" if len(of_purpose) < 25 else "",
                ms=3.5,
                label="model",
            )
            measured(panel.xaxis, units[0], whole=True)
            measured(panel.yaxis, units[1])
        drawn.legend()
    return Figure(title, drawn.source, f"The last 1% is not drawn. {note}".strip())


@drawn_once
def _survey(results: ReportResults) -> Iterator[Figure]:
    measures = results["validation"]

    def aimed(measure: str, what: str) -> str:
        purposes = measures.loc[(measures["measure"] == measure) & measures["calibrated"], "purpose"].unique()
        return f"Calibration set {what} of: {', '.join(purposes)}." if len(purposes) else ""

    if len(rates := results["trip_rates"]):
        rates = rates.assign(group=rates["dimension"] + ": " + rates["class"])
        note = aimed("trips_per_household", "the mean rate")
        yield _paired_bars("Trip rates", rates, "group", "trips a household a day", 1, note)
    units = ("trips in a day", "% of households")
    yield _distributions("Trip count distributions", results["count_shares"], "trips", units, "")
    if len(lengths := results["length_shares"].dropna()):
        note = aimed("mean_length", "the mean length")
        yield _distributions("Length distributions", lengths, "miles", (results.worded("miles"), "% of trips"), note)
    if len(shares := measures[measures["measure"] == "share"]):
        yield _paired_bars("Mode shares", shares, "mode", "% of trips", 100, aimed("share", "the shares"))
    if results.config.zones.district and len(flows := results["district_flows"].dropna()):
        with chart(list(parts := _purposes(flows)), 2.6) as drawn:
            for panel, of_purpose in zip(drawn.panels, parts.values(), strict=True):
                scatter(
                    panel,
                    100 * of_purpose["survey"],
                    100 * of_purpose["model"],
                    ("survey, % of trips", "model, % of trips"),
                )
        yield Figure("District flows", drawn.source, "A point is a pair of districts. On the line, the two agree.")


def _calibration(rows: pd.DataFrame) -> Iterator[ReportTable]:
    if len(rows):
        note = (
            "Only the gap between Before and Target says anything of the model. The constants are in units of utility."
        )
        shown = rows.assign(measure=rows["measure"].str.replace("_", " ")).rename(columns=str.capitalize)
        yield ReportTable("What calibration changed", shown, note=note, sheet="Calibration", folded=True)


@drawn_once
def _gaps(results: ReportResults) -> Iterator[Figure]:
    scenarios, lines = [BASE, *results.featured], dict[str, dict[str, "pd.Series[float]"]]()
    for label in scenarios:
        if len(gaps := results[f"scenarios/{label}/convergence"]):
            for period, of_period in gaps.groupby("period", sort=False):
                lines.setdefault(f"Assignment, {period}", {})[label] = of_period.set_index("iteration")["gap"]
    for label in (label for label in scenarios if results.study.scenarios[label].has_feedback):
        if len(gaps := results[f"scenarios/{label}/feedback"]):
            lines.setdefault("Feedback of congestion", {})[label] = gaps.set_index("iteration")["demand_gap"]
    with chart(list(lines), 2.3) as drawn:
        for panel, of_panel in zip(drawn.panels, lines.values(), strict=True):
            for label, line in of_panel.items():
                i = scenarios.index(label)
                look: Any = {"color": COLOURS[i % len(COLOURS)], "linestyle": DASHES[i % len(DASHES)], "label": label}
                panel.plot(line.index, np.log10(line.clip(lower=1e-12)), marker="o" * (len(line) < 20), ms=3, **look)
            low, high = panel.get_ylim()
            panel.set_ylim(math.floor(low), math.ceil(high))
            measured(panel.xaxis, "iteration", whole=True)
            measured(panel.yaxis, "relative gap", whole=True)
            panel.yaxis.set_major_formatter(lambda power, _: f"{10.0**power:g}")
        drawn.legend()
    yield Figure("Gaps by iteration", drawn.source, "An assignment starts from earlier flows where there are any.")


def _convergence(results: ReportResults) -> Iterator[ReportBlock]:
    yield from _gaps(results)
    roads = results["roads"].drop_duplicates(["scenario", "period"])
    roads = roads[roads["scenario"].isin(results.plain) | ~roads["converged"]]
    names = {"scenario": "Scenario", "period": "Period", "iterations": "Iterations", "gap": "Road gap"}
    names |= {"demand_gap": "Demand gap"} if "demand_gap" in roads else {}
    verdicts = style.cells(map(style.convergence, roads["converged"]))
    shown = roads[list(names)].rename(columns=names).assign(Verdict=verdicts)
    yield ReportTable(
        "Where each scenario ended", shown, {"Iterations": style.WHOLE}, folded=bool(roads["converged"].all())
    )


def _trials(results: ReportResults) -> Iterator[ReportBlock]:
    realism, aggregation = results["realism"], results["aggregation"]
    if len(realism) or len(aggregation):
        yield Text("Realism and aggregation", "heading")
    if len(realism):
        rows = realism[realism["purpose"].isna() & (realism["mode"].isna() | (realism["measure"] == "trips"))]
        what = rows["mode"].fillna("all") + " " + rows["measure"].str.replace("_", "-")
        table = rows.assign(what=what).pivot_table("elasticity", "what", "test", sort=False)
        table.insert(0, "Elasticity of", table.index)
        note = "Each test changes its variables in the base, with congestion as it was."
        styles = dict.fromkeys(rows["test"], Style(3, signed=True))
        yield ReportTable("Realism tests", table, styles, note, sheet="Elasticities")
    if len(aggregation):
        rows = aggregation[aggregation["purpose"].isna() & (aggregation["measure"] == "trips")].fillna({"mode": "all"})
        table = rows[rows["method"] != "enumeration"].pivot_table("bias", "method", "mode", sort=False)
        table.insert(
            0, "Models applied to", table.index.map({"segments": "segment means", "naive": "one mean household"})
        )
        note = (
            f"Against applying them to every kind of household. This study uses `{results.config.aggregation.method}`."
        )
        if results.config.calibration:
            note += " All have its calibrated constants, so its own row is a bias that calibration has made up for."
        styles = dict.fromkeys(rows["mode"], style.SHARE.change)
        yield ReportTable("Bias in trips from aggregation", table, styles, note, sheet="Aggregation")
