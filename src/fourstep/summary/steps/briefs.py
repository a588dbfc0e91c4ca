"""A scenario's tables summed by district, which is all that the summary needs of it."""

from collections.abc import Iterable, Mapping
from itertools import groupby
from operator import attrgetter
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fourstep.demand.forecast.sums import KEYS
from fourstep.engine import Result, Step, Work
from fourstep.engine.stores import File
from fourstep.equilibrium.steps.conditions import settled
from fourstep.sources.results import as_frame
from fourstep.steps.planning import StudyPlan
from fourstep.study.scenarios import Scenario
from fourstep.zones.steps.zones import Districts

OUTSIDE = "outside"  # the district of the external stations
# What the summary reads of each scenario, where the study has it.
_BY_ZONE = ("totals", "productions", "segments", "benefits", "benefits_by_mode", "auxiliary_totals")
OF_DEMAND = (*_BY_ZONE, "pivot_totals")
GATHERED = (
    *_BY_ZONE,
    "benefit_quartiles",
    "account",
    "pivot_totals",
    "vehicle_totals",
    "road_totals",
    "counts",
    "transit_totals",
    "feedback",
)


def results_of(plan: StudyPlan, scenario: Scenario, names: Iterable[str]) -> dict[str, Result]:
    """Return those of some files of a scenario's folder that are in the plan. Its feedback may be the base's."""
    results = {name: plan.results.get(f"results/scenarios/{scenario.name}/{name}.parquet") for name in names}
    if "feedback" in results and any(results.values()):
        results["feedback"] = settled(plan, scenario).feedback.get("feedback") if scenario.has_feedback else None
    return {name: result for name, result in results.items() if result}


def brief_of(scenario: str) -> str:
    """Return the path of a scenario's brief."""
    return f"results/scenarios/{scenario}/brief.parquet"


def discard_briefs(paths: Iterable[str]) -> None:
    """Remove the briefs of the scenarios that have these results outside a batch, or it would still vouch for them."""
    for scenario in {path.split("/")[2] for path in paths if path.startswith("results/scenarios/")}:
        Path(brief_of(scenario)).unlink(missing_ok=True)


class Brief(Step):
    """A batched scenario's `tables` as one, with the notes of the steps that are `noted`. Its batch runs it."""

    tables: Mapping[str, Result]
    noted: list[Result]
    districts: Districts

    def outputs(self) -> dict[str, str]:
        return {"brief": brief_of(self.scenario)}

    def run(self, work: Work) -> None:
        work.notes += [note for result in self.noted for note in work.notes_of(result)]
        parts = by_district(work, self.districts, {kind: work.frame(result) for kind, result in self.tables.items()})
        columns = {kind: {str(k): str(dtype) for k, dtype in frame.dtypes.items()} for kind, frame in parts.items()}
        filled = {kind: frame for kind, frame in parts.items() if len(frame)}
        work.write("brief", pd.concat(filled, names=["part"]).reset_index("part"), columns=columns)


def unpacked(briefs: Mapping[str, File], columns: Mapping[str, Mapping[str, str]]) -> dict[str, pd.DataFrame]:
    """Join the tables in the scenarios' briefs, kind by kind. `columns` has each kind's, with their types."""
    parts: dict[str, list[pa.Table]] = {kind: [] for kind in columns}
    for scenario, brief in briefs.items():
        rows, start = brief.arrow(), 0
        rows = rows.append_column("scenario", pa.repeat(pa.scalar(scenario, pa.large_string()), len(rows)))
        names, runs = set(rows.column_names), pc.run_end_encode(rows["part"].combine_chunks())
        for kind, end in zip(runs.values.to_pylist(), runs.run_ends.to_pylist(), strict=True):
            present = [label for label in ("scenario", *columns[kind]) if label in names]
            parts[kind].append(rows.select(present)[start:end])
            start = end

    def joined(kind: str) -> pd.DataFrame:
        # Arrow joins tables far faster than pandas, but only those with the same columns.
        frames = [as_frame(pa.concat_tables(alike)) for _, alike in groupby(parts[kind], attrgetter("schema"))]
        frame = pd.concat(frames) if frames else pd.DataFrame()
        return frame.reindex(columns=["scenario", *columns[kind]]).astype({"scenario": "str", **columns[kind]})

    return {kind: joined(kind) for kind in columns}


def stacked(scenarios: Mapping[str, Mapping[str, pd.DataFrame]]) -> dict[str, pd.DataFrame]:
    """Join the scenarios' tables, kind by kind."""
    parts: dict[str, dict[str, pd.DataFrame]] = {}
    for scenario, tables in scenarios.items():
        for kind, frame in tables.items():
            parts.setdefault(kind, {})[scenario] = frame
    return {kind: pd.concat(frames, names=["scenario"]).reset_index("scenario") for kind, frames in parts.items()}


def by_district(work: Work, districts: Districts, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Return the tables, with those that are by zone summed by district."""
    district, sums = districts.of_zones(work).rename(str), dict(tables)
    for kind, frame in tables.items():
        if "zone" in frame:
            frame = (
                frame[[key for key in ("scenario", "zone", "segment", "households") if key in frame]]
                if kind == "segments"
                else frame
            )
            frame = frame.assign(district=frame["zone"].astype(str).map(district).fillna(OUTSIDE)).drop(columns="zone")
            keys = [key for key in ("scenario", "district", *KEYS) if key in frame]
            sums[kind] = frame.groupby(keys, sort=False, dropna=False).sum(min_count=1).reset_index()
    return sums
