"""The validation section: the base beside the guidelines, the survey and the counts."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from fourstep.report.page.blocks import MET, MISSED, Flag, Number, ReportBlock, ReportTable, Text, with_index_as
from fourstep.report.page.convergence import convergence_blocks
from fourstep.report.page.counts import count_comparison, count_fit_tables, frozen_note
from fourstep.report.page.results import ReportResults
from fourstep.report.page.styles import GENERAL, HUNDREDTHS, MINUS, PERCENT, SHARE, TENTHS, THOUSANDTHS, WHOLE, Style
from fourstep.report.page.survey import survey_charts
from fourstep.validation.measures import CLASS_TRIP_RATES, TRIP_RATES

# How each statistic is named and written.
_STATISTICS = {
    "relative difference": ("error", SHARE.change),
    "difference": ("error, points", TENTHS.change),
    "miss": ("misplaced", PERCENT),
    "change": ("change", Style(3, percent=True, signed=True)),
    "coincidence": ("coincidence", THOUSANDTHS),
    "correlation": ("correlation", THOUSANDTHS),
    "rmse": ("RMSE", SHARE),
    "gap": ("relative gap", GENERAL),
    "utility a minute": ("utility a minute", Style(4)),
}
_STYLES_BY_TOPIC = {"Traffic counts": WHOLE, "Screenlines": WHOLE}
_SOURCES_NOTE = (
    "FHWA is the Model Validation and Reasonableness Checking Manual (2010). It quotes the limit for screenlines "
    f"from Michigan DOT. It gives a fare elasticity of about {MINUS}0.3, and the range is ours. A study can set "
    "every limit under `guidelines`. Coincidence is the overlap of two distributions, from 0 to 1. An error is the "
    "model less the observed."
)


def blocks(results: ReportResults) -> Iterator[ReportBlock]:
    """Yield the table of checks, and the comparisons behind it."""
    yield from count_fit_tables(results)
    yield from _checks(results)
    if not results["validation"].empty:
        yield Text("Against the survey", "heading")
        yield from survey_charts(results)
    if not results["models/calibration"].empty:
        yield _calibration_table(results)
    if not results["counts"].empty:
        yield Text("Against traffic counts", "heading")
        yield from count_comparison(results)
    if not results["roads"].empty:
        yield Text("Convergence", "heading")
        yield from convergence_blocks(results)
    if len(results["realism"]) or len(results["aggregation"]):
        yield Text("Realism and aggregation", "heading")
    if len(results["realism"]):
        yield _realism_table(results)
    if len(results["aggregation"]):
        yield _aggregation_table(results)


def _checks(results: ReportResults) -> Iterator[ReportBlock]:
    checks = results["guidelines"]
    is_missed = checks["passed"].eq(False).fillna(False)
    made = int(checks["passed"].count())
    missed = int(is_missed.sum())
    met_by_fitting = int((checks["passed"].fillna(False) & checks["fitted"].notna()).sum())
    if results.config.survey:
        basis = "The models were estimated on the survey that they are compared with."
    else:
        basis = "With no survey, every rate and coefficient is assumed."
    evidence = "the held-out counts" if results.config.fit_to_counts else "traffic counts"
    yield Text(
        f"Of {made} checks on the base, {made - missed - met_by_fitting} are met and {missed} missed. "
        f"The other {met_by_fitting} are of figures that were fitted, calibrated or imposed, in whole or in part, "
        f"so meeting them proves nothing. {basis} Only {evidence} are independent evidence."
    )
    table = pd.DataFrame(map(_check_row, checks.to_dict("records")))
    yield ReportTable("Checks", table, note=_SOURCES_NOTE, sheet="Validation")

    misses_trip_rates = (checks["topic"].isin([TRIP_RATES, CLASS_TRIP_RATES]) & is_missed).any()
    if misses_trip_rates and results.config.aggregation.method != "enumeration":
        yield Text(
            "Trip rates often miss because the models are applied to mean households. Try `aggregation: enumeration` "
            "before calibrating."
        )


def _check_row(check: dict[Any, Any]) -> dict[str, object]:
    statistic, statistic_style = _STATISTICS.get(check["statistic"], (check["statistic"], HUNDREDTHS))
    is_of_shares = check["statistic"] == "difference"
    scale = 100 if is_of_shares else 1  # a difference between shares is shown in points
    amount_style = SHARE if is_of_shares else _STYLES_BY_TOPIC.get(check["topic"], HUNDREDTHS)
    guideline = _guideline(check["low"] * scale, check["high"] * scale, statistic_style)
    return {
        "Check": check["topic"],
        "Of": check["subject"],
        "Observed": Number(check["observed"], amount_style),
        "Model": Number(check["model"], amount_style),
        "Measure": statistic,
        "Value": Number(check["value"] * scale, statistic_style),
        "Guideline": guideline if check["source"] else "",
        "Set by": check["source"],
        "Verdict": _verdict(check),
    }


def _guideline(low: float, high: float, style: Style) -> str:
    """Return a check's limits in words. A limit that it does not have is NaN."""

    def written(limit: float) -> str:
        number = limit * 100 if style.percent else limit
        return f"{number:g}{style.suffix}".replace("-", MINUS)

    if low == -high:
        return f"within {written(high)}"
    if math.isnan(low):
        return f"at most {written(high)}"
    if math.isnan(high):
        return f"at least {written(low)}"
    return f"{written(low)} to {written(high)}"


