"""The base beside the traffic counts, and the score of a fit to them."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from fourstep.report.page.blocks import MET, MISSED, Figure, ReportBlock, ReportTable, Text, cells, with_headings
from fourstep.report.page.charts import new_chart, scatter_against_observed
from fourstep.report.page.picture_cache import drawn_once
from fourstep.report.page.results import ReportResults
from fourstep.report.page.styles import HUNDREDTHS, TENTHS, THOUSANDTHS, WHOLE, Style
from fourstep.study.config import Config
from fourstep.study.scenarios import BASE
from fourstep.supply.road.assignment.settings import ALL
from fourstep.validation.measures import EVERY_LINK, FITTED, HELD_OUT

_SCORES = {"r": "Correlation", "rmse_percent": "RMSE, %", "ratio": "Ratio"}
_SCORE_STYLES = {
    "Links": WHOLE,
    **dict.fromkeys(["Correlation before", "Correlation after"], THOUSANDTHS),
    **dict.fromkeys(["RMSE, % before", "RMSE, % after"], TENTHS),
    **dict.fromkeys(["Ratio before", "Ratio after"], HUNDREDTHS),
}
_GROUP_HEADINGS = {
    "period": "Period",
    "group": "Group",
    "links": "Links",
    "count": "Count",
    "volume": "Model",
    "ratio": "Ratio",
    "r": "Correlation",
    "rmse_percent": "RMSE, %",
    "geh_under_5": "GEH under 5",
}
_GROUP_STYLES = {
    **dict.fromkeys(["Links", "Count", "Model", "RMSE, %"], WHOLE),
    **dict.fromkeys(["Ratio", "Correlation"], HUNDREDTHS),
    "GEH under 5": Style(0, percent=True),
}


def _what_was_counted(rows: pd.DataFrame) -> "pd.Series[str]":
    """Return each row's period, with its vehicles unless all were counted."""
    return rows["period"] + (", " + rows["vehicles"]).where(rows["vehicles"] != ALL, "")


def _before_and_after(results: ReportResults, query: str) -> pd.DataFrame:
    """Return the scores that a query chooses, with any before fitting beside those after."""
    rows = results["count_scores"].query(query)
    before = rows[rows["stage"] == "before"].reset_index()
    after = rows[rows["stage"] == "after"].reset_index()
    table = pd.DataFrame({"Counts": _what_was_counted(after), "Group": after["group"], "Links": after["links"]})
    for column, heading in _SCORES.items():
        if len(before):  # frozen factors have none
            table[f"{heading} before"] = before[column]
        table[f"{heading} after"] = after[column]
    return table


def _overall_scores(results: ReportResults, sample: str) -> pd.DataFrame:
    return _before_and_after(results, f"sample == '{sample}' and kind == 'all'").drop(columns="Group")


def held_out_score(results: ReportResults) -> Iterator[Text]:
    """Yield a sentence on the first column of counts, if the study is fitted to any."""
    if results["count_scores"].empty:
        return
    scores = _overall_scores(results, HELD_OUT).iloc[0]
    opening = f"On {scores['Links']:,} counts ({scores['Counts']}) that were held out from fitting, the base has a"
    correlation = f"correlation of {THOUSANDTHS(scores['Correlation after'])}"
    rmse = f"an RMSE of {TENTHS(scores['RMSE, % after'])}%"
    if results.config.has_frozen_factors:
        yield Text(f"{opening} {correlation} and {rmse}. {frozen_note(results.config, 'factors')}")
    else:
        yield Text(
            f"{opening} {correlation} ({THOUSANDTHS(scores['Correlation before'])} before fitting) "
            f"and {rmse} ({TENTHS(scores['RMSE, % before'])}% before fitting)."
        )


def frozen_note(config: Config, part: str) -> str:
    """Return the sentence that says where a frozen `part` of the calibration is from."""
    assert config.frozen is not None
    return f"The {part} are frozen: they were read from {config.frozen.file}, and not worked out in this run."


