"""The base beside the traffic counts, and the score of a fit to them."""

from collections.abc import Iterator

import pandas as pd

from fourstep.report.page.blocks import (
    HUNDREDTHS,
    MET,
    MISSED,
    TENTHS,
    WHOLE,
    Figure,
    ReportBlock,
    ReportTable,
    Style,
    Text,
    cells,
)
from fourstep.report.page.charts import chart, scatter
from fourstep.report.page.pictures import drawn_once
from fourstep.report.page.results import ReportResults
from fourstep.study.scenarios import BASE
from fourstep.supply.road.assignment.settings import ALL
from fourstep.validation.steps.counts import EVERY_LINK, FITTED, HELD_OUT

_SCORES = {"r": ("Correlation", Style(3)), "rmse_percent": ("RMSE, %", TENTHS), "ratio": ("Ratio", HUNDREDTHS)}


def _counted(rows: pd.DataFrame) -> "pd.Series[str]":
    return rows["period"] + (", " + rows["vehicles"]).where(rows["vehicles"] != ALL, "")


def _before_and_after(results: ReportResults, chosen: str) -> pd.DataFrame:
    rows = results["count_scores"].query(chosen)
    before, after = (rows[rows["stage"] == stage].reset_index() for stage in ("before", "after"))
    table = pd.DataFrame({"Counts": _counted(after), "Group": after["group"], "Links": after["links"]})
    for column, (label, _) in _SCORES.items():
        table[f"{label} before"], table[f"{label} after"] = before[column], after[column]
    return table


def headline(results: ReportResults) -> Iterator[Text]:
    """Yield a sentence on the first column of counts, if the study is fitted to any."""
    if len(results["count_scores"]):
        first = _before_and_after(results, f"sample == '{HELD_OUT}' and kind == 'all'").iloc[0]
        r, rmse = (
            f"{style(first[f'{label} after'])}{unit} ({style(first[f'{label} before'])}{unit} before fitting)"
            for (label, style), unit in zip(_SCORES.values(), ("", "%"), strict=False)
        )
        yield Text(
            f"On {first['Links']:,} counts ({first['Counts']}) that were held out from fitting, the base has a "
            f"correlation of {r} and an RMSE of {rmse}."
        )


def fit(results: ReportResults) -> Iterator[ReportBlock]:
    """Yield the held-out scores, the factors, and the scores on the other counts."""
    if results["count_scores"].empty:
        return
    styles = {f"{label} {stage}": style for label, style in _SCORES.values() for stage in ("before", "after")}
    styles |= {"Links": WHOLE}
    held, fitted = (
        _before_and_after(results, f"sample == '{sample}' and kind == 'all'").drop(columns="Group")
        for sample in (HELD_OUT, FITTED)
    )
    note = "The fit has not seen these counts. RMSE is over the mean count, and the ratio is volume over count."
    yield ReportTable("Held-out counts, before and after fitting", held, styles, note, "Held-out counts")
    factors = results["models/count_fit"].rename(columns=str.capitalize)
    factors["Kind"] = factors["Kind"].str.replace("_", " ")
    note = "They hold in every scenario."
    yield ReportTable(
        "Factors fitted to the other counts",
        factors,
        dict.fromkeys(["Value", "Low", "High"], HUNDREDTHS),
        note,
        "Fitted factors",
    )
    yield ReportTable("The counts that were fitted", fitted, styles, "A good score here proves little.", folded=True)
    if len(groups := _before_and_after(results, f"sample == '{HELD_OUT}' and kind not in ('all', 'screenline')")):
        yield ReportTable("Held-out counts, by group", groups, styles, sheet="Held-out groups", folded=True)
    if len(lines := _before_and_after(results, f"sample == '{EVERY_LINK}' and kind == 'screenline'")):
        title, note = "Screenlines, before and after fitting", "A screenline has both fitted and held-out counts."
        yield ReportTable(title, lines.filter(regex="Counts|Group|Links|Ratio"), styles, note, folded=True)


@drawn_once
def _volumes(results: ReportResults) -> Iterator[Figure]:
    assert results.config.roads is not None
    named, is_fitted = results.config.roads.every_count, bool(results.config.fit_to_counts)
    with chart(list(named), 3.6, 2) as drawn:
        for panel, (label, each) in zip(drawn.panels, named.items(), strict=True):
            links = results[f"scenarios/{BASE}/links/{each.period}"]
            volume = links[[f"volume_{name}" for name in each.classes] or ["volume"]].sum(axis=1)
            count = links["count" + f"_{label}" * bool(each.classes)].where(links["held_out"])
            # The count of a two-way row is of both directions, and stands on the first.
            counted = count.groupby(links["source_row"]).first().dropna()
            volume = volume.groupby(links["source_row"]).sum()[counted.index]
            scatter(panel, counted, volume, ("counted, vehicles", "model, vehicles"))
    note = f"A point is a {'held-out' if is_fitted else 'counted'} link. On the line, the two agree."
    yield Figure("Volumes against counts", drawn.source, note)


def comparison(results: ReportResults) -> Iterator[ReportBlock]:
    """Yield a chart for each column of counts, and the tables of their groups."""
    yield from _volumes(results)
    is_fitted = bool(results.config.fit_to_counts)
    rows = results["counts"][results["counts"]["scenario"] == BASE]
    names = {"period": "Period", "group": "Group", "links": "Links", "count": "Count", "volume": "Model"}
    names |= {"ratio": "Ratio", "r": "Correlation", "rmse_percent": "RMSE, %", "geh_under_5": "GEH under 5"}
    styles = dict.fromkeys(["Links", "Count", "Model", "RMSE, %"], WHOLE) | {"GEH under 5": Style(0, True)}
    styles |= dict.fromkeys(["Ratio", "Correlation"], HUNDREDTHS)
    shown, note = (
        rows.assign(period=_counted(rows))[list(names)].rename(columns=names),
        "These include the fitted counts." * is_fitted,
    )
    yield ReportTable("By size of count", shown[rows["kind"].isin(["all", "volume"])], styles, note, "Counts")
    for i, kind in enumerate(kind for kind in rows["kind"].unique() if kind not in ("all", "volume", "screenline")):
        yield ReportTable(
            f"By {kind}", shown[rows["kind"] == kind], styles, note, f"Counts {i + 2}, {kind[:18]}", folded=True
        )
    if (is_line := rows["kind"] == "screenline").any():
        within = (shown["Ratio"] - 1).abs() <= results.config.guidelines.screenline
        lines = shown.assign(Verdict=cells(MET if met else MISSED for met in within))[is_line]
        yield ReportTable("Screenlines", lines, styles, note, "Screenlines", folded=True)
