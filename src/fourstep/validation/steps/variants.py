"""Variants of the base, which a step forecasts in memory."""

from dataclasses import replace

from fourstep.demand.destination.steps.accessibility import FreeLogsums, free_logsums
from fourstep.demand.forecast.in_memory import RepeatedForecast
from fourstep.demand.forecast.steps.balancing import stored_starts
from fourstep.demand.forecast.steps.demand import DemandInputs, demand_under
from fourstep.demand.forecast.sums import roll_up
from fourstep.demand.forecast.tables import totals_table
from fourstep.demand.generation.accessibility import price_basis
from fourstep.engine import Record, Result, Work
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.study.scenarios import BASE
from fourstep.validation.realism import RegionalForecast


class VariantInputs(Record):
    """The inputs of a variant of the base forecast, such as a realism test or another method of aggregation.

    `price_basis` is given if the variant moves the zero of the trip prices in Roy's identity: the logsums of free
    travel. Those are then computed again.
    """

    demand: DemandInputs
    price_basis: FreeLogsums | None

    def forecast(self, work: Work, balancing: Result | None = None) -> RegionalForecast:
        """Return the variant's forecast, with no notes. It resumes the base's stored `balancing`, if that is given."""
        work = work.without_notes(BASE)
        demand = self.demand.load(work)
        if self.price_basis and demand.generation.price_basis:
            basis = price_basis(self.price_basis.travel.load(work), self.price_basis.skims)
            demand = replace(demand, generation=replace(demand.generation, price_basis=basis))
        forecast = RepeatedForecast(stored_starts(work, balancing))(demand)
        return RegionalForecast(roll_up(totals_table(demand, forecast)), forecast.rates)


def variant_inputs(plan: StudyPlan, conditions: Conditions, *, moves_price_basis: bool) -> VariantInputs:
    """Return the inputs of the base's forecast under other `conditions`."""
    of_base = replace(conditions, scenario=plan.study.base)
    basis = free_logsums(plan, of_base, conditions.scenario) if moves_price_basis else None
    return VariantInputs(demand_under(plan, conditions), basis)
