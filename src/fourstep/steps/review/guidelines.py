"""Hold the base to the guidelines, and say which figures were fitted and so prove nothing."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from fourstep.demand.validation import coincidence
from fourstep.demand.weighting import misses
from fourstep.steps.households.generation import Generation
from fourstep.steps.households.homes import stored_access, stored_free
from fourstep.steps.jobs.job import Job
from fourstep.steps.travel.tastes import Unpriced, is_imposed, numbers, sensitivity, values_of_time

_OF_FHWA = ("mean_length", "intrazonal", "in_vehicle_time", "wait_ratio", "fare_elasticity", "screenline")
_PARTLY = "partly calibrated"
_BETTER = 0.01
_TIME_COLUMNS: dict[str, Any] = {
    "purpose": "str",
    "segment": "str",
    "value": float,
    "robust_std_err": float,
    "imposed": bool,
}


@dataclass(frozen=True)
class Check:
    """`value` should lie between `low` and `high`. Without one the check was not made, and `subject` says why."""

    topic: str
    subject: str
    statistic: str = ""
    value: float = np.nan
    low: float = np.nan
    high: float = np.nan
    source: str = ""
    fitted: str | None = None
    observed: float = np.nan
    model: float = np.nan


def check_guidelines(job: Job) -> None:
    job = job.base
    judge = _Judge(job)
    parts = (
        judge.survey(),
        judge.controls(),
        judge.coefficients(),
        judge.accessibility(),
        judge.realism(),
        judge.counts(),
        judge.convergence(),
    )
    table = pd.DataFrame([asdict(check) for part in parts for check in part], columns=list(Check.__annotations__))
    within = ~(table["value"] < table["low"]) & ~(table["value"] > table["high"])
    table = table.assign(passed=within.astype("boolean").mask(table["value"].isna()))
    job.write(
        "guidelines", table.astype({"fitted": "str"}), units=dict.fromkeys(["value", "low", "high"], "see statistic")
    )
    times = [pd.DataFrame(columns=list(_TIME_COLUMNS)).astype(_TIME_COLUMNS)]
    for label, purpose in job.study.config.purposes.items():
        with suppress(Unpriced):  # the benefits' note says why
            times += [] if purpose.mode in job.study.unpriced else [values_of_time(job, label)]
    job.write("values_of_time", pd.concat(times), units=dict.fromkeys(["value", "robust_std_err"], "dollars an hour"))


class _Judge:
    def __init__(self, job: Job) -> None:
        self.job, self.config, self.limits = job, job.study.config, job.study.config.guidelines

    def _check(self, key: str, topic: str, subject: str, statistic: str, value: float, **more: Any) -> Check:
        """Take the limits from the setting `key`. One number is a least value, or a most, either way from 0."""
        limit = getattr(self.limits, key)
        if not isinstance(limit, tuple):
            is_floor, is_size = statistic in ("coincidence", "correlation"), statistic in ("miss", "rmse")
            limit = (limit, np.nan) if is_floor else (np.nan if is_size else -limit, limit)
        is_fhwa = key in _OF_FHWA or topic == "Length distribution"
        source = "study" if key in self.limits.model_fields_set else "FHWA" if is_fhwa else "fourstep"
        return Check(topic, subject, statistic, float(value), limit[0], limit[1], source, **more)

    def _against(self, key: str, topic: str, subject: str, observed: float, model: float, fitted: str | None) -> Check:
        statistic, value = "difference", model - observed
        if key not in ("intrazonal", "mode_share"):
            statistic, value = "relative difference", model / (observed or np.nan) - 1
        return self._check(key, topic, subject, statistic, value, fitted=fitted, observed=observed, model=model)

    def survey(self) -> Iterator[Check]:
        if "validation" not in self.job.inputs:
            yield Check("Trips", "the study has no survey")
            return
        measures = self.job.frame("validation")
        aimed = set(measures[measures["calibrated"]][["measure", "purpose"]].itertuples(index=False, name=None))
        lengthened = {p for p in self.config.purposes if ("mean_length", p) in aimed or p in self.config.attractions}
        for measure, key, topic in (
            ("trips_per_household", "trip_rate", "Trip rate"),
            ("mean_length", "mean_length", "Mean length"),
            ("intrazonal_share", "intrazonal", "Share within a zone"),
            ("share", "mode_share", "Mode share"),
        ):
            for purpose, rows in measures[measures["measure"] == measure].groupby("purpose", sort=False):
                worst = rows.iloc[int(np.argmax((rows["model"] - rows["survey"]).abs().fillna(0)))]
                subject = f"{purpose}, furthest off: {worst['mode']}" if measure == "share" else str(purpose)
                partly = _PARTLY if key in ("intrazonal", "mean_length") and purpose in lengthened else None
                fitted = "calibrated" if (measure, purpose) in aimed else partly
                yield self._against(key, topic, subject, worst["survey"], worst["model"], fitted)
        rated = {purpose for measure, purpose in aimed if measure == "trips_per_household"}
        yield from self._classes(rated)
        for table, topic, touched in (
            ("count_shares", "Trip count distribution", rated),
            ("length_shares", "Length distribution", lengthened),
            ("district_flows", "District flows", lengthened),
        ):
            for purpose, rows in self.job.frame(table).dropna().groupby("purpose", sort=False):
                if len(rows) > 1:  # one district agrees with itself
                    value = coincidence(rows["survey"].to_numpy(), rows["model"].to_numpy())
                    fitted = _PARTLY if purpose in touched else None
                    yield self._check("coincidence", topic, str(purpose), "coincidence", value, fitted=fitted)

    def _classes(self, calibrated: set[str]) -> Iterator[Check]:
        """Misses by class are summed, so that a small class with a noisy survey rate counts for little."""
        for purpose, rows in self.job.frame("trip_rates").dropna().groupby("purpose", sort=False):
            off = ((rows["model"] - rows["survey"]).abs() * rows["households"]).groupby(rows["dimension"]).sum()
            miss = off / (rows["survey"] * rows["households"]).groupby(rows["dimension"]).sum()
            if miss.notna().any():
                subject = f"{purpose}, furthest off by {miss.idxmax()}"
                fitted = _PARTLY if purpose in calibrated else None
                yield self._check("class_trip_rate", "Trip rate by class", subject, "miss", miss.max(), fitted=fitted)

    def accessibility(self) -> Iterator[Check]:
        """With the wrong sign here, every improvement would be forecast to lose trips."""
        access, free = stored_access(self.job), stored_free(self.job)
        before = Generation(self.job, access, free)
        for purpose in access:
            after = Generation(self.job, access | {purpose: access[purpose] + _BETTER}, free, before.homes)
            old, new = (side.rates(purpose) @ before.homes.households for side in (before, after))
            if old > 0 and new != old:
                subject = f"{purpose}, logsum +{_BETTER}"
                yield Check("Effect of accessibility", subject, "change", new / old - 1, 0, np.nan, "fourstep")

    def controls(self) -> Iterator[Check]:
        for label, _, miss in misses(self.job.frame("control_fit")):
            yield self._check("control", "Control fit", label, "miss", miss, fitted="fitted")

    def coefficients(self) -> Iterator[Check]:
        """A coefficient that differs by segment counts at the mean of the seed's households."""
        job, work = self.job, self.limits.work
        if work not in self.config.purposes:
            work = next((label for label in self.config.purposes if label.casefold() in ("hbw", "work")), work)
        given = job.study.mode(work, job.scenario).sensitivity if work in self.config.purposes else None
        for key, topic, of in (
            ("in_vehicle_time", "In-vehicle time", "time"),
            ("wait_ratio", "Wait over ride", "wait"),
        ):
            if work not in self.config.purposes:
                yield Check(topic, "no purpose is known to be work (guidelines.work)")
            elif getattr(given, of, None) is None:
                yield Check(topic, f"the mode model of {work} has no sensitivity.{of}")
            else:
                expr = used = sensitivity(job, work, "time")
                if of == "wait":
                    expr, used = sensitivity(job, work, of) / expr, sensitivity(job, work, of) + expr
                value = np.average(numbers(job, work, expr), weights=np.bincount(job.seed.segment, job.seed.weight))
                statistic = "ratio" if of == "wait" else "utility a minute"
                # A ratio of one parameter to a multiple of itself is as good as a number.
                is_held = is_imposed(job, work, used) or (of == "wait" and len(used.names) < 2)
                yield self._check(key, topic, work, statistic, round(value, 9), fitted="imposed" if is_held else None)

    def realism(self) -> Iterator[Check]:
        test, transit = self.limits.fare_test, self.limits.transit
        found: dict[tuple[str, ...], float] = {}
        if "realism" in self.job.inputs:
            table = self.job.frame("realism").fillna({"purpose": "", "mode": ""})
            keys = table[["test", "purpose", "mode", "measure"]].itertuples(index=False, name=None)
            found = dict(zip(keys, table["elasticity"], strict=True))
        if (key := (test, "", transit, "trips")) in found:
            yield self._check("fare_elasticity", "Fare elasticity", f"{transit} trips", "elasticity", found[key])
        elif transit in self.config.modes:
            yield Check("Fare elasticity", f'it needs a realism test called "{test}"')
        for label, own in self.config.realism.items():
            for wanted in own.expect:
                key = (label, wanted.purpose or "", wanted.mode or "", wanted.measure)
                subject = f"{label}: {' '.join(filter(None, key[1:]))}"
                yield Check("Realism", subject, "elasticity", found.get(key, np.nan), *wanted.between, "study")

    def counts(self) -> Iterator[Check]:
        if "counts" not in self.job.inputs:
            return
        if (table := self.job.frame("counts")).empty:
            yield Check("Traffic counts", "no period of the roads has counts")
        for period, rows in table.groupby("period", sort=False):
            whole, lines = rows[rows["kind"] == "all"].iloc[0], rows[rows["kind"] == "screenline"]
            subject = f"{period}, {whole['links']:,} links"
            yield self._against("count_total", "Traffic counts", subject, whole["count"], whole["volume"], None)
            yield self._check("count_correlation", "Traffic counts", subject, "correlation", whole["r"])
            yield self._check("count_rmse", "Traffic counts", subject, "rmse", whole["rmse_percent"] / 100)
            if len(lines):
                off = (lines["ratio"] - 1).abs()
                worst, within = lines.iloc[int(np.argmax(off))], (off <= self.limits.screenline).sum()
                subject = f"{period}, {within} of {len(lines)} within the limit, furthest off: {worst['group']}"
                yield self._against("screenline", "Screenlines", subject, worst["count"], worst["volume"], None)

    def convergence(self) -> Iterator[Check]:
        if (roads := self.config.roads) is None:
            return
        for period, gap in self.job.frame("road_totals").groupby("period", sort=False)["gap"].max().items():
            yield Check("Convergence", f"assignment, {period}", "gap", gap, np.nan, roads.gap, "study")
        if roads.feedback is not None and "feedback" in self.job.inputs:
            gap = self.job.frame("feedback")["demand_gap"].iloc[-1]
            yield Check("Convergence", "feedback", "gap", gap, np.nan, roads.feedback.gap, "study")
