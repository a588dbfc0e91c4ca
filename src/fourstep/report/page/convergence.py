"""How far the road assignments and the feedback of congestion converged."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from fourstep.report.page.blocks import Figure, ReportBlock, ReportTable, cells, convergence_flag, with_headings
from fourstep.report.page.charts import line_style, new_chart, number_axis
from fourstep.report.page.picture_cache import drawn_once
from fourstep.report.page.results import ReportResults
from fourstep.report.page.styles import WHOLE
from fourstep.study.scenarios import BASE

_SMALLEST_GAP = 1e-12  # that is drawn


def convergence_blocks(results: ReportResults) -> Iterator[ReportBlock]:
    """Yield the chart of gaps by iteration, and the table of final gaps."""
    yield from _gap_chart(results)
    roads = results["roads"].drop_duplicates(["scenario", "period"])
    roads = roads[roads["scenario"].isin(results.listed) | ~roads["converged"]]
    headings = {"scenario": "Scenario", "period": "Period", "iterations": "Iterations", "gap": "Road gap"}
    if "demand_gap" in roads:
        headings["demand_gap"] = "Demand gap"
    table = with_headings(roads, headings).assign(Verdict=cells(map(convergence_flag, roads["converged"])))
    yield ReportTable("Where each scenario ended", table, {"Iterations": WHOLE}, folded=bool(roads["converged"].all()))


def _gaps(results: ReportResults, scenarios: list[str]) -> dict[str, dict[str, "pd.Series[float]"]]:
    """Return the gap in each iteration, by the title of its panel and then by scenario."""
    panels: dict[str, dict[str, pd.Series[float]]] = {}
    for label in scenarios:
        iterations = results[f"scenarios/{label}/convergence"]
        if len(iterations):
            for period, rows in iterations.groupby("period", sort=False):
                panels.setdefault(f"Assignment, {period}", {})[label] = rows.set_index("iteration")["gap"]
    for label in scenarios:
        rounds = results[f"scenarios/{label}/feedback"]
        if results.study.scenarios[label].has_feedback and len(rounds):
            panels.setdefault("Feedback of congestion", {})[label] = rounds.set_index("iteration")["demand_gap"]
    return panels


@drawn_once
def _gap_chart(results: ReportResults) -> Iterator[Figure]:
    scenarios = [BASE, *results.featured]
    panels = _gaps(results, scenarios)
    with new_chart(list(panels), height=2.3) as chart:
        for panel, by_scenario in zip(chart.panels, panels.values(), strict=True):
            for label, gaps in by_scenario.items():
                powers = np.log10(gaps.clip(lower=_SMALLEST_GAP))
                panel.plot(gaps.index, powers, label=label, **line_style(scenarios.index(label), points=len(gaps)))
            low, high = panel.get_ylim()
            panel.set_ylim(math.floor(low), math.ceil(high))
            number_axis(panel.xaxis, "iteration", whole=True)
            number_axis(panel.yaxis, "relative gap", whole=True)
            panel.yaxis.set_major_formatter(lambda power, _: f"{10.0**power:g}")
        chart.legend()
    yield Figure("Gaps by iteration", chart.source, "An assignment starts from earlier flows where there are any.")
