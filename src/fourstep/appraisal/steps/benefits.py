"""The step that writes a scenario's benefits and its account."""

import math
from collections.abc import Mapping

import pandas as pd

from fourstep.appraisal.accounts import ACCOUNT_COLUMNS, account
from fourstep.appraisal.benefits import Benefits, household_benefits, no_benefits
from fourstep.appraisal.consumer_surplus.trip_gains import HouseholdSide
from fourstep.appraisal.consumer_surplus.vehicles import VEHICLE_GAINS, vehicle_gains
from fourstep.appraisal.details import details_table
from fourstep.appraisal.measures import BENEFIT, BENEFITS, BY_MODE, ERROR, OPERATING
from fourstep.appraisal.stated_values import StatedValues
from fourstep.appraisal.steps.details import DetailInputs, detail_inputs
from fourstep.appraisal.steps.sides import (
    HouseholdSideInputs,
    RoadSideInputs,
    TotalInputs,
    household_side,
    road_side,
    total_inputs,
)
from fourstep.choice.models.names import model_name
from fourstep.demand.forecast.measures import revenue
from fourstep.demand.mode.choice import UnpricedError
from fourstep.demand.population.household_groups import QUANTILES
from fourstep.demand.settings import TableResponses
from fourstep.demand.time_of_day.settings import DAY
from fourstep.engine import Step, Work, planned
from fourstep.equilibrium.steps.conditions import scenario_conditions
from fourstep.equilibrium.steps.crowds import crowding_errors
from fourstep.errors import listing
from fourstep.measures import units_of
from fourstep.notes import Note
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.study.travel_costs import TravelCosts
from fourstep.summary.sums import toll_revenue


class MeasureBenefits(Step):
    """Measure a scenario's benefits and its account. Each tuple has the reference's inputs, then the scenario's."""

    households: tuple[HouseholdSideInputs, HouseholdSideInputs]
    totals: tuple[TotalInputs, TotalInputs]
    roads: tuple[RoadSideInputs, RoadSideInputs] | None  # if they differ, and carry non-household vehicles
    classes: Mapping[str, str]  # the vehicle class of each table of those vehicles
    responses: Mapping[str, TableResponses]  # how each of those tables answers cost
    stranded_minutes: float
    credited: list[str]  # the kinds of revenue whose rise goes back to households
    edited: list[str]  # the models of travel that have other parameters on the two sides
    crowding_errors: Mapping[str, float]  # as a share of each transit mode's benefit, if the sides' crowds differ
    details: DetailInputs
    stated: StatedValues
    credits_tolls: bool  # whether the tolls of trucks and other tables are among the `credited` revenue

    def outputs(self) -> dict[str, str]:
        return self.in_folder("benefits", "benefits_by_mode", "benefit_quartiles", "account", "account_details")

    def rehearse(self, work: Work) -> None:
        self.details.rehearse(work)

    def run(self, work: Work) -> None:
        before = self.households[0].load(work)
        after = before if self.households[1].equals(self.households[0]) else self.households[1].load(work)
        try:
            benefits, items, details = self._measure(work, before, after)
        except UnpricedError as error:
            work.notes.append(Note("", f"No benefits are measured. {error}"))
            benefits = no_benefits(after.demand)
            items = pd.DataFrame(columns=ACCOUNT_COLUMNS)
            details = details_table([])
        work.write("benefits", benefits.by_purpose, units=units_of(BENEFITS))
        work.write("benefits_by_mode", benefits.by_mode, units=units_of(BY_MODE))
        units = dict.fromkeys(["mean", *QUANTILES], f"{BENEFIT.unit} a household")
        work.write("benefit_quartiles", benefits.quartiles, units=units)
        work.write("account", items, units={"value": BENEFIT.unit})
        work.write("account_details", details, units={"value": "dollars in the period"})

    def _measure(
        self, work: Work, before: HouseholdSide, after: HouseholdSide
    ) -> tuple[Benefits, pd.DataFrame, pd.DataFrame]:
        """Return the benefits, the account, and its details."""
        if self.edited:
            raise UnpricedError(
                f"{self.scenario} has other parameters of {listing(self.edited)} than its reference, and a change of "
                "taste is no gain or loss. Measure it `against` a scenario with the same `parameters`."
            )
        rise = self.totals[1].by_mode(work).sub(self.totals[0].by_mode(work), fill_value=0)
        vehicles = pd.DataFrame(columns=VEHICLE_GAINS)
        if self.roads:
            old, new = (roads.load(work) for roads in self.roads)
            vehicles = vehicle_gains(old, new, self.classes, self.stated.tables, self.responses, self.stranded_minutes)
        credit = float(rise[[revenue(kind).name for kind in self.credited]].to_numpy().sum())
        credit += float(vehicles["tolls"].sum()) if self.credits_tolls else 0
        benefits = household_benefits(*self.stated.applied(before, after), credit, self.stranded_minutes).with_vehicles(
            vehicles
        )
        # If the two feedback loops have ended at the very same traffic, there is no error from convergence.
        error = self._convergence_error(work, benefits.total) if benefits.changes_any_trip else 0.0
        by_mode = benefits.by_mode.groupby("mode")[BENEFIT.name].sum()
        of_crowds = sum(share * abs(by_mode.get(mode, 0)) for mode, share in self.crowding_errors.items())
        error = math.hypot(error, of_crowds)
        if abs(benefits.total) < error:
            work.context.warn(
                f"its benefit is UNRESOLVED: convergence leaves an error of {error:,.0f} "
                f"{work.units.worded('dollars')} a day, and it is {benefits.total:,.0f}. "
                "So its sign is not known."
            )
        outside_costs, details = self.details.measure(work, benefits, rise, vehicles, error)
        others = outside_costs | self._operating_cost(work) | {ERROR.name: error}
        return benefits, account(benefits.by_purpose, rise, vehicles, others), details

    def _convergence_error(self, work: Work, benefit: float) -> float:
        """Return the error from convergence, in dollars: that of each feedback loop which only one side has."""
        before, after = (totals.loops for totals in self.totals)
        ends = [work.frame(loop).iloc[-1] for loop in (*before, *after) if (loop in before) != (loop in after)]
        # A lone loop's own benefit is the one that has been measured.
        sizes = [abs(benefit)] if len(ends) == 1 else [abs(end["road_benefit"]) for end in ends]
        return sum(math.hypot(end["error"], end["error_share"] * size) for end, size in zip(ends, sizes, strict=True))

    def _operating_cost(self, work: Work) -> dict[str, float]:
        """Return the rise in transit's operating cost as an item, if it has one."""
        tables = [work.frame(totals.transit) for totals in self.totals if totals.transit]
        costs = [table.set_index("period")[OPERATING.name][DAY] for table in tables]
        return {OPERATING.name: costs[1] - costs[0]} if costs else {}


