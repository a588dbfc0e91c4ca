"""A study's result files, as the report reads them."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from fourstep.io.results import read_about, read_frame
from fourstep.study.scenarios import BASE
from fourstep.study.study import Study


class Results:
    """`paths` has each table's file, by its name in the manual. `provenance` is the report's own."""

    def __init__(self, study: Study, paths: Mapping[str, str], provenance: Mapping[str, Any]) -> None:
        self.study, self.config, self.paths, self.provenance = study, study.config, paths, provenance
        self._frames: dict[str, pd.DataFrame] = {}

    def path(self, key: str) -> str | None:
        if key in self.paths:
            return self.paths[key]
        # The plan does not list the files of a scenario that runs in a batch.
        label, path = key.split("/")[1] if key.startswith("scenarios/") else BASE, f"results/{key}.parquet"
        is_batched = label != BASE and f"scenarios/{label}/productions" not in self.paths
        return path if is_batched and self._of_base(key, label) and Path(path).exists() else None

    def _of_base(self, key: str, label: str) -> bool:
        """A batch's folder may still hold a file that the study no longer makes."""
        if key.endswith("/feedback"):
            return self.study.scenarios[label].has_feedback
        return key.replace(f"/{label}/", f"/{BASE}/", 1) in self.paths

    def __getitem__(self, key: str) -> pd.DataFrame:
        """Return a table, which is empty if the study has none. Callers must not change it."""
        if key not in self._frames:
            self._frames[key] = read_frame(path) if (path := self.path(key)) else pd.DataFrame()
        return self._frames[key]

    def about(self, key: str) -> dict[str, Any]:
        return read_about(self.paths[key])

    @cached_property
    def finished(self) -> list[str]:
        return list(self["summary"]["scenario"].unique())

    @cached_property
    def plain(self) -> list[str]:
        """The base and the other scenarios that finished, apart from the runs of sweeps."""
        return [label for label in self.finished if self.study.scenarios[label].sweep is None]

    @cached_property
    def featured(self) -> list[str]:
        return [label for label in self.study.featured if label in self.finished]

    @cached_property
    def _regional(self) -> pd.DataFrame:
        return self["summary"][self["summary"]["segment"].isna()]

    @cached_property
    def totals(self) -> pd.DataFrame:
        """The region's totals, with a row for each scenario and a column for each measure."""
        rows = self._regional
        return wide(rows[rows["purpose"].isna() & rows["mode"].isna()], "scenario", "measure")

    def by(self, key: str, measure: str) -> pd.DataFrame:
        """Return a measure with a column for each purpose, or for each mode. A mode that is absent has 0."""
        rows, other = self._regional, "mode" if key == "purpose" else "purpose"
        rows = rows[(rows["measure"] == measure) & rows[key].notna() & rows[other].isna()]
        return wide(rows, "scenario", key).reindex(self.finished).fillna(0)


def wide(rows: pd.DataFrame, index: str, columns: str, values: str = "value") -> pd.DataFrame:
    """Pivot, and keep the order in which labels first appear."""
    table = rows.pivot(index=index, columns=columns, values=values)
    return table.reindex(index=rows[index].unique(), columns=rows[columns].unique())
