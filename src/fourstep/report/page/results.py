"""A study's results, as the sections of the report read them."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from fourstep.appraisal.measures import BENEFIT, ERROR, is_unresolved
from fourstep.demand.forecast.measures import TRIPS, VMT
from fourstep.report.files import ResultFiles
from fourstep.report.indicators import Amounts, benefit_per_household
from fourstep.report.page.styles import Style
from fourstep.study.study import Study
from fourstep.summary.reading import read_totals

# Of these long tables, the report reads only the rows that are totals over these keys.
_TOTALLED_OVER = {"summary": ["segment"], "summary_by_district": ["purpose", "mode"]}


class ReportResults:
    """A study with its result tables, and the regional totals that several sections use.

    `input_hashes` has the hash of each of the user's files, and `fingerprint` is the report's own. `frames` are
    tables that are already in memory, by name.
    """

    def __init__(
        self,
        study: Study,
        files: ResultFiles,
        *,
        input_hashes: Mapping[str, str],
        fingerprint: str,
        frames: Mapping[str, pd.DataFrame] | None = None,
    ) -> None:
        self.study = study
        self.config = study.config
        self.files = files
        self.input_hashes = input_hashes
        self.fingerprint = fingerprint
        self.worded = study.config.units.worded
        self.money = Style(0, prefix=study.config.units.sign)
        self.small_money = Style(2, prefix=study.config.units.sign)
        self._frames = dict(frames or {})
        self._wide_tables: dict[tuple[str, str], pd.DataFrame] = {}

    def __getitem__(self, name: str) -> pd.DataFrame:
        """Return a table, which is empty if the study has none. Callers must not change it."""
        if name not in self._frames:
            path = self.files.path(name)
            if path and name in _TOTALLED_OVER:
                self._frames[name] = read_totals(path, over=_TOTALLED_OVER[name])
            else:
                self._frames[name] = self.files.frame(name)
        return self._frames[name]

    @cached_property
    def finished(self) -> list[str]:
        """The scenarios that are in the summary. The base is the first."""
        return list(self["summary"]["scenario"].unique())

    @cached_property
    def listed(self) -> list[str]:
        """The scenarios that get a row in the tables: those that finished, apart from the runs of sweeps."""
        return [label for label in self.finished if self.study.scenarios[label].sweep is None]

    @property
    def alternatives(self) -> list[str]:
        """The listed scenarios other than the base."""
        return self.listed[1:]

    @cached_property
    def featured(self) -> list[str]:
        """The scenarios that get maps and cards."""
        return [label for label in self.study.featured if label in self.finished]

    @cached_property
    def against(self) -> "pd.Series[str]":
        """Each scenario's reference, from which its changes are measured."""
        return pd.Series({label: self.study.scenarios[label].against for label in self.finished})

    @cached_property
    def totals(self) -> pd.DataFrame:
        """The region's totals, with a row for each scenario and a column for each measure."""
        rows = self["summary"]
        return wide(rows[rows["purpose"].isna() & rows["mode"].isna()], index="scenario", columns="measure")

    def by(self, key: str, measure: str) -> pd.DataFrame:
        """Return a measure by scenario, with a column for each `purpose` or each `mode`. An absent mode has 0."""
        if (key, measure) not in self._wide_tables:
            rows = self["summary"]
            other_key = "mode" if key == "purpose" else "purpose"
            rows = rows[(rows["measure"] == measure) & rows[key].notna() & rows[other_key].isna()]
            self._wide_tables[key, measure] = wide(rows, index="scenario", columns=key).reindex(self.finished).fillna(0)
        return self._wide_tables[key, measure].copy()

    def in_reference(self, values: Amounts) -> Amounts:
        """Given values by scenario, return for each scenario those of its reference."""
        return values.reindex(self.against[values.index].to_numpy()).set_axis(values.index)

    def relative_change(self, values: "pd.Series[float]") -> "pd.Series[float]":
        """Return each scenario's change from its reference, as a share of the reference's value."""
        return values / self.in_reference(values).replace(0, np.nan) - 1

    @property
    def has_benefits(self) -> bool:
        """Whether benefits were measured."""
        return BENEFIT.name in self.totals

    @cached_property
    def unresolved(self) -> list[str]:
        """The scenarios whose benefit is smaller than its error from convergence."""
        totals = self.totals
        if ERROR.name not in totals:
            return []
        return list(totals.index[is_unresolved(totals[BENEFIT.name], totals[ERROR.name])])

    @cached_property
    def benefits(self) -> "pd.Series[float]":
        """Each scenario's benefit, or NaN where it is unresolved."""
        return self.totals[BENEFIT.name].mask(self.totals.index.isin(self.unresolved))

    @cached_property
    def benefits_per_household(self) -> "pd.Series[float]":
        """Each scenario's benefit per household, without what trucks and external trips gain."""
        households = self.totals["households"]
        of_vehicle_tables = self.by("purpose", BENEFIT.name).filter(self.config.vehicle_tables).sum(axis=1)
        return benefit_per_household(self.benefits - of_vehicle_tables, households, self.in_reference(households))


def wide(rows: pd.DataFrame, *, index: str, columns: str) -> pd.DataFrame:
    """Pivot the column `value`, and keep the order in which labels first appear."""
    table = rows.pivot(index=index, columns=columns, values="value")
    return table.reindex(index=rows[index].unique(), columns=rows[columns].unique())


def headline_measures(results: ReportResults) -> dict[str, str]:
    """Return the headings of the totals that sweeps and intervals show, by measure."""
    return {measure.name: results.worded(measure.label) for measure in (TRIPS, VMT, BENEFIT)}
