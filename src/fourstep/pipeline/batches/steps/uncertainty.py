"""The steps that forecast with parameters drawn from the estimates' covariance, and find intervals from them."""

import zlib
from collections.abc import Mapping

import numpy as np
import pandas as pd

from fourstep.calibration.steps.constants import Calibrate
from fourstep.calibration.steps.count_fit import FitCounts
from fourstep.choice.models.base import Model
from fourstep.demand.forecast.measures import revenue
from fourstep.engine import Cost, Executor, Result, Step, StudySize, Work
from fourstep.equilibrium.steps.feedback import CalibrateInFeedback
from fourstep.errors import located
from fourstep.pipeline.batches.draws import drawn_point
from fourstep.pipeline.batches.grouping import draw_batches, scenarios_with_intervals
from fourstep.pipeline.batches.intervals import intervals_from_draws
from fourstep.pipeline.batches.steps.members import Members, members, temporary_store
from fourstep.pipeline.planning import plan_scenario
from fourstep.steps.estimates import Estimate
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.study.scenarios import BASE
from fourstep.summary.gathering import OF_DEMAND, stacked
from fourstep.summary.steps.briefs import by_district, scenario_results
from fourstep.summary.sums import summarise, toll_revenue
from fourstep.zones.steps.zones import districts, size_of


class RunDraws(Step):
    """Forecast the base and the `members` once for each of some draws of the parameters.

    Every scenario of a draw has the same parameters. The calibrated constants and factors stay as they are.
    A model that was fitted to another's logsums is fitted again to the drawn ones, and then drawn itself.
    """

    batch: str
    draws: range
    seed: int
    members: Members

    wildcard_fields = ("batch",)

    def outputs(self) -> dict[str, str]:
        return self.in_folder(draws=f"draws/{self.batch}")

    def cost(self, size: StudySize) -> Cost:
        forecasts = len(self.draws) * (1 + len(self.members.layers))
        cost = self.members.scenario_cost
        return Cost(minutes=forecasts * cost.minutes, held=cost.held)

    def run(self, work: Work) -> None:
        plan = self.members.plan(self.sources)
        scenarios = [plan.study.scenarios[label] for label in (BASE, *self.members.layers)]
        for scenario in scenarios:
            plan_scenario(plan, scenario)
        tables = {scenario.name: scenario_results(plan, scenario, OF_DEMAND) for scenario in scenarios}
        steps = plan.upstream(*(result for results in tables.values() for result in results.values()))
        revenues = [revenue(kind) for kind in plan.study.config.revenue]
        summaries = {}
        for draw in self.draws:
            with temporary_store(size_of(plan)) as store, located(f"uncertainty, draw {draw + 1}"):
                executor = work.executor(store)
                for step in steps:
                    self._run_step(executor, step, draw)
                frames = {
                    label: {key: executor.open(result).frame() for key, result in results.items()}
                    for label, results in tables.items()
                }
            sums = by_district(work, districts(plan), stacked(frames))
            summaries[draw + 1] = summarise(sums, ["scenario"], revenues, toll_revenue(plan.study))
        work.write("draws", pd.concat(summaries, names=["draw"]).reset_index("draw"))

    def _run_step(self, executor: Executor, step: Step, draw: int) -> None:
        """Run a step on what the draw has altered so far, unless its stored results hold. Draw any estimates."""
        if isinstance(step, Calibrate | FitCounts):
            return
        is_stored = step.first_result in self.contents.results
        if isinstance(step, CalibrateInFeedback):
            executor.run(step.with_stored_constants(), in_place_of=step)
        elif not is_stored or not executor.altered.isdisjoint(step.inputs):
            executor.run(step)
        if isinstance(step, Estimate):
            self._draw_estimates(executor, step, draw)

    def _draw_estimates(self, executor: Executor, step: Estimate[Model], draw: int) -> None:
        """Replace a model's coefficients by drawn ones, for the later steps of this draw."""
        rng = np.random.default_rng([self.seed, draw, zlib.crc32(step.model.encode())])
        coefficients = executor.open(step["coefficients"])
        covariance = executor.open(step["covariance"])
        point = drawn_point(step.spec, coefficients.frame(), covariance.frame(), rng)
        values = step.spec.complete(point, step.model)
        table = pd.DataFrame({"parameter": list(values), "value": list(values.values())})
        executor.alter(step["coefficients"], table, {"observed": coefficients.about()["observed"]})


class FindIntervals(Step):
    """Turn the `draws` into intervals that hold this `level` of them, of each measure and of its change.

    `against` has the scenario that each one's change is from.
    """

    draws: list[Result]
    against: Mapping[str, str]
    level: float

    def outputs(self) -> dict[str, str]:
        return self.in_folder("intervals")

    def run(self, work: Work) -> None:
        draws = pd.concat([work.frame(result) for result in self.draws])
        work.write("intervals", intervals_from_draws(draws, self.against, self.level), level=self.level)


@in_phase(Phase.REVIEW)
def _plan_draws(plan: StudyPlan, conditions: Conditions) -> None:
    study = plan.study
    settings = study.config.uncertainty
    if settings is None:
        return
    scenarios = members(plan, scenarios_with_intervals(study))
    draws = []
    for batch, numbers in draw_batches(study, size_of(plan).zones).items():
        step = plan.add(RunDraws(batch=batch, draws=numbers, seed=settings.seed, members=scenarios))
        draws.append(step["draws"])
    against = {label: study.scenarios[label].against for label in (BASE, *scenarios.layers)}
    plan.add(FindIntervals(draws=draws, against=against, level=settings.level))
