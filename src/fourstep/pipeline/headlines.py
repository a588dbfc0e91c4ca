"""The few results with which a run ends."""

from pathlib import Path

import pandas as pd

from fourstep.appraisal.measures import BENEFIT, ERROR, OPERATING, is_unresolved
from fourstep.demand.forecast.measures import HOUSEHOLDS, SHARE, TRIPS, VMT
from fourstep.errors import listing
from fourstep.sources.results import read_about, read_frame
from fourstep.summary.reading import read_totals
from fourstep.units import Units

SUMMARY = Path("results/summary.parquet")
GUIDELINES = Path("results/guidelines.parquet")


def headlines() -> str:
    """Return a table of each scenario's totals and mode shares."""
    summary = read_totals(SUMMARY, ["segment", "purpose"])
    is_swept = summary["scenario"].isin(read_frame(SUMMARY.with_name("sweeps.parquet"))["scenario"])
    sweep_runs = summary.loc[is_swept, "scenario"].nunique()
    overall = summary[~is_swept]
    shown_measures = [measure.name for measure in (HOUSEHOLDS, TRIPS, VMT, BENEFIT)]
    totals = overall[overall["mode"].isna() & overall["measure"].isin(shown_measures)]
    shares = overall[overall["measure"] == SHARE.name]
    errors = overall[overall["measure"] == ERROR.name].set_index("scenario")["value"]
    unresolved = (totals["measure"] == BENEFIT.name) & is_unresolved(totals["value"], totals["scenario"].map(errors))
    texts = totals["value"].map("{:,.0f}".format).mask(unresolved, "unresolved")
    cells = [
        *zip(totals["scenario"], totals["measure"], texts, strict=True),
        *((row.scenario, row.mode, f"{row.value:.1%}") for row in shares.itertuples()),
    ]
    cells += _operators_cells(set(overall["scenario"]))
    frame = pd.DataFrame(cells, columns=["scenario", "column", "text"])
    table = frame.pivot_table("text", "scenario", "column", aggfunc="first", sort=False)
    units = Units.model_validate(read_about(SUMMARY).get("study_units"))
    table = table.rename(
        columns={VMT.name: units.worded(VMT.label.lower()), BENEFIT.name: f"benefit, {units.sign.strip()}"}
    )
    text = table.rename_axis(index=None, columns="a day").to_string(max_rows=20, na_rep="")
    return f"{text}\nRuns of sweeps, which the report draws: {sweep_runs:,}" if sweep_runs else text


def _operators_cells(scenarios: set[str]) -> list[tuple[str, str, str]]:
    """Return the rise in transit's operating cost, where there is any, since a benefit is only the travellers' own."""
    accounts = read_frame(SUMMARY.with_name("accounts.parquet"))
    if accounts.empty:
        return []
    costs = accounts[(accounts["item"] == OPERATING.name) & accounts["scenario"].isin(scenarios)]
    if not costs["value"].round().any():
        return []
    return [
        (str(label), "operating cost", f"{round(rise):+,}")
        for label, rise in costs.set_index("scenario")["value"].items()
    ]


def verdict() -> str:
    """Return a line on the validation checks that the base misses, if any."""
    checks = read_frame(GUIDELINES)
    passed = checks["passed"]
    topics = listing(checks.loc[passed.eq(False).fillna(False), "topic"].str.lower().unique(), 8)
    missed = passed.count() - passed.sum()
    return f"The base misses {missed} of {passed.count()} validation checks. They are on {topics}.\n" if missed else ""