@planned
def _travel_costs(plan: StudyPlan) -> TravelCosts:
    return TravelCosts(plan.study)


@in_phase(Phase.SCENARIO)
def _plan_benefits(plan: StudyPlan, conditions: Conditions) -> None:
    study = plan.study
    if study.unpriced:
        return
    scenario = conditions.scenario
    of_reference = scenario_conditions(plan, study.reference(scenario))
    reference = of_reference.scenario
    households = (household_side(plan, of_reference), household_side(plan, conditions))
    totals = (total_inputs(plan, of_reference), total_inputs(plan, conditions))
    classes = {table: study.paths.class_of(table) for table in study.config.vehicle_tables}
    assigned = {table: vehicle_class for table, vehicle_class in classes.items() if vehicle_class}
    roads = (road_side(plan, of_reference), road_side(plan, conditions)) if assigned else None
    edited = [
        file
        for role in ("mode", "destination", "period")
        for file in study.config.model_files()[role]
        if scenario.parameter_edits(model_name(file)) != reference.parameter_edits(model_name(file))
    ]
    credited = list(dict.fromkeys([*scenario.credit, *reference.credit]))
    stated = _travel_costs(plan).stated_values(reference.like | scenario.like)
    step = MeasureBenefits(
        households=households,
        totals=totals,
        roads=None if roads is None or roads[0].equals(roads[1]) else roads,
        classes=assigned,
        responses={table: study.config.responses(table) for table in assigned},
        stranded_minutes=study.config.appraisal.stranded_minutes,
        credited=credited,
        credits_tolls=toll_revenue(study) in [revenue(kind) for kind in credited],
        stated=stated,
        edited=[] if households[0].equals(households[1]) else edited,
        crowding_errors=crowding_errors(plan, conditions, of_reference),
        details=detail_inputs(plan, (of_reference, conditions), stated),
        scenario=scenario.name,
    )
    plan.add(step)