def _verdict(check: dict[Any, Any]) -> Flag:
    how_fitted = check["fitted"] if isinstance(check["fitted"], str) else None
    if pd.isna(check["passed"]):
        return Flag("neutral", "not checked")
    if check["passed"]:
        return Flag("neutral", how_fitted) if how_fitted else MET
    return Flag("bad", f"missed, though {how_fitted}") if how_fitted else MISSED


def _calibration_table(results: ReportResults) -> ReportTable:
    rows = results["models/calibration"]
    table = rows.assign(measure=rows["measure"].str.replace("_", " ")).rename(columns=str.capitalize)
    if results.config.has_frozen_constants:
        note = f"{frozen_note(results.config, 'constants')} They are in units of utility."
        table = table.drop(columns=["Target", "Before", "After"])
        return ReportTable("The frozen constants", table, note=note, sheet="Calibration", folded=True)
    note = "Only the gap between Before and Target says anything of the model. The constants are in units of utility."
    return ReportTable("What calibration changed", table, note=note, sheet="Calibration", folded=True)


def _realism_table(results: ReportResults) -> ReportTable:
    """Return the elasticities of each mode's trips, and of all travel, with a column for each test."""
    rows = results["realism"]
    rows = rows[rows["purpose"].isna() & (rows["mode"].isna() | (rows["measure"] == "trips"))]
    measures = rows["measure"].str.replace("_", "-").map(results.worded)
    rows = rows.assign(subject=rows["mode"].fillna("all") + " " + measures)
    table = rows.pivot_table(values="elasticity", index="subject", columns="test", sort=False)
    return ReportTable(
        "Realism tests",
        with_index_as("Elasticity of", table),
        dict.fromkeys(rows["test"], THOUSANDTHS.change),
        note="Each test changes its variables in the base, with congestion as it was.",
        sheet="Elasticities",
    )


def _aggregation_table(results: ReportResults) -> ReportTable:
    rows = results["aggregation"]
    rows = rows[rows["purpose"].isna() & (rows["measure"] == "trips")].fillna({"mode": "all"})
    approximate = rows[rows["method"] != "enumeration"]
    table = approximate.pivot_table(values="bias", index="method", columns="mode", sort=False)
    table = table.rename(index={"segments": "segment means", "naive": "one mean household"})
    note = f"Against applying them to every kind of household. This study uses `{results.config.aggregation.method}`."
    if results.config.calibration:
        note += " All have its calibrated constants, so its own row is a bias that calibration has made up for."
    return ReportTable(
        "Bias in trips from aggregation",
        with_index_as("Models applied to", table),
        dict.fromkeys(rows["mode"], SHARE.change),
        note=note,
        sheet="Aggregation",
    )
