"""What a scenario is worth: its change in consumer surplus from its reference, in dollars a day."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fourstep.appraisal.measures import BENEFIT, BENEFITS, BY_MODE, ERROR
from fourstep.appraisal.steps import accounts, quartiles
from fourstep.appraisal.steps import vehicles as fixed
from fourstep.appraisal.steps.accounts import Totals
from fourstep.appraisal.steps.gains import BY_HALF, BY_LOGSUM, CHOSEN, FIRST_MODE, SideInputs, gains_per_trip, modes_of
from fourstep.appraisal.steps.vehicles import FixedTraffic
from fourstep.arrays import FloatArray
from fourstep.demand.forecast.measures import revenue
from fourstep.demand.forecast.steps.pivot import plan_pivot
from fourstep.demand.forecast.steps.trips import plan_forecast
from fourstep.demand.forecast.steps.vehicles import plan_vehicles
from fourstep.demand.generation.accessibility import stored_access
from fourstep.demand.generation.steps.rates import TripRates
from fourstep.demand.mode.steps.choice import UnpricedError
from fourstep.demand.mode.steps.pairs import ESTIMATORS
from fourstep.demand.population.homes import QUANTILES
from fourstep.demand.population.steps.residents import WeightedResidents
from fourstep.demand.rows import by_zone, from_rows
from fourstep.engine import Step, Work, planned
from fourstep.equilibrium.steps.assign_transit import plan_riders
from fourstep.equilibrium.steps.conditions import settled
from fourstep.errors import listing
from fourstep.measures import units_of
from fourstep.notes import Note
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.study.study import model_name
from fourstep.supply.road.steps.roads import looped_traffic
from fourstep.supply.steps.road_service import road_model

ByMeasure = dict[str, FloatArray]  # by measure, as (zones, segments)


class MeasureBenefits(Step):
    """Each pair is the reference's and then the scenario's. `edited` models have other parameters in the two.

    The rise in the `credited` kinds of revenue goes back to households. `classes` has those of the tables of vehicles.
    """

    sides: tuple[SideInputs, SideInputs]
    totals: tuple[Totals, Totals]
    roads: tuple[FixedTraffic, FixedTraffic] | None
    classes: Mapping[str, str]
    credited: list[str]
    edited: list[str]
    outside_costs: Mapping[str, Mapping[str, float]]
    like: Mapping[str, str]

    def outputs(self) -> dict[str, str]:
        return self.in_folder("benefits", "benefits_by_mode", "benefit_quartiles", "account")

    def run(self, work: Work) -> None:
        generated = [from_rows(work.frame(side.productions))["generated"] for side in self.sides]
        try:
            gains = gains_per_trip(work, self.sides, generated)
        except UnpricedError as error:
            work.notes.append(Note("", f"No benefits are measured. {error}"))
            table, by_mode = self._rows(work, {None: {}})[:0], self._mode_rows(work, {("", ""): {}})[:0]
            spread, account = pd.DataFrame(columns=quartiles.COLUMNS), pd.DataFrame(columns=accounts.COLUMNS)
        else:
            amounts = {p: (generated[0][p] * gain[0] + generated[1][p] * gain[1]) / 2 for p, gain in gains.items()}
            table, by_mode, spread, account = self._measured(work, gains, amounts)
        work.write("benefits", table, units=units_of(BENEFITS))
        work.write("benefits_by_mode", by_mode, units=units_of(BY_MODE))
        each = dict.fromkeys(["mean", *QUANTILES], f"{BENEFIT.unit} a household")
        work.write("benefit_quartiles", spread, units=each)
        work.write("account", account, units={"value": BENEFIT.unit})

    def _measured(self, work: Work, gains: ByMeasure, amounts: ByMeasure) -> tuple[pd.DataFrame, ...]:
        columns, by_mode = dict[str | None, ByMeasure](), dict[tuple[str, str], ByMeasure]()
        for purpose, rows in amounts.items():
            of_modes = rows[FIRST_MODE:].reshape(-1, 3, *rows.shape[1:])
            by_mode |= {
                (purpose, m): _parts(*each) for m, each in zip(modes_of(self.sides, purpose), of_modes, strict=True)
            }
            columns[purpose] = _parts(rows[CHOSEN], *of_modes.sum(axis=0)[1:])
            columns[purpose] |= {"benefit_logsum": rows[BY_LOGSUM], "benefit_rule_of_half": rows[BY_HALF]}
        rise, error = accounts.rises(work, *self.totals), accounts.convergence_error(work, *self.totals)
        credit = float(rise[[revenue(kind).name for kind in self.credited]].to_numpy().sum())
        columns[None], spread = self._of_households(work, gains, credit)
        others = (
            fixed.value_fixed(work, self.roads, self.classes) if self.roads else pd.DataFrame(columns=fixed.COLUMNS)
        )
        table, mode_table = self._rows(work, columns), self._mode_rows(work, by_mode)
        if len(others):
            if table["zone"].dtype != others["zone"].dtype:  # the zones' ids are numbers, and a station's is not
                table, mode_table = (frame.astype({"zone": "str"}) for frame in (table, mode_table))
            parts = _parts(
                (others["time"] + others["money"]).to_numpy(), others["time"].to_numpy(), others["money"].to_numpy()
            )
            more = pd.DataFrame({"zone": others["zone"], "purpose": others["table"], **parts})
            table = pd.concat([table, more.assign(benefit_rule_of_half=more["benefit"])], ignore_index=True)
            mode_table = pd.concat([mode_table, more.assign(mode=more["purpose"])], ignore_index=True)
        if table[["benefit_time", "benefit_money"]].fillna(0).eq(0).all(axis=None):
            error = 0.0  # the two loops have ended at the very same traffic
        if abs(benefit := table["benefit"].sum()) < error:
            text = (
                f"its benefit is UNRESOLVED: convergence leaves an error of {error:,.0f} "
                f"{work.units.worded('dollars')} a day, and it is "
                f"{benefit:,.0f}. Lower roads.gap and roads.feedback.gap."
            )
            work.notes.append(Note(self.scenario, text))
        if self.edited:
            text = "Benefits count what that does to utility, at the reference's worth of money."
            work.notes.append(Note(self.scenario, f"it changes parameters of {listing(self.edited)}. {text}"))
        rest = accounts.operating_rise(work, *self.totals) | {ERROR.name: error}
        return table, mode_table, spread, accounts.account(table, rise, others, self.outside_costs, self.like, rest)

    def _of_households(self, work: Work, gains: ByMeasure, credit: float) -> tuple[ByMeasure, pd.DataFrame]:
        """Return the measures that belong to no purpose, and how the benefit spreads over the households."""

        def rates(side: SideInputs, households: WeightedResidents | None = None) -> TripRates:
            return TripRates(work, side.demand.generation, stored_access(work, side.accessibility), households)

        after, demand = rates(self.sides[1]), self.sides[1].demand
        homes, mix, before = after.homes, after.mix, rates(self.sides[0], demand.generation.households)
        each = {"benefit": np.full(len(homes.zone), credit / homes.households.sum())}
        columns = dict.fromkeys(["benefit", "credit"], mix.spread(homes.total(each["benefit"])))
        for purpose, gain in ((purpose, gain) for purpose, gain in gains.items() if gain.any()):
            for k, side in enumerate((before, after)):
                each["benefit"] += (
                    side.rates(purpose) * mix.mean(gain[k, CHOSEN], purpose)[homes.zone, homes.segment] / 2
                )
        if demand.generation.free_logsums is not None:
            falls, residents = {p: gain[:, CHOSEN].mean(axis=0) for p, gain in gains.items()}, rates(self.sides[0])
            each["equivalent_variation"] = before.equivalent_variation(falls)
            theirs = residents.mix.spread(residents.homes.total(residents.equivalent_variation(falls)))
            columns["benefit_equivalent_variation"] = (
                mix.spread(homes.total(each["equivalent_variation"])) + theirs
            ) / 2
        return columns, quartiles.quartiles_by_class(work, demand.travel.segments, homes, each)

    def _rows(self, work: Work, parts: Mapping[str | None, ByMeasure]) -> pd.DataFrame:
        columns = {m.name: [part.get(m.name, np.array(np.nan)) for part in parts.values()] for m in BENEFITS}
        return self._by_zone(work, {"purpose": list(parts)}, columns)

    def _mode_rows(self, work: Work, parts: Mapping[tuple[str, str], ByMeasure]) -> pd.DataFrame:
        columns = {m.name: [part.get(m.name, np.array(np.nan)) for part in parts.values()] for m in BY_MODE}
        return self._by_zone(work, {"purpose": [key[0] for key in parts], "mode": [key[1] for key in parts]}, columns)

    def _by_zone(
        self, work: Work, keys: Mapping[str, list[str | None]], columns: Mapping[str, list[FloatArray]]
    ) -> pd.DataFrame:
        demand = self.sides[1].demand
        return by_zone(demand.targets.ids(work), demand.travel.segments.names(work), keys, columns)


def _parts(whole: FloatArray, time: FloatArray, money: FloatArray) -> ByMeasure:
    return dict(zip((measure.name for measure in BY_MODE), (whole, time, money, whole - time - money), strict=True))


@planned
def _side(plan: StudyPlan, conditions: Conditions) -> tuple[SideInputs, Totals]:
    forecast, pivot = plan_forecast(plan, conditions), plan_pivot(plan, conditions)
    pivots = {p: (forecast[f"trips_{p}"], pivot[f"pivoted_{p}"]) for p in pivot.settings} if pivot else {}
    side = SideInputs(forecast.demand, forecast.accessibility, forecast["productions"], forecast["attractions"], pivots)
    riders, pivoted = plan_riders(plan, conditions), pivot["pivot_totals"] if pivot else None
    transit = riders["transit_totals"] if riders and riders.operating_cost else None
    return side, Totals(forecast["totals"], pivoted, conditions.feedback.get("feedback"), transit)


def _fixed_traffic(plan: StudyPlan, conditions: Conditions) -> FixedTraffic:
    roads = road_model(plan, conditions.scenario, ESTIMATORS, True, conditions.fit)
    return FixedTraffic(roads, looped_traffic(conditions), plan_vehicles(plan, conditions))


@in_phase(Phase.SCENARIO)
def _plan_benefits(plan: StudyPlan, conditions: Conditions) -> None:
    study, scenario = plan.study, conditions.scenario
    if study.unpriced:
        return
    reference = settled(plan, study.reference(scenario))
    (before, old_totals), (after, totals), other = _side(plan, reference), _side(plan, conditions), reference.scenario
    classes = {table: group for table in study.config.vehicle_tables if (group := study.paths.class_of(table))}
    roads = (_fixed_traffic(plan, reference), _fixed_traffic(plan, conditions)) if classes else None
    edited = [
        file
        for file in study.models
        if scenario.parameter_edits(model_name(file)) != other.parameter_edits(model_name(file))
    ]
    step = MeasureBenefits(
        (before, after),
        (old_totals, totals),
        None if roads is None or roads[0].equals(roads[1]) else roads,
        classes,
        list(dict.fromkeys([*scenario.credit, *other.credit])),
        [] if after.equals(before) else edited,
        study.config.appraisal.outside_costs,
        other.like | scenario.like,
        scenario=scenario.name,
    )
    plan.add(step)
