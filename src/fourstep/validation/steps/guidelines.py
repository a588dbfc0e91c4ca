"""Hold the base to the guidelines, and say which figures were fitted and so prove nothing."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fourstep.demand.destination.steps.accessibility import stored_access
from fourstep.demand.forecast.steps.demand import DemandInputs
from fourstep.demand.forecast.steps.trips import plan_forecast
from fourstep.demand.generation.trip_rates import TripRates
from fourstep.demand.mode.choice import UnpricedError
from fourstep.demand.population.ipf import misses
from fourstep.demand.population.steps.weighting import plan_weighting
from fourstep.engine import Result, Step, Work
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.supply.road.assignment.settings import ALL
from fourstep.supply.road.assignment.steps.traffic import plan_assignment
from fourstep.units import code_name
from fourstep.validation.measures import CLASS_TRIP_RATES, TRIP_RATES
from fourstep.validation.settings import Guidelines, RealismTest
from fourstep.validation.steps.counts import plan_count_scores
from fourstep.validation.steps.realism import plan_realism
from fourstep.validation.steps.road_paths import PathReview, path_review
from fourstep.validation.steps.survey import plan_validation
from fourstep.validation.steps.values_of_time import is_imposed, numbers, values_of_time
from fourstep.validation.survey_comparison import coincidence

_SOURCES = dict.fromkeys(("mean_length", "intrazonal", "in_vehicle_time", "wait_ratio"), "FHWA")
_SOURCES |= {"screenline": "Michigan DOT"}
_LENGTHS = "Length distribution"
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


class CheckGuidelines(Step):
    """The `limits` that the study has `stated` are its own. `tables` has those of the base's results that exist.

    `gaps` are what assignment and feedback were asked to reach.
    """

    limits: Guidelines
    stated: frozenset[str]
    tests: Mapping[str, RealismTest]
    gaps: Mapping[str, float]
    demand: DemandInputs
    tables: Mapping[str, Result]
    paths: PathReview

    def outputs(self) -> dict[str, str]:
        return self.in_folder("guidelines", "values_of_time")

    def run(self, work: Work) -> None:
        judge = _Judge(self, work)
        work.notes += self.paths.notes(work)
        parts = (
            judge.survey,
            judge.controls,
            judge.coefficients,
            judge.accessibility,
            judge.realism,
            judge.counts,
            judge.convergence,
        )
        table = pd.DataFrame([vars(check) for part in parts for check in part()], columns=list(Check.__annotations__))
        within = ~(table["value"] < table["low"]) & ~(table["value"] > table["high"])
        table = table.assign(passed=within.astype("boolean").mask(table["value"].isna())).astype({"fitted": "str"})
        work.write("guidelines", table, units=dict.fromkeys(["value", "low", "high"], "see statistic"))
        times = [pd.DataFrame(columns=list(_TIME_COLUMNS)).astype(_TIME_COLUMNS)]
        for choice in self.demand.travel.modes.values():
            with suppress(UnpricedError):  # the benefits' note says why
                times += [values_of_time(work, choice)] if choice.fitted.model.sensitivity else []
        work.write(
            "values_of_time", pd.concat(times), units=dict.fromkeys(["value", "robust_std_err"], "dollars an hour")
        )


@in_phase(Phase.REVIEW)
def _plan_guidelines(plan: StudyPlan, conditions: Conditions) -> None:
    config, forecast, traffic = plan.study.config, plan_forecast(plan, conditions), plan_assignment(plan, conditions)
    tables = {
        "accessibility": forecast.accessibility,
        "control_fit": plan_weighting(plan, conditions.scenario)["control_fit"],
        "count_scores": plan_count_scores(plan, conditions),
        "realism": plan_realism(plan, conditions),
        "feedback": conditions.feedback.get("feedback") if conditions.scenario.has_feedback else None,
        **plan_validation(plan, conditions),
        **{key: traffic[key] for key in ("counts", "road_totals") if traffic},
    }
    gaps = {key: loop.gap for key, loop in (("roads", config.roads), ("feedback", config.feedback)) if loop}
    limits, made = config.guidelines, {key: result for key, result in tables.items() if result}
    plan.add(
        CheckGuidelines(
            limits,
            frozenset(limits.model_fields_set),
            config.realism,
            gaps,
            forecast.demand,
            made,
            path_review(plan, conditions.fit),
        )
    )


class _Judge:
    def __init__(self, step: CheckGuidelines, work: Work) -> None:
        self.step, self.work, self.limits, self.purposes = step, work, step.limits, step.demand.travel.modes

    def _frame(self, key: str) -> pd.DataFrame:
        return self.work.frame(self.step.tables[key])

    def _check(
        self, key: str, topic: str, subject: str, statistic: str, value: float, fitted: str | None = None
    ) -> Check:
        """Take the limits from the setting `key`. One number is a least value, or a most, either way from 0."""
        limit = getattr(self.limits, key)
        if not isinstance(limit, tuple):
            is_floor, is_size = statistic in ("coincidence", "correlation"), statistic in ("miss", "rmse")
            limit = (limit, np.nan) if is_floor else (np.nan if is_size else -limit, limit)
        source = "study" if key in self.step.stated else "FHWA" if topic == _LENGTHS else _SOURCES.get(key, "fourstep")
        return Check(topic, subject, statistic, float(value), limit[0], limit[1], source, fitted)

    def _against(self, key: str, topic: str, subject: str, observed: float, model: float, fitted: str | None) -> Check:
        statistic, value = "difference", model - observed
        if key not in ("intrazonal", "mode_share"):
            statistic, value = "relative difference", model / (observed or np.nan) - 1
        return replace(self._check(key, topic, subject, statistic, value, fitted), observed=observed, model=model)

    def survey(self) -> Iterator[Check]:
        if "validation" not in self.step.tables:
            yield Check("Trips", "the study has no survey")
            return
        measures = self._frame("validation")
        aimed = set(measures[measures["calibrated"]][["measure", "purpose"]].itertuples(index=False, name=None))
        lengthened = {
            p for p in self.purposes if ("mean_length", p) in aimed or p in self.step.demand.attractions.settings
        }
        for measure, key, topic in (
            ("trips_per_household", "trip_rate", TRIP_RATES),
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
            ("length_shares", _LENGTHS, lengthened),
            ("district_flows", "District flows", lengthened),
        ):
            for purpose, rows in self._frame(table).dropna().groupby("purpose", sort=False):
                if len(rows) > 1:  # one district agrees with itself
                    value = coincidence(rows["survey"].to_numpy(), rows["model"].to_numpy())
                    fitted = _PARTLY if purpose in touched else None
                    yield self._check("coincidence", topic, str(purpose), "coincidence", value, fitted=fitted)

    def _classes(self, calibrated: set[str]) -> Iterator[Check]:
        """Misses by class are summed, so that a small class with a noisy survey rate counts for little."""
        for purpose, rows in self._frame("trip_rates").dropna().groupby("purpose", sort=False):
            off = ((rows["model"] - rows["survey"]).abs() * rows["households"]).groupby(rows["dimension"]).sum()
            miss = off / (rows["survey"] * rows["households"]).groupby(rows["dimension"]).sum()
            if miss.notna().any():
                subject = f"{purpose}, furthest off by {miss.idxmax()}"
                fitted = _PARTLY if purpose in calibrated else None
                yield self._check("class_trip_rate", CLASS_TRIP_RATES, subject, "miss", miss.max(), fitted=fitted)

    def accessibility(self) -> Iterator[Check]:
        """With the wrong sign here, every improvement would be forecast to lose trips."""
        access, generation = stored_access(self.work, self.step.tables["accessibility"]), self.step.demand.generation
        models = generation.load(self.work)
        before = TripRates(models, access, self.work.context)
        for purpose in access:
            after = TripRates(models, access | {purpose: access[purpose] + _BETTER}, self.work.context)
            old, new = (side.rates(purpose) @ before.homes.households for side in (before, after))
            if old > 0 and new != old:
                subject = f"{purpose}, logsum +{_BETTER}"
                yield Check("Effect of accessibility", subject, "change", new / old - 1, 0, np.nan, "fourstep")

    def controls(self) -> Iterator[Check]:
        for label, _, miss in misses(self._frame("control_fit")):
            yield self._check("control", "Control fit", label, "miss", miss, fitted="fitted")

    def coefficients(self) -> Iterator[Check]:
        """A coefficient that differs by segment counts at the mean of the seed's households."""
        purpose = self.limits.work
        if purpose not in self.purposes:
            purpose = next((label for label in self.purposes if label.casefold() in ("hbw", "work")), purpose)
        choice, work = self.purposes.get(purpose), self.work
        if choice is not None and len(choice.fitted.model.alternatives) == 1:
            return  # with no choice of mode, the size of a coefficient means nothing
        for key, topic, of in (
            ("in_vehicle_time", "In-vehicle time", "time"),
            ("wait_ratio", "Wait over ride", "wait"),
        ):
            if choice is None:
                yield Check(topic, "no purpose is known to be work (guidelines.work)")
            elif getattr(choice.fitted.model.sensitivity, of, None) is None:
                yield Check(topic, f"the mode model of {purpose} has no sensitivity.{of}")
            else:
                expr = used = choice.load(work).sensitivity("time")
                if of == "wait":
                    expr, used = choice.load(work).sensitivity(of) / expr, choice.load(work).sensitivity(of) + expr
                seed = choice.segments.load(work).seed
                value = np.average(numbers(work, choice, expr), weights=np.bincount(seed.segment, seed.weight))
                statistic = "ratio" if of == "wait" else "utility a minute"
                # A ratio of one parameter to a multiple of itself is as good as a number.
                is_held = is_imposed(work, choice, used) or (of == "wait" and len(used.names) < 2)
                yield self._check(
                    key, topic, purpose, statistic, round(value, 9), fitted="imposed" if is_held else None
                )

    def realism(self) -> Iterator[Check]:
        test, transit = self.limits.fare_test, self.limits.transit
        elasticities: dict[tuple[str, ...], float] = {}
        if "realism" in self.step.tables:
            table = self._frame("realism").fillna({"purpose": "", "mode": ""})
            keys = table[["test", "purpose", "mode", "measure"]].itertuples(index=False, name=None)
            elasticities = dict(zip(keys, table["elasticity"], strict=True))
        if (key := (test, "", transit, "trips")) in elasticities:
            yield self._check("fare_elasticity", "Fare elasticity", f"{transit} trips", "elasticity", elasticities[key])
        elif transit in self.step.demand.modes:
            yield Check("Fare elasticity", f'it needs a realism test called "{test}"')
        for label, realism in self.step.tests.items():
            for wanted in realism.expect:
                key = (label, wanted.purpose or "", wanted.mode or "", code_name(wanted.measure))
                subject = f"{label}: {' '.join(filter(None, (*key[1:3], wanted.measure)))}"
                yield Check("Realism", subject, "elasticity", elasticities.get(key, np.nan), *wanted.between, "study")

    def counts(self) -> Iterator[Check]:
        if "counts" not in self.step.tables:
            return
        if (table := self._frame("counts")).empty:
            yield Check("Traffic counts", "no period of the roads has counts")
        if is_fitted := "count_scores" in self.step.tables:
            unseen = self._frame("count_scores").query("stage == 'after' and sample == 'held_out' and kind == 'all'")
            yield from self._of_counts(unseen, "held-out links", None)
        yield from self._of_counts(table, "links", _PARTLY if is_fitted else None)

    def _of_counts(self, table: pd.DataFrame, what: str, fitted: str | None) -> Iterator[Check]:
        for (period, vehicles), rows in table.groupby(["period", "vehicles"], sort=False):
            whole, lines = rows[rows["kind"] == "all"].iloc[0], rows[rows["kind"] == "screenline"]
            counted = str(period) if vehicles == ALL else f"{period}, {vehicles}"
            subject = f"{counted}, {whole['links']:,} {what}"
            yield self._against("count_total", "Traffic counts", subject, whole["count"], whole["volume"], fitted)
            yield self._check("count_correlation", "Traffic counts", subject, "correlation", whole["r"], fitted)
            yield self._check("count_rmse", "Traffic counts", subject, "rmse", whole["rmse_percent"] / 100, fitted)
            if len(lines):
                off = (lines["ratio"] - 1).abs()
                worst, within = lines.iloc[int(np.argmax(off))], (off <= self.limits.screenline).sum()
                subject = f"{counted}, {within} of {len(lines)} within the limit, furthest off: {worst['group']}"
                yield self._against("screenline", "Screenlines", subject, worst["count"], worst["volume"], fitted)

    def convergence(self) -> Iterator[Check]:
        if "road_totals" in self.step.tables:
            for period, gap in self._frame("road_totals").groupby("period", sort=False)["gap"].max().items():
                yield Check(
                    "Convergence", f"assignment, {period}", "gap", gap, np.nan, self.step.gaps["roads"], "study"
                )
        if "feedback" in self.step.tables:
            gap = self._frame("feedback")["demand_gap"].iloc[-1]
            yield Check("Convergence", "feedback", "gap", gap, np.nan, self.step.gaps["feedback"], "study")
