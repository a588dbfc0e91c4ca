"""Forecasts in memory, for the loops and tests that need many."""

from collections.abc import Mapping

from fourstep.demand.destination.steps.accessibility import ZoneAccessibility
from fourstep.demand.forecast.steps.demand import Demand
from fourstep.demand.forecast.steps.trips import Forecast, Outcome
from fourstep.engine import Executor, Result
from fourstep.engine.work import Kept


class Trials:
    """Each forecast starts from the last one's shadow prices, or the first from those in some `attractions`."""

    def __init__(self, executor: Executor, scenario: str, attractions: Result | None = None) -> None:
        self.executor, self.scenario, self._attractions = executor, scenario, attractions
        self.results: Mapping[str, Result] = {}
        self._accessibility: Result | None = None

    def forecast(self, demand: Demand, is_fresh: bool = True, keep: Kept | None = None) -> Outcome:
        """Run one, with the last one's accessibility unless it `is_fresh`. What is to `keep` is then in `results`."""
        self.forget()
        if is_fresh or self._accessibility is None:
            self.executor.run(access := ZoneAccessibility(demand.travel, {}, scenario=self.scenario))
            self._accessibility = access["accessibility"]
        step = Forecast(demand, self._accessibility, self._attractions, scenario=self.scenario)
        outcome = self.executor.run(step, {"attractions": None, **(keep or {})})
        self.results, self._attractions = step.results, step["attractions"]
        return outcome

    def forget(self) -> None:
        """Free the memory of the last forecast's trips."""
        self.executor.forget(*(result for result in self.results.values() if result != self._attractions))
