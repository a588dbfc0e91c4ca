"""A scenario's tables summed by district, which is all that the summary needs of it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fourstep.demand import summary
from fourstep.steps.jobs.job import Job


def districts_of(job: Job) -> "pd.Series[Any]":
    district = job.study.config.zones.district
    return pd.Series(job.zones.labels(district) if district else np.full(len(job.zones.ids), "region"), job.zones.ids)


def brief_of(scenario: str) -> str:
    return f"results/scenarios/{scenario}/brief.parquet"


def in_brief(
    tables: Mapping[str, pd.DataFrame], districts: "pd.Series[Any]"
) -> tuple[pd.DataFrame, dict[str, dict[str, str]]]:
    """Return what the summary needs of a scenario as one table, and the columns and types of each part."""
    parts = {kind: _by_district(frame, kind, districts) for kind, frame in tables.items()}
    columns = {kind: {str(label): str(dtype) for label, dtype in frame.dtypes.items()} for kind, frame in parts.items()}
    filled = {kind: frame for kind, frame in parts.items() if len(frame)}
    return pd.concat(filled, names=["part"]).reset_index("part"), columns


def stacked(frames: Mapping[str, Mapping[str, pd.DataFrame]], districts: "pd.Series[Any]") -> dict[str, pd.DataFrame]:
    """Join the scenarios' tables, kind by kind, summed by district."""
    parts: dict[str, dict[str, pd.DataFrame]] = {}
    for scenario, tables in frames.items():
        for kind, frame in tables.items():
            parts.setdefault(kind, {})[scenario] = _by_district(frame, kind, districts)
    return {kind: pd.concat(own, names=["scenario"]).reset_index("scenario") for kind, own in parts.items()}


def _by_district(frame: pd.DataFrame, kind: str, districts: "pd.Series[Any]") -> pd.DataFrame:
    if "zone" not in frame:
        return frame
    frame = frame[["zone", "segment", "households"]] if kind == "segments" else frame
    keys = ["district", *(key for key in summary.KEYS if key in frame)]
    groups = (
        frame.assign(district=frame["zone"].map(districts)).drop(columns="zone").groupby(keys, sort=False, dropna=False)
    )
    return groups.sum(min_count=1).reset_index()
