"""A study's result files, as the report reads them."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
import pandas as pd

from fourstep.appraisal.measures import BENEFIT, ERROR
from fourstep.report.page.blocks import Style
from fourstep.sources.results import read_frame
from fourstep.study.study import Study
from fourstep.summary.reading import read_totals

T = TypeVar("T", "pd.Series[float]", pd.DataFrame)
# Of these long tables, the report has only the rows that are totals over these keys.
_TOTALLED = {"summary": ["segment"], "summary_by_district": ["purpose", "mode"]}


class ReportResults:
    """`paths` has the file that stands for each of the manual's. `files` are the hashes of the user's own.

    `frames` are tables that need no file.
    """

    def __init__(
        self,
        study: Study,
        paths: Mapping[str, str],
        files: Mapping[str, str],
        fingerprint: str,
        frames: Mapping[str, pd.DataFrame] | None = None,
    ) -> None:
        self.study, self.config, self.files, self.fingerprint = study, study.config, files, fingerprint
        self.worded, sign = study.config.units.worded, study.config.units.sign
        self.money, self.small_money = Style(0, prefix=sign), Style(2, prefix=sign)
        self.paths, self._frames = paths, dict(frames or {})
        self._wide: dict[tuple[str, str], pd.DataFrame] = {}

    def path(self, key: str) -> str | None:
        """Return the file of a table, if the study has it."""
        return self.paths.get(f"results/{key}.parquet")

    def __getitem__(self, key: str) -> pd.DataFrame:
        """Return a table, which is empty if the study has none. Callers must not change it."""
        if key not in self._frames:
            read = partial(read_totals, over=_TOTALLED[key]) if key in _TOTALLED else read_frame
            self._frames[key] = read(path) if (path := self.path(key)) else pd.DataFrame()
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
    def totals(self) -> pd.DataFrame:
        """The region's totals, with a row for each scenario and a column for each measure."""
        rows = self["summary"]
        return wide(rows[rows["purpose"].isna() & rows["mode"].isna()], "scenario", "measure")

    @cached_property
    def against(self) -> "pd.Series[str]":
        """The scenario that each one is measured from."""
        return pd.Series({label: self.study.scenarios[label].against for label in self.finished})

    def before(self, values: T) -> T:
        """Return, for each scenario in some values, those of its reference."""
        return values.reindex(self.against[values.index].to_numpy()).set_axis(values.index)

    def relative(self, values: "pd.Series[float]") -> "pd.Series[float]":
        """Return each scenario's change from its reference, as a share of that."""
        return values / self.before(values).replace(0, np.nan) - 1

    @cached_property
    def unresolved(self) -> list[str]:
        """The scenarios whose benefit is smaller than its error from convergence."""
        totals = self.totals
        return list(totals.index[totals[BENEFIT.name].abs() < totals[ERROR.name]]) if ERROR.name in totals else []

    @cached_property
    def benefits(self) -> "pd.Series[float]":
        """Each scenario's benefit, or NaN where it is no finding."""
        return self.totals[BENEFIT.name].mask(self.totals.index.isin(self.unresolved))

    def by(self, key: str, measure: str) -> pd.DataFrame:
        """Return a measure with a column for each purpose, or for each mode. A mode that is absent has 0."""
        if (key, measure) not in self._wide:
            rows, other = self["summary"], "mode" if key == "purpose" else "purpose"
            rows = rows[(rows["measure"] == measure) & rows[key].notna() & rows[other].isna()]
            self._wide[key, measure] = wide(rows, "scenario", key).reindex(self.finished).fillna(0)
        return self._wide[key, measure].copy()


def wide(rows: pd.DataFrame, index: str, columns: str, values: str = "value") -> pd.DataFrame:
    """Pivot, and keep the order in which labels first appear."""
    table = rows.pivot(index=index, columns=columns, values=values)
    return table.reindex(index=rows[index].unique(), columns=rows[columns].unique())
