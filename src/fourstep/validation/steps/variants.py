"""The base with something changed, forecast in memory."""

from dataclasses import replace

import pandas as pd

from fourstep.demand.destination.steps.accessibility import FreeLogsums, free_logsums
from fourstep.demand.forecast.steps.demand import Demand, demand_under
from fourstep.demand.forecast.steps.trials import Trials
from fourstep.demand.forecast.sums import roll_up
from fourstep.demand.generation.steps.rates import TripRates
from fourstep.engine import Record, Result, Work, rewired
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.study.scenarios import BASE


class Variant(Record):
    """`zero` finds that of Roy's prices anew, where the variant moves it."""

    demand: Demand
    zero: FreeLogsums | None

    def forecast(self, work: Work, attractions: Result | None = None) -> tuple[pd.DataFrame, TripRates]:
        """Return the region's totals and the households' rates. Shadow prices start from those of `attractions`."""
        trial, demand = work.executor(), self.demand
        if self.zero and demand.generation.free_logsums:
            trial.run(self.zero)
            demand = rewired(demand, {demand.generation.free_logsums: self.zero["free_logsums"]})
        rates = (trials := Trials(trial, BASE, attractions)).forecast(demand, keep={"totals": None}).rates
        return roll_up(trial.open(trials.results["totals"]).frame()), rates


def variant(plan: StudyPlan, conditions: Conditions, moves_zero: bool) -> Variant:
    """Return the base under other conditions."""
    of_base = replace(conditions, scenario=plan.study.base)
    zero = free_logsums(plan, of_base, conditions.scenario) if moves_zero else None
    return Variant(demand_under(plan, conditions), zero)
