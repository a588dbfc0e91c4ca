"""What a scenario is worth to households: its change in consumer surplus, in dollars a day."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.demand.homes import QUANTILES, Homes
from fourstep.demand.welfare import compare, logsum_gain
from fourstep.engine import Record, Result, Step, Work, planned
from fourstep.errors import listing
from fourstep.measures import units_of
from fourstep.notes import Note
from fourstep.stages.appraisal import quartiles
from fourstep.stages.appraisal.measures import BENEFIT, BENEFITS
from fourstep.stages.destination.accessibility import plan_accessibility
from fourstep.stages.forecast.demand import Demand
from fourstep.stages.forecast.measures import revenue
from fourstep.stages.forecast.trips import plan_forecast
from fourstep.stages.generation.access import stored_access
from fourstep.stages.generation.rates import TripRates
from fourstep.stages.mode.choice import UnpricedError
from fourstep.stages.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.stages.rows import ByPurpose, by_zone, from_rows
from fourstep.study.study import model_name


class Side(Record):
    """The base or the scenario: its models, and the results of its forecast."""

    demand: Demand
    logsums: Mapping[str, Result]
    accessibility: Result
    productions: Result
    totals: Result
    attractions: Result

    def rates(self, work: Work, homes: Homes | None = None) -> TripRates:
        """Return the trip rates of its own households, or of others in their place."""
        return TripRates(work, self.demand.generation, stored_access(work, self.accessibility), homes)


class MeasureBenefits(Step):
    """The rise in the `credited` kinds of revenue goes back to households. `edited` models have other parameters."""

    before: Side
    after: Side
    credited: list[str]
    edited: list[str]

    def outputs(self) -> dict[str, str]:
        return self.in_folder("benefits", "benefit_quartiles")

    def run(self, work: Work) -> None:
        travel = self.before.demand.travel
        try:
            worth = {purpose: travel.utility_per_dollar(work, purpose) for purpose in travel.modes}
        except UnpricedError as error:
            work.notes.append(Note("", f"No benefits are measured. {error}"))
            table, spread = self._rows(work, {None: {}})[:0], pd.DataFrame(columns=quartiles.COLUMNS)
        else:
            generated = [from_rows(work.frame(side.productions))["generated"] for side in (self.before, self.after)]
            gains = {purpose: gain / worth[purpose] for purpose, gain in self._gains(work, generated).items()}
            table, spread = self._measured(work, generated, gains)
        work.write("benefits", table, units=units_of(BENEFITS))
        work.write(
            "benefit_quartiles", spread, units=dict.fromkeys(["mean", *QUANTILES], f"{BENEFIT.unit} a household")
        )

    def _gains(self, work: Work, generated: list[ByPurpose]) -> dict[str, FloatArray]:
        """Return the utility that a trip gains, as (side, method, zones, segments), by the traveller's home.

        The sides are the base's trips and the scenario's. The methods are the logsum and the rule of half.
        """
        sides, purposes, shape = (self.before, self.after), list(generated[0]), next(iter(generated[0].values())).shape
        if self.after.equals(self.before):
            return dict.fromkeys(purposes, np.zeros((2, 2, *shape)))
        regions = [side.demand.travel.region(work, side.logsums) for side in sides]
        prices = [side.demand.shadow_prices(work.frame(side.attractions)) for side in sides]
        logsums, gains = (
            [from_rows(work.frame(side.accessibility))["logsum"] for side in sides],
            dict[str, FloatArray](),
        )

        def measure(purpose: str, fields: FloatArray) -> FloatArray:
            models = [
                side.demand.travel.upper_model(work, purpose).priced(prices[i].get(purpose))
                for i, side in enumerate(sides)
            ]
            half, carried = compare(list(zip(regions, models, strict=True)), fields)
            before, after = (logsum[purpose] for logsum in logsums)
            gains[purpose] = np.stack([np.broadcast_to(logsum_gain(before, after), half.shape), half], axis=1)
            if (cut := (np.isfinite(before) != np.isfinite(after)).any(axis=1)).any():
                text = (
                    f"benefits leave out the {purpose} trips of zone {listing(regions[0].ids[cut])}, "
                    "which are stranded in only one of the base and the scenario."
                )
                work.notes.append(Note(self.scenario, text))
            return carried

        away = [purpose for purpose in purposes if purpose not in self.before.demand.travel.home_based]
        for purpose in away:
            measure(purpose, np.zeros((2, 0, *shape)))
        # These gains arise where home-based trips end, and are brought home along them.
        fields = np.concatenate([np.zeros((2, 0, *shape)), *(gains[purpose] for purpose in away)], axis=1)
        total, weight = np.zeros_like(fields), np.zeros((2, 1, *shape))
        for purpose in (label for label in purposes if label not in away):
            trips = np.array([side[purpose] for side in generated])[:, None]
            total, weight = total + trips * measure(purpose, fields), weight + trips
        brought = np.divide(total, weight, out=fields, where=weight > 0)
        gains |= {purpose: brought[:, 2 * i : 2 * i + 2] for i, purpose in enumerate(away)}
        # Where one side has no households, the other's ends stand in.
        for purpose in away:
            gains[purpose] = np.where((weight == 0) & (weight[::-1] > 0), gains[purpose][::-1], gains[purpose])
        return {purpose: gains[purpose] for purpose in purposes}

    def _measured(
        self, work: Work, generated: list[ByPurpose], gains: dict[str, FloatArray]
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        demand, columns = self.after.demand, dict[str | None, dict[str, FloatArray]]()
        chosen = {purpose: int(purpose in demand.attractions) for purpose in gains}  # shadow prices are no welfare
        for p, gain in gains.items():
            both = (generated[0][p] * gain[0] + generated[1][p] * gain[1]) / 2
            columns[p] = {"benefit": both[chosen[p]], "benefit_logsum": both[0], "benefit_rule_of_half": both[1]}

        after = self.after.rates(work)
        homes, before = after.homes, self.before.rates(work, after.homes)
        paid = [
            work.frame(side.totals)[[revenue(k).name for k in self.credited]].to_numpy().sum() if self.credited else 0
            for side in (self.before, self.after)
        ]
        credit = float(paid[1] - paid[0]) / homes.households.sum()
        each = {"benefit": np.full(len(homes.zone), credit)}
        for p, gain in () if self.after.equals(self.before) else gains.items():
            for side, rates in enumerate((before, after)):
                each["benefit"] += rates.rates(p) * gain[side, chosen[p]][homes.zone, homes.segment] / 2
        columns[None] = dict.fromkeys(["benefit", "credit"], homes.total(credit))
        if demand.generation.free_logsums is not None:
            falls, residents = (
                {p: gain[:, chosen[p]].mean(axis=0) for p, gain in gains.items()},
                self.before.rates(work),
            )
            each["equivalent_variation"] = before.equivalent_variation(falls)
            totals = (
                homes.total(each["equivalent_variation"]),
                residents.homes.total(residents.equivalent_variation(falls)),
            )
            columns[None]["benefit_equivalent_variation"] = (totals[0] + totals[1]) / 2
        if self.edited:
            text = "Benefits count what that does to utility, at the base's worth of a dollar."
            work.notes.append(Note(self.scenario, f"it changes parameters of {listing(self.edited)}. {text}"))
        return self._rows(work, columns), quartiles.quartiles_by_class(work, demand.travel.segments, homes, each)

    def _rows(self, work: Work, parts: Mapping[str | None, Mapping[str, FloatArray]]) -> pd.DataFrame:
        demand = self.after.demand
        columns = {m.name: [part.get(m.name, np.array(np.nan)) for part in parts.values()] for m in BENEFITS}
        return by_zone(demand.targets.ids(work), demand.travel.segments.names(work), {"purpose": list(parts)}, columns)


@planned
def _side(plan: StudyPlan, conditions: Conditions) -> Side:
    access, forecast = plan_accessibility(plan, conditions), plan_forecast(plan, conditions)
    results = (forecast[key] for key in ("productions", "totals", "attractions"))
    return Side(forecast.demand, access.logsums, access["accessibility"], *results)


@in_phase(Phase.SCENARIO)
def _plan_benefits(plan: StudyPlan, conditions: Conditions) -> None:
    if not plan.study.unpriced:
        scenario, before, after = (
            conditions.scenario,
            _side(plan, conditions.base or conditions),
            _side(plan, conditions),
        )
        edited = [
            file
            for file in plan.study.models
            if scenario.parameter_edits(model_name(file)) and not after.equals(before)
        ]
        plan.add(MeasureBenefits(before, after, scenario.credit, edited, scenario=scenario.name))