def count_fit_tables(results: ReportResults) -> Iterator[ReportBlock]:
    """Yield the held-out scores, the fitted factors, and the scores on the other counts."""
    if results["count_scores"].empty:
        return
    is_frozen = results.config.has_frozen_factors
    stages = "with the frozen factors" if is_frozen else "before and after fitting"
    yield ReportTable(
        f"Held-out counts, {stages}",
        _overall_scores(results, HELD_OUT),
        _SCORE_STYLES,
        note="The fit has not seen these counts. RMSE is over the mean count, and the ratio is volume over count.",
        sheet="Held-out counts",
    )
    factors = results["models/count_fit"].rename(columns=str.capitalize)
    factors["Kind"] = factors["Kind"].str.replace("_", " ")
    yield ReportTable(
        "Factors fitted to the other counts",
        factors,
        dict.fromkeys(["Value", "Low", "High"], HUNDREDTHS),
        note="They hold in every scenario." + (f" {frozen_note(results.config, 'factors')}" if is_frozen else ""),
        sheet="Fitted factors",
    )
    yield ReportTable(
        "The counts that were fitted",
        _overall_scores(results, FITTED),
        _SCORE_STYLES,
        note="A good score here proves little.",
        folded=True,
    )
    groups = _before_and_after(results, f"sample == '{HELD_OUT}' and kind not in ('all', 'screenline')")
    if len(groups):
        yield ReportTable("Held-out counts, by group", groups, _SCORE_STYLES, sheet="Held-out groups", folded=True)
    screenlines = _before_and_after(results, f"sample == '{EVERY_LINK}' and kind == 'screenline'")
    if len(screenlines):
        yield ReportTable(
            f"Screenlines, {stages}",
            screenlines.filter(regex="Counts|Group|Links|Ratio"),
            _SCORE_STYLES,
            note="A screenline has both fitted and held-out counts.",
            folded=True,
        )


def count_comparison(results: ReportResults) -> Iterator[ReportBlock]:
    """Yield a chart for each column of counts, and the tables of their groups."""
    yield from _volumes_against_counts(results)
    rows = results["counts"][results["counts"]["scenario"] == BASE]
    kinds = rows["kind"]
    groups = with_headings(rows.assign(period=_what_was_counted(rows)), _GROUP_HEADINGS)
    note = "These include the fitted counts." if results.config.fit_to_counts else ""
    table = partial(ReportTable, styles=_GROUP_STYLES, note=note)

    yield table("By size of count", groups[kinds.isin(["all", "volume"])], sheet="Counts")
    users_kinds = [kind for kind in kinds.unique() if kind not in ("all", "volume", "screenline")]
    for number, kind in enumerate(users_kinds, 2):
        yield table(f"By {kind}", groups[kinds == kind], sheet=f"Counts {number}, {kind[:18]}", folded=True)
    screenlines = groups[kinds == "screenline"]
    if len(screenlines):
        is_within = (screenlines["Ratio"] - 1).abs() <= results.config.guidelines.screenline
        screenlines = screenlines.assign(Verdict=cells(MET if is_met else MISSED for is_met in is_within))
        yield table("Screenlines", screenlines, sheet="Screenlines", folded=True)


@drawn_once
def _volumes_against_counts(results: ReportResults) -> Iterator[Figure]:
    assert results.config.roads is not None
    count_columns = results.config.roads.every_count
    with new_chart(list(count_columns), height=3.6, columns=2) as chart:
        for panel, (label, counted) in zip(chart.panels, count_columns.items(), strict=True):
            links = results[f"scenarios/{BASE}/links/{counted.period}"]
            if counted.classes:
                volumes = links[[f"volume_{name}" for name in counted.classes]].sum(axis=1)
                counts = links[f"count_{label}"]
            else:
                volumes = links["volume"]
                counts = links["count"]
            # The count of a two-way row is of both directions, and stands on the first.
            counts = counts.where(links["held_out"]).groupby(links["source_row"]).first().dropna()
            volumes = volumes.groupby(links["source_row"]).sum()[counts.index]
            scatter_against_observed(panel, counts, volumes, source="counted", unit="vehicles")
    kind = "held-out" if results.config.fit_to_counts else "counted"
    yield Figure("Volumes against counts", chart.source, f"A point is a {kind} link. On the line, the two agree.")
