"""The base with something changed, forecast in memory."""

from dataclasses import replace

import pandas as pd

from fourstep.demand.destination.steps.accessibility import FreeLogsums, free_logsums
from fourstep.demand.forecast.in_memory import RepeatedForecast
from fourstep.demand.forecast.steps.demand import DemandInputs, demand_under
from fourstep.demand.forecast.sums import roll_up
from fourstep.demand.forecast.tables import totals_table
from fourstep.demand.generation.accessibility import price_basis
from fourstep.demand.generation.trip_rates import TripRates
from fourstep.engine import Record, Result, Work
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.study.scenarios import BASE


class Variant(Record):
    """The households' models after a change. `price_basis` finds Roy's anew, where the change moves it."""

    demand: DemandInputs
    price_basis: FreeLogsums | None

    def forecast(self, work: Work, attractions: Result | None = None) -> tuple[pd.DataFrame, TripRates]:
        """Return the region's totals and the households' rates. Shadow prices start from those of `attractions`."""
        work = work.without_notes(BASE)
        demand = self.demand.load(work)
        if self.price_basis and demand.generation.price_basis:
            basis = price_basis(self.price_basis.travel.load(work), self.price_basis.skims)
            demand = replace(demand, generation=replace(demand.generation, price_basis=basis))
        forecast = RepeatedForecast(self.demand.shadow_prices(work, attractions) if attractions else None)(demand)
        return roll_up(totals_table(demand, forecast)), forecast.rates


def variant(plan: StudyPlan, conditions: Conditions, moves_price_basis: bool) -> Variant:
    """Return the base under other conditions."""
    of_base = replace(conditions, scenario=plan.study.base)
    basis = free_logsums(plan, of_base, conditions.scenario) if moves_price_basis else None
    return Variant(demand_under(plan, conditions), basis)
