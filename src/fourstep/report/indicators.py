"""The indicators that the page, the workbook and the explorer show, each defined once."""

from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd

from fourstep.appraisal.measures import BENEFIT, ERROR, is_unresolved
from fourstep.demand.forecast.measures import PERSON_MILES, TRIPS
from fourstep.report.files import ResultFiles
from fourstep.study.scenarios import BASE

Amounts = TypeVar("Amounts", "pd.Series[float]", pd.DataFrame)


def ratio(numerator: Amounts, denominator: Amounts) -> Amounts:
    """Divide, with NaN where the denominator is not positive."""
    return numerator / denominator.where(denominator > 0)


def benefit_per_household(benefit: Amounts, households: Amounts, reference_households: Amounts) -> Amounts:
    """Divide a benefit by the mean of the scenario's households and its reference's.

    A benefit is a mean over the reference's trips and the scenario's, so households are counted likewise.
    """
    return ratio(benefit, households.add(reference_households, fill_value=0) / 2)


class ZoneIndicators:
    """One scenario's indicators by zone. Each is indexed by the zone's id as text, and is of a day.

    `reference` is the scenario that its benefits are measured against.
    """

    def __init__(self, files: ResultFiles, scenario: str, reference: str) -> None:
        self._files = files
        self._scenario = scenario
        self._reference = reference

    @cached_property
    def households(self) -> "pd.Series[float]":
        """The households that live in the zone."""
        return _sum_by_zone(self._table("segments"))["households"]

    def household_means(self) -> pd.DataFrame:
        """Return the households' mean of each numeric attribute, with a column for each."""
        segments = self._table("segments")
        attributes = segments.drop(columns=["zone", "households", "travellers"], errors="ignore")
        means = {}
        for attribute, values in attributes.select_dtypes("number").items():
            totals = (values * segments["households"]).groupby(segments["zone"]).sum()
            means[attribute] = ratio(totals.rename(str), self.households)
        return pd.DataFrame(means)

    @property
    def trips_produced(self) -> "pd.Series[float]":
        """The person trips that the zone produces, without those that are stranded."""
        return self._productions[TRIPS.name]

    @property
    def trips_attracted(self) -> "pd.Series[float]":
        """The person trips that the zone attracts."""
        return _sum_by_zone(self._table("attractions"))[TRIPS.name]

    @property
    def trip_rate(self) -> "pd.Series[float]":
        """The trips that a household of the zone makes, wherever they start."""
        return ratio(self._productions["generated"], self.households)

    @cached_property
    def travel(self) -> pd.DataFrame:
        """The trips that start in the zone, with their person-miles, vehicle-miles and each kind of revenue."""
        return _sum_by_zone(self._totals)

    @property
    def mean_length(self) -> "pd.Series[float]":
        """The mean length of the trips that start in the zone."""
        return ratio(self.travel[PERSON_MILES.name], self.travel[TRIPS.name])

    def trips_by(self, key: str) -> pd.DataFrame:
        """Return the trips that start in the zone, with a column for each `purpose` or for each `mode`."""
        trips = self._totals.groupby(["zone", key], sort=False)[TRIPS.name].sum()
        return trips.unstack(sort=False).rename(index=str)

    def share_of(self, trips: "pd.Series[float]") -> "pd.Series[float]":
        """Return some trips as a share of all that start in the zone."""
        return ratio(trips, self.travel[TRIPS.name])

    @cached_property
    def accessibility(self) -> pd.DataFrame:
        """The destination logsum, with a column for each purpose. It is NaN where a zone reaches nothing.

        Every zone is given the base's regional mix of segments, so that only its place shows.
        """
        rows = self._table("accessibility")
        regional_mix = self._files.frame(f"scenarios/{BASE}/segments").groupby("segment")["households"].sum()
        weight = rows["segment"].map(regional_mix).where(np.isfinite(rows["accessibility"]), 0)
        weighted = pd.DataFrame({"total": rows["accessibility"].where(weight > 0, 0) * weight, "weight": weight})
        sums = weighted.groupby([rows["zone"], rows["purpose"]]).sum()
        return (sums["total"] / sums["weight"]).unstack().rename(index=str)

    @property
    def has_benefits(self) -> bool:
        """Whether the scenario's benefits were measured."""
        return self._scenario != BASE and not self._all_benefits.empty

    @property
    def is_unresolved(self) -> bool:
        """Whether the scenario's whole benefit is smaller than its error from convergence."""
        account = self._table("account")
        error = account.loc[account["item"] == ERROR.name, "value"].sum()
        return bool(is_unresolved(self._all_benefits[BENEFIT.name].sum(), error))

    @cached_property
    def benefits(self) -> pd.DataFrame:
        """The benefit of the zone's households, and its parts. Trucks and external trips are left out."""
        return _sum_by_zone(self._all_benefits.dropna(subset="segment"))  # only households have a segment

    @property
    def benefit_per_household(self) -> "pd.Series[float]":
        """The benefit of a household of the zone."""
        reference = ZoneIndicators(self._files, self._reference, self._reference)
        return benefit_per_household(self.benefits[BENEFIT.name], self.households, reference.households)

    @cached_property
    def _totals(self) -> pd.DataFrame:
        return self._table("totals")

    @cached_property
    def _productions(self) -> pd.DataFrame:
        return _sum_by_zone(self._table("productions"))

    @cached_property
    def _all_benefits(self) -> pd.DataFrame:
        return self._table("benefits")

    def _table(self, name: str) -> pd.DataFrame:
        return self._files.frame(f"scenarios/{self._scenario}/{name}")


def _sum_by_zone(rows: pd.DataFrame) -> pd.DataFrame:
    """Sum the numeric columns by zone. Ids become text, since tables that have external stations may hold them so."""
    return rows.groupby("zone").sum(numeric_only=True).rename(index=str)
