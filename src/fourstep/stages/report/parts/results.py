"""A study's result files, as the report reads them."""

from collections.abc import Mapping
from functools import cached_property

import pandas as pd

from fourstep.io.results import read_frame
from fourstep.study.study import Study


class Results:
    """`paths` has the file that stands for each of the manual's. `files` are the hashes of the user's own."""

    def __init__(self, study: Study, paths: Mapping[str, str], files: Mapping[str, str], fingerprint: str) -> None:
        self.study, self.config, self.files, self.fingerprint = study, study.config, files, fingerprint
        self._paths, self._frames = paths, dict[str, pd.DataFrame]()

    def path(self, key: str) -> str | None:
        """Return the file of a table, if the study has it."""
        return self._paths.get(f"results/{key}.parquet")

    def __getitem__(self, key: str) -> pd.DataFrame:
        """Return a table, which is empty if the study has none. Callers must not change it."""
        if key not in self._frames:
            self._frames[key] = read_frame(path) if (path := self.path(key)) else pd.DataFrame()
        return self._frames[key]

    @cached_property
    def finished(self) -> list[str]:
        """The scenarios that are in the summary."""
        return list(self["summary"]["scenario"].unique())

    @cached_property
    def plain(self) -> list[str]:
        """The base and the other scenarios that finished, apart from the runs of sweeps."""
        return [label for label in self.finished if self.study.scenarios[label].sweep is None]

    @cached_property
    def featured(self) -> list[str]:
        """Those of them that get maps and cards."""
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
